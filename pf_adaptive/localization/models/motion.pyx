from libc.math cimport M_LN2, M_PI
from libc.stdint cimport int32_t, uint64_t

import numpy as np

from pf_adaptive._vector_math cimport cos_sin, horner, sqrtf, twice, wrapped
from pf_adaptive.localization.models.motion import _TAIL_QUANTILE

cdef float TAIL_QUANTILE = _TAIL_QUANTILE

cdef enum:
    BLOCK = 256


cdef union Single:
    float value
    int32_t bits


cdef inline uint64_t split_mix(uint64_t counter) nogil:
    cdef uint64_t word = counter * 0x9E3779B97F4A7C15ULL
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL
    return word ^ (word >> 31)


cdef inline float logarithm(float value) nogil:
    """Split a positive value into 2^exponent · m with m in [√½, √2), and sum m's series."""
    cdef Single m
    m.value = value
    cdef int32_t exponent = (m.bits - 0x3F3504F3) >> 23
    m.bits -= exponent * (1 << 23)
    cdef float ratio = (m.value - <float>1) / (m.value + <float>1)
    return exponent * <float>M_LN2 + ratio * horner(ratio * ratio, 2, 2.0 / 3, 2.0 / 5, 2.0 / 7)


cdef void fill_normals(uint64_t counter, Py_ssize_t count, float *first, float *second) nogil:
    cdef Py_ssize_t i
    for i in range(count):
        word = split_mix(counter + i)
        first[i] = (<int32_t>(word >> 33) + <float>0.5) * <float>(0.5**31)
        second[i] = <int32_t>word * <float>(M_PI * 0.5**32)
    for i in range(count):
        radius = sqrtf(<float>-2 * logarithm(first[i]))
        direction = twice(second[i])
        first[i], second[i] = radius * direction.cos, radius * direction.sin


def _apply(object[double, ndim=2, mode="c"] poses, plan, uint64_t seed):
    cdef double bearing, rotation, yaw
    cdef float distance, bearing_noise, distance_noise, sideways_noise, rotation_noise
    cdef float tail_scale, scale, forward, left
    bearing, distance, rotation, bearing_noise, distance_noise = plan[:5]
    sideways_noise, rotation_noise, tail_scale = plan[5:]
    cdef Py_ssize_t i, size, start = 0, count = len(poses)
    cdef object[double, ndim=2, mode="c"] moved = np.empty((count, 3))
    cdef float[BLOCK] across, along, turn, tail
    # Flat, because the constant stride lets the loop vectorise.
    cdef const double *old
    cdef double *new
    with nogil:
        while start < count:
            size, old, new = min(count - start, BLOCK), &poses[start, 0], &moved[start, 0]
            fill_normals(seed + start, size, across, turn)
            fill_normals(seed + count + start, size, along, tail)
            for i in range(size):
                scale = tail_scale if tail[i] > TAIL_QUANTILE else <float>1
                yaw = old[3 * i + 2] + bearing_noise * scale * across[i]
                heading = cos_sin(yaw + bearing)
                forward = distance + distance_noise * scale * along[i]
                left = sideways_noise * scale * across[i]
                new[3 * i] = old[3 * i] + (heading.cos * forward - heading.sin * left)
                new[3 * i + 1] = old[3 * i + 1] + (heading.sin * forward + heading.cos * left)
                new[3 * i + 2] = wrapped(yaw + rotation + rotation_noise * scale * turn[i])
            start += BLOCK
    return moved
