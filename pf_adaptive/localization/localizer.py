"""The filter that nodes, commands and studies all drive."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.covariance import NONE, Covariance
from pf_adaptive.localization.deskew import Deskewer, centred, travelled
from pf_adaptive.localization.estimate import Estimate
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_odometry import Motion, ScanOdometry
from pf_adaptive.localization.matching.scan_to_map import scan_fit
from pf_adaptive.localization.matching.search import coarse_map, search_map
from pf_adaptive.localization.models.lidar import Beams, tempered_field
from pf_adaptive.localization.models.sonar import SonarLikelihood
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.readings import Reading, Scan, SonarSweep
from pf_adaptive.localization.settings import TEMPERED_FIELD, Settings, in_force
from pf_adaptive.localization.tracking.belief import TRACKING, WRONG_START, Status
from pf_adaptive.localization.tracking.cloud_odds import LIDAR_FIT, SONAR_FIT, CloudOdds
from pf_adaptive.localization.tracking.particles import Particles
from pf_adaptive.localization.tracking.tracker import Tracker

_START_COVARIANCE = np.diag([0.25, 0.25, 0.15]) ** 2
_FARTHEST = 1e9
# Sonar speaks for the pose once no scan has had a return for this long (s).
_LIDAR_SILENCE = 2.0
# From one scan to the next, the share that fits changes by less than this for no reason.
_FIT_NOISE = 0.05
# One sweep has too few echoes to show a fit by, so this many are averaged.
_SWEEPS_PER_FIT = 10


class Localizer:
    """Monte Carlo localization on lidar, sonar or both. One thread at a time may drive it.

    Every reading moves the robot along its own ``path``, which a ``ScanOdometry`` keeps. While
    scans are matched, a ``Tracker`` gives the belief, and the cloud is kept about it. Otherwise
    the cloud gives it.
    """

    def __init__(
        self,
        grid_map: GridMap,
        settings: Settings | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._rng = rng or np.random.default_rng()
        self._grid_map, self._settings = grid_map, in_force(settings or Settings())
        self._particles = Particles(grid_map, self._settings, self._rng)
        self._path, self._deskewer, self._status = ScanOdometry(), Deskewer(), Status()
        self._tracker: Tracker | None = None
        self._started = False
        self.forget_odometry()

    @property
    def started(self) -> bool:
        """Whether ``start_at`` or ``start_global`` has been called."""
        return self._started

    def start_at(self, pose: Pose, covariance: ArrayLike | None = None) -> None:
        """Start from a Gaussian that holds at the next reading; by default σ = 0.25 m, 0.15 rad."""
        spread = _START_COVARIANCE if covariance is None else np.asarray(covariance, dtype=float)
        _check_pose(pose, "The initial pose")
        if spread.shape != (3, 3) or not (np.abs(spread) < _FARTHEST).all():
            raise InputError("The initial covariance must be a finite 3 × 3 matrix.")
        variances, axes = np.linalg.eigh((spread + spread.T) / 2)
        root = axes * np.sqrt(np.maximum(variances, 0.0))
        normals = self._rng.standard_normal((self._settings.max_particles, 3))
        poses = np.array(pose) + normals @ root.T
        poses[:, 2] = wrap_angle(poses[:, 2])
        self._particles.start(poses)
        x, y, yaw = map(float, pose)
        self._start(Pose(x, y, wrap_angle(yaw)), root @ root.T, searching=False)

    def start_global(self) -> None:
        """Start with no idea of the pose."""
        self._particles.start()
        self._start(*self._particles.cluster[:2], searching=True)

    def set_map(self, grid_map: GridMap) -> None:
        """Swap the map, and keep the particles."""
        self._grid_map = grid_map
        self._particles.configure(grid_map, self._settings)
        if self._tracker:
            self._tracker.set_map(grid_map)

    def configure(self, settings: Settings) -> None:
        """Change the parameters, and keep the particles."""
        self._settings = in_force(settings)
        self._particles.configure(self._grid_map, self._settings)
        if not self._matching:
            self._tracker = None

    def request_update(self) -> None:
        """Use each sensor's next reading even if the robot has not moved."""
        self._odometry_by_sensor: dict[str, Pose] = {}
        self._fit_by_sensor: dict[str, float] = {}

    def forget_odometry(self) -> None:
        """Take the next reading's odometry as a new origin, as after a jump of the clock."""
        self._path.forget_wheels()
        self._last_scan_stamp = -math.inf
        self.request_update()

    def prepare(self) -> None:
        """Build the lidar tables now, not at the first reading."""
        if self._settings.laser_model_type == TEMPERED_FIELD or self._settings.scan_matching:
            tempered_field(self._grid_map)
        if self._settings.scan_matching:
            coarse_map(self._grid_map)

    def update(self, reading: Reading, odometry: Pose | None) -> Estimate:
        """Take a reading, with the base's pose in the odometry frame at the reading's stamp.

        Where ``odometry`` is None, the scans' own motion stands in for it.

        Raises:
            InputError: The reading or the odometry is malformed. Nothing has changed then.
        """
        began = time.perf_counter()
        if not self._started:
            raise InputError("Call start_at or start_global before the first update.")
        if odometry is not None:
            _check_pose(odometry, "Odometry")
        self._updated = False
        to_stamp = None
        if isinstance(reading, Scan):
            to_stamp = self._take_scan(reading, odometry)
        else:
            self._take_sweep(reading, odometry)
        if len(self._odometry_by_sensor) + len(self._fit_by_sensor) > 2 * MAX_SENSORS:
            self.request_update()
        if self._updated:
            self._odometry_by_sensor[reading.sensor] = odometry or self._path.pose
            self._path_of_cloud = self._path.pose
        pose, path = self._status.belief.pose, self._path.pose
        if to_stamp:
            pose, path = pose.compose(to_stamp), path.compose(to_stamp)
        return Estimate(
            reading.stamp,
            pose,
            self._status.belief.covariance.matrix(),
            self._particles.cloud,
            self._updated,
            1e3 * (time.perf_counter() - began),
            self._fit,
            self._status.state,
            self._status.belief.radius,
            self._status.relocations,
            self._status.relocated_by,
            odometry or path,
        )

    @property
    def _matching(self) -> bool:
        return self._settings.scan_matching and self._settings.max_beams >= 2

    @property
    def _step(self) -> Pose:
        """The motion since the cloud's last update."""
        return self._path_of_cloud.between(self._path.pose)

    def _start(self, pose: Pose, covariance: Floats, searching: bool) -> None:
        self._tracker, self._cloud_odds = None, CloudOdds(0.0 if searching else WRONG_START)
        self._status.start(pose, Covariance.from_matrix(covariance), searching)
        self._path.forget_scans()
        self._started = self._at_start = True
        self._fit, self._sweeps, self._last_scan_stamp = 0.0, 0, -math.inf
        self.request_update()

    def _place_start(self) -> bool:
        """Tie a start to the path at its first reading, and say whether this is that."""
        at_start, self._at_start = self._at_start, False
        if at_start:
            self._path_of_cloud = self._status.path = self._path.pose
        return at_start

    def _is_due(self, sensor: str, odometry: Pose | None) -> bool:
        last, settings = self._odometry_by_sensor.get(sensor), self._settings
        now, step = odometry or self._path.pose, self._step
        return (
            last is None
            or max(abs(now.x - last.x), abs(now.y - last.y)) > settings.update_min_d
            or abs(wrap_angle(now.yaw - last.yaw)) > settings.update_min_a
            # The wheels are stuck.
            or math.hypot(step.x, step.y) > 2 * settings.update_min_d
            or abs(step.yaw) > 2 * settings.update_min_a
        )

    def _take_scan(self, scan: Scan, odometry: Pose | None) -> Pose | None:
        """Return what moves the belief to the scan's stamp, if it holds at another time."""
        beams, path, stamp = Beams(scan, self._settings), self._path, scan.stamp
        if odometry is None:
            # Only the pose at mid-sweep does not depend on the velocity that is taken from it.
            scan = centred(scan)
        path.follow(scan.stamp, odometry, checked=self._matching)
        if scan.times is not None:
            beams = Beams(self._deskewer.placed(scan, path.pose, path.velocity), self._settings)
        if beams.count:
            self._last_scan_stamp, self._sweeps = stamp, 0
        if self._matching and (beams.count or self._tracker):
            self._track(scan, beams, odometry)
        else:
            self._filter_plainly(scan, beams, odometry)
        if odometry is None and scan.times is not None:
            return travelled(path.velocity, stamp - scan.stamp)
        return None

    def _filter_plainly(self, scan: Scan, beams: Beams, odometry: Pose | None) -> None:
        if odometry is None:
            self._path.witness(scan.sensor, Patches(beams))
        self._place_start()
        if beams.count and self._is_due(scan.sensor, odometry):
            self._particles.advance(self._particles.scan_likelihood(beams, self._step), self._step)
            self._fit = scan_fit(self._grid_map, beams, self._particles.cluster.pose)
            return self._follow_cloud(LIDAR_FIT.evidence(self._fit), scan.stamp)
        self._status.carry(self._path.pose)
        if not self._sweeps:
            self._fit = scan_fit(self._grid_map, beams, self._status.belief.pose)

    def _is_as_expected(self, sensor: str, beams: Beams) -> bool:
        """Carry the belief by steady wheels, and say whether the scan fits as the last one did."""
        if self._status.state != TRACKING or not self._path.is_steady(sensor):
            return False
        self._status.carry(self._path.pose)
        self._fit = scan_fit(self._grid_map, beams, self._status.belief.pose)
        return abs(self._fit - self._fit_by_sensor.get(sensor, math.inf)) < _FIT_NOISE

    def _track(self, scan: Scan, beams: Beams, odometry: Pose | None) -> None:
        """Have the tracker give the belief."""
        due = beams.count > 0 and (self._at_start or self._is_due(scan.sensor, odometry))
        if not due and self._is_as_expected(scan.sensor, beams):
            return
        status, patches, last = self._status, Patches(beams), self._status.belief
        motion, before = self._path.witness(scan.sensor, patches), status.state
        if self._place_start():
            motion = Motion(NONE)
        if self._tracker is None:
            doubt = max(1 - last.probability, WRONG_START) if status.held else 1.0
            self._tracker = Tracker(self._grid_map, status.path, last, doubt)
        relocalize = self._settings.relocalization
        belief = self._tracker.observe(patches, self._path.pose, motion, status, relocalize)
        status.believe(belief, self._path.pose, scan.stamp, motion.covariance)
        self._fit = self._fit_by_sensor[scan.sensor] = scan_fit(self._grid_map, beams, belief.pose)
        if beams.count and (due or status.state != before or status.relocated_by):
            self._updated = True
            self._keep_cloud_with(self._tracker, beams)

    def _keep_cloud_with(self, tracker: Tracker, beams: Beams) -> None:
        """Update the cloud, and draw it anew if it has lost a pose that the tracker is sure of."""
        particles, status, step = self._particles, self._status, self._step
        if particles.unweighed and not status.held:
            found = search_map(self._grid_map, beams, self._settings.max_particles, self._rng)
            if found is not None:
                return particles.adopt(found)
        weigh = particles.scan_likelihood(beams, step)
        particles.advance(weigh, step, largest=not status.held)
        sure = status.relocated_by or status.state == TRACKING
        if sure and not particles.cluster.holds(status.belief.pose):
            poses, _, log_weights, *_ = zip(*tracker.places, strict=True)
            particles.redraw(Cloud(np.array(poses), np.array(log_weights), POSE_NAMES), weigh)

    def _take_sweep(self, sweep: SonarSweep, odometry: Pose | None) -> None:
        particles, settings = self._particles, self._settings
        alone = not abs(sweep.stamp - self._last_scan_stamp) <= _LIDAR_SILENCE
        aided = settings.sonar_recovery if alone else self._matching
        self._path.follow(sweep.stamp, odometry, checked=aided)
        self._place_start()
        due = self._is_due(sweep.sensor, odometry)
        if not due or (weigh := SonarLikelihood(sweep, self._grid_map, settings)).empty:
            return self._status.carry(self._path.pose)
        if alone and self._tracker:
            self._tracker, self._cloud_odds = None, CloudOdds(1 - self._status.belief.probability)
        better = None
        if alone and aided:
            better = self._cloud_odds.challenge(
                self._grid_map, settings, particles.cloud, weigh, self._step
            )
        if better is None:
            particles.advance(weigh, self._step)
        else:
            particles.adopt(better)
        if self._tracker:
            self._updated = True
            return self._status.carry(self._path.pose)
        fit = weigh.fit(particles.likeliest()) if alone else None
        if fit is not None:
            self._sweeps = min(self._sweeps + 1, _SWEEPS_PER_FIT)
            self._fit += (fit - self._fit) / self._sweeps
        self._follow_cloud(0.0 if fit is None else SONAR_FIT.evidence(fit), sweep.stamp)

    def _follow_cloud(self, evidence: float, stamp: float) -> None:
        """Have the cloud, which has just been updated, give the belief."""
        self._updated = True
        self._cloud_odds.observe(evidence)
        belief = self._cloud_odds.belief(self._particles.cluster, self._grid_map.resolution)
        self._status.believe(belief, self._path.pose, stamp)


def _check_pose(pose: Pose, name: str) -> None:
    if not abs(pose.x) + abs(pose.y) + abs(pose.yaw) < _FARTHEST:
        raise InputError(f"{name} must be finite and on Earth, not {tuple(pose)}.")
