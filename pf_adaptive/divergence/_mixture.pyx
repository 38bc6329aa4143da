from libc.math cimport INFINITY, exp, log

import numpy as np

cdef enum:
    BLOCK = 128
    # In nats below the largest term: where the scan stops, and where a term is raised to.
    REST = 12
    FAINTEST = 24


cdef inline double vector_exp(double x) nogil:
    """eˣ for −24 ≤ x ≤ 1, as (e^(x/32))³². Unlike a call to exp, it vectorises."""
    cdef double y = x / 32
    y = 1 + y * (1 + y * (1.0 / 2 + y * (1.0 / 6 + y * (1.0 / 24 + y * (1.0 / 120 + y / 720)))))
    for _ in range(5):
        y *= y
    return y


cdef inline Py_ssize_t home_block(const double *firsts, Py_ssize_t count, double along) nogil:
    """The last block that begins at or before ``along``, or else the first."""
    cdef Py_ssize_t home = 0, past = (count - 1) // BLOCK + 1
    while past - home > 1:
        half = (home + past) // 2
        if firsts[half * BLOCK] <= along:
            home = half
        else:
            past = half
    return home


def _unit_mixture(
    object[double, ndim=2, mode="c"] queries,
    object[double, ndim=2, mode="c"] columns,
    object[double, mode="c"] log_weights,
):
    """Scan blocks of centres outwards from each query, until they are too far away to count."""
    cdef Py_ssize_t query, axis, at, side, first, size, higher
    cdef Py_ssize_t count = len(log_weights), asked = len(queries), dimension = len(columns)
    cdef object[double, mode="c"] results = np.empty(asked)
    cdef double[BLOCK] terms
    cdef double along, gap, value, peak, before, total
    cdef const double *centres
    with nogil:
        for query in range(asked):
            along = queries[query, 0]
            home = home_block(&columns[0, 0], count, along)
            peak, total = -INFINITY, 0
            for side in range(2):
                first = (home - side) * BLOCK
                while 0 <= first < count:
                    size = min(count - first, BLOCK)
                    gap = max(columns[0, first] - along, along - columns[0, first + size - 1], 0.0)
                    if -0.5 * gap * gap < peak - REST:
                        break
                    for at in range(size):
                        gap = columns[0, first + at] - along
                        terms[at] = log_weights[first + at] - 0.5 * gap * gap
                    for axis in range(1, dimension):
                        centres, value = &columns[axis, first], queries[query, axis]
                        for at in range(size):
                            terms[at] -= 0.5 * (centres[at] - value) * (centres[at] - value)
                    higher = 0
                    for at in range(size):
                        higher += terms[at] > peak + 1
                    if higher:
                        before = peak
                        for at in range(size):
                            peak = max(peak, terms[at])
                        total *= exp(before - peak)
                    for at in range(size):
                        total += vector_exp(max(<double>-FAINTEST, terms[at] - peak))
                    first += (1 - 2 * side) * BLOCK
            results[query] = peak + log(total)
    return results
