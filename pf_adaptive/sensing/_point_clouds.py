"""``PointCloud2`` messages of 3-D lidars and depth cameras, folded into scans."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import kernel
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_CLOUD_POINTS, MAX_SWEEP_SECONDS
from pf_adaptive.localization.readings import Scan
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.messages import field_view, stamp_of
from pf_adaptive.sensing.transforms import Transform

# As Velodyne, Ouster, Hesai and Livox (two ways) name them, and Autoware's drivers.
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp")
_MOST_POINTS = 10_000  # Of a larger cloud, an even share is used.
_SECTORS = 720
_ON_BOARD = 10.0  # Metres from the base within which a frame can be a sensor's.
_RANGE_MIN, _RANGE_MAX = 0.1, 200.0  # Drivers write a missing return as the point (0, 0, 0).
_THICKNESS = 0.15  # Metres in range over which points belong to one surface.
_UPRIGHT = 0.15  # Metres in height that a surface must span, as a table's top does not.


class RawCloud(NamedTuple):
    """A thinned cloud in its sensor's own frame.

    Attributes:
        points: Metres, shape (3, n).
        clock: Each point's time as the driver wrote it, shape (n,); zeros if it wrote none.
        written_stamp: The header's, to which ``clock`` may refer.
    """

    frame: str
    stamp: float
    points: NDArray[np.float32]
    clock: Floats
    written_stamp: float

    @classmethod
    def from_message(cls, message: Any, stamp: float) -> "RawCloud":
        """Read a ``PointCloud2``, whose true stamp is ``stamp``."""
        frame, size = frame_name(message.header.frame_id), message.width * message.height
        if size > MAX_CLOUD_POINTS:
            raise InputError(f"A cloud from {frame!r} has over {MAX_CLOUD_POINTS:,} points.")
        fields = {each.name.lower(): each for each in message.fields}
        if not fields.keys() >= {"x", "y", "z"}:
            raise InputError(f"A cloud from {frame!r} lacks one of the fields x, y and z.")
        stride = math.ceil(size / _MOST_POINTS) | 1  # Odd, so that it visits every ring.
        points = np.empty((3, math.ceil(size / stride)), dtype=np.float32)
        clock = np.zeros(points.shape[1])
        timed = [name for name in _TIME_FIELDS if name in fields][:1]
        with np.errstate(all="ignore"):
            for name, column in zip(("x", "y", "z", *timed), (*points, clock), strict=False):
                if size:
                    column[:] = field_view(message, fields[name]).reshape(-1)[::stride]
        return cls(frame, stamp, points, clock, stamp_of(message.header))

    def placed(self, mount: Transform, inputs: InputSettings) -> Scan:
        """Give one ray for each narrow sector that has points between the two heights."""
        x, y, height = mount.translation
        # A cloud in a frame of the world is already deskewed, and hides where its sensor is.
        in_world = self.frame == inputs.odom_frame_id or math.hypot(x, y) > _ON_BOARD
        origin = (0.0, 0.0) if in_world else (x, y)
        placing = np.column_stack([mount.matrix(), (x - origin[0], y - origin[1], height)])
        band = inputs.cloud_min_height, inputs.cloud_max_height
        folded = _fold(self.points, self.clock, placing, *band)
        ahead, left, clock = folded if folded.size else np.full((3, 1), math.nan)
        return Scan(
            self.stamp,
            np.sqrt(ahead * ahead + left * left),
            np.arctan2(left, ahead) if folded.size else np.zeros(1),
            _RANGE_MIN,
            _RANGE_MAX,
            origin,
            self.frame or Scan.sensor,
            None if in_world else _seconds_after(self.written_stamp, clock),
        )


def _seconds_after(stamp: float, clock: Floats) -> Floats | None:
    """Drivers count seconds or nanoseconds, from the stamp, from its epoch, or from their own."""
    first, last = float(clock.min()), float(clock.max())
    for unit in (1.0, 1e-9):
        if 1e-4 < (last - first) * unit <= MAX_SWEEP_SECONDS:
            middle = (first + last) / 2 * unit
            zero = min((0.0, stamp), key=lambda each: abs(middle - each))
            is_own = abs(middle - zero) > MAX_SWEEP_SECONDS
            return clock * unit - (first * unit if is_own else zero)
    return None


@kernel
def _fold(
    points: NDArray[np.float32], clock: Floats, placing: Floats, low: float, high: float
) -> Floats:
    """Return x, y and clock, shape (3, k): the mean of one surface in each sector that has any.

    That is the nearest surface if it is upright, and otherwise the farthest, which a level lidar
    would see past a table's top. Sectors run counter-clockwise from behind. ``placing``, shape
    (3, 4), turns and shifts the points.
    """
    with np.errstate(all="ignore"):
        x, y, z = placing[:, :3] @ points + placing[:, 3:]
        ranges = np.sqrt(x * x + y * y)
    kept = (z >= low) & (z <= high) & (ranges >= _RANGE_MIN) & (ranges < _RANGE_MAX)
    x, y, z, ranges, clock = (each[kept] for each in (x, y, z, ranges, clock))
    # Grows from 0 to 4 with the bearing, at a fraction of an arc tangent's cost.
    around = 2 + np.copysign(1 - x / (np.abs(x) + np.abs(y)), y)
    sectors = np.minimum(around * (_SECTORS / 4), _SECTORS - 1).astype(int)

    def extremes(values: Floats, among: Any) -> tuple[Floats, Floats]:
        least, most = np.full(_SECTORS, math.inf), np.full(_SECTORS, -math.inf)
        np.minimum.at(least, sectors[among], values[among])
        np.maximum.at(most, sectors[among], values[among])
        return least[sectors], most[sectors]

    nearest, farthest = extremes(ranges, slice(None))
    near = ranges <= nearest + _THICKNESS
    bottom, top = extremes(z, near)
    chosen = np.where(top - bottom >= _UPRIGHT, near, ranges >= farthest - _THICKNESS)
    sectors = sectors[chosen]
    counts = np.bincount(sectors, minlength=_SECTORS)
    sums = np.array([np.bincount(sectors, each[chosen], _SECTORS) for each in (x, y, clock)])
    return np.asarray(sums[:, counts > 0] / counts[counts > 0])
