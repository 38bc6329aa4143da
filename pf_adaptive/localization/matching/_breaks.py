"""Whether two scans fail to join up because the robot is not where it was."""

import math

from pf_adaptive.localization.matching.patches import witnesses
from pf_adaptive.localization.matching.scan_to_scan import Joint

# The share in conflict between scans of one place at best, and of two places more or less alike.
_LEAST_CONFLICT, _CONFLICTS_APART = 0.03, (0.3, 0.6, 0.9)
# People, glass and a tilting lidar raise the usual conflict, which is averaged over so many scans.
_REMEMBERED_SCANS, _MOST_USUAL = 20, 0.25
_LOGS_APART = [(math.log(share), math.log1p(-share)) for share in _CONFLICTS_APART]


class Breaks:
    """Judges each of one lidar's joints against what has been usual for it."""

    def __init__(self) -> None:
        self._usual = _LEAST_CONFLICT

    def log_ratio(self, joint: Joint) -> float:
        """Return log p(conflict | two places) / p(conflict | one place), by binomial models."""
        return self._log_ratio(joint, joint.conflict)

    def room(self, joint: Joint) -> float:
        """Return by how much (nat) a joint with the usual conflict would beat this one."""
        if joint.conflict <= self._usual:
            return 0.0
        return self.log_ratio(joint) - self._log_ratio(joint, self._usual)

    def learn(self, joint: Joint) -> None:
        self._usual += (min(joint.conflict, _MOST_USUAL) - self._usual) / _REMEMBERED_SCANS

    def _log_ratio(self, joint: Joint, conflict: float) -> float:
        count = witnesses((joint.joined + joint.contradicted) / 2)
        against, together = count * conflict, count * (1 - conflict)
        apart = 0.0
        for log_against, log_together in _LOGS_APART:
            apart += math.exp(against * log_against + together * log_together)
        usual = max(self._usual, _LEAST_CONFLICT)
        here = against * math.log(usual) + together * math.log1p(-usual)
        return math.log(apart / len(_LOGS_APART)) - here
