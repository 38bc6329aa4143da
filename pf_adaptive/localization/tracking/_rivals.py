"""Places anywhere on the map to which the robot may have been carried."""

from typing import NamedTuple

import numpy as np

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.scan_to_map import Match, distinct_matches
from pf_adaptive.localization.matching.search import peaks_anywhere
from pf_adaptive.localization.models.lidar import Beams, tempered_log_likelihood
from pf_adaptive.localization.models.motion import widest_noise
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.tracking._evidence import scan_evidence

LEAST_FIT = 0.5
# A kidnapping's cost, and the lead that a rival must have on an average scan (nat).
_KIDNAP_COST, _LEAST_LEAD = 12.0, 2.0
_CONFIRMING_SCANS = 3
_MOST_RIVALS = 16
_POINTS = 60
# Where a rival is tried about the pose that odometry predicts, in standard deviations.
_TRIED = np.stack(np.meshgrid(*[np.linspace(-1.5, 1.5, n) for n in (7, 7, 15)]), -1).reshape(-1, 3)


class _Rival(NamedTuple):
    """A place, its odds against the track, and the number of scans that it has survived."""

    match: Match
    log_odds: float = -_KIDNAP_COST
    scans: int = 0


class Rivals:
    """Follows each place by odometry and matching, until the scans decide against it or for it."""

    def __init__(self, grid_map: GridMap) -> None:
        self._grid_map = grid_map
        self._rivals: list[_Rival] = []
        self._led_before = False

    def __bool__(self) -> bool:
        return bool(self._rivals)

    @property
    def leading(self) -> bool:
        """Whether one of them is by now likelier than the track."""
        return bool(self._rivals) and self._rivals[0].log_odds > 0

    def observe(self, beams: Beams, step: Pose, track_evidence: float, search: bool) -> None:
        """Enter a scan taken ``step`` after the last. With ``search``, look for new places too."""
        self._led_before = self.leading
        starts = [self._predict(rival.match.pose, step, beams) for rival in self._rivals]
        if search:
            starts += peaks_anywhere(self._grid_map, beams)
        rivals = [
            self._rivals[index]._replace(match=match)
            if index < len(self._rivals)
            else _Rival(match)
            for index, match in distinct_matches(self._grid_map, beams, starts).items()
            if match.fit >= LEAST_FIT
        ]
        poses = np.reshape([rival.match.pose for rival in rivals], (-1, 3))
        leads = scan_evidence(self._grid_map, beams, poses) - track_evidence
        scored = []
        for rival, lead in zip(rivals, leads.tolist(), strict=True):
            log_odds = rival.log_odds + lead - _LEAST_LEAD
            if lead > -_LEAST_LEAD and log_odds > -_KIDNAP_COST:
                scored.append(_Rival(rival.match, log_odds, rival.scans + 1))
        self._rivals = sorted(scored, key=lambda rival: -rival.log_odds)[:_MOST_RIVALS]

    def take_over(self, least_fit: float) -> tuple[Match, Cloud] | None:
        """If one has won, hand over its match and all the places, weighted by their odds."""
        # Leading for a scan first has the state say "lost" before the pose jumps.
        if not (self.leading and self._led_before):
            return None
        best, rivals = self._rivals[0], self._rivals
        if best.scans < _CONFIRMING_SCANS or best.match.fit < least_fit:
            return None
        self._rivals = []
        poses = np.array([rival.match.pose for rival in rivals])
        return best.match, Cloud(poses, np.array([rival.log_odds for rival in rivals]), POSE_NAMES)

    def _predict(self, pose: Pose, step: Pose, beams: Beams) -> Pose:
        position, heading = widest_noise(step)
        poses = pose.compose(step) + _TRIED * (position, position, heading)
        scores = tempered_log_likelihood(self._grid_map, poses, beams.points(_POINTS))
        return Pose(*poses[np.argmax(scores - 0.5 * (_TRIED**2).sum(axis=1))].tolist())
