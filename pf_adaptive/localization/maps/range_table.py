"""A precomputed table of the nearest obstacle within a sonar's cone."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pf_adaptive.localization.maps.distance_field import grid_frame
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, GridMap, any_in_blocks

HEADINGS = 120
NOTHING = 255

_SPACING = 0.1
_MAX_BYTES = 128 * 2**20


class RangeTable:
    """Ranges by position and heading, over the box that holds the free cells.

    Positions are 0.1 m apart, or as much more as keeps the table within 128 MiB.

    Args:
        half_cone: Half the cone, in steps of 2π / ``HEADINGS``.
        reach: The longest range, in metres.

    Attributes:
        codes: Shape (rows, columns, ``HEADINGS``): the range in steps of ``step`` metres, or
            ``NOTHING``. It is 0 on the border and wherever there is no free space.
        frame: Takes map coordinates to those of ``codes``.
    """

    def __init__(self, grid_map: GridMap, half_cone: int, reach: float) -> None:
        self.step = reach / (NOTHING - 1)
        rows, columns = grid_map.free_box()
        cells = grid_map.cells[rows, columns]
        stride = max(
            round(_SPACING / grid_map.resolution),
            math.ceil(math.sqrt(cells.size * HEADINGS / _MAX_BYTES)),
        )
        free = any_in_blocks(cells == FREE, stride)
        self.codes = np.zeros((*np.add(free.shape, 2), HEADINGS), dtype=np.uint8)
        # Rays start from the centre of a map cell, which is off a block's centre if stride is even.
        off_centre = (stride // 2 + 0.5) - stride / 2
        corner = (columns.start - stride + off_centre, rows.start - stride + off_centre)
        self.frame = grid_frame(grid_map, corner, stride)

        start = (rows.start + stride // 2, columns.start + stride // 2)
        rays = _cast_from_all(grid_map, start, free.shape, stride, reach)
        rays *= free
        for row in range(len(free)):
            fan = rays[:, row].take(np.arange(-half_cone, HEADINGS + half_cone), 0, mode="wrap")
            cones = np.lib.stride_tricks.sliding_window_view(fan, 2 * half_cone + 1, axis=0)
            self.codes[row + 1, 1:-1] = cones.min(axis=-1).T


def _cast_from_all(
    grid_map: GridMap, start: tuple[int, int], shape: tuple[int, ...], stride: int, reach: float
) -> NDArray[np.uint8]:
    """Return codes of shape (``HEADINGS``, rows, columns).

    Parallel rays from cell centres cross the same pattern of cells, so one step of all of them is
    one operation on a shifted image.
    """
    length = reach / grid_map.resolution
    margin = math.ceil(length) + stride + 1
    clear = np.pad(grid_map.cells != OCCUPIED, margin, constant_values=True).view(np.uint8)
    clear *= np.uint8(NOTHING)
    phases = [[clear[y::stride, x::stride].copy() for x in range(stride)] for y in range(stride)]
    rays = np.full((HEADINGS, *shape), NOTHING, dtype=np.uint8)
    hits = np.empty(shape, dtype=np.uint8)
    for heading, nearest in enumerate(rays):
        for dx, dy, distance in _crossed_cells(heading * math.tau / HEADINGS, length):
            row, row_phase = divmod(margin + start[0] + dy, stride)
            column, column_phase = divmod(margin + start[1] + dx, stride)
            window = phases[row_phase][column_phase][row:, column:][: shape[0], : shape[1]]
            np.bitwise_or(window, np.uint8(round(distance / length * (NOTHING - 1))), out=hits)
            np.minimum(nearest, hits, out=nearest)
    return rays


def _crossed_cells(angle: float, length: float) -> Iterator[tuple[int, int, float]]:
    """Yield the offset of each cell that a ray from a cell's centre enters, and the distance."""
    cos, sin = math.cos(angle), math.sin(angle)
    dx = dy = 0
    distance = 0.0
    while distance <= length:
        yield dx, dy, distance
        next_x = (abs(dx) + 0.5) / max(abs(cos), 1e-12)
        next_y = (abs(dy) + 0.5) / max(abs(sin), 1e-12)
        distance = min(next_x, next_y)
        if next_x < next_y:
            dx += 1 if cos > 0 else -1
        else:
            dy += 1 if sin > 0 else -1
