from libc.math cimport cos, fabs, sin, sqrt
from libc.stdint cimport uint16_t

from pf_adaptive._vector_math cimport clamped, clamped_index, sqrtf
from pf_adaptive.localization.maps.frame cimport Frame, as_frame, column_at, row_at
from pf_adaptive.localization.matching.descent cimport (
    Descent, Sums, Vector, add, as_vector, begun, no_sums, result, step, weight_of, width_of
)
from pf_adaptive.localization.matching.patch cimport Patch, placed

from pf_adaptive.localization.matching._descent import CONSTANTS
from pf_adaptive.localization.matching.scan_to_map import LONE, _FACING

cdef double FACING = _FACING, LONE_LENGTH = LONE


cdef struct Field:
    Frame frame
    const uint16_t *squares
    Py_ssize_t rows, columns
    double resolution


cdef struct Distance:
    double metres, slope_x, slope_y


cdef struct Pair:
    double residual, gap
    bint faces


cdef inline Field as_field(tuple frame, const uint16_t *squares, shape) except *:
    cdef Frame grid = as_frame(frame)
    return Field(grid, squares, shape[0], shape[1], 1 / sqrt(grid.cos**2 + grid.sin**2))


cdef inline Distance distance_at(const Field *field, double x, double y):
    """The slope is along the grid's axes."""
    cdef double column = column_at(field.frame, x, y) - 0.5, row = row_at(field.frame, x, y) - 0.5
    cdef Py_ssize_t left = clamped_index(column, field.columns - 2)
    cdef Py_ssize_t low = clamped_index(row, field.rows - 2)
    cdef const uint16_t *cell = field.squares + low * field.columns + left
    cdef float part_x = clamped(column - left, 1), part_y = clamped(row - low, 1)
    cdef float corner = sqrtf(cell[0])
    cdef float across = sqrtf(cell[1]) - corner, up = sqrtf(cell[field.columns]) - corner
    cdef float twist = sqrtf(cell[field.columns + 1]) - corner - across - up
    cdef float slope_y = up + part_x * twist
    cdef float cells = corner + part_x * across + part_y * slope_y
    return Distance(cells * field.resolution, across + part_y * twist, slope_y)


cdef inline Pair paired(const Field *field, Patch patch, double face):
    cdef Distance found = distance_at(field, patch.x, patch.y)
    x = field.frame.cos * patch.normal_x + field.frame.sin * patch.normal_y
    y = field.frame.cos * patch.normal_y - field.frame.sin * patch.normal_x
    slope = sqrtf(found.slope_x * found.slope_x + found.slope_y * found.slope_y) + 1e-9
    facing = (found.slope_x * x + found.slope_y * y) * field.resolution / slope
    cdef bint faces = fabs(facing) > FACING or (slope < FACING and patch.length > LONE_LENGTH)
    return Pair(found.metres * facing - face, found.metres - face * facing, faces)


def _match(
    object[double, ndim=2, mode="c"] rows,
    tuple frame,
    object[uint16_t, ndim=2, mode="c"] squares,
    double face,
    start,
    mean,
    prior,
    schedule,
):
    cdef Field field = as_field(frame, &squares[0, 0], squares.shape)
    cdef Descent descent = begun(start, mean, prior, schedule, CONSTANTS)
    cdef const Patch *patches = <Patch *>&rows[0, 0]
    cdef Py_ssize_t index, count = len(rows)
    cdef double total = 0, residuals = 0, squared = 0
    cdef Sums sums = no_sums()
    while not descent.done:
        pose, sums, width = descent.pose, no_sums(), width_of(&descent)
        c, s = cos(pose.yaw), sin(pose.yaw)
        total, residuals, squared = 1e-9, 0, 0
        for index in range(count):
            patch = placed(patches[index], pose.x, pose.y, c, s)
            pair = paired(&field, patch, face)
            weight = weight_of(pair.gap * pair.gap, width)
            if not pair.faces:
                patch.normal_x = patch.normal_y = 0
            add(&sums, &descent, patch, pair.residual, weight)
            total, residuals = total + weight, residuals + weight * pair.residual
            squared += weight * pair.residual * pair.residual
        step(&descent, &sums)
    fit = sums.fitting / <double>max(count, 1)
    return result(&descent) + (fit, residuals / total, sqrt(squared / total))


def _count_near(
    object[float, ndim=2, mode="c"] points,
    Py_ssize_t count,
    Py_ssize_t stride,
    pose,
    tuple frame,
    object[uint16_t, ndim=2, mode="c"] squares,
    double limit,
):
    cdef Field field = as_field(frame, &squares[0, 0], squares.shape)
    cdef Vector base = as_vector(pose)
    cdef Py_ssize_t index, near = 0
    cdef double x, y, c = cos(base.yaw), s = sin(base.yaw)
    for index in range((count + stride - 1) // stride):
        x, y = points[0, index * stride], points[1, index * stride]
        near += distance_at(&field, base.x + c * x - s * y, base.y + s * x + c * y).metres < limit
    return near
