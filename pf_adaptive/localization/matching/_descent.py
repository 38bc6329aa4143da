"""Robust Gauss–Newton on a pose with a Gaussian prior, shared by both kinds of matching."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, Points, wrap_angle
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.pose import Pose

# Normals are known to about 0.06 rad. So this share of the information seems to hold the pose along
# a plain wall, and must not be believed.
_NORMAL_VARIANCE = 0.06**2
# Nor is a direction believed that less than this many patches face.
_LEAST_PATCHES = 0.4
# A patch fits within three widths, and is a near miss within ten.
FITTING_WEIGHT, _NEAR_WEIGHT = 1e-2, 1e-4
# At the last width, a match goes on until a step is below this share of it.
_SETTLED, _EXTRA_ITERATIONS = 0.1, 8
CONSTANTS = (
    _NORMAL_VARIANCE,
    FITTING_WEIGHT,
    _NEAR_WEIGHT,
    _SETTLED,
    _EXTRA_ITERATIONS,
    _LEAST_PATCHES,
)


class Schedule(NamedTuple):
    """How a match proceeds, and how far its patches are believed.

    Attributes:
        wide, narrow: The robust loss's first and last width (m).
        iterations: How many it takes to get from one to the other.
        witnesses: The independent observations that one patch is worth.
        sigma: The error (m) of one observation where all patches fit.
        chance_sigma: What adds to it where nearly all are near misses: the rest may fit by chance.
    """

    wide: float
    narrow: float
    iterations: int
    witnesses: float
    sigma: float
    chance_sigma: float = 0.0


# For a pose: each patch's arm and normal, its residual along that normal, and
# its distance from the surface that it is paired with.
Pairs = tuple[Points, Points, Floats, Floats]
Pairing = Callable[[Floats], Pairs]


def descend(
    pair: Pairing, start: Pose, mean: Pose, prior: Covariance, schedule: Schedule
) -> tuple[Floats, Covariance]:
    """Minimise Σ d² / (d² + width²) and the prior's cost, and return the pose and its covariance.

    With H the patches' information and S what wrong normals would feign, H is scaled by
    (H (H + S)⁻¹)³: next to nothing in a direction that the surfaces leave open.
    """
    wide, narrow, iterations, witnesses, sigma, chance_sigma = schedule
    pose, covariance = np.array(start, dtype=float), prior.matrix()
    stiffness = np.linalg.inv(covariance)
    for iteration in range(iterations + _EXTRA_ITERATIONS):
        width = wide * (narrow / wide) ** min(iteration / max(iterations - 1, 1), 1.0)
        arms, normals, residuals, gaps = pair(pose)
        weights = (width**2 / (width**2 + gaps**2)) ** 2
        near = np.count_nonzero(weights >= _NEAR_WEIGHT)
        misfit = (near - np.count_nonzero(weights >= FITTING_WEIGHT) + 1) / (near + 1)
        precision = witnesses / (sigma**2 + (misfit * chance_sigma) ** 2)
        levers = arms.conj() * normals
        across = np.array([normals.real, normals.imag, levers.imag])
        along = np.array([-normals.imag, normals.real, levers.real])
        information = across * weights @ across.T
        feigned = _NORMAL_VARIANCE * along * weights @ along.T + _LEAST_PATCHES * np.eye(3)
        believed = information @ np.linalg.inv(information + feigned)
        believed = precision * believed @ believed @ believed
        covariance = np.linalg.inv(believed @ information + stiffness)
        offset = pose - mean
        offset[2] = wrap_angle(offset[2])
        step = covariance @ (believed @ (across @ (weights * residuals)) + stiffness @ offset)
        pose -= step
        if iteration + 1 >= iterations and np.abs(step).sum() < _SETTLED * narrow:
            break
    return pose, Covariance.from_matrix((covariance + covariance.T) / 2)
