from libc.math cimport fabs

import numpy as np

from pf_adaptive._vector_math cimport cos_sin
from pf_adaptive.localization.models.lidar import _FARTHEST

cdef double FARTHEST = _FARTHEST


def _end_points(
    object[double, mode="c"] ranges,
    object[double, mode="c"] bearings,
    double lower,
    double upper,
    tuple origin,
    object[float, ndim=2, mode="c"] points,
):
    cdef Py_ssize_t ray, rays = len(ranges), count = 0
    cdef double origin_x = origin[0], origin_y = origin[1]
    cdef float *x = &points[0, 0]
    cdef float *y = &points[1, 0]
    for ray in range(rays):
        direction = cos_sin(bearings[ray])
        x[ray] = <float>(origin_x + ranges[ray] * direction.cos)
        y[ray] = <float>(origin_y + ranges[ray] * direction.sin)
    for ray in range(rays):
        if lower <= ranges[ray] < upper and ranges[ray] > 0 and fabs(bearings[ray]) < FARTHEST:
            x[count], y[count] = x[ray], y[ray]
            count += 1
    return count


def _spread(object[float, ndim=2, mode="c"] points, Py_ssize_t available, Py_ssize_t count):
    cdef object[float, ndim=2, mode="c"] chosen = np.empty((2, count), np.float32)
    cdef Py_ssize_t i
    for i in range(count):
        source = (2 * i + 1) * available // (2 * count)
        chosen[0, i], chosen[1, i] = points[0, source], points[1, source]
    return chosen
