"""Recovery from slips and kidnapping by matching scans.

Every decision rests on refined poses and not on the cloud's size, so that a filter and its
reference decide alike.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._particle_filter import ParticleFilter
from pf_adaptive.filtering._rules import FixedSize
from pf_adaptive.localization._clusters import Cluster, heaviest_cluster
from pf_adaptive.localization._distance_field import USUAL_REACH, obstacle_distances
from pf_adaptive.localization._grid_map import GridMap
from pf_adaptive.localization._health import LOST_SCAN_FIT
from pf_adaptive.localization._lidar import INDEPENDENT_BEAMS, Beams, hit_sigma
from pf_adaptive.localization._pose import Pose
from pf_adaptive.localization._ray_casting import RayCaster
from pf_adaptive.localization._robot_model import Control, LogLikelihood, RobotModel
from pf_adaptive.localization._scan_matching import Match, match_scan
from pf_adaptive.localization._search import search_map, search_near

# A fit this far below the usual one, or below the floor, starts a search. A place found must not
# be far below the usual one.
_SUSPICIOUS_DROP = 0.1
_CONVINCING_DROP = 0.2
_FIT_FLOOR = 0.6
_USUAL_FIT_RATE = 0.05
# Beside a hit's 1, the likelihood of a return that something unmapped explains, and of one whose
# ray went through a wall by more than the slack (m).
_BLOCKED, _THROUGH_WALL, _WALL_SLACK = 0.2, 0.02, 0.3
_JUDGED_POINTS = 180
# A slip: the radius searched and the spread about the last pose (m, rad), and its cost in nat.
_SLIP_RADIUS, _SLIP_SPREAD, _SLIP_TURN, _SLIP_COST = 2.5, 0.8, 0.8, 2.0
# A kidnapping: its cost, and the lead in nat that each scan must give to keep a rival going.
_KIDNAP_COST, _LEAST_LEAD, _CONFIRMING_SCANS = 12.0, 2.0, 3
_LONGEST_PAUSE = 4


class Hypothesis(NamedTuple):
    """A cloud, its heaviest cluster, and that cluster's pose matched to the scan."""

    cloud: Cloud
    cluster: Cluster
    match: Match

    @classmethod
    def of(cls, cloud: Cloud, grid_map: GridMap, beams: Beams, refine: bool = True) -> "Hypothesis":
        cluster = heaviest_cluster(cloud)
        return cls(cloud, cluster, match_scan(grid_map, beams, cluster.pose, refine))


@dataclass
class _Rival:
    """A filter that follows another place until the scans decide between it and the track."""

    filter: ParticleFilter
    odometry: Pose
    log_odds: float = -_KIDNAP_COST
    scans: int = 0


