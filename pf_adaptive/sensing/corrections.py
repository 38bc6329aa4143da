"""Applies the parameters that ``calibrate`` finds."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pf_adaptive.localization.deskew import travelled, velocity_between
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.sensing.input_settings import InputSettings


@dataclass(frozen=True, eq=False)
class MountedScan(Scan):
    """A corrected scan that remembers what ``calibrate`` judges.

    Attributes:
        stated_mount: Its lidar's, by TF or ``mounts``.
        as_fired: The scan from that mount, before its rays were moved.
        to_middle: The base's motion from the stamp to mid-sweep, by which they were moved.
    """

    stated_mount: Pose = field(default_factory=Pose)
    as_fired: Scan | None = None
    to_middle: Pose = field(default_factory=Pose)


class Corrections:
    """Corrects lidars' stamps, mounts and fields of view, and odometry's scales."""

    def __init__(self, inputs: InputSettings) -> None:
        self._inputs = inputs
        self._last: tuple[Pose, Pose] | None = None

    def time_offset(self, frame: str) -> float:
        """Return the seconds to add to a lidar's stamps."""
        return self._inputs.scan_time_offset + self._inputs.correction_of(frame or Scan.sensor)[0]

    def scan(self, scan: Scan, stated_yaw: float) -> MountedScan:
        """Blank a scan's blind sectors, and move it to where its lidar really sits."""
        for start, end in self._inputs.blind_sectors_of(scan.sensor):
            blind = (scan.bearings - start) % math.tau <= (end - start) % math.tau
            scan = replace(scan, ranges=np.where(blind, math.nan, scan.ranges))
        _, shift_x, shift_y, turn = self._inputs.correction_of(scan.sensor)
        origin = (scan.origin[0] + shift_x, scan.origin[1] + shift_y)
        moved = {**vars(scan), "origin": origin, "bearings": scan.bearings + turn}
        return MountedScan(**moved, stated_mount=Pose(*scan.origin, stated_yaw), as_fired=scan)

    def velocity(self, stated: Pose) -> Pose:
        """Scale a velocity of odometry's."""
        scale = self._inputs.odom_scale
        return Pose(stated.x * scale, stated.y * scale, stated.yaw * self._inputs.odom_turn_scale)

    def odometry(self, stated: Pose) -> Pose:
        """Take odometry's poses in turn, and return the sum of their scaled steps."""
        if self._inputs.odom_scale == self._inputs.odom_turn_scale == 1:
            return stated
        before, scaled = self._last or (stated, stated)
        step = travelled(self.velocity(velocity_between(before, stated, 1.0)), 1.0)
        self._last = stated, scaled.compose(step)
        return self._last[1]
