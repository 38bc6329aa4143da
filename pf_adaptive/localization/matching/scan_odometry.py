"""The robot's motion as successive scans witness it. It needs no map, and no wheels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.covariance import NONE, Covariance, extent, offset
from pf_adaptive.localization.deskew import travelled, velocity_between
from pf_adaptive.localization.matching._breaks import Breaks
from pf_adaptive.localization.matching._step_noise import StepNoise
from pf_adaptive.localization.matching._steps import (
    ANYWHERE_NEAR,
    AT_WORST,
    Expectation,
    likeliest_steps,
    without_escort,
)
from pf_adaptive.localization.matching._wheels import (
    ACCELERATION,
    TURN_ACCELERATION,
    Wheels,
    is_shove,
    reach,
)
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_scan import Joint, match_to_scan
from pf_adaptive.localization.pose import Pose

# A scan is matched to an earlier one until the robot has come this far (m and rad), or this share
# of its view has changed. Over such a way, what travels with the robot cannot pass for a wall.
_BASELINE, _CHANGED_VIEW = 0.3, 0.4
# Steady wheels are as good as a match over this way (m and rad) and time (s), if the last one
# corrected them by no more than the third figure.
_SHORT_WAY, _SHORT_TIME, _AGREEMENT = 0.12, 0.35, 0.006
# Stamps are taken to be at least this far apart, and a velocity to last at most this long (s).
_SHORTEST_PERIOD, _LONGEST_COAST = 0.1, 1.0
# Wheels that have slipped are suspect for this long (s).
_SLIP_SECONDS = 2.5
# A robot is carried about once in three hours, and far more often just as its wheels are wrong.
_CARRIED_PER_SECOND, _CARRIED_IN_A_SLIP = 1e-4, 1e-2
# From one aisle to the next, scans join up, but with a conflict that is unheard of or by a step
# that no robot can take. That is such a move as often as not.
_CARRIED_TO_A_LOOK_ALIKE = 0.5
# The slowest lidars take this long (s) for a turn, and not all drivers say so.
_SLOWEST_SWEEP = 0.2
# A robot that stands is held still until the scans show a move beyond their noise (m and rad).
_STILL = 0.01
_LEAST = Covariance.round(0.01, 0.005)


class Motion(NamedTuple):
    """What a scan says about the way since the last one.

    Attributes:
        covariance: Of that step, in the base frame.
        new_view: The robot has moved on, or the scene has changed.
        slipped: The wheels, or the last velocity, did not tell the truth.
        carried: The probability that the robot has been put somewhere else.
        rejoined: The scan before was taken for a break, but this one joins up with those before it.
        rivals: Where else the step may have ended, seen from the base, and the log-odds of that.
    """

    covariance: Covariance
    new_view: bool = False
    slipped: bool = False
    carried: float = 0.0
    rejoined: bool = False
    rivals: Sequence[tuple[Pose, float]] = ()

    @property
    def broken(self) -> bool:
        return self.carried >= _CARRIED_TO_A_LOOK_ALIKE


class _Key(NamedTuple):
    """An earlier scan, with the path's pose and the dead-reckoned one at that time."""

    patches: Patches
    pose: Pose
    reckoned: Pose


class _Lidar:
    """What one lidar has seen, and its last scan's stamp, pose and agreement with the wheels."""

    def __init__(self, key: _Key, stamp: float) -> None:
        self.key, self.stamp, self.pose = key, stamp, key.pose
        self.agreed = False
        self.before_break: _Key | None = None
        self.breaks = Breaks()


