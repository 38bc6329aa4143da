"""How far one belief lies from another, in nats. The reference is always the first argument."""

from pf_adaptive.divergence.histogram import histogram_divergence
from pf_adaptive.divergence.importance import GaussianDivergence, ParticlePosterior
from pf_adaptive.divergence.knn import Divergence, knn_divergence, nearest_different_divergence

__all__ = [
    "Divergence",
    "GaussianDivergence",
    "ParticlePosterior",
    "histogram_divergence",
    "knn_divergence",
    "nearest_different_divergence",
]
