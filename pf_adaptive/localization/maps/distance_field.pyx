from libc.stdint cimport int32_t, uint8_t, uint16_t

import numpy as np


def _transform(
    object[uint8_t, ndim=2, mode="c", cast=True] obstacles,
    int32_t reach,
    object[uint16_t, ndim=2, mode="c"] squares,
):
    """Distances within each column first, then the least dx² + dy² within ``reach`` columns."""
    cdef Py_ssize_t row, column, rows = len(obstacles), columns = obstacles.shape[1]
    cdef int32_t shift
    cdef const int32_t *shifted
    cdef object[int32_t, mode="c"] run = np.full(columns, reach, np.int32)
    cdef object[int32_t, mode="c"] vertical = np.full(columns + 2 * reach, reach * reach, np.int32)
    cdef object[int32_t, mode="c"] least = np.empty(columns, np.int32)
    with nogil:
        for row in range(rows):
            for column in range(columns):
                run[column] = 0 if obstacles[row, column] else min(run[column] + 1, reach)
                squares[row, column] = run[column]
        for row in range(rows - 1, -1, -1):
            for column in range(columns):
                run[column] = min(run[column] + 1, <int32_t>squares[row, column])
                vertical[column + reach] = run[column] * run[column]
                least[column] = reach * reach
            for shift in range(-reach, reach + 1):
                shifted = &vertical[reach + shift]
                for column in range(columns):
                    least[column] = min(least[column], shifted[column] + shift * shift)
            for column in range(columns):
                squares[row, column] = least[column]
