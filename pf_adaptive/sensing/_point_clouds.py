"""``PointCloud2`` messages of 3-D lidars and depth cameras, folded into scans."""

import math
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_CLOUD_POINTS, MAX_SWEEP_SECONDS
from pf_adaptive.localization.readings import Scan
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.messages import field_view, stamp_of
from pf_adaptive.sensing.transforms import Transform

# As Velodyne, Ouster, Hesai and Livox (two ways) name them, and Autoware's drivers.
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp")
_MOST_POINTS = 30_000  # Of a larger cloud, an even share is used.
_SECTORS = 1024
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
        stride = _stride(message.width, message.height)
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
        height = mount.translation[2]
        band = (inputs.cloud_min_height - height, inputs.cloud_max_height - height)
        x, y, clock = _fold(self.points, self.clock, mount.matrix(), *band)
        if not len(x):
            x = y = clock = np.full(1, math.nan)
        return Scan(
            self.stamp,
            np.sqrt(x * x + y * y),
            np.nan_to_num(np.arctan2(y, x)),
            _RANGE_MIN,
            _RANGE_MAX,
            mount.translation[:2],
            self.frame or Scan.sensor,
            _seconds_after(self.written_stamp, clock),
        )


def _stride(width: int, height: int) -> int:
    """Return a step between points that visits every ring, row and column alike."""
    least = math.ceil(width * height / _MOST_POINTS)
    if least <= 1:
        return 1
    return next(step for step in count(least) if math.gcd(step, 30 * width * height) == 1)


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


def _fold_twin(
    points: NDArray[np.float32], clock: Floats, rotation: Floats, low: float, high: float
) -> Floats:
    """Return x, y and clock, shape (3, k): the mean of one surface in each sector that has any.

    That is the nearest surface if it is upright, and otherwise the farthest, which a level lidar
    would see past a table's top. Sectors run counter-clockwise from behind.
    """
    with np.errstate(all="ignore"):
        x, y, z = rotation @ points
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


_fold = _fold_twin
