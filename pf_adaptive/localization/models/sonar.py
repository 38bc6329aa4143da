"""The sonar model: an echo comes from the nearest obstacle anywhere in the cone."""

import math

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, Singles
from pf_adaptive._compiled import kernel
from pf_adaptive._errors import InputError
from pf_adaptive.localization.maps.distance_field import Frame, to_cells
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.maps.range_table import HEADINGS, NOTHING, RangeTable
from pf_adaptive.localization.maps.tables import per_map
from pf_adaptive.localization.readings import SonarSweep
from pf_adaptive.localization.settings import Settings

_FITTING_SIGMAS = 2.0
_MAX_REACH = 15.0
_F = np.float32

_range_table = per_map(RangeTable)


class SonarLikelihood:
    """log p(z | x) = ``sonar_exponent`` · Σ log pᵢ over a sweep's valid readings.

    With e the range to the nearest obstacle in the cone, an echo at z has
    pᵢ = exp(−(z − e)²/2σ²) plus a floor, and no echo has pᵢ = 1 if e is out of range.
    """

    def __init__(self, sweep: SonarSweep, grid_map: GridMap, settings: Settings) -> None:
        ranges, lower, upper, cones, mounts = _checked(sweep)
        too_close, silent = ranges == -np.inf, ranges >= upper
        valid = too_close | silent | ((ranges >= lower) & (ranges > 0))
        half_cones = np.rint(np.minimum(cones, math.tau) / 2 / math.tau * HEADINGS).astype(int)
        reaches = np.ceil(np.minimum(upper, _MAX_REACH))
        measured = np.where(silent | too_close | ~valid, lower, ranges)

        self._groups: list[tuple[RangeTable, Singles, Singles, Singles]] = []
        self._echoes = int(np.count_nonzero(valid & ~silent))
        for half_cone, reach in sorted(set(zip(half_cones[valid], reaches[valid], strict=True))):
            rows = np.flatnonzero(valid & (half_cones == half_cone) & (reaches == reach))
            table = _range_table(grid_map, int(half_cone), float(reach))
            expected = np.append(np.arange(NOTHING) * table.step, np.inf)
            excess = (expected - measured[rows, None]) / settings.sonar_sigma
            excess = np.where(too_close[rows, None], np.maximum(excess, 0.0), excess)
            floors = np.where(excess > 0, settings.sonar_short, settings.sonar_long)
            echo = np.exp(-0.5 * excess**2) + floors
            no_echo = np.where(expected >= upper[rows, None], 1.0, settings.sonar_miss)
            logs = settings.sonar_exponent * np.log(np.where(silent[rows, None], no_echo, echo))
            fits = (np.abs(excess) < _FITTING_SIGMAS) & ~silent[rows, None]
            cells_per_metre = math.hypot(*table.frame[3:])
            placed = mounts[rows] * (cells_per_metre, cells_per_metre, HEADINGS / math.tau)
            placed[:, 2] %= HEADINGS
            self._groups.append((table, placed.astype(_F), logs.astype(_F), fits.astype(_F)))

    @property
    def empty(self) -> bool:
        """Whether the sweep has no valid reading."""
        return not self._groups

    def __call__(self, poses: Floats) -> Floats:
        """Return the log-likelihood of poses (N, 3)."""
        sums = np.zeros(len(poses))
        for table, mounts, logs, _ in self._groups:
            _add_values(poses.ravel(), mounts, table.frame, table.codes, logs, sums)
        return sums

    def fit(self, pose: Floats) -> float | None:
        """Return the share of echoes that the map explains at a pose (3,); None without echoes."""
        fitting = np.zeros(1)
        for table, mounts, _, fits in self._groups:
            _add_values(pose.ravel(), mounts, table.frame, table.codes, fits, fitting)
        return float(fitting[0]) / self._echoes if self._echoes else None


def _checked(sweep: SonarSweep) -> tuple[Floats, ...]:
    columns = (sweep.ranges, sweep.range_min, sweep.range_max, sweep.field_of_view)
    ranges, lower, upper, cones = (np.asarray(column, dtype=np.float64) for column in columns)
    mounts = np.asarray(sweep.mounts, dtype=np.float64)
    if mounts.shape != (ranges.size, 3) or any(np.shape(c) != (ranges.size,) for c in columns):
        raise InputError("A sonar sweep needs one mount, cone and pair of limits for each range.")
    sound = (lower >= 0) & (lower <= upper) & (lower < 1e6) & (upper > 0) & (cones >= 0)
    if not (sound.all() and (np.abs(mounts) < 1e6).all()):
        raise InputError(f"A reading of {sweep.sensor!r} has impossible limits, cone or mount.")
    return ranges, lower, upper, cones, mounts


@kernel
def _add_values(
    poses: Floats,
    mounts: Singles,
    frame: Frame,
    codes: NDArray[np.uint8],
    values: Singles,
    sums: Floats,
) -> None:
    """Add ``values[transducer, code]`` to ``sums``. Mounts are in the table's units."""
    x, y, yaw = poses.reshape(-1, 3).T
    yaw = (yaw - frame[2]) % math.tau
    column, row, cos, sin, heading = np.array(
        [*to_cells(frame, x, y), np.cos(yaw), np.sin(yaw), yaw * HEADINGS / math.tau + 0.5],
        dtype=np.float32,
    )
    rows, columns, _ = codes.shape
    for (mount_x, mount_y, mount_heading), by_code in zip(mounts, values, strict=True):
        index = np.clip(row + sin * mount_x + cos * mount_y, 0, rows - 1).astype(np.int32) * columns
        index += np.clip(column + cos * mount_x - sin * mount_y, 0, columns - 1).astype(np.int32)
        index = index * HEADINGS + (heading + mount_heading).astype(np.int32) % HEADINGS
        sums += by_code.take(codes.take(index, mode="clip"))
