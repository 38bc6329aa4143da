"""The filter that nodes, commands and studies all drive."""

import logging
import math
import time
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.resampling import systematic
from pf_adaptive.filtering.sample_size.rules import FixedSize
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.scan_to_map import match_scan
from pf_adaptive.localization.matching.search import coarse_map, search_map
from pf_adaptive.localization.models.amcl_lidar import amcl_likelihood
from pf_adaptive.localization.models.lidar import Beams, tempered_field, tempered_log_likelihood
from pf_adaptive.localization.models.robot import Control, LogLikelihood, RobotModel
from pf_adaptive.localization.models.sonar import SonarLikelihood
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.readings import Reading, Scan, SonarSweep
from pf_adaptive.localization.sample_size import sample_size_rule
from pf_adaptive.localization.settings import TEMPERED_FIELD, Settings, idle_parameters
from pf_adaptive.localization.tracking.clusters import Cluster, heaviest_cluster
from pf_adaptive.localization.tracking.health import AMBIGUOUS, LOST, SEARCHING, TRACKING, Health
from pf_adaptive.localization.tracking.injection import Injection
from pf_adaptive.localization.tracking.recovery import Recovery

_START_COVARIANCE = np.diag([0.25, 0.25, 0.15]) ** 2
_RESTART_SPREAD = (0.1, 0.1, 0.05)
_FARTHEST = 1e9
_MAX_SENSORS = 64
# Sonar speaks for the state once no scan has come for this long (s).
_LIDAR_SILENCE = 5.0
_SONAR_RESTART_SHARE = 0.5
# AMCL skips beams only while all particles are this near their mean (m).
_CONVERGED, _VOTERS = 0.5, 1_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the Localizer believes after one reading.

    Attributes:
        pose: The heaviest cluster's mean, matched to the scan if ``scan_matching`` is on.
        covariance: Of that cluster; shape (3, 3), for x, y and yaw.
        cloud: The weighted particles of the latest update, before resampling.
        updated: False if the robot had not moved enough, so that odometry carried the pose.
        update_ms: All the work for this reading.
        fit: The share of returns that the map explains, from 0 to 1.
        state: ``searching``, ``ambiguous``, ``tracking`` or ``lost``.
        radius: Metres within which the true position lies 99% of the time while ``tracking``.
        relocations: How often the pose has moved by more than its radius.
        relocated_by: The metres of such a move at this reading; otherwise 0.
        odometry: The pose in the odometry frame that goes with ``pose``.
    """

    stamp: float
    pose: Pose
    covariance: Floats
    cloud: Cloud
    updated: bool
    update_ms: float
    fit: float
    state: str
    radius: float = 0.0
    relocations: int = 0
    relocated_by: float = 0.0
    odometry: Pose = field(default_factory=Pose)


class Localizer:
    """Monte Carlo localization on lidar, sonar or both. One thread at a time may drive it."""

    def __init__(
        self,
        grid_map: GridMap,
        settings: Settings | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._rng = rng or np.random.default_rng()
        self._cloud: Cloud | None = None
        self._cluster: Cluster
        self._rebuild(grid_map, settings or Settings())
        self.forget_odometry()

    @property
    def started(self) -> bool:
        """Whether ``start_at`` or ``start_global`` has been called."""
        return self._cloud is not None

    def start_at(self, pose: Pose, covariance: ArrayLike | None = None) -> None:
        """Start from a Gaussian that holds at the next reading; by default σ = 0.25 m, 0.15 rad."""
        spread = _START_COVARIANCE if covariance is None else np.asarray(covariance, dtype=float)
        _check_pose(pose, "The initial pose")
        if spread.shape != (3, 3) or not (np.abs(spread) < _FARTHEST).all():
            raise InputError("The initial covariance must be a finite 3 × 3 matrix.")
        variances, axes = np.linalg.eigh((spread + spread.T) / 2)
        noise = self._rng.standard_normal((self._settings.max_particles, 3))
        poses = np.array(pose) + noise @ (axes * np.sqrt(np.maximum(variances, 0.0))).T
        poses[:, 2] = wrap_angle(poses[:, 2])
        self._start(poses, searching=False)

    def start_global(self) -> None:
        """Start with no idea of the pose."""
        poses = self._model.sample_prior(self._settings.max_particles, self._rng)
        self._start(poses, searching=True)

    def set_map(self, grid_map: GridMap) -> None:
        """Swap the map, and keep the particles."""
        self._rebuild(grid_map, self._settings)

    def configure(self, settings: Settings) -> None:
        """Change the parameters, and keep the particles."""
        self._rebuild(self._model.grid_map, settings)

    def request_update(self) -> None:
        """Use each sensor's next reading even if the robot has not moved."""
        self._odometry_by_sensor: dict[str, Pose] = {}

    def forget_odometry(self) -> None:
        """Take the next reading's odometry as a new origin, as after a jump of the clock."""
        self._odometry: Pose | None = None
        self._last_scan_stamp = -math.inf
        self._recovery = Recovery(self._model.grid_map)
        self.request_update()

    def prepare(self) -> None:
        """Build the lidar tables now, not at the first reading."""
        if self._settings.laser_model_type == TEMPERED_FIELD or self._settings.scan_matching:
            tempered_field(self._model.grid_map)
        if self._settings.scan_matching:
            coarse_map(self._model.grid_map)

    def update(self, reading: Reading, odometry: Pose) -> Estimate:
        """Take a reading, with the base's pose in the odometry frame at the reading's stamp.

        Raises:
            InputError: The reading or the odometry is malformed. Nothing has changed then.
        """
        began = time.perf_counter()
        if self._cloud is None:
            raise InputError("Call start_at or start_global before the first update.")
        _check_pose(odometry, "Odometry")
        step = Pose() if self._odometry is None else self._odometry.between(odometry)
        if isinstance(reading, Scan):
            pose, updated = self._take_scan(reading, odometry, step)
        else:
            pose, updated = self._take_sweep(reading, odometry, step)
        if updated:
            self._pose, self._unweighed = pose, False
            if len(self._odometry_by_sensor) > _MAX_SENSORS:
                self.request_update()
            self._odometry_by_sensor[reading.sensor] = odometry
        if updated or self._odometry is None:
            self._odometry = odometry
        return Estimate(
            reading.stamp,
            pose,
            self._cluster.covariance,
            self._cloud,
            updated,
            1e3 * (time.perf_counter() - began),
            self._health.fit,
            self._health.state,
            3.03 * math.sqrt(max(np.linalg.eigvalsh(self._cluster.covariance[:2, :2])[-1], 0.0)),
            odometry=odometry,
        )

    def _rebuild(self, grid_map: GridMap, settings: Settings) -> None:
        if settings.min_particles > settings.max_particles:
            settings = replace(settings, max_particles=settings.min_particles)
        self._settings = settings
        if idle := idle_parameters(settings):
            _warn_of_idle(", ".join(idle))
        self._model = RobotModel(grid_map, settings)
        self._rule, self._largest = sample_size_rule(settings), FixedSize(settings.max_particles)
        self._filter = ParticleFilter(self._model, self._rule, self._rng, settings.resampler)
        self._recovery = Recovery(self._model.grid_map)
        self._injection = Injection()

    def _start(self, poses: Floats, searching: bool) -> None:
        self._adopt(Cloud(poses, names=POSE_NAMES))
        self._pose = self._cluster.pose
        self._health = Health(searching)
        self._injection = Injection()
        self._unweighed = True
        self._updates = 0
        self.forget_odometry()

    def _adopt(self, cloud: Cloud) -> None:
        self._cloud, self._cluster = cloud, heaviest_cluster(cloud)

    def _is_due(self, reading: Reading, odometry: Pose) -> bool:
        last, settings = self._odometry_by_sensor.get(reading.sensor), self._settings
        return (
            last is None
            or max(abs(odometry.x - last.x), abs(odometry.y - last.y)) > settings.update_min_d
            or abs(wrap_angle(odometry.yaw - last.yaw)) > settings.update_min_a
        )

    def _take_scan(self, scan: Scan, odometry: Pose, step: Pose) -> tuple[Pose, bool]:
        settings, grid_map = self._settings, self._model.grid_map
        health, recovery = self._health, self._recovery
        beams = Beams(scan, settings)
        if beams.count == 0:
            return self._pose.compose(step), False
        self._last_scan_stamp = scan.stamp
        matching = settings.scan_matching and settings.max_beams >= 2
        if not self._is_due(scan, odometry):
            carried = match_scan(grid_map, beams, self._pose.compose(step), matching)
            health.fit = carried.fit
            # A robot that is carried away does not move by its odometry.
            if not (matching and recovery.is_needed(beams, carried)):
                return carried.pose, False

        weigh = self._scan_likelihood(beams, step)
        found = None
        if matching and self._unweighed and health.state == SEARCHING:
            found = search_map(grid_map, beams, settings.max_particles, self._rng)
        undecided = matching and health.state in (SEARCHING, AMBIGUOUS)
        self._adopt(found or self._advance(weigh, step, undecided))
        match = match_scan(grid_map, beams, self._cluster.pose, matching)
        reviewing, relocated = matching and found is None, False
        if reviewing and (better := recovery.review(match, self._pose, step, beams)):
            match, places = better
            if relocated := not self._cluster.holds(match.pose):
                self._adopt(self._restart(places, weigh))
        health.observe_scan(self._cluster, match.fit, recovery.doubt, relocated, recovery.outdone)
        if health.state == TRACKING and not relocated:
            recovery.learn(match.fit)
        return match.pose, True

    def _take_sweep(self, sweep: SonarSweep, odometry: Pose, step: Pose) -> tuple[Pose, bool]:
        if not self._is_due(sweep, odometry):
            return self._pose.compose(step), False
        weigh = SonarLikelihood(sweep, self._model.grid_map, self._settings)
        if weigh.empty:
            return self._pose.compose(step), False
        alone = sweep.stamp - self._last_scan_stamp > _LIDAR_SILENCE
        restart = alone and self._settings.sonar_recovery and self._health.state == LOST
        if restart:
            self._health = Health(searching=True)
        self._adopt(self._advance(weigh, step, restart, restart * _SONAR_RESTART_SHARE))
        if alone:
            self._health.observe_sweep(self._cluster, weigh.fit(np.array(self._cluster.pose)))
        return self._cluster.pose, True

    def _scan_likelihood(self, beams: Beams, step: Pose) -> LogLikelihood:
        settings, grid_map = self._settings, self._model.grid_map
        if settings.max_beams < 2:
            return lambda poses: np.zeros(len(poses))
        if settings.laser_model_type == TEMPERED_FIELD:
            points = beams.points(settings.max_beams)
            return partial(tempered_log_likelihood, grid_map, points=points)
        voters = None
        if settings.do_beamskip and self._cloud is not None:
            poses = self._cloud.states[systematic(self._cloud.weights, _VOTERS, self._rng)]
            if np.abs(poses[:, :2] - poses[:, :2].mean(axis=0)).max() <= _CONVERGED:
                voters = self._model.sample_transition(poses, Control(step), self._rng)
        return amcl_likelihood(beams, grid_map, settings, voters)

    def _advance(
        self, weigh: LogLikelihood, step: Pose, largest: bool, random_share: float = 0.0
    ) -> Cloud:
        """Run one step of the particle filter; with the most particles if ``largest``."""
        settings = self._settings
        resample = not self._unweighed and self._updates % settings.resample_interval == 0
        self._updates += 1
        if resample:
            random_share = max(random_share, self._injection.take_share())
        # The first reading weighs the start's particles where they are, unless the robot has moved.
        control = Control(None if self._unweighed and step == Pose() else step, random_share)
        self._filter.cloud = self._cloud
        self._filter.rule = self._largest if largest else self._rule
        cloud = self._filter.update(weigh, control, resample=resample)
        if settings.recovery_alpha_slow > 0 or settings.recovery_alpha_fast > 0:
            mean_likelihood = cloud._log_total - (math.log(len(cloud)) if resample else 0.0)
            self._injection.observe(
                mean_likelihood, settings.recovery_alpha_slow, settings.recovery_alpha_fast
            )
        return cloud

    def _restart(self, places: Cloud, weigh: LogLikelihood) -> Cloud:
        """Draw and weigh a new cloud about matched poses."""
        self._filter.cloud, self._filter.rule = places, self._rule
        return self._filter.update(weigh, Control(None, scatter=_RESTART_SPREAD))


@cache
def _warn_of_idle(names: str) -> None:
    logging.getLogger("pf_adaptive").warning(
        f"The default models need no tuning and ignore {names}. "
        "Set robot_model_type or laser_model_type to one of AMCL's to use them."
    )


def _check_pose(pose: Pose, name: str) -> None:
    if not abs(pose.x) + abs(pose.y) + abs(pose.yaw) < _FARTHEST:
        raise InputError(f"{name} must be finite and on Earth, not {tuple(pose)}.")
