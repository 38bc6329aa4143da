"""The divergence as every comparison takes it. Equal clouds give equal figures, in any run."""

import math

import numpy as np

from pf_adaptive.divergence.common_form import merge_copies
from pf_adaptive.divergence.knn import Divergence, knn_divergence
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import thin
from pf_adaptive.localization.pose import POSE_NAMES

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


def effective_size(cloud: Cloud) -> float:
    """Return 1 / Σ wᵢ² over distinct points, so that copies from resampling count once."""
    return 1.0 / float(np.square(merge_copies(cloud.states, cloud.weights)[1]).sum())


def offset(reference: Cloud, other: Cloud) -> float:
    """Return the distance between the clouds' mean positions; NaN unless both hold poses."""
    if not reference.names == other.names == POSE_NAMES:
        return math.nan
    return math.dist(*(cloud.weights @ cloud.states[:, :2] for cloud in (reference, other)))


def _marginal(cloud: Cloud, names: list[str]) -> Cloud:
    if len(names) == len(cloud.names):
        return cloud
    axes = [cloud.names.index(name) for name in names]
    return Cloud(cloud.states[:, axes], cloud.log_weights, names)
