from libc.math cimport M_LN2, M_PI
from libc.stdint cimport int32_t, uint64_t
from pf_adaptive._vector_math cimport horner, sqrtf, twice


cdef union Single:
    float value
    int32_t bits


cdef inline uint64_t split_mix(uint64_t counter) nogil:
    cdef uint64_t word = counter * 0x9E3779B97F4A7C15ULL
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL
    return word ^ (word >> 31)


cdef inline float logarithm(float value) nogil:
    """Split a positive value into 2^exponent · m with m in [√½, √2), and sum m's series."""
    cdef Single m
    m.value = value
    cdef int32_t exponent = (m.bits - 0x3F3504F3) >> 23
    m.bits -= exponent * (1 << 23)
    cdef float ratio = (m.value - <float>1) / (m.value + <float>1)
    return exponent * <float>M_LN2 + ratio * horner(ratio * ratio, 2, 2.0 / 3, 2.0 / 5, 2.0 / 7)


def _fill_normals(uint64_t seed, object[float, mode="c"] first, object[float, mode="c"] second):
    cdef Py_ssize_t i, count = len(first)
    with nogil:
        for i in range(count):
            word = split_mix(seed + i)
            first[i] = (<int32_t>(word >> 33) + <float>0.5) * <float>(0.5**31)
            second[i] = <int32_t>word * <float>(M_PI * 0.5**32)
        for i in range(count):
            radius = sqrtf(<float>-2 * logarithm(first[i]))
            direction = twice(second[i])
            first[i], second[i] = radius * direction.cos, radius * direction.sin