class ScanOdometry:
    """Call ``follow`` at every reading, and then ``witness`` if it is a scan.

    Attributes:
        pose: The base on a continuous path, in a frame of its own.
        velocity: Per second, in the base frame.
    """

    def __init__(self) -> None:
        self.pose = self.velocity = self._reckoned = self._witnessed = Pose()
        self._has_wheels, self._since_slip, self._jolt = False, math.inf, NONE
        self._noise = StepNoise()
        self._lidars: dict[str, _Lidar] = {}
        self.forget_wheels()

    def forget_wheels(self) -> None:
        """Take the next odometry pose and stamp as a new origin."""
        self._wheels, self._stamp = Wheels(), math.nan

    def forget_scans(self) -> None:
        """Compare the next scans with no earlier one, unless only that can tell the motion."""
        if self._has_wheels:
            self._lidars.clear()
            self.forget_wheels()

    def follow(self, stamp: float, odometry: Pose | None, checked: bool = True) -> None:
        """Move on by the wheels; at the last velocity without any, or if ``checked`` they leap."""
        seconds, self._stamp = _between(self._stamp, stamp), stamp
        self._has_wheels = odometry is not None
        step = self._coast(seconds) if odometry is None else self._wheels.step(odometry)
        if checked and self._has_wheels and seconds > 0:
            slipping = self._since_slip < _SLIP_SECONDS
            if not self._wheels.is_possible(step, seconds, self.velocity if slipping else None):
                step = self._coast(seconds)
            self._jolt = max(self._jolt, self._wheels.jolt)
        self.pose, self._reckoned = self.pose.compose(step), self._reckoned.compose(step)

    def is_steady(self, sensor: str) -> bool:
        """Whether sound wheels have come only a short way since this lidar was last a witness."""
        lidar = self._lidars.get(sensor)
        return (
            self._has_wheels
            and lidar is not None
            and 0 < self._stamp - lidar.stamp < _SHORT_TIME
            and lidar.agreed
            and self._jolt == NONE
            and self._since_slip >= _SLIP_SECONDS
            and extent(offset(self.pose, lidar.pose)) < _SHORT_WAY
        )

    def witness(self, sensor: str, patches: Patches) -> Motion:
        """Correct ``pose`` by the scan that was taken at the last stamp."""
        lidar = self._lidars.get(sensor)
        if lidar is None:
            if len(self._lidars) >= MAX_SENSORS:
                self._lidars.clear()
            self._lidars[sensor] = _Lidar(self._key(patches), self._stamp)
            motion = Motion(Covariance.of_odometry(self._witnessed.between(self.pose)), True)
        else:
            seconds, reckoned = _between(lidar.stamp, self._stamp), self.pose
            motion = self._rejoin(lidar, patches, seconds) or self._join(lidar, patches, seconds)
            if seconds > 0 and not (motion.rejoined or motion.broken):
                self.velocity = velocity_between(lidar.pose, self.pose, seconds)
            lidar.stamp, lidar.pose = self._stamp, self.pose
            lidar.agreed = extent(offset(self.pose, reckoned)) < _AGREEMENT
            self._since_slip += max(seconds, _SHORTEST_PERIOD)
            if motion.slipped:  # The other lidars' keys rest on the wheels.
                self._lidars, self._since_slip = {sensor: lidar}, 0.0
        self._witnessed, self._jolt = self.pose, NONE
        return motion

    def _key(self, patches: Patches) -> _Key:
        return _Key(patches, self.pose, self._reckoned)

    def _rejoin(self, lidar: _Lidar, patches: Patches, seconds: float) -> Motion | None:
        """Undo a break that was only one bad scan."""
        key, lidar.before_break = lidar.before_break, None
        if key is None:
            return None
        joint = match_to_scan(key.patches, patches, *self._guess(key, seconds))
        if lidar.breaks.log_ratio(joint) >= 0:
            return None
        self.pose = key.pose.compose(joint.pose)
        lidar.key = self._key(patches)
        return Motion(joint.covariance, True, rejoined=True)

    def _join(self, lidar: _Lidar, patches: Patches, seconds: float) -> Motion:
        key = lidar.key
        guess, spread = self._guess(key, seconds)

        def coast() -> Pose:
            return key.pose.between(lidar.pose).compose(self._coast(seconds))

        slipping = self._since_slip < _SLIP_SECONDS
        expected = Expectation(guess, spread, coast, reach(seconds), slipping)
        best, *others = likeliest_steps(key.patches, patches, expected, lidar.breaks)
        if self._has_wheels:
            best = without_escort(key.patches, patches, expected, best)
        cost, joint, log_ratio, slipped = best
        if self._jolt != NONE:
            surprise = spread.plus(self._jolt, -1.0).squared_sigmas(offset(joint.pose, guess))
            slipped |= surprise > AT_WORST
        ratio = math.exp(log_ratio)
        unheard_of = lidar.breaks.is_unheard_of(joint)
        lidar.breaks.learn(joint)
        prior = _CARRIED_PER_SECOND * max(seconds, _SHORTEST_PERIOD) + slipped * _CARRIED_IN_A_SLIP
        if (carried := prior * ratio / (1 + prior * ratio)) > 0.5:
            lidar.before_break, lidar.key = key, self._key(patches)
            reckoned = Covariance.of_odometry(self._witnessed.between(self.pose))
            return Motion(_LEAST.plus(reckoned, AT_WORST), True, True, carried)

        if unheard_of or (slipped and is_shove(offset(joint.pose, coast()), seconds)):
            carried = _CARRIED_TO_A_LOOK_ALIKE
        way, covariance = joint.pose, joint.covariance
        if not slipped:
            way, covariance = self._allow_for_skew(joint, guess, spread, seconds)
        pose = key.pose.compose(way)
        step, reckoned_step = self._witnessed.between(pose), self._witnessed.between(self.pose)
        stepped, come = extent(step), extent(way)
        if stepped < _STILL and extent(reckoned_step) < _STILL / 10:
            pose, step, stepped = self._witnessed, Pose(), 0.0
        self.pose = pose
        covariance = covariance.turned(key.pose.yaw - self._witnessed.yaw)
        noise = self._noise.of_match(step, ratio).plus(
            covariance, stepped / max(come, stepped, 1e-9)
        )
        left_open = (covariance.xx + covariance.yy) / spread.xx
        if stepped and self._has_wheels:
            noise = self._noise.with_wheels(noise, step, reckoned_step, left_open)
        elif stepped:
            noise = self._noise.without_wheels(noise, covariance, left_open)
        rivals = [
            (way.between(other.joint.pose), cost - other.cost)
            for other in others
            if extent(offset(other.joint.pose, way)) > _SHORT_WAY
        ]
        # A covered lidar keeps its last view, to be compared with what it sees afterwards.
        changed = joint.joined / 2 < (1 - _CHANGED_VIEW) * patches.length
        changed &= patches.length > key.patches.length / 2
        if new_view := slipped or changed or unheard_of or come > _BASELINE:
            lidar.key = self._key(patches)
        return Motion(noise, new_view, slipped, carried, rivals=rivals[:2])

    def _guess(self, key: _Key, seconds: float) -> tuple[Pose, Covariance]:
        """Return where the robot should be in the frame of ``key``, and how sure that is."""
        if self._has_wheels:
            guess = key.reckoned.between(self._reckoned)
            spread = _LEAST.plus(Covariance.of_odometry(guess))
            return guess, spread if self._jolt is NONE else spread.plus(self._jolt)
        guess = key.pose.between(self.pose)
        if self.velocity == Pose():  # It may not be known yet.
            return guess, ANYWHERE_NEAR
        squared = min(max(seconds, _SHORTEST_PERIOD), _LONGEST_COAST) ** 2 / 2
        swerve = Covariance.round(ACCELERATION * squared, TURN_ACCELERATION * squared)
        return guess, _LEAST.plus(swerve)

    def _allow_for_skew(
        self, joint: Joint, guess: Pose, spread: Covariance, seconds: float
    ) -> tuple[Pose, Covariance]:
        """Trust the wheels more in a fast turn, which stretches a spinning lidar's bearings."""
        x, y, yaw = joint.pose
        variance = (yaw * self.velocity.yaw * min(seconds, _SLOWEST_SWEEP) / math.pi) ** 2
        share = self._has_wheels * variance / (variance + spread.tt)
        yaw += share * math.remainder(guess.yaw - yaw, math.tau)
        return Pose(x, y, yaw), joint.covariance.plus(Covariance(0.0, 0.0, variance), 1 - share)

    def _coast(self, seconds: float) -> Pose:
        return travelled(self.velocity, min(max(seconds, -_LONGEST_COAST), _LONGEST_COAST))


def _between(earlier: float, later: float) -> float:
    """Return the seconds between two stamps; 0 where that is unknown, or too short to divide by."""
    return later - earlier if 1e-6 < abs(later - earlier) < 1e9 else 0.0
