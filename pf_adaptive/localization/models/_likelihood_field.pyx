from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from pf_adaptive._vector_math cimport cos_sin, multiply_add
from pf_adaptive.localization.maps.frame cimport Frame, as_frame, column_at, row_at

cdef enum:
    # Many poses and few beams at a time, so that the cells they meet stay in the first cache.
    POSES = 256
    BEAMS = 6
    # So many codes of 16 bits can be summed in 32.
    BEAMS_PER_SUM = 65536


cdef struct Table:
    const uint16_t *codes
    uint32_t rows, columns


cdef struct Block:
    float[POSES] column, row, cos, sin
    uint32_t[POSES] totals
    uint32_t[BEAMS][POSES] cells
    int size


cdef inline uint32_t on_table(float coordinate, uint32_t size) nogil:
    """The table's edges are all alike, so what lies before the first may wrap to the last."""
    return min(<uint32_t><int32_t>coordinate, size - 1)


cdef inline void find_cells(Block *at, float x, float y, Table table, uint32_t *cells) nogil:
    cdef int i
    for i in range(at.size):
        row = multiply_add(at.sin[i], x, multiply_add(at.cos[i], y, at.row[i]))
        column = multiply_add(at.cos[i], x, multiply_add(at.sin[i], -y, at.column[i]))
        cells[i] = on_table(row, table.rows) * table.columns + on_table(column, table.columns)


cdef inline void add_codes(Block *at, const uint32_t *cells, int beams, Table table) nogil:
    """Plain loads outrun gathers. They bound the speed, so each takes the cells of two poses."""
    cdef uint64_t pair, totals
    cdef int i, beam
    for i in range((at.size + 1) // 2):
        memcpy(&totals, at.totals + 2 * i, 8)
        first = second = <uint64_t>0
        for beam in range(beams):
            memcpy(&pair, cells + beam * POSES + 2 * i, 8)
            first += table.codes[<uint32_t>pair]
            second += table.codes[pair >> 32]
        totals += first + (second << 32)
        memcpy(at.totals + 2 * i, &totals, 8)


cdef void sum_block(Block *at, const float *x, const float *y, int beams, Table table) nogil:
    cdef int beam, group
    memset(at.totals, 0, sizeof(at.totals))
    for group in range(beams // BEAMS):
        for beam in range(BEAMS):
            find_cells(at, x[BEAMS * group + beam], y[BEAMS * group + beam], table, at.cells[beam])
        add_codes(at, at.cells[0], BEAMS, table)
    for beam in range(beams - beams % BEAMS, beams):
        find_cells(at, x[beam], y[beam], table, at.cells[0])
        add_codes(at, at.cells[0], 1, table)


def _sum_codes(
    object[double, mode="c"] poses,
    object[float, ndim=2, mode="c"] points,
    tuple frame,
    object[uint16_t, ndim=2, mode="c"] table,
    double step,
    double least,
    object[double, mode="c"] sums,
):
    cdef Py_ssize_t i, first, some, start = 0, count = len(sums), beams = points.shape[1]
    cdef Frame grid = as_frame(frame)
    cdef Table cells = Table(&table[0, 0], len(table), table.shape[1])
    cdef const double *pose
    cdef Block block
    memset(block.cells, 0, sizeof(block.cells))  # An odd last pose is paired with a spare one.
    with nogil:
        while start < count:
            block.size, pose = min(count - start, POSES), &poses[3 * start]
            for i in range(block.size):
                direction = cos_sin(pose[3 * i + 2] - grid.yaw)
                block.column[i] = <float>column_at(grid, pose[3 * i], pose[3 * i + 1])
                block.row[i] = <float>row_at(grid, pose[3 * i], pose[3 * i + 1])
                block.cos[i], block.sin[i] = direction.cos, direction.sin
            for i in range(block.size):
                sums[start + i] = least
            first = 0
            while first < beams:
                some = min(beams - first, BEAMS_PER_SUM)
                sum_block(&block, &points[0, first], &points[1, first], some, cells)
                for i in range(block.size):
                    sums[start + i] += step * block.totals[i]
                first += some
            start += POSES
