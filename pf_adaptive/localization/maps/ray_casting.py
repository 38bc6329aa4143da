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
    to_cells_numpy,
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


def _trace_numpy(
    poses: Floats, bearings: Floats, frame: Frame, squares: Squares, limit: float, lengths: Floats
) -> None:
    starts = np.repeat(to_cells_numpy(frame, poses[:, 0], poses[:, 1]), len(bearings), axis=1)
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


@kernel(_trace_numpy)
def _trace(
    poses: Floats, bearings: Floats, frame: Frame, squares: Squares, limit: float, lengths: Floats
) -> None:
    """Each step goes to the next cell or by the clearance, whichever is farther."""
    rows, columns = squares.shape
    bearing_cos, bearing_sin = np.cos(bearings), np.sin(bearings)
    for index in range(len(poses)):
        start_x, start_y = to_cells(frame, poses[index, 0], poses[index, 1])
        cos, sin = math.cos(poses[index, 2] - frame[2]), math.sin(poses[index, 2] - frame[2])
        for beam in range(len(bearings)):
            dx = cos * bearing_cos[beam] - sin * bearing_sin[beam]
            dy = sin * bearing_cos[beam] + cos * bearing_sin[beam]
            per_x, per_y = 1.0 / max(abs(dx), 1e-12), 1.0 / max(abs(dy), 1e-12)
            lengths[index, beam] = math.inf
            travelled = 0.0
            while travelled < limit:
                x, y = start_x + dx * travelled, start_y + dy * travelled
                if not (0 <= x < columns and 0 <= y < rows):
                    break
                column, row = int(x), int(y)
                square = squares[row, column]
                if square == 0:
                    lengths[index, beam] = travelled
                    break
                exit_x = abs(column + (dx >= 0) - x) * per_x
                exit_y = abs(row + (dy >= 0) - y) * per_y
                travelled += max(math.sqrt(square) - _DIAGONAL, min(exit_x, exit_y) + _NUDGE)
