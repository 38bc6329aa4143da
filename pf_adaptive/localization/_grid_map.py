"""An occupancy grid."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_MAP_CELLS
from pf_adaptive.localization._pose import Pose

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
