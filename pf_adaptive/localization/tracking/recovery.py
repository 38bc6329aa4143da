"""Recovery from slips and kidnapping by matching scans.

Every decision rests on matched poses and not on the cloud's size, so that a filter and its
reference decide alike.
"""

import numpy as np

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.scan_to_map import Match
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.tracking._evidence import scan_evidence
from pf_adaptive.localization.tracking._rivals import LEAST_FIT, Rivals
from pf_adaptive.localization.tracking._slips import Slips
from pf_adaptive.localization.tracking.health import GRAVE_DOUBT, LOST_SCAN_FIT, REAL_DOUBT

# A fit this good leaves no room for doubt, which spares the casting of rays.
_FLAWLESS_FIT = 0.96
# Doubt (nat) that starts a search nearby. Real doubt starts one of the whole map.
_SLIGHT_DOUBT = 1.0
# A place found must fit no worse than this much below the usual fit.
_CONVINCING_DROP = 0.2
# What counts as usual at first, how fast that follows the scans, and how low it may follow.
_FIRST_FIT, _GOOD_EVIDENCE, _USUAL_RATE, _LEAST_USUAL_EVIDENCE = 0.8, -0.5, 0.05, -4.0
# Searches of a large map are slow, so every few fruitless ones lengthen the pause by a scan.
_TRIES_PER_PAUSE, _LONGEST_PAUSE = 3, 4


class Recovery:
    """Looks for a better place whenever a scan speaks less for the track than usual."""

    def __init__(self, grid_map: GridMap) -> None:
        self._grid_map = grid_map
        self._slips, self._rivals = Slips(grid_map), Rivals(grid_map)
        self._usual_fit, self._usual_evidence = _FIRST_FIT, _GOOD_EVIDENCE
        self._evidence = _GOOD_EVIDENCE
        self._tries = self._wait = self._learnt = 0

    @property
    def doubt(self) -> float:
        """How far the last scan's evidence for the track fell below the usual, in nat."""
        return self._usual_evidence - self._evidence

    @property
    def outdone(self) -> bool:
        """Whether a place far away is by now likelier than the track."""
        return self._rivals.leading

    def is_needed(self, beams: Beams, carried: Match) -> bool:
        """Whether a scan calls for an update although odometry stands still."""
        return (
            bool(self._rivals)
            or self._slips.slipping
            or carried.fit < LOST_SCAN_FIT
            or self.doubt > GRAVE_DOUBT
            or self._evidence_for(beams, carried) < self._evidence - _SLIGHT_DOUBT
        )

    def review(
        self, filtered: Match, last: Pose, step: Pose, beams: Beams
    ) -> tuple[Match, Cloud] | None:
        """Return a better match, if any, and the weighted poses about which to draw a new cloud.

        Args:
            filtered: Where the particle filter puts the robot.
            last: The pose at the last update.
            step: What odometry reports since then.
        """
        self._evidence = self._evidence_for(beams, filtered)
        least_fit = max(self._usual_fit - _CONVINCING_DROP, LEAST_FIT)
        doubted = self.doubt > _SLIGHT_DOUBT
        match = self._slips.review(filtered, last, step, beams, doubted, least_fit)
        better = None
        if match is not filtered:
            better = match, Cloud(np.array([match.pose]), names=POSE_NAMES)
            self._evidence = self._evidence_for(beams, match)
        if (search := self._is_time_to_search()) or self._rivals:
            self._rivals.observe(beams, step, self._evidence, search)
            if winner := self._rivals.take_over(least_fit):
                better, match = winner, winner[0]
                self._evidence = self._evidence_for(beams, match)
                self._slips.leave(match.pose)
        return better

    def learn(self, fit: float) -> None:
        """Take the last scan as usual here: an old map or a crowd must not raise doubt for ever."""
        if fit >= LOST_SCAN_FIT and self.doubt <= GRAVE_DOUBT:
            self._learnt += 1
            self._usual_fit += (fit - self._usual_fit) * max(1 / (self._learnt + 1), _USUAL_RATE)
            evidence = self._usual_evidence - _USUAL_RATE * self.doubt
            self._usual_evidence = max(evidence, _LEAST_USUAL_EVIDENCE)

    def _evidence_for(self, beams: Beams, match: Match) -> float:
        if match.fit >= _FLAWLESS_FIT and not self._rivals:
            return _GOOD_EVIDENCE
        return float(scan_evidence(self._grid_map, beams, np.array([match.pose]))[0])

    def _is_time_to_search(self) -> bool:
        if self.doubt <= REAL_DOUBT:
            self._tries = self._wait = 0
            return False
        if self._wait > 0:
            self._wait -= 1
            return False
        self._tries += 1
        self._wait = min(self._tries // _TRIES_PER_PAUSE, _LONGEST_PAUSE)
        return True
