"""An occupancy grid."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, Indices, wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_MAP_CELLS
from pf_adaptive.localization.pose import Pose

FREE = 0
OCCUPIED = 100
UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class GridMap:
    """A map as ``nav_msgs/OccupancyGrid`` holds it.

    Attributes:
        cells: Shape (rows, columns), bottom row first. 0 is free, 100 is occupied, and every
            other value is unknown.
        resolution: Metres per cell.
        origin: Pose of the lower-left corner of cell (0, 0) in the map frame.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Pose = field(default_factory=Pose)

    def __post_init__(self) -> None:
        if self.cells.ndim != 2 or self.cells.size == 0:
            raise InputError(f"A map needs rows and columns of cells, not {self.cells.shape}.")
        if self.cells.size > MAX_MAP_CELLS:
            raise InputError(
                f"The map has {self.cells.size:,} cells; the limit is {MAX_MAP_CELLS:,}."
            )
        if not 0 < self.resolution < math.inf:
            raise InputError(f"A map's resolution must be above 0, not {self.resolution}.")
        if not all(map(math.isfinite, self.origin)):
            raise InputError(f"A map's origin must be finite, not {tuple(self.origin)}.")
        object.__setattr__(self, "cells", np.ascontiguousarray(self.cells, dtype=np.int8))
        object.__setattr__(self, "resolution", float(self.resolution))
        object.__setattr__(self, "origin", Pose(*map(float, self.origin)))

    def to_grid(self, poses: Floats) -> Floats:
        """Turn map-frame poses (…, 3) into column, row and yaw. Cell (0, 0) spans [0, 1)²."""
        cos, sin = math.cos(self.origin.yaw), math.sin(self.origin.yaw)
        dx = (poses[..., 0] - self.origin.x) / self.resolution
        dy = (poses[..., 1] - self.origin.y) / self.resolution
        yaw = poses[..., 2] - self.origin.yaw
        return np.stack([cos * dx + sin * dy, cos * dy - sin * dx, yaw], axis=-1)

    def from_grid(self, poses: Floats) -> Floats:
        """Invert ``to_grid``."""
        cos, sin = math.cos(self.origin.yaw), math.sin(self.origin.yaw)
        dx, dy = poses[..., 0] * self.resolution, poses[..., 1] * self.resolution
        x, y = self.origin.x + cos * dx - sin * dy, self.origin.y + sin * dx + cos * dy
        return np.stack([x, y, wrap_angle(poses[..., 2] + self.origin.yaw)], axis=-1)

    def cells_at(self, poses: Floats) -> NDArray[np.int8]:
        """Return the cell under each map-frame pose (…, 3); unknown off the map."""
        grid = np.floor(self.to_grid(poses))
        column, row = grid[..., 0], grid[..., 1]
        rows, columns = self.cells.shape
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        found = self.cells[
            np.where(inside, row, 0).astype(int), np.where(inside, column, 0).astype(int)
        ]
        return np.where(inside, found, UNKNOWN).astype(np.int8)

    def free_box(self) -> tuple[slice, slice]:
        """Return the rows and columns that hold all free cells; the whole map if there is none."""
        free = self.cells == FREE
        rows, columns = (
            slice(int(used.argmax()), len(used) - int(used[::-1].argmax()))
            for used in (free.any(axis=1), free.any(axis=0))
        )
        return rows, columns

    def sample_free(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw poses (count, 3) uniformly over the free cells and all headings."""
        if not self.has_free_space:
            raise InputError("The map has no free cell. Check its thresholds and `negate`.")
        before = self._free_cells_before_row
        # Row by row, because a list of a large map's free cells would outweigh the map.
        ranks = np.sort(rng.integers(before[-1], size=count))
        bounds = np.searchsorted(ranks, before)
        poses = rng.random((count, 3)) * (1.0, 1.0, math.tau)
        for row in np.flatnonzero(np.diff(bounds)):
            chosen = slice(bounds[row], bounds[row + 1])
            poses[chosen, 0] += np.flatnonzero(self.cells[row] == FREE)[ranks[chosen] - before[row]]
            poses[chosen, 1] += row
        return self.from_grid(poses.take(rng.permutation(count), axis=0))

    @property
    def has_free_space(self) -> bool:
        return bool(self._free_cells_before_row[-1])

    @cached_property
    def _free_cells_before_row(self) -> Indices:
        return np.cumsum([0, *(np.count_nonzero(row == FREE) for row in self.cells)])


def any_in_blocks(mask: NDArray[np.bool_], stride: int) -> NDArray[np.bool_]:
    """Return whether each block of ``stride`` × ``stride`` cells holds a true one."""
    padded = np.pad(mask, [(0, -length % stride) for length in mask.shape])
    rows = np.logical_or.reduce([padded[offset::stride] for offset in range(stride)])
    return np.asarray(np.logical_or.reduce([rows[:, offset::stride] for offset in range(stride)]))