class Recovery:
    """Looks for a better place whenever a scan fits worse than usual."""

    def __init__(self, model: RobotModel, rng: np.random.Generator) -> None:
        self._model = model
        self._rng = rng
        self._usual_fit = 0.95
        self._rival: _Rival | None = None
        self._pause = self._wait = 0

    def is_needed(self, fit: float) -> bool:
        """Whether a scan with this fit calls for an update although odometry stands still."""
        least = max(self._usual_fit - _CONVINCING_DROP, LOST_SCAN_FIT)
        return self._rival is not None or fit < least

    @property
    def outdone(self) -> bool:
        """Whether the rival is by now more likely than the track."""
        return self._rival is not None and self._rival.log_odds > 0

    def review(
        self, track: Hypothesis, last: Pose, beams: Beams, weigh: LogLikelihood, odometry: Pose
    ) -> Hypothesis:
        """Return ``track``, or what takes its place. ``last`` is the pose at the last update."""
        fit = track.match.fit
        suspicious = fit < max(self._usual_fit - _SUSPICIOUS_DROP, _FIT_FLOOR)
        if suspicious:
            track = self._after_slip(track, last, beams)
            suspicious = track.match.fit < max(self._usual_fit - _SUSPICIOUS_DROP, _FIT_FLOOR)
        if self._rival is not None:
            rival = self._rival
            cloud = rival.filter.update(weigh, Control(rival.odometry.between(odometry)))
            rival.odometry = odometry
            track = self._compete(track, cloud, beams)
        elif not suspicious:
            self._pause = self._wait = 0
        elif self._wait > 0:
            self._wait -= 1
        else:
            # A search of a large map is slow, so fruitless ones become rarer.
            self._wait, self._pause = self._pause, min(2 * self._pause + 1, _LONGEST_PAUSE)
            track = self._challenge(track, beams, odometry)
        if track.match.fit >= LOST_SCAN_FIT:
            self._usual_fit += _USUAL_FIT_RATE * (track.match.fit - self._usual_fit)
        return track

    def _after_slip(self, track: Hypothesis, last: Pose, beams: Beams) -> Hypothesis:
        """Try the poses about the last one, as though odometry had said nothing."""

        def log_prior(poses: Floats) -> Floats:
            squared = (poses[:, 0] - last.x) ** 2 + (poses[:, 1] - last.y) ** 2
            turn = wrap_angle(poses[:, 2] - last.yaw)
            return -0.5 * (squared / _SLIP_SPREAD**2 + (turn / _SLIP_TURN) ** 2)

        grid_map, count = self._model.grid_map, self._model.settings.max_particles
        cloud = search_near(grid_map, beams, last, _SLIP_RADIUS, log_prior, count, self._rng)
        if cloud is None:
            return track
        found = Hypothesis.of(cloud, grid_map, beams)
        lead = self._lead(found, track, beams) + log_prior(np.array([found.match.pose]))[0]
        return found if self._convinces(found) and lead > _SLIP_COST else track

    def _challenge(self, track: Hypothesis, beams: Beams, odometry: Pose) -> Hypothesis:
        count = self._model.settings.max_particles
        cloud = search_map(self._model.grid_map, beams, count, self._rng)
        if cloud is None:
            return track
        self._rival = _Rival(ParticleFilter(self._model, FixedSize(count), self._rng), odometry)
        self._rival.filter.cloud = cloud
        return self._compete(track, cloud, beams)

    def _compete(self, track: Hypothesis, cloud: Cloud, beams: Beams) -> Hypothesis:
        """Enter this scan's evidence. The rival then wins, gives up or goes on."""
        rival = self._rival
        assert rival is not None
        found = Hypothesis.of(cloud, self._model.grid_map, beams)
        lead = self._lead(found, track, beams) - _LEAST_LEAD
        rival.log_odds += lead
        rival.scans += 1
        if lead < 0 or found.match.fit < _FIT_FLOOR:
            self._rival = None
        elif rival.log_odds > 0 and rival.scans >= _CONFIRMING_SCANS and self._convinces(found):
            self._rival, self._pause, self._wait = None, 0, 0
            return found
        return track

    def _convinces(self, found: Hypothesis) -> bool:
        return found.match.fit >= max(self._usual_fit - _CONVINCING_DROP, _FIT_FLOOR)

    def _lead(self, found: Hypothesis, track: Hypothesis, beams: Beams) -> float:
        grid_map = self._model.grid_map
        return _evidence(grid_map, beams, found.match.pose) - _evidence(
            grid_map, beams, track.match.pose
        )


def _evidence(grid_map: GridMap, beams: Beams, pose: Pose) -> float:
    """Return a scan's log-likelihood under a model in which people are likelier than glass walls.

    The likelihood field cannot tell a blocked ray from one that passed through a wall.
    """
    lidar = pose.compose(Pose(*beams.origin))
    x, y = beams.points(_JUDGED_POINTS) - np.array(beams.origin)[:, None]
    ranges, bearings = np.hypot(x, y), np.arctan2(y, x)
    angles = bearings + pose.yaw
    gaps = obstacle_distances(grid_map, USUAL_REACH).at(
        lidar.x + ranges * np.cos(angles), lidar.y + ranges * np.sin(angles)
    )
    walls = RayCaster(grid_map).cast_fan(np.array([lidar]), bearings, math.inf)[0]
    floors = np.where(walls < ranges - _WALL_SLACK, _THROUGH_WALL, _BLOCKED)
    hits = np.exp(-0.5 * (gaps / hit_sigma(grid_map)) ** 2)
    return min(len(ranges), INDEPENDENT_BEAMS) * float(np.log(hits + floors).mean())
