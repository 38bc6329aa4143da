"""Rigid motions in the plane."""

import math
from typing import NamedTuple

from pf_adaptive._arrays import wrap_angle

POSE_NAMES = ("x", "y", "yaw")


class Pose(NamedTuple):
    """A position in metres and a heading in radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, other: "Pose") -> "Pose":
        """Return ``other``, given in this pose's frame, in the parent frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * other.x - sin * other.y,
            self.y + sin * other.x + cos * other.y,
            wrap_angle(self.yaw + other.yaw),
        )

    def inverse(self) -> "Pose":
        """Return the parent frame as seen from this pose."""
        return self.between(Pose())

    def between(self, other: "Pose") -> "Pose":
        """Return ``other``, given in the parent frame, as seen from this pose."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = other.x - self.x, other.y - self.y
        return Pose(cos * dx + sin * dy, cos * dy - sin * dx, wrap_angle(other.yaw - self.yaw))

    def distance(self, other: "Pose") -> float:
        """Return the metres between the two positions."""
        return math.hypot(other.x - self.x, other.y - self.y)
