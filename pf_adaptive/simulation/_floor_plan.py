"""Draws a 54 m × 18 m building, the size of Fox's, from boxes."""

from collections.abc import Iterable

import numpy as np

from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN, GridMap

WIDTH, HEIGHT = 54.0, 18.0
_RESOLUTION = 0.1
_WALL = 0.2

# Left, bottom, right and top, in metres.
Box = tuple[float, float, float, float]


def floor_plan(spaces: Iterable[Box], furniture: Iterable[Box] = ()) -> GridMap:
    """Return ``spaces`` less ``furniture`` as free cells, with walls around and unknown beyond."""
    from scipy.ndimage import binary_dilation

    free = np.zeros((round(HEIGHT / _RESOLUTION), round(WIDTH / _RESOLUTION)), dtype=np.bool_)
    for boxes, value in ((spaces, True), (furniture, False)):
        for box in boxes:
            left, bottom, right, top = (round(side / _RESOLUTION) for side in box)
            free[bottom:top, left:right] = value
    near_free = binary_dilation(free, np.ones((3, 3)), iterations=round(_WALL / _RESOLUTION))
    cells = np.where(free, FREE, np.where(near_free, OCCUPIED, UNKNOWN))
    return GridMap(cells.astype(np.int8), _RESOLUTION)
