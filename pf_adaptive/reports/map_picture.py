"""A map as a small picture that lies square to the map frame."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, GridMap
from pf_adaptive.reports.html import png_address

_MAX_SIDE = 1400  # Pixels.
_PALETTE = (0, 0, 0, 26, 37, 58, 118, 137, 172)  # Unknown (transparent), free, occupied.


def map_picture(grid_map: GridMap) -> dict[str, Any]:
    """Return the known part of a map: a PNG, its ``x`` and ``y`` limits, and a pixel's side (m)."""
    shades, (first_column, first_row), step = _shades(grid_map.cells)
    rows, columns = shades.shape
    corners = [(column, row, 0) for column in (0, columns) for row in (0, rows)]
    outline = grid_map.from_grid(np.array(corners) * float(step) + (first_column, first_row, 0))
    (left, bottom, _), (right, top, _) = outline.min(axis=0), outline.max(axis=0)

    image = Image.fromarray(shades[::-1])
    image = image.rotate(math.degrees(grid_map.origin.yaw), expand=True)
    image.putpalette(_PALETTE)
    png = io.BytesIO()
    image.save(png, "PNG", optimize=True, bits=2, transparency=0)
    return {
        "source": png_address(png.getvalue()),
        "x": [left, right],
        "y": [bottom, top],
        "pixel": step * grid_map.resolution,
    }


def _shades(cells: NDArray[np.int8]) -> tuple[NDArray[np.uint8], tuple[int, int], int]:
    """Crop and shrink. Return palette indices, their first column and row, and cells per pixel."""
    known = (cells == FREE) | (cells == OCCUPIED)
    rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
    corner = 0, 0
    if len(rows):
        corner = int(columns[0]), int(rows[0])
        window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        cells, known = cells[window], known[window]
    shades = known.astype(np.uint8) + (cells == OCCUPIED)
    step = math.ceil(max(shades.shape) / _MAX_SIDE)
    for axis in (0, 1):  # The maximum keeps thin walls.
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], step), axis=axis)
    return shades, corner, step
