"""The distance from every cell to the nearest obstacle."""

import math

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.maps.grid import OCCUPIED, GridMap
from pf_adaptive.localization.maps.tables import per_map

Squares = NDArray[np.uint16]
# The origin's x, y and yaw, and the cosine and sine of that yaw in cells per metre.
Frame = tuple[float, float, float, float, float]

# The reach of the default models' field, and the depth to which an obstacle is its surface (m).
_SURFACE_REACH, _SURFACE_DEPTH = 2.0, 0.1
_MAX_REACH = 255
# Maps are often cropped to their outer walls, and a beam that ends just behind one still fits (m).
_MARGIN = 0.5
_STRIP_ROWS = 512


class DistanceField:
    """Exact Euclidean distances between cell centres, in two bytes a cell.

    Args:
        obstacles: Shape (rows, columns).
        reach: Metres beyond which all distances count as equal; at most 255 cells.
        walled: Whether all that is off the map is an obstacle, rather than far from any.

    Attributes:
        squares: Squared distances in cells, with ``margin`` cells about the map. The outermost
            ones stand for all that lies beyond.
        frame: Takes map coordinates to those of ``squares``.
    """

    def __init__(
        self, grid_map: GridMap, obstacles: NDArray[np.bool_], reach: float, walled: bool = False
    ) -> None:
        self.resolution = grid_map.resolution
        cells = max(math.ceil(min(reach / self.resolution, _MAX_REACH)), 2)
        self.margin = min(math.ceil(_MARGIN / self.resolution), cells) + 1
        self.squares: Squares = np.empty(np.add(obstacles.shape, 2 * self.margin), dtype=np.uint16)
        padded = np.pad(obstacles, self.margin, constant_values=walled)
        _transform(np.ascontiguousarray(padded), cells, self.squares)
        self.farthest = cells**2
        self.squares[[0, -1], :] = self.squares[:, [0, -1]] = 0 if walled else self.farthest
        self.frame = grid_frame(grid_map, corner=(-self.margin, -self.margin))

    def levels(self) -> Floats:
        """Return the metres that each value of ``squares`` stands for; infinity for the last."""
        metres = np.sqrt(np.arange(self.farthest + 1.0)) * self.resolution
        metres[-1] = math.inf
        return metres

    def at(self, x: Floats, y: Floats) -> Floats:
        """Return the distance in metres under map-frame points."""
        column, row = to_cells(self.frame, x, y)
        squares = look_up(self.squares, column, row)
        metres = np.sqrt(squares, dtype=float) * self.resolution
        return np.where(squares == self.farthest, math.inf, metres)


@per_map
def obstacle_distances(grid_map: GridMap, reach: float) -> DistanceField:
    """Return the map's distances to occupied cells."""
    return DistanceField(grid_map, grid_map.cells == OCCUPIED, reach)


@per_map
def surface_distances(grid_map: GridMap) -> DistanceField:
    """Return the map's distances to occupied cells that are not deep inside an obstacle.

    Some maps paint all that is out of reach black, and a return that ends in there is no hit.
    """
    occupied = grid_map.cells == OCCUPIED
    inner = occupied.copy()
    for _ in range(min(max(round(_SURFACE_DEPTH / grid_map.resolution), 1), _MAX_REACH)):
        for view in (inner, inner.T):
            view[1:] &= view[:-1]
            view[:-1] &= view[1:]
    occupied ^= inner
    return DistanceField(grid_map, occupied, _SURFACE_REACH)


def grid_frame(grid_map: GridMap, corner: tuple[float, float], stride: int = 1) -> Frame:
    """Return the frame of a grid whose corner is at the map's (column, row), and coarser."""
    x, y, yaw = grid_map.from_grid(np.array([*corner, 0.0])).tolist()
    size = stride * grid_map.resolution
    return x, y, yaw, math.cos(yaw) / size, math.sin(yaw) / size


def to_cells(frame: Frame, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the fractional column and row of map-frame points."""
    dx, dy = x - frame[0], y - frame[1]
    return frame[3] * dx + frame[4] * dy, frame[3] * dy - frame[4] * dx


def look_up(table: NDArray[np.uint16], column: Floats, row: Floats) -> NDArray[np.uint16]:
    """Read a table at fractional coordinates, taking its edge for what lies beyond."""
    rows, columns = table.shape
    index = np.clip(row, 0, rows - 1).astype(np.int32) * np.int32(columns)
    index += np.clip(column, 0, columns - 1).astype(np.int32)
    return table.take(index, mode="clip")


@kernel
def _transform(obstacles: NDArray[np.bool_], reach: int, squares: Squares) -> None:
    """Write each cell's squared distance to an obstacle, up to ``reach`` cells."""
    from scipy.ndimage import distance_transform_edt  # Slow to import.

    # In strips, because SciPy needs some 30 bytes a cell.
    for start in range(0, len(obstacles), _STRIP_ROWS):
        first = max(start - reach, 0)
        strip = obstacles[first : start + _STRIP_ROWS + reach]
        if strip.any():
            distances = distance_transform_edt(~strip)[start - first :][:_STRIP_ROWS]
            squares[start : start + _STRIP_ROWS] = np.rint(np.minimum(distances, reach) ** 2)
        else:
            squares[start : start + _STRIP_ROWS] = reach**2
