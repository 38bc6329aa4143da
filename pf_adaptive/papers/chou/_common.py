"""What Chou, Boers, Podt and Geist's experiments share: two estimators, run side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.divergence.knn import knn_divergence, nearest_different_divergence
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.sample_size.rules import FixedSize
from pf_adaptive.papers._study import Claim, Picture, Table

# Arrays of estimates end with an axis in this order.
PAPERS, OURS = range(2)
ESTIMATORS = ("The paper's estimator", "Our estimator")


@dataclass(frozen=True)
class Findings:
    """One experiment's part of the study."""

    claims: Sequence[Claim]
    pictures: Sequence[Picture]
    tables: Sequence[Table]
    notes: Sequence[str]


def both_estimates(reference: Cloud, other: Cloud) -> tuple[float, float]:
    """D(reference ‖ other) by the paper's estimator and by ours, each with its default k."""
    return nearest_different_divergence(reference, other).kld, knn_divergence(reference, other).kld


def sir_clouds(
    model: Model, size: int, observations: Floats, rng: np.random.Generator
) -> Iterator[Cloud]:
    """Run a filter of fixed size, and yield its cloud after each observation."""
    return map(ParticleFilter(model, FixedSize(size), rng).update, observations)
