"""A row of ``Patches.rows``."""

from libc.math cimport copysign, fabs


cdef struct Patch:
    double x, y, normal_x, normal_y, length, key


cdef inline double bearing_key(double x, double y):
    return copysign(1 - x / (fabs(x) + fabs(y) + 1e-12), y)


cdef inline Patch placed(Patch patch, double x, double y, double cos, double sin):
    """The patch as seen from the parent frame of a pose."""
    return Patch(
        x + cos * patch.x - sin * patch.y,
        y + sin * patch.x + cos * patch.y,
        cos * patch.normal_x - sin * patch.normal_y,
        sin * patch.normal_x + cos * patch.normal_y,
        patch.length,
        patch.key,
    )
