from libc.math cimport ceil
from libc.stdint cimport int64_t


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
