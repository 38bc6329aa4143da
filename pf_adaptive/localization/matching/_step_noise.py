"""How far a witnessed step may be off, beyond what the match itself says."""

import math

from pf_adaptive.localization.covariance import NONE, Covariance, offset
from pf_adaptive.localization.matching._steps import AT_WORST
from pf_adaptive.localization.pose import Pose

# What late stamps and crooked mounts add to a match, as a share of the wheels' variance.
_UNMODELLED = 0.25**2
# One match in five is poor, and where scans and wheels disagree, the wheels are right this often.
_MISMATCH, _WHEELS_RIGHT = 0.2, 0.25
# The wheels' radius is wrong by this share, and so always in the same direction.
_SCALE_ERROR = 0.01
# Without wheels, a velocity may be wrong by so many scans' worth of acceleration: all of its size.
_MOST_UNCHECKED_SCANS = 20.0


class StepNoise:
    """An error that the scans leave open, as in a corridor, carries over into the next step.

    In each method, ``left_open`` is the share of the guess's variance that the match has kept.
    """

    def __init__(self) -> None:
        self._unchecked_way = self._unchecked_scans = 0.0

    def of_match(self, step: Pose, ratio: float) -> Covariance:
        """Return what any step adds. ``ratio`` is the likelihood ratio for a break."""
        mismatch = _MISMATCH * ratio / (1 + _MISMATCH * ratio)
        return NONE.plus(Covariance.of_odometry(step), _UNMODELLED + AT_WORST * mismatch)

    def with_wheels(
        self, noise: Covariance, step: Pose, reckoned: Pose, left_open: float
    ) -> Covariance:
        """Add what applies where the wheels measured ``reckoned``."""
        way = math.hypot(step.x, step.y)
        noise = noise.plus(Covariance.along(offset(step, reckoned)), _WHEELS_RIGHT)
        self._unchecked_way = self._unchecked_way + way if left_open > 0.5 else 0.0
        if not self._unchecked_way:
            return noise
        # The growth of (scale error × unchecked way)² over this step, along it.
        growth = 2 * _SCALE_ERROR**2 * self._unchecked_way / max(way, 1e-9)
        return noise.plus(Covariance.along(Pose(step.x, step.y)), growth)

    def without_wheels(
        self, noise: Covariance, matched: Covariance, left_open: float
    ) -> Covariance:
        """Add what applies where the last velocity was the guess."""
        scans = 1 + math.sqrt(min(left_open, 1.0)) * self._unchecked_scans
        self._unchecked_scans = min(scans, _MOST_UNCHECKED_SCANS)
        return noise.plus(matched, self._unchecked_scans**2)
