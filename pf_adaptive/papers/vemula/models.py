"""The two systems of Vemula, Bugallo and Djurić (2007)."""

import math

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.gaussian_model import GaussianModel

GROWTH_STEPS = 50
BEARINGS_STEPS = 25


def growth() -> GaussianModel:
    """Equation 15, the univariate model. The control is the index t of the step that is reached."""

    def move(x: Floats, step: int) -> Floats:
        return 0.5 * x + 25 * x / (1 + x * x) + 8 * math.cos(1.2 * (step - 1))

    return GaussianModel(Gaussian(0.0, 1.0, ["x"]), move, 1.0, lambda x: x * x / 20, 1.0)


def bearings_only() -> GaussianModel:
    """Equations 16 and 17, with a sampling interval of 1.

    The state is ordered as the paper's matrices and mean are, not as its text lists it.
    """
    prior = Gaussian([-10.0, -0.5, -10.0, 0.5], 0.25, ["x", "vx", "y", "vy"])
    motion = np.kron(np.eye(2), [[1.0, 1.0], [0.0, 1.0]])
    return GaussianModel(
        prior,
        lambda states, _: states @ motion.T,
        0.1**2 * np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1.0]]),
        lambda states: np.arctan2(states[:, 2], states[:, 0]),
        0.001**2,
        bearings=[0],
    )
