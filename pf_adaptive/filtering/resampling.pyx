from libc.math cimport ceil
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np


def take_rows(states, object[int64_t] indices):
    cdef Py_ssize_t row, count = len(indices), width = states.shape[1]
    cdef object[double, ndim=2, mode="c"] source = np.ascontiguousarray(states)
    cdef object[double, ndim=2, mode="c"] taken = np.empty((count, width))
    with nogil:
        for row in range(count):
            if width == 3:  # A pose. With a constant size, the copy needs no call.
                memcpy(&taken[row, 0], &source[indices[row], 0], 3 * sizeof(double))
            else:
                memcpy(&taken[row, 0], &source[indices[row], 0], width * sizeof(double))
    return taken


def _comb(object[double, mode="c"] weights, double offset, object[int64_t, mode="c"] indices):
    """Each index is written at its first slot and then carried forward, which needs no branch."""
    cdef Py_ssize_t index, slot, count = len(indices) - 1, last = len(weights) - 1
    cdef double cumulative = 0
    cdef int64_t current = 0
    with nogil:
        while last > 0 and weights[last] == 0:
            last -= 1
        for index in range(last):
            cumulative += weights[index]
            slot = <Py_ssize_t>ceil(cumulative * count - offset)
            indices[max(min(slot, count), 0)] = index + 1
        for slot in range(count):
            current = max(current, indices[slot])
            indices[slot] = current
