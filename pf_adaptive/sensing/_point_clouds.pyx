from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport int64_t

import numpy as np

from pf_adaptive.sensing._point_clouds import _RANGE_MAX, _RANGE_MIN, _SECTORS, _THICKNESS, _UPRIGHT

cdef double RANGE_MIN = _RANGE_MIN, RANGE_MAX = _RANGE_MAX
cdef double THICKNESS = _THICKNESS, UPRIGHT = _UPRIGHT
cdef Py_ssize_t SECTORS = _SECTORS

cdef enum:  # What is known of each sector.
    NEAREST, FARTHEST, BOTTOM, TOP, COUNT, SUM_X, SUM_Y, SUM_CLOCK


def _fold(
    object[float, ndim=2, mode="c"] points,
    object[double, mode="c"] clock,
    object[double, ndim=2, mode="c"] placing,
    double low,
    double high,
):
    cdef Py_ssize_t point, size = len(clock), kept = 0
    cdef object[double, ndim=2, mode="c"] seen = np.empty((size, 5))
    cdef object[int64_t, mode="c"] sectors = np.empty(size, np.int64)
    cdef object[double, ndim=2, mode="c"] table = np.zeros((SECTORS, 8))
    cdef double a, b, c, x, y, z, distance
    cdef double *m = &placing[0, 0]
    cdef double *sector
    table[:, NEAREST], table[:, BOTTOM], table[:, TOP] = INFINITY, INFINITY, -INFINITY
    with nogil:
        for point in range(size):
            a, b, c = points[0, point], points[1, point], points[2, point]
            z = m[8] * a + m[9] * b + m[10] * c + m[11]
            if not low <= z <= high:
                continue
            x = m[0] * a + m[1] * b + m[2] * c + m[3]
            y = m[4] * a + m[5] * b + m[6] * c + m[7]
            distance = sqrt(x * x + y * y)
            if not RANGE_MIN <= distance < RANGE_MAX:
                continue
            around = 2 + copysign(1 - x / (fabs(x) + fabs(y)), y)
            sectors[kept] = min(<Py_ssize_t>(around * (SECTORS / 4.0)), SECTORS - 1)
            sector = &table[sectors[kept], 0]
            sector[NEAREST] = min(sector[NEAREST], distance)
            sector[FARTHEST] = max(sector[FARTHEST], distance)
            seen[kept, 0], seen[kept, 1], seen[kept, 2] = x, y, z
            seen[kept, 3], seen[kept, 4] = distance, clock[point]
            kept += 1
        for point in range(kept):
            sector, z, distance = &table[sectors[point], 0], seen[point, 2], seen[point, 3]
            if distance <= sector[NEAREST] + THICKNESS:
                sector[BOTTOM], sector[TOP] = min(sector[BOTTOM], z), max(sector[TOP], z)
        for point in range(kept):
            sector, distance = &table[sectors[point], 0], seen[point, 3]
            if (
                distance <= sector[NEAREST] + THICKNESS
                if sector[TOP] - sector[BOTTOM] >= UPRIGHT
                else distance >= sector[FARTHEST] - THICKNESS
            ):
                sector[COUNT] += 1
                sector[SUM_X] += seen[point, 0]
                sector[SUM_Y] += seen[point, 1]
                sector[SUM_CLOCK] += seen[point, 4]
    filled = table[table[:, COUNT] > 0].T
    return filled[SUM_X:] / filled[COUNT]
