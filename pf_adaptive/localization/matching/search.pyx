from libc.stdint cimport int64_t, uint8_t, uint16_t


def correlate(
    object[uint8_t, mode="c"] image,
    object[int64_t, ndim=2] runs,
    object[int64_t, ndim=2] offsets,
    object[uint16_t, ndim=2, mode="c"] scores,
):
    cdef Py_ssize_t run, heading, point, i, length, done = 0
    cdef Py_ssize_t run_count = len(runs), headings = len(offsets), points = offsets.shape[1]
    cdef const uint8_t *window
    cdef uint16_t *sums
    with nogil:
        for run in range(run_count):
            length = runs[run, 1]
            for heading in range(headings):
                sums = &scores[heading, done]
                for point in range(points):
                    window = &image[runs[run, 0] + offsets[heading, point]]
                    for i in range(length):
                        sums[i] += window[i]
            done += length
