"""Covariances of poses: how they grow with motion, and the radius that they stand for."""

import math
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.pose import Pose, make

# Wheel odometry's standard deviations: of the position (m) after a metre or a radian, and of the
# heading (rad) after a metre and after a radian. They add up as a random walk, and over a long
# step a wrong scale adds as much again.
_POSITION_DRIFT, _HEADING_DRIFT, _TURN_DRIFT = 0.055, 0.035, 0.08
# The 99% quantile, in σ, of the distance along a line and in the plane.
_ON_A_LINE, _IN_THE_PLANE = 2.576, 3.035


class Covariance(NamedTuple):
    """Of x, y and the heading t, in metres and radians.

    Plain numbers, since NumPy takes longer over matrices this small than a kernel over a scan.
    """

    xx: float
    yy: float
    tt: float
    xy: float = 0.0
    xt: float = 0.0
    yt: float = 0.0

    @classmethod
    def round(cls, position: float, heading: float) -> "Covariance":
        """Return the covariance with these standard deviations, alike in every direction."""
        variance = position * position
        return make(cls, (variance, variance, heading * heading, 0.0, 0.0, 0.0))

    @classmethod
    def along(cls, offset: Pose) -> "Covariance":
        """Return the covariance with one axis, of which ``offset`` is one σ."""
        x, y, t = offset
        return make(cls, (x * x, y * y, t * t, x * y, x * t, y * t))

    @classmethod
    def of_odometry(cls, step: Pose) -> "Covariance":
        """Return the covariance of a step that wheels alone have measured."""
        way, turn = math.hypot(step.x, step.y), abs(step.yaw)
        way += way * way
        position = _POSITION_DRIFT**2 * (way + turn)
        heading = _HEADING_DRIFT**2 * way + _TURN_DRIFT**2 * turn
        return make(cls, (position, position, heading, 0.0, 0.0, 0.0))

    @classmethod
    def from_matrix(cls, matrix: Floats) -> "Covariance":
        (xx, xy, xt), (_, yy, yt), (_, _, tt) = matrix.tolist()
        return make(cls, (xx, yy, tt, xy, xt, yt))

    def matrix(self) -> Floats:
        xx, yy, tt, xy, xt, yt = self
        return np.array((xx, xy, xt, xy, yy, yt, xt, yt, tt)).reshape(3, 3)

    def plus(self, other: "Covariance", factor: float = 1.0) -> "Covariance":
        """Return this + factor · other."""
        (xx, yy, tt, xy, xt, yt), (a, b, c, d, e, f), k = self, other, factor
        sums = xx + k * a, yy + k * b, tt + k * c, xy + k * d, xt + k * e, yt + k * f
        return make(Covariance, sums)

    def turned(self, yaw: float) -> "Covariance":
        """Return R C Rᵀ: this, given in a frame with that heading, in the parent frame."""
        (xx, yy, tt, xy, xt, yt), cos, sin = self, math.cos(yaw), math.sin(yaw)
        shift = sin * (sin * (yy - xx) - 2 * cos * xy)
        mixed = cos * sin * (xx - yy) + (cos * cos - sin * sin) * xy
        entries = xx + shift, yy - shift, tt, mixed, cos * xt - sin * yt, sin * xt + cos * yt
        return make(Covariance, entries)

    def moved(self, start: Pose, end: Pose, noise: "Covariance") -> "Covariance":
        """Return F C Fᵀ + R Q Rᵀ, for a step whose ``noise`` Q is in the frame of ``start``."""
        (xx, yy, tt, xy, xt, yt), u, v = self, start.y - end.y, end.x - start.x
        a, b, c, d, e, f = noise.turned(start.yaw)
        entries = (
            xx + a + u * (2 * xt + u * tt),
            yy + b + v * (2 * yt + v * tt),
            tt + c,
            xy + d + u * yt + v * (xt + u * tt),
            xt + e + u * tt,
            yt + f + v * tt,
        )
        return make(Covariance, entries)

    def radius(self) -> float:
        """Return the radius (m) of the circle that holds 99% of the Gaussian, to within 1%."""
        mean, half_gap = (self.xx + self.yy) / 2, math.hypot((self.xx - self.yy) / 2, self.xy)
        if mean <= half_gap:
            return _ON_A_LINE * math.sqrt(2 * max(mean, 0.0))
        roundness = math.pow((mean - half_gap) / (mean + half_gap), 1.4)
        return (_ON_A_LINE + (_IN_THE_PLANE - _ON_A_LINE) * roundness) * math.sqrt(mean + half_gap)

    def volume(self) -> float:
        """Return the square root of the determinant."""
        xx, yy, tt, xy, xt, yt = self
        determinant = xx * (yy * tt - yt * yt) - xy * (xy * tt - 2 * xt * yt) - yy * xt * xt
        return math.sqrt(max(determinant, 1e-60))

    def squared_sigmas(self, offset: Pose) -> float:
        """Return the squared Mahalanobis length of an offset."""
        (xx, yy, tt, xy, xt, yt), (x, y, t) = self, offset
        squares = x * x * (yy * tt - yt * yt) + y * y * (xx * tt - xt * xt)
        squares += t * t * (xx * yy - xy * xy) + 2 * x * y * (xt * yt - xy * tt)
        squares += 2 * t * (x * (xy * yt - xt * yy) + y * (xy * xt - xx * yt))
        return max(squares, 0.0) / self.volume() ** 2


NONE = Covariance(0.0, 0.0, 0.0)


def offset(pose: Pose, mean: Pose) -> Pose:
    """Return pose − mean, with the heading wrapped."""
    turn = math.remainder(pose.yaw - mean.yaw, math.tau)
    return make(Pose, (pose.x - mean.x, pose.y - mean.y, turn))


def extent(step: Pose) -> float:
    """Return a step's metres and radians together: how far it moves a point a metre away."""
    return math.hypot(step.x, step.y) + abs(step.yaw)
