"""Rigid motions in the plane."""

from math import cos, hypot, pi, sin, tau
from typing import NamedTuple

POSE_NAMES = ("x", "y", "yaw")
# Makes a named tuple in a third of the time that its class takes. A scan needs some hundred.
make = tuple.__new__


class Pose(NamedTuple):
    """A position in metres and a heading in radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, other: "Pose") -> "Pose":
        """Return ``other``, given in this pose's frame, in the parent frame."""
        yaw, x, y = self.yaw, other.x, other.y
        c, s, heading = cos(yaw), sin(yaw), (yaw + other.yaw + pi) % tau - pi
        return make(Pose, (self.x + c * x - s * y, self.y + s * x + c * y, heading))

    def inverse(self) -> "Pose":
        """Return the parent frame as seen from this pose."""
        return self.between(Pose())

    def between(self, other: "Pose") -> "Pose":
        """Return ``other``, given in the parent frame, as seen from this pose."""
        yaw, dx, dy = self.yaw, other.x - self.x, other.y - self.y
        c, s, turn = cos(yaw), sin(yaw), (other.yaw - yaw + pi) % tau - pi
        return make(Pose, (c * dx + s * dy, c * dy - s * dx, turn))

    def distance(self, other: "Pose") -> float:
        """Return the metres between the two positions."""
        return hypot(other.x - self.x, other.y - self.y)
