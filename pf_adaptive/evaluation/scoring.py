"""The divergence as every comparison takes it. Equal clouds give equal figures, in any run."""

import math

import numpy as np

from pf_adaptive.divergence.common_form import merge_copies
from pf_adaptive.divergence.knn import Assessment, assess, knn_kld
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import thin
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.reports.track import position_names

RESOLUTION = 0.05  # Nats. The estimator cannot tell smaller divergences apart.
_DOUBTS = 3
_ROUNDING = 1e-3  # Metres and radians.
_MAX_POINTS = 20_000
_MAX_POINTS_IN_HALVES = 8_000


def manageable(cloud: Cloud) -> Cloud:
    """Thin a cloud to the size that is compared, which bounds both time and memory."""
    return thin(cloud, _MAX_POINTS, np.random.default_rng(0))


def assessment(reference: Cloud, other: Cloud) -> Assessment:
    """Estimate D(reference ‖ other) in the dimensions that both clouds have."""
    if _is_one_pose(reference, other):
        other = reference
    shared = [name for name in reference.names if name in other.names]
    return assess(_marginal(reference, shared), _marginal(other, shared))


def ranking_score(found: Assessment, size: float) -> float:
    """Return the nats by which a cloud of effective ``size`` is ranked.

    Neighbours flatter a narrow cloud, and the more so the smaller it is; the fits do not. Their
    figure is uncertain by about 1/√size of itself, and that doubt goes against the cloud.
    """
    return max(found.divergence.kld, found.fitted_kld, 0.0) * (1 + _DOUBTS / math.sqrt(size))


def halves_divergence(cloud: Cloud) -> float:
    """Estimate the divergence between two random halves of a cloud: the estimator's own noise."""
    rng = np.random.default_rng(0)
    cloud = thin(cloud, _MAX_POINTS_IN_HALVES, rng)
    if len(cloud) < 2:
        return math.nan
    halves = np.array_split(rng.permutation(len(cloud)), 2)
    first, second = (Cloud(cloud.states[i], cloud.log_weights[i], cloud.names) for i in halves)
    return knn_kld(first, second)


def effective_size(cloud: Cloud) -> float:
    """Return 1 / Σ wᵢ² over distinct points, so that copies from resampling count once."""
    return 1.0 / float(np.square(merge_copies(cloud.states, cloud.weights)[1]).sum())


def offset(reference: Cloud, other: Cloud) -> float:
    """Return the distance between the clouds' mean positions; NaN unless both hold poses."""
    if not reference.names == other.names == POSE_NAMES:
        return math.nan
    return math.dist(*(cloud.weights @ cloud.states[:, :2] for cloud in (reference, other)))


def spread(cloud: Cloud) -> float:
    """Return the root mean square distance from the mean, in the dimensions that errors have."""
    states = cloud.states[:, [cloud.names.index(name) for name in position_names(cloud.names)]]
    return math.sqrt((cloud.weights @ np.square(states - cloud.weights @ states)).sum())


def _is_one_pose(reference: Cloud, other: Cloud) -> bool:
    """After a start with no covariance, only a message's rounding parts the two clouds."""
    if not reference.names == other.names == POSE_NAMES:
        return False
    pose = reference.states[0]
    if (reference.states != pose).any():
        return False
    return bool(np.abs(other.states - pose).max() < _ROUNDING)


def _marginal(cloud: Cloud, names: list[str]) -> Cloud:
    if len(names) == len(cloud.names):
        return cloud
    axes = [cloud.names.index(name) for name in names]
    return Cloud(cloud.states[:, axes], cloud.log_weights, names)
