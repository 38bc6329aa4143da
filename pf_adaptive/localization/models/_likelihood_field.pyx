from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t
from pf_adaptive._vector_math cimport clamped_index, cos_sin
from pf_adaptive.localization.maps.frame cimport Frame, as_frame, column_at, row_at

cdef enum:
    POSES = 32
    BEAMS = 64


cdef struct Table:
    const uint16_t *codes
    int32_t width
    float last_row, last_column


cdef struct Block:
    float[POSES] column, row, cos, sin
    int64_t[POSES] totals


cdef void add_codes(Block *at, const float *x, const float *y, int beams, Table table) nogil:
    """Find all cells in vector arithmetic, and then read them.

    Scalar loads into four running sums are faster than the processor's gather instructions.
    """
    cdef uint32_t[BEAMS][POSES] cells
    cdef uint32_t a, b, c, d
    cdef int beam, i
    for beam in range(beams):
        for i in range(POSES):
            row = at.row[i] + at.sin[i] * x[beam] + at.cos[i] * y[beam]
            column = at.column[i] + at.cos[i] * x[beam] - at.sin[i] * y[beam]
            cells[beam][i] = (
                clamped_index(row, table.last_row) * table.width
                + clamped_index(column, table.last_column)
            )
    for i in range(0, POSES, 4):
        a = b = c = d = 0
        for beam in range(beams):
            a += table.codes[cells[beam][i]]
            b += table.codes[cells[beam][i + 1]]
            c += table.codes[cells[beam][i + 2]]
            d += table.codes[cells[beam][i + 3]]
        at.totals[i] += a
        at.totals[i + 1] += b
        at.totals[i + 2] += c
        at.totals[i + 3] += d


def _sum_codes(
    object[double, mode="c"] poses,
    object[float, ndim=2, mode="c"] points,
    tuple frame,
    object[uint16_t, ndim=2, mode="c"] table,
    double step,
    double least,
    object[double, mode="c"] sums,
):
    cdef Py_ssize_t i, size, first, some, start = 0, count = len(sums), beams = points.shape[1]
    cdef Frame grid = as_frame(frame)
    cdef Table cells = Table(&table[0, 0], table.shape[1], len(table) - 1, table.shape[1] - 1)
    cdef const double *pose
    cdef Block block
    for i in range(POSES):
        block.column[i] = block.row[i] = block.cos[i] = block.sin[i] = 0
    with nogil:
        while start < count:
            size, pose = min(count - start, POSES), &poses[3 * start]
            for i in range(size):
                direction = cos_sin(pose[3 * i + 2] - grid.yaw)
                block.column[i] = <float>column_at(grid, pose[3 * i], pose[3 * i + 1])
                block.row[i] = <float>row_at(grid, pose[3 * i], pose[3 * i + 1])
                block.cos[i], block.sin[i], block.totals[i] = direction.cos, direction.sin, 0
            first = 0
            while first < beams:
                some = min(beams - first, BEAMS)
                add_codes(&block, &points[0, first], &points[1, first], some, cells)
                first += BEAMS
            for i in range(size):
                sums[start + i] = least + step * block.totals[i]
            start += POSES
