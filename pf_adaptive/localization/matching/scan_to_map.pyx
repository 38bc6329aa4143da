from libc.math cimport cos, sin
from libc.stdint cimport int32_t, uint16_t
from pf_adaptive._vector_math cimport clamped, clamped_index, sqrtf
from pf_adaptive.localization.maps.frame cimport Frame, as_frame, column_at, row_at
import pf_adaptive.localization.matching.scan_to_map as shared

cdef double PRIOR_XY = shared._PRIOR_XY, PRIOR_YAW = shared._PRIOR_YAW
cdef double INDEPENDENT_POINTS = shared._INDEPENDENT_POINTS, FITTING_SIGMAS = shared._FITTING_SIGMAS

cdef enum:
    MOST_POINTS = 512


cdef struct Field:
    const uint16_t *squares
    int32_t rows, columns


cdef struct Residuals:
    int count
    float[MOST_POINTS] x, y, yaw, gap


cdef void find_residuals(
    const float *x, const float *y, float column, float row, float c, float s, Field field,
    Residuals *out,
) nogil:
    """Find the bilinear distance under each point, and its three slopes."""
    cdef float[MOST_POINTS] part_x, part_y, near, beside, above, far
    cdef int32_t[MOST_POINTS] cells
    cdef int i, count = out.count
    for i in range(count):
        end_x, end_y = column + c * x[i] - s * y[i], row + s * x[i] + c * y[i]
        left, low = clamped_index(end_x, field.columns - 2), clamped_index(end_y, field.rows - 2)
        part_x[i], part_y[i] = clamped(end_x - left, 1), clamped(end_y - low, 1)
        cells[i] = low * field.columns + left
    for i in range(count):
        cell = field.squares + cells[i]
        near[i], beside[i] = cell[0], cell[1]
        above[i], far[i] = cell[field.columns], cell[field.columns + 1]
    for i in range(count):
        corner = sqrtf(near[i])
        across, up = sqrtf(beside[i]) - corner, sqrtf(above[i]) - corner
        twist = sqrtf(far[i]) - corner - across - up
        out.x[i], out.y[i] = across + part_y[i] * twist, up + part_x[i] * twist
        out.gap[i] = corner + part_x[i] * across + part_y[i] * out.y[i]
        out.yaw[i] = out.y[i] * (c * x[i] - s * y[i]) - out.x[i] * (s * x[i] + c * y[i])


cdef void normal_equations(Residuals *at, float width, double (*system)[4]) nogil:
    """Fill ``system`` (3, 4) with Σ weight · slope · (slopes, distance)."""
    cdef float xx = 0, xy = 0, xt = 0, yy = 0, yt = 0, tt = 0, xd = 0, yd = 0, td = 0
    cdef int i
    for i in range(at.count):
        x, y, t, gap = at.x[i], at.y[i], at.yaw[i], at.gap[i]
        root = width / (width * width + gap * gap)
        wx, wy, wt = root * root * x, root * root * y, root * root * t
        xx, xy, xt, xd = xx + wx * x, xy + wx * y, xt + wx * t, xd + wx * gap
        yy, yt, yd = yy + wy * y, yt + wy * t, yd + wy * gap
        tt, td = tt + wt * t, td + wt * gap
    system[0][0], system[0][1], system[0][2], system[0][3] = xx, xy, xt, xd
    system[1][0], system[1][1], system[1][2], system[1][3] = xy, yy, yt, yd
    system[2][0], system[2][1], system[2][2], system[2][3] = xt, yt, tt, td


cdef void diagonalise(double (*system)[4]) nogil:
    cdef int pivot, other, entry
    for pivot in range(3):
        for other in range(3):
            factor = 0.0 if other == pivot else system[other][pivot] / system[pivot][pivot]
            for entry in range(4):
                system[other][entry] -= factor * system[pivot][entry]


def _descend(
    object[float, ndim=2, mode="c"] points,
    tuple start,
    tuple frame,
    object[uint16_t, ndim=2, mode="c"] squares,
    double resolution,
    double sigma,
    int iterations,
):
    cdef object[double] widths = shared._WIDTHS
    cdef Frame grid = as_frame(frame)
    cdef Field field = Field(&squares[0, 0], len(squares), squares.shape[1])
    # Distances belong to cell centres.
    cdef double column = column_at(grid, start[0], start[1]) - 0.5
    cdef double row = row_at(grid, start[0], start[1]) - 0.5, yaw = start[2] - grid.yaw
    cdef double[3] shift = [0, 0, 0]
    cdef double[3][4] system
    cdef int iteration, axis, i, fitting = 0
    cdef const float *x = &points[0, 0]
    cdef const float *y = &points[1, 0]
    cdef Residuals residuals
    residuals.count = min(points.shape[1], MOST_POINTS)
    for iteration in range(iterations + 1):
        c, s = cos(yaw + shift[2]) / resolution, sin(yaw + shift[2]) / resolution
        find_residuals(x, y, column + shift[0], row + shift[1], c, s, field, &residuals)
        if iteration == iterations:
            break
        normal_equations(&residuals, sigma * widths[iteration], system)
        for axis in range(3):
            prior = PRIOR_YAW if axis == 2 else PRIOR_XY / resolution
            stiffness = max(residuals.count / INDEPENDENT_POINTS, 1.0) / (prior * prior)
            system[axis][axis] += stiffness
            system[axis][3] += stiffness * shift[axis]
        diagonalise(system)
        for axis in range(3):
            shift[axis] -= system[axis][3] / system[axis][axis]
    for i in range(residuals.count):
        fitting += residuals.gap[i] < FITTING_SIGMAS * sigma
    return shift[0], shift[1], shift[2], <double>fitting / residuals.count
