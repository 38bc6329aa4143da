"""Resamplers. Each maps weights (N,) that sum to one to ``count`` ancestor indices.

All are unbiased: index i appears count·wᵢ times on average. Only a multinomial draw is in random
order; a prefix of any other draw is biased until it is shuffled.
"""

from collections.abc import Callable

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive._compiled import kernel
from pf_adaptive.filtering.cloud import Cloud

Resampler = Callable[[Floats, int, np.random.Generator], Indices]


def multinomial(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Draw each index independently."""
    return _invert(weights, rng.random(count))


def stratified(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Draw one point in each of ``count`` equal strata of the cumulative weight."""
    return _invert(weights, (np.arange(count) + rng.random(count)) / count)


def systematic(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Lay ``count`` evenly spaced points, with one random offset, on the cumulative weight."""
    indices = np.zeros(count + 1, dtype=np.int64)
    _comb(np.ascontiguousarray(weights, float), rng.random(), indices)
    return indices[:count]


def residual(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Keep ⌊count·wᵢ⌋ copies of each index, and draw the rest from what weight remains."""
    remainders, copies = np.modf(count * weights)
    kept = np.repeat(np.arange(len(weights)), copies.astype(np.int64))
    return np.concatenate([kept, multinomial(remainders, count - len(kept), rng)])


RESAMPLERS: dict[str, Resampler] = {
    "multinomial": multinomial,
    "systematic": systematic,
    "stratified": stratified,
    "residual": residual,
}


def thin(cloud: Cloud, count: int, rng: np.random.Generator) -> Cloud:
    """Return at most ``count`` of the cloud's points, weighted to keep its distribution."""
    if len(cloud) <= count:
        return cloud
    kept, weights = thin_weights(cloud.weights, count, rng)
    return Cloud.from_weights(cloud.states[kept], weights, cloud.names)


def thin_weights(weights: Floats, count: int, rng: np.random.Generator) -> tuple[Indices, Floats]:
    """Choose at most ``count`` distinct indices, and unbiased weights for them.

    Index i is kept with probability min(1, wᵢ/c) and then weighs max(wᵢ, c), where c makes the
    probabilities sum to ``count``. Heavy points so keep their exact weights.
    """
    if np.count_nonzero(weights) <= count:
        kept = np.flatnonzero(weights)
        return kept, weights[kept]
    split = len(weights) - count
    ordered = np.partition(weights, split)
    heaviest = np.sort(ordered[split:])
    # The cut-off c if the lightest 1, 2, … of the heaviest points were left to chance as well.
    cutoffs = (ordered[:split].sum() + np.cumsum(heaviest)) / np.arange(1, count + 1)
    cutoff = cutoffs[np.flatnonzero(cutoffs >= heaviest)[-1]]
    chances = np.minimum(weights / cutoff, 1.0)
    kept = np.unique(systematic(chances / chances.sum(), count, rng))
    return kept, np.maximum(weights[kept], cutoff)


@kernel
def take_rows(states: Floats, indices: Indices) -> Floats:
    """Return ``states[indices]`` for a resampler's indices, which are not checked."""
    return states.take(indices, axis=0)


def _invert(weights: Floats, points: Floats) -> Indices:
    """Return the index whose share of the cumulative weight holds each point of [0, 1)."""
    cumulative = np.cumsum(weights)
    last_with_weight = np.searchsorted(cumulative, cumulative[-1])
    found = np.searchsorted(cumulative, points * cumulative[-1], side="right")
    return np.minimum(found, last_with_weight)


@kernel
def _comb(weights: Floats, offset: float, indices: Indices) -> None:
    """Fill all but the spare last slot of the zeroed ``indices``."""
    count = len(indices) - 1
    indices[:count] = _invert(weights, (np.arange(count) + offset) / count)
