"""Array types, and angle arithmetic that every layer needs."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Points or directions in the plane, as x + iy.
Points = NDArray[np.complex128]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]

_Angle = TypeVar("_Angle", float, Floats)


def wrap_angle(angle: _Angle) -> _Angle:
    """Map radians to [−π, π)."""
    return (angle + math.pi) % math.tau - math.pi
