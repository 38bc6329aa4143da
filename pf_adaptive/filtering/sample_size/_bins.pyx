from libc.math cimport M_PI, floor
from libc.stdint cimport int64_t, uint8_t, uint64_t

import numpy as np

from pf_adaptive.filtering.sample_size._bins import _MIXER

cdef uint64_t MIXER = _MIXER


def _bin_keys(
    object[double, ndim=2] states, object[double] scales, object[uint8_t, cast=True] angular
):
    cdef Py_ssize_t row, axis, count = len(states), dimension = len(scales)
    cdef object[uint64_t, mode="c"] keys = np.empty(count, dtype=np.uint64)
    cdef uint64_t key
    cdef double value
    with nogil:
        for row in range(count):
            key = 0
            for axis in range(dimension):
                value = states[row, axis]
                if angular[axis]:
                    value -= 2 * M_PI * floor(value / (2 * M_PI))
                key = (key + <uint64_t><int64_t>floor(value * scales[axis]) + MIXER) * MIXER
                key ^= key >> 32
            keys[row] = key | 1
    return keys


def _insert(object[uint64_t, mode="c"] table, object[uint64_t, mode="c"] keys):
    """Open addressing, with 0 for an empty slot."""
    cdef Py_ssize_t i, count = len(keys), added = 0
    cdef uint64_t slot, mask = len(table) - 1
    with nogil:
        for i in range(count):
            slot = (keys[i] >> 32) & mask
            while table[slot] != keys[i]:
                if table[slot] == 0:
                    table[slot] = keys[i]
                    added += 1
                else:
                    slot = (slot + 1) & mask
    return added
