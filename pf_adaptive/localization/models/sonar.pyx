from libc.math cimport M_PI, floor
from libc.stdint cimport int32_t, uint8_t, uint32_t
from pf_adaptive._vector_math cimport clamped_index, cos_sin
from pf_adaptive.localization.maps.frame cimport Frame, as_frame, column_at, row_at

cdef enum:
    BLOCK = 256


def _add_values(
    object[double, mode="c"] poses,
    object[float, ndim=2] mounts,
    tuple frame,
    object[uint8_t, ndim=3, mode="c"] codes,
    object[float, ndim=2, mode="c"] values,
    object[double, mode="c"] sums,
):
    cdef Py_ssize_t i, size, mount, start = 0, count = len(sums), transducers = len(mounts)
    cdef Frame grid = as_frame(frame)
    cdef int32_t step, width = codes.shape[1], headings = codes.shape[2]
    cdef float last_row = len(codes) - 1, last_column = width - 1, last_step = 3 * headings - 1
    cdef float x, y, turn
    cdef float[BLOCK] column, row, cos, sin, heading
    cdef uint32_t[BLOCK] indices
    cdef const uint8_t *flat_codes = &codes[0, 0, 0]
    cdef const double *pose
    with nogil:
        while start < count:
            size, pose = min(count - start, BLOCK), &poses[3 * start]
            for i in range(size):
                column[i] = <float>column_at(grid, pose[3 * i], pose[3 * i + 1])
                row[i] = <float>row_at(grid, pose[3 * i], pose[3 * i + 1])
                direction = cos_sin(pose[3 * i + 2] - grid.yaw)
                cos[i], sin[i] = direction.cos, direction.sin
                turns = (pose[3 * i + 2] - grid.yaw) / (2 * M_PI)
                heading[i] = <float>((turns - floor(turns)) * headings + 0.5)
            for mount in range(transducers):
                x, y, turn = mounts[mount, 0], mounts[mount, 1], mounts[mount, 2]
                for i in range(size):
                    at_row = clamped_index(row[i] + sin[i] * x + cos[i] * y, last_row)
                    at_column = clamped_index(column[i] + cos[i] * x - sin[i] * y, last_column)
                    step = clamped_index(heading[i] + turn, last_step)
                    step -= headings * ((step >= headings) + (step >= 2 * headings))
                    indices[i] = (at_row * width + at_column) * headings + step
                for i in range(size):
                    sums[start + i] += values[mount, flat_codes[indices[i]]]
            start += BLOCK
