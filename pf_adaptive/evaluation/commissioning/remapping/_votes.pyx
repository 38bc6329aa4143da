from libc.stdint cimport int64_t, uint16_t


cdef enum:
    FULL = 65535


cdef struct Cell:
    uint16_t filled, empty, empty_since, returns, mark


def _vote(
    object[uint16_t, ndim=2, mode="c"] table,
    Py_ssize_t width,
    int mark,
    object[int64_t] cells,
    object[int64_t] disc,
    double x,
    double y,
    object[double, ndim=2] steps,
    object[int64_t] counts,
):
    cdef Py_ssize_t i, k, returns = len(cells), around = len(disc), rays = len(counts)
    cdef Cell *grid = <Cell *>&table[0, 0]
    cdef Cell *cell
    cdef double dx, dy
    with nogil:
        for i in range(returns):
            cell = grid + cells[i]
            cell.returns += cell.returns < FULL
            for k in range(around):
                cell = grid + cells[i] + disc[k]
                if cell.mark != mark + 1:
                    cell.filled += cell.filled < FULL
                    cell.empty_since, cell.mark = 0, mark + 1
        for i in range(rays):
            dx, dy = steps[0, i], steps[1, i]
            for k in range(counts[i]):
                cell = grid + <Py_ssize_t>(y + dy * k) * width + <Py_ssize_t>(x + dx * k)
                if cell.mark | 1 != mark + 1:
                    cell.empty += cell.empty < FULL
                    cell.empty_since += cell.empty_since < FULL
                    cell.mark = mark
