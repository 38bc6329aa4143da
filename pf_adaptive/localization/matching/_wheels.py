"""Wheel odometry, less what no robot can have done."""

import math

from pf_adaptive.localization.covariance import NONE, Covariance, extent
from pf_adaptive.localization.pose import Pose

# No robot outruns its last speed by this much (m/s), though a late message may add this way (m).
_TOP_SPEED, _LATE_WAY = 5.0, 0.25
# How hard a robot can speed up, brake and turn: m/s² and rad/s².
ACCELERATION, TURN_ACCELERATION = 2.0, 4.0


def reach(seconds: float) -> float:
    """Return how far (m) a robot can be from where its last velocity would have taken it."""
    return _LATE_WAY + _TOP_SPEED * seconds if seconds > 0 else math.inf


def is_shove(departure: tuple[float, float, float], seconds: float) -> bool:
    """Whether no robot could by itself end so far (m, m, rad) from where it would have coasted."""
    x, y, yaw = departure
    return seconds > 0 and (
        math.hypot(x, y) > _LATE_WAY + ACCELERATION * seconds**2
        or abs(yaw) > _LATE_WAY + TURN_ACCELERATION * seconds**2
    )


class Wheels:
    """Turns odometry's poses into steps.

    Attributes:
        jolt: What the last step's change of speed has beyond any acceleration, as a covariance.
    """

    def __init__(self) -> None:
        self._reported: Pose | None = None
        self._velocity: Pose | None = None
        self._leapt, self.jolt = False, NONE

    def step(self, odometry: Pose) -> Pose:
        """Return the step since the last pose; none for the first."""
        last, self._reported, self.jolt = self._reported, odometry, NONE
        return Pose() if last is None else last.between(odometry)

    def is_possible(self, step: Pose, seconds: float, velocity: Pose | None) -> bool:
        """Judge a step by the true ``velocity`` before it, or else by the wheels' own."""
        own, (x, y, yaw) = self._velocity, step
        self._velocity, leapt = Pose(x / seconds, y / seconds, yaw / seconds), self._leapt
        self._leapt = math.hypot(x, y) > (extent(own) * seconds if own else 0.0) + reach(seconds)
        if self._leapt:
            return False
        if leapt or not own:  # There is no speed to compare with.
            return True
        forward, left, turning = velocity or own
        # Wheels that have just been wrong get no benefit of the doubt.
        squared = 0.0 if velocity else seconds**2
        position = math.hypot(x - forward * seconds, y - left * seconds) - ACCELERATION * squared
        heading = abs(yaw - turning * seconds) - TURN_ACCELERATION * squared
        if position > 0 or heading > 0:
            self.jolt = Covariance.round(max(position, 0.0), max(heading, 0.0))
        return True
