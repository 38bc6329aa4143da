"""Whether two scans fail to join up because the robot is not where it was."""

import math
from collections import deque

from pf_adaptive.localization.matching.patches import witnesses
from pf_adaptive.localization.matching.scan_to_scan import Joint

# The share in conflict between scans of one place at best, and of two places more or less alike.
_LEAST_CONFLICT, _CONFLICTS_APART = 0.03, (0.3, 0.6, 0.9)
# People, glass and a tilting lidar raise the usual conflict, which is averaged over so many scans.
_REMEMBERED_SCANS, _MOST_USUAL = 20, 0.25
# Successive scans can be compared on at least this share of the shorter one.
_LEAST_OVERLAP = 0.5
# A conflict is unheard of at this many times the largest in so many scans.
_UNHEARD_OF, _RECORD_SCANS = 1.5, 300
# A person who passes, or a door that opens, contradicts no more than this (m) in the two scans.
_PASSER_BY = 2.0
_LOGS_APART = [(math.log(share), math.log1p(-share)) for share in _CONFLICTS_APART]


class Breaks:
    """Judges each of one lidar's joints against what has been usual for it."""

    def __init__(self) -> None:
        self._usual = _LEAST_CONFLICT
        self._recent: deque[float] = deque(maxlen=_RECORD_SCANS)

    def log_ratio(self, joint: Joint) -> float:
        """Return log p(conflict | two places) / p(conflict | one place), by binomial models."""
        return self._log_ratio(joint.joined + joint.contradicted, joint.conflict)

    def usual_log_ratio(self, joint: Joint, length: float) -> float:
        """Return the same for a usual joint of views of ``length`` metres, in this one's place."""
        overlap = max(joint.joined + joint.contradicted, _LEAST_OVERLAP * 2 * length)
        return self._log_ratio(overlap, self._usual)

    def is_unheard_of(self, joint: Joint) -> bool:
        """Whether a conflict far exceeds all recent ones, though it may be small."""
        if joint.contradicted <= _PASSER_BY or len(self._recent) < _REMEMBERED_SCANS:
            return False
        return joint.conflict > _UNHEARD_OF * max(self._recent)

    def learn(self, joint: Joint) -> None:
        self._recent.append(joint.conflict)
        self._usual += (min(joint.conflict, _MOST_USUAL) - self._usual) / _REMEMBERED_SCANS

    def _log_ratio(self, overlap: float, conflict: float) -> float:
        count = witnesses(overlap / 2)
        against, together = count * conflict, count * (1 - conflict)
        apart = 0.0
        for log_against, log_together in _LOGS_APART:
            apart += math.exp(against * log_against + together * log_together)
        usual = max(self._usual, _LEAST_CONFLICT)
        here = against * math.log(usual) + together * math.log1p(-usual)
        return math.log(apart / len(_LOGS_APART)) - here
