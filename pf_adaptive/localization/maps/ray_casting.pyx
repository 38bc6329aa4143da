from libc.math cimport INFINITY, cos, fabs, sin, sqrt
from libc.stdint cimport uint16_t

import numpy as np

from pf_adaptive.localization.maps.frame cimport Frame, as_frame, column_at, row_at
from pf_adaptive.localization.maps.ray_casting import _DIAGONAL, _NUDGE

cdef double DIAGONAL = _DIAGONAL, NUDGE = _NUDGE


cdef struct Field:
    const uint16_t *squares
    Py_ssize_t rows, columns


cdef inline double ray_length(
    Field field, double start_x, double start_y, double dx, double dy, double limit
) nogil:
    """Each step goes to the next cell or by the clearance, whichever is farther."""
    cdef double per_x = 1 / max(fabs(dx), 1e-12), per_y = 1 / max(fabs(dy), 1e-12), travelled = 0
    while travelled < limit:
        x, y = start_x + dx * travelled, start_y + dy * travelled
        if not (0 <= x < field.columns and 0 <= y < field.rows):
            break
        column, row = <Py_ssize_t>x, <Py_ssize_t>y
        square = field.squares[row * field.columns + column]
        if square == 0:
            return travelled
        exit_x, exit_y = fabs(column + (dx >= 0) - x) * per_x, fabs(row + (dy >= 0) - y) * per_y
        travelled += max(sqrt(square) - DIAGONAL, min(exit_x, exit_y) + NUDGE)
    return INFINITY


def _trace(
    object[double, ndim=2] poses,
    bearings,
    tuple frame,
    object[uint16_t, ndim=2, mode="c"] squares,
    double limit,
    object[double, ndim=2, mode="c"] lengths,
):
    cdef Py_ssize_t i, beam, count = len(poses), beams = len(bearings)
    cdef object[double, mode="c"] ahead = np.cos(bearings), left = np.sin(bearings)
    cdef Frame grid = as_frame(frame)
    cdef Field field = Field(&squares[0, 0], len(squares), squares.shape[1])
    cdef double x, y, c, s, dx, dy
    with nogil:
        for i in range(count):
            x, y = column_at(grid, poses[i, 0], poses[i, 1]), row_at(grid, poses[i, 0], poses[i, 1])
            c, s = cos(poses[i, 2] - grid.yaw), sin(poses[i, 2] - grid.yaw)
            for beam in range(beams):
                dx, dy = c * ahead[beam] - s * left[beam], s * ahead[beam] + c * left[beam]
                lengths[i, beam] = ray_length(field, x, y, dx, dy, limit)
