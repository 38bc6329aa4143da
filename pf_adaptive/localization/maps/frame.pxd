"""The frame of a grid, as ``grid_frame`` returns it."""


cdef struct Frame:
    double x, y, yaw, cos, sin


cdef inline Frame as_frame(tuple values) except *:
    cdef Frame frame
    frame.x, frame.y, frame.yaw, frame.cos, frame.sin = values
    return frame


cdef inline double column_at(Frame frame, double x, double y) nogil:
    """The fractional column of a map-frame point."""
    return frame.cos * (x - frame.x) + frame.sin * (y - frame.y)


cdef inline double row_at(Frame frame, double x, double y) nogil:
    """The fractional row of a map-frame point."""
    return frame.cos * (y - frame.y) - frame.sin * (x - frame.x)
