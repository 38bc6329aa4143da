from libc.math cimport cos, floor, sin, sqrt
from libc.stdint cimport int8_t, int64_t, uint16_t

from pf_adaptive._vector_math cimport clamped_index, sqrtf
from pf_adaptive.localization.maps.frame cimport Frame, as_frame, column_at, row_at
from pf_adaptive.localization.matching.patch cimport Patch, placed

from pf_adaptive.localization.tracking._evidence import (
    _CLEARANCE, _DIAGONAL, _LEAST_STEP, _OWN_SPACE, _SIDE, _TABLE
)

cdef double CLEARANCE = _CLEARANCE, OWN_SPACE = _OWN_SPACE
cdef double DIAGONAL = _DIAGONAL, LEAST_STEP = _LEAST_STEP, SIDE = _SIDE
cdef int64_t TABLE = _TABLE


cdef struct Field:
    const uint16_t *squares
    Py_ssize_t rows, columns
    double sigma


cdef inline float square_at(const Field *field, double x, double y):
    cdef Py_ssize_t row = clamped_index(y, field.rows - 1)
    return field.squares[row * field.columns + clamped_index(x, field.columns - 1)]


cdef inline double nearness(const Field *field, double x, double y):
    cdef double ratio = square_at(field, x, y) / (field.sigma * field.sigma)
    return 1 / (1 + ratio * ratio)


cdef inline double crossing(
    const Field *field, double x, double y, double dx, double dy, double travelled
):
    """The share of the way along (dx, dy) at which a wall is met; 0 if none is."""
    cdef double reach = sqrt(dx * dx + dy * dy) + 1e-9
    cdef double limit = min(reach, <double>(field.rows + field.columns))
    dx, dy = dx / reach, dy / reach
    while travelled < limit:
        clearance = sqrtf(square_at(field, x + dx * travelled, y + dy * travelled))
        if clearance == 0:
            return travelled / reach
        travelled += max(clearance - DIAGONAL, LEAST_STEP)
    return 0


def _enter(object[double, ndim=2, mode="c"] rows, pose, object[int64_t, mode="c"] seen):
    cdef double x = pose[0], y = pose[1], yaw = pose[2], c = cos(yaw), s = sin(yaw), new = 0
    cdef Py_ssize_t index, count = len(rows)
    cdef int64_t key, last = len(seen) - 1
    cdef int marking
    for marking in range(2):
        for index in range(count):
            end = placed((<Patch *>&rows[index, 0])[0], x, y, c, s)
            key = <int64_t>floor(end.y / SIDE) * (2**24 + TABLE) + <int64_t>floor(end.x / SIDE)
            if marking:
                seen[key & last] = key
            elif seen[key & last] != key:
                new += end.length
    return new


def _outcomes(
    object[double, ndim=2] rows,
    origin,
    pose,
    tuple frame,
    object[uint16_t, ndim=2, mode="c"] squares,
    Py_ssize_t margin,
    object[int8_t, ndim=2, mode="c"] cells,
    double sigma,
):
    cdef Frame grid = as_frame(frame)
    cdef double x = pose[0], y = pose[1], yaw = pose[2], scale = sqrt(grid.cos**2 + grid.sin**2)
    cdef double c = scale * cos(yaw - grid.yaw), s = scale * sin(yaw - grid.yaw)
    cdef Field field = Field(&squares[0, 0], len(squares), squares.shape[1], sigma * scale)
    cdef Py_ssize_t index, count = len(rows), map_rows = len(cells), map_columns = cells.shape[1]
    cdef double hits = 0, behind = 0, early = 0, through = 0, total = 0
    cdef bint free
    x, y = column_at(grid, x, y), row_at(grid, x, y)
    cdef Patch lidar = placed(Patch(origin[0], origin[1], 0, 0, 0, 0), x, y, c, s)
    for index in range(count):
        end = placed((<Patch *>&rows[index, 0])[0], x, y, c, s)
        front_x, front_y = CLEARANCE * sigma * end.normal_x, CLEARANCE * sigma * end.normal_y
        ray_x, ray_y = end.x + front_x - lidar.x, end.y + front_y - lidar.y
        share = crossing(&field, lidar.x, lidar.y, ray_x, ray_y, OWN_SPACE * scale)
        hit = nearness(&field, end.x, end.y)
        total += end.length
        if share > 0:
            behind += end.length * hit
            through += end.length * (1 - hit + share) / 2
            continue
        chance = nearness(&field, end.x + front_x, end.y + front_y)
        chance = (chance + nearness(&field, end.x + 2 * front_x, end.y + 2 * front_y)) / 2
        hits += end.length * hit * (1 - chance)
        column, row = end.x - margin, end.y - margin
        free = 0 <= column < map_columns and 0 <= row < map_rows
        if free and cells[<Py_ssize_t>row, <Py_ssize_t>column] == 0:
            early += end.length * (1 - hit)
    return hits / total, behind / total, early / total, through / total
