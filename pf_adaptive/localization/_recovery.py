"""Recovery from slips and kidnapping by matching scans.

Every decision rests on matched poses and not on the cloud's size, so that a filter and its
reference decide alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._particle_filter import ParticleFilter
from pf_adaptive.filtering._resampling import systematic
from pf_adaptive.filtering._rules import FixedSize
from pf_adaptive.localization._clusters import heaviest_cluster
from pf_adaptive.localization._evidence import scan_evidence
from pf_adaptive.localization._health import GRAVE_DOUBT, LOST_SCAN_FIT, REAL_DOUBT
from pf_adaptive.localization._lidar import Beams
from pf_adaptive.localization._pose import Pose
from pf_adaptive.localization._robot_model import Control, LogLikelihood, RobotModel
from pf_adaptive.localization._scan_matching import Match, match_scan
from pf_adaptive.localization._search import search_map
from pf_adaptive.localization._slips import Slips, same_place

# A fit this good leaves no room for doubt, which spares the casting of rays.
_FLAWLESS_FIT = 0.96
# Doubt (nat) that starts a search nearby. Real doubt starts one of the whole map.
_SLIGHT_DOUBT = 1.0
# A place found must fit no worse than this much below the usual fit, and no worse than the floor.
_CONVINCING_DROP, _FIT_FLOOR = 0.2, 0.5
_USUAL_RATE, _LEAST_USUAL_EVIDENCE = 0.05, -4.0
# A kidnapping: its cost, and the lead that a rival must have on an average scan (nat).
_KIDNAP_COST, _LEAST_LEAD, _CONFIRMING_SCANS = 12.0, 2.0, 3
_PROBES = 16
# Searches of a large map are slow, so every few fruitless ones lengthen the pause by a scan.
_TRIES_PER_PAUSE, _LONGEST_PAUSE = 3, 4


class Relocation(NamedTuple):
    """A better place than the filter's, and a cloud about it if there is one already."""

    match: Match
    cloud: Cloud | None = None


@dataclass
class _Rival:
    """A filter that follows other places until the scans decide between it and the track."""

    filter: ParticleFilter
    log_odds: float = -_KIDNAP_COST
    scans: int = 0


class Recovery:
    """Looks for a better place whenever a scan speaks less for the track than usual."""

    def __init__(self, model: RobotModel, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._slips = Slips(model.grid_map)
        self._usual_fit, self._usual_evidence = 0.95, -0.5
        self._evidence = 0.0
        self._rival: _Rival | None = None
        self._tries = self._wait = 0

    @property
    def doubt(self) -> float:
        """How far the last scan's evidence for the track fell below the usual, in nat."""
        return self._usual_evidence - self._evidence

    @property
    def outdone(self) -> bool:
        """Whether the rival is by now more likely than the track."""
        return self._rival is not None and self._rival.log_odds > 0

    def is_needed(self, beams: Beams, carried: Match) -> bool:
        """Whether a scan calls for an update although odometry stands still."""
        return (
            self._rival is not None
            or self._slips.slipping
            or carried.fit < LOST_SCAN_FIT
            or self.doubt > GRAVE_DOUBT
            or self._evidence_for(beams, carried) < self._evidence - _SLIGHT_DOUBT
        )

    def review(
        self, filtered: Match, last: Pose, step: Pose, beams: Beams, weigh: LogLikelihood
    ) -> Relocation | None:
        """Return where the filter should go instead, if anywhere.

        Args:
            filtered: Where the particle filter puts the robot.
            last: The pose at the last update.
            step: What odometry reports since then.
        """
        self._evidence = self._evidence_for(beams, filtered)
        doubted = self.doubt > _SLIGHT_DOUBT
        match = self._slips.review(filtered, last, step, beams, doubted, self._least_fit)
        better = None
        if match is not filtered:
            better, self._evidence = Relocation(match), self._evidence_for(beams, match)
        if cloud := self._rival_cloud(beams, weigh, step):
            better = self._compete(cloud, beams) or better
        self._learn(better.match if better else match)
        return better

    @property
    def _least_fit(self) -> float:
        return max(self._usual_fit - _CONVINCING_DROP, _FIT_FLOOR)

    def _evidence_for(self, beams: Beams, match: Match) -> float:
        if match.fit >= _FLAWLESS_FIT and self._rival is None:
            return max(self._usual_evidence, -0.5)
        return float(scan_evidence(self._model.grid_map, beams, np.array([match.pose]))[0])

    def _learn(self, match: Match) -> None:
        """Follow what is usual here: an outdated map or a crowd must not raise doubt for ever."""
        if match.fit >= LOST_SCAN_FIT and self.doubt <= GRAVE_DOUBT:
            self._usual_fit += _USUAL_RATE * (match.fit - self._usual_fit)
            evidence = self._usual_evidence - _USUAL_RATE * self.doubt
            self._usual_evidence = max(evidence, _LEAST_USUAL_EVIDENCE)

    def _rival_cloud(self, beams: Beams, weigh: LogLikelihood, step: Pose) -> Cloud | None:
        """Advance the rival, or start one if there is cause."""
        if self._rival is not None:
            return self._rival.filter.update(weigh, Control(step))
        if self.doubt <= REAL_DOUBT:
            self._tries = self._wait = 0
            return None
        if self._wait > 0:
            self._wait -= 1
            return None
        self._tries += 1
        self._wait = min(self._tries // _TRIES_PER_PAUSE, _LONGEST_PAUSE)
        count = self._model.settings.max_particles
        cloud = search_map(self._model.grid_map, beams, count, self._rng)
        if cloud is not None:
            self._rival = _Rival(ParticleFilter(self._model, FixedSize(count), self._rng))
            self._rival.filter.cloud = cloud
        return cloud

    def _compete(self, cloud: Cloud, beams: Beams) -> Relocation | None:
        """Enter this scan's evidence. The rival then wins, gives up or goes on."""
        rival, grid_map = self._rival, self._model.grid_map
        assert rival is not None
        # The heaviest place may be one that the evidence refutes, so others get a look too.
        probes = cloud.states[systematic(cloud.weights, _PROBES, self._rng)].tolist()
        starts = [heaviest_cluster(cloud).pose, *(Pose(*probe) for probe in probes)]
        matches = [match_scan(grid_map, beams, start) for start in starts]
        evidence = scan_evidence(grid_map, beams, np.array([each.pose for each in matches]))
        best, lead = matches[evidence.argmax()], float(evidence.max()) - self._evidence
        rival.log_odds += lead - _LEAST_LEAD
        rival.scans += 1
        if rival.log_odds < -_KIDNAP_COST or lead < -_LEAST_LEAD or best.fit < _FIT_FLOOR:
            self._rival = None
        elif self.outdone and rival.scans >= _CONFIRMING_SCANS and best.fit >= self._least_fit:
            self._rival, self._evidence = None, float(evidence.max())
            self._slips.leave(best.pose)
            return Relocation(best, cloud if same_place(best.pose, matches[0].pose) else None)
        return None
