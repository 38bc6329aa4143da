"""Arithmetic without branches or calls, so that loops over it vectorise."""

from libc.math cimport M_PI, rint
from libc.stdint cimport int32_t

# Cython 0.29 does not declare these.
cdef extern from "<math.h>" nogil:
    float fabsf(float)
    float floorf(float)
    float sqrtf(float)

# a·b + c, in one instruction where there is one. Written out, a chain of them gets reordered.
cdef extern from * nogil:
    """
    #ifdef FP_FAST_FMAF
    #define multiply_add fmaf
    #else
    #define multiply_add(a, b, c) ((a) * (b) + (c))
    #endif
    """
    float multiply_add(float a, float b, float c)


cdef struct Direction:
    float cos, sin


cdef inline double wrapped(double angle) nogil:
    """Map radians to [−π, π]."""
    return angle - 2 * M_PI * rint(angle / (2 * M_PI))


cdef inline float horner(float s, float a, float b, float c, float rest) nogil:
    """a + b·s + c·s² + rest·s³. In place, Cython's literals would make it double precision."""
    return multiply_add(s, multiply_add(s, multiply_add(s, rest, c), b), a)


cdef inline Direction twice(float half) nogil:
    """The cosine and sine of 2·half to about 5e-7, from Taylor series, for |half| ≤ π/2."""
    cdef float s = half * half
    cdef float sin = horner(s, -1.0 / 5040, 1.0 / 362880, -1.0 / 39916800, 1.0 / 6227020800.0)
    cdef float cos = horner(s, -1.0 / 720, 1.0 / 40320, -1.0 / 3628800, 1.0 / 479001600)
    sin = half * horner(s, 1, -1.0 / 6, 1.0 / 120, sin)
    cos = horner(s, 1, -0.5, 1.0 / 24, cos)
    cdef Direction direction
    direction.cos, direction.sin = 1 - (sin + sin) * sin, (sin + sin) * cos
    return direction


cdef inline Direction cos_sin(double angle) nogil:
    return twice(<float>(0.5 * wrapped(angle)))


cdef inline float clamped(float value, float last) nogil:
    """Limit to [0, last]. NaN gives 0."""
    value = value if value > <float>0 else <float>0
    return value if value < last else last


cdef inline int32_t clamped_index(float coordinate, float last) nogil:
    """Truncate to an index from 0 to ``last``, so that a lookup is always in bounds."""
    return <int32_t>clamped(coordinate, last)
