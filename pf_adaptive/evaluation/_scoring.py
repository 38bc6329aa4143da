"""The divergence as every comparison takes it. Equal clouds give equal figures, in any run."""

import math

import numpy as np

from pf_adaptive.divergence._knn import Divergence, knn_divergence
from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._resampling import thin

RESOLUTION = 0.05  # Nats. The estimator cannot tell smaller divergences apart.
_MAX_POINTS = 20_000
_MAX_POINTS_IN_HALVES = 8_000


def manageable(cloud: Cloud) -> Cloud:
    """Thin a cloud to the size that is compared, which bounds both time and memory."""
    return thin(cloud, _MAX_POINTS, np.random.default_rng(0))


def divergence(reference: Cloud, other: Cloud) -> Divergence:
    """Estimate D(reference ‖ other) in the dimensions that both clouds have."""
    shared = [name for name in reference.names if name in other.names]
    return knn_divergence(_marginal(reference, shared), _marginal(other, shared))


def halves_divergence(cloud: Cloud) -> float:
    """Estimate the divergence between two random halves of a cloud: the estimator's own noise."""
    rng = np.random.default_rng(0)
    cloud = thin(cloud, _MAX_POINTS_IN_HALVES, rng)
    if len(cloud) < 2:
        return math.nan
    halves = np.array_split(rng.permutation(len(cloud)), 2)
    first, second = (Cloud(cloud.states[i], cloud.log_weights[i], cloud.names) for i in halves)
    return knn_divergence(first, second).kld


def _marginal(cloud: Cloud, names: list[str]) -> Cloud:
    if len(names) == len(cloud.names):
        return cloud
    axes = [cloud.names.index(name) for name in names]
    return Cloud(cloud.states[:, axes], cloud.log_weights, names)
