"""``LaserScan`` messages: checked on arrival, and later placed on the robot."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_RAYS, MAX_SWEEP_SECONDS
from pf_adaptive.localization.deskew import has_return
from pf_adaptive.localization.readings import Scan
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.transforms import Transform

_LEVEL = 1e-3  # The sine of a tilt that is only rounding, as when π is written 3.141.
_FLOOR = 0.05  # Metres above the base frame up to which a falling ray has met the floor.
_HEADROOM = 0.3  # Metres above a high lidar up to which a rising ray still meets walls.
_LONGEST_SWEEP = 3.0  # In times between two scans, which jitter.


class RawScan(NamedTuple):
    """A scan in its lidar's own frame."""

    frame: str
    stamp: float
    ranges: Floats
    angle_min: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float

    @classmethod
    def from_message(cls, message: Any, stamp: float) -> "RawScan":
        """Read a ``LaserScan`` whose first ray fired at ``stamp``."""
        frame = frame_name(message.header.frame_id)
        if not 0 < len(message.ranges) <= MAX_RAYS:
            raise InputError(f"A scan from {frame!r} has no rays, or over {MAX_RAYS:,}.")
        start, step = float(message.angle_min), float(message.angle_increment)
        if not math.isfinite(start + step) or (step == 0 and len(message.ranges) > 1):
            raise InputError(f"A scan from {frame!r} has no usable angle_min and angle_increment.")
        low, high = float(message.range_min), float(message.range_max)
        if not high > max(low, 0):
            raise InputError(f"A scan from {frame!r} has no range_max above its range_min.")
        with np.errstate(invalid="ignore"):
            ranges = np.array(message.ranges, dtype=np.float64)
        pace = float(message.time_increment)
        return cls(frame, stamp, ranges, start, step, pace, max(low, 0.0), high)

    def has_likely_times(self, *periods: float) -> bool:
        """Whether the sweep can have lasted as it claims, given times between scans (s) or 0."""
        limits = [MAX_SWEEP_SECONDS, *(_LONGEST_SWEEP * each for each in periods if each > 0)]
        return abs(self.time_increment) * (len(self.ranges) - 1) <= min(limits)

    def placed(self, mount: Transform, inputs: InputSettings) -> Scan:
        """Project the rays into the base's plane, which serves a lidar mounted any way up."""
        rays = np.arange(len(self.ranges), dtype=np.float64)
        angles = self.angle_min + self.angle_increment * rays
        x, y, z = mount.matrix()[:, :2] @ np.array([np.cos(angles), np.sin(angles)])
        scan = Scan(
            self.stamp,
            self.ranges,
            np.arctan2(y, x),
            self.range_min,
            self.range_max,
            mount.translation[:2],
            self.frame or Scan.sensor,
            self.time_increment * rays,
        )
        if np.abs(z).max() <= _LEVEL:
            return scan
        height = mount.translation[2]
        # A base frame that is not below the lidar says nothing of where the floor is.
        floor = min(_FLOOR, height / 2) if height > 0 else -math.inf
        ceiling = max(inputs.cloud_max_height, height + _HEADROOM)
        reached = height + z * np.clip(self.ranges, 0.0, min(self.range_max, 1e6))
        ranges = self.ranges * np.where(has_return(scan), np.hypot(x, y), 1.0)
        ranges[(reached < floor) | (reached > ceiling)] = math.nan
        return replace(scan, ranges=ranges)
