from libc.math cimport INFINITY, M_LN2, NAN, rint
from libc.stdint cimport uint64_t

import numpy as np


cdef union Double:
    double value
    uint64_t bits


cdef inline double vector_exp(double x) nogil:
    """eˣ for x ≤ 0, as 2ⁿ·eʳ with Taylor's series in r. It is 0 below the normal numbers."""
    cdef double n = rint(max(-1023.0, x / M_LN2)), r = max(-1.0, x - n * M_LN2), series = 1
    cdef int term
    for term in range(12, 0, -1):
        series = 1 + series * (r * (1.0 / term))
    cdef Double power
    power.value = n + (2.0**52 + 1023)  # Its last bits are now the exponent of 2ⁿ.
    power.bits <<= 52
    return series * power.value


def _normalise(object[double, mode="c"] logs):
    cdef Py_ssize_t i, count = len(logs), unordered = 0
    cdef object[double, mode="c"] shifted = np.empty(count), weights = np.empty(count)
    cdef double peak = -INFINITY, total = 0
    with nogil:
        for i in range(count):
            peak = max(peak, logs[i])
            unordered += logs[i] != logs[i]
        for i in range(count):
            shifted[i] = logs[i] - peak if peak > -INFINITY else 0.0
        for i in range(count):
            weights[i] = vector_exp(shifted[i])
            total += weights[i]
        for i in range(count):
            weights[i] /= total
    return NAN if unordered else peak, shifted, weights, total
