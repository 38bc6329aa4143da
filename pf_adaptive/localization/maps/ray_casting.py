"""Exact ray casting that leaps through open space."""

import math

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.maps.distance_field import (
    DistanceField,
    Frame,
    Squares,
    surface_distances,
    to_cells,
)
from pf_adaptive.localization.maps.grid import GridMap

# Two cell centres can be this much farther apart than points in those cells.
_DIAGONAL = math.sqrt(2.0)
_NUDGE = 1e-7


class RayCaster:
    """Finds where rays enter an obstacle's cell. A ray that leaves the map meets nothing.

    Args:
        distances: The field of what stops a ray; of the obstacles' surfaces by default.
    """

    def __init__(self, grid_map: GridMap, distances: DistanceField | None = None) -> None:
        self._distances = distances or surface_distances(grid_map)

    def cast(self, poses: Floats, max_range: float) -> Floats:
        """Return the metres along each pose's heading, shape (N,), up to ``max_range``."""
        return self.cast_fan(poses, np.zeros(1), max_range)[:, 0]

    def cast_fan(self, poses: Floats, bearings: Floats, max_range: float) -> Floats:
        """Return the metres from poses (N, 3) along ``bearings`` (n,), shape (N, n)."""
        field = self._distances
        cells = np.empty((len(poses), len(bearings)))
        poses, bearings = np.ascontiguousarray(poses, float), np.ascontiguousarray(bearings, float)
        _trace(poses, bearings, field.frame, field.squares, max_range / field.resolution, cells)
        return np.minimum(cells * field.resolution, max_range)


@kernel
def _trace(
    poses: Floats, bearings: Floats, frame: Frame, squares: Squares, limit: float, lengths: Floats
) -> None:
    """Write each ray's length in cells; infinity where it meets nothing within ``limit``."""
    starts = np.repeat(to_cells(frame, poses[:, 0], poses[:, 1]), len(bearings), axis=1)
    angles = np.add.outer(poses[:, 2] - frame[2], bearings).ravel()
    directions = np.array([np.cos(angles), np.sin(angles)])
    size = np.array(squares.shape[::-1])[:, None]
    lengths[:] = math.inf
    rays, travelled = np.arange(lengths.size), np.zeros(lengths.size)
    while len(rays):
        points = starts[:, rays] + directions[:, rays] * travelled
        alive = (travelled < limit) & ((points >= 0) & (points < size)).all(axis=0)
        rays, travelled, points = rays[alive], travelled[alive], points[:, alive]
        cells = np.floor(points)
        square = squares[cells[1].astype(int), cells[0].astype(int)].astype(float)
        lengths.ravel()[rays[square == 0]] = travelled[square == 0]
        heading = directions[:, rays]
        with np.errstate(divide="ignore"):
            exits = np.abs((cells + (heading >= 0) - points) / heading).min(axis=0)
        travelled = travelled + np.maximum(np.sqrt(square) - _DIAGONAL, exits + _NUDGE)
        rays, travelled = rays[square > 0], travelled[square > 0]
