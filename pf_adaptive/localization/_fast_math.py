"""The type of single-precision arrays."""

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
