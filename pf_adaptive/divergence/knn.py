"""Kullback–Leibler divergence between two clouds, from nearest neighbours."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive._errors import InputError
from pf_adaptive.divergence._metric import Metric, local_metric
from pf_adaptive.divergence._neighbours import nearest
from pf_adaptive.divergence._slope import slope_factors
from pf_adaptive.divergence.common_form import align, even_draw, merge_copies
from pf_adaptive.divergence.coverage import MUCH_MISSED, Coverage, coverage
from pf_adaptive.filtering.cloud import Cloud

# Points lighter than this share of the mean weight are left out. Otherwise a weight of 1e-300 and
# one rounded to zero, which describe the same belief, would give estimates hundreds of nats apart.
_NEGLIGIBLE = 1e-6
# A neighbour that chance would put so close less often than this is the same sample, rounded.
_COINCIDENCE = 1e-6
# The average runs over as many reference points as the other cloud has, and at least these.
_LEAST_QUERIES = 4_000
_LARGEST_K = 200
# The missed share is counted on so many reference points, which gives it to about 0.005.
_COVERED_POINTS = 6_000


@dataclass(frozen=True)
class Divergence:
    """An estimate of D(reference ‖ other).

    Attributes:
        kld: In nats. Noise can make it negative. It is infinite if the reference is a single
            point that the other cloud lacks.
        stderr: Its standard error, if each cloud's distinct points are independent draws.
        degenerate: A cloud has too few points that carry weight, or no spread along an axis, to
            stand for a density. The estimate is then only a rough guide.
        missed: The share of the reference's weight, from 0 to 1, that lies where the other cloud's
            density is under 1% of the reference's.
    """

    kld: float
    stderr: float
    degenerate: bool = False
    missed: float = math.nan

    @property
    def at_least(self) -> bool:
        """So much is missed that ``kld`` is only a lower bound, and no ground for a ranking."""
        return self.missed > MUCH_MISSED


@dataclass(frozen=True)
class Assessment:
    """A divergence, with what it takes to rank clouds and to show their faults.

    Attributes:
        fitted_kld: See ``Coverage``.
        missed_part: The reference's points that the other cloud misses, if there are any.
    """

    divergence: Divergence
    fitted_kld: float
    missed_part: Cloud | None


def knn_divergence(reference: Cloud, other: Cloud, k: int = 5) -> Divergence:
    """Estimate D(reference ‖ other) = Σ wᵢ log(p̂(xᵢ) / q̂(xᵢ)) from weighted clouds.

    Copies are merged into weights. Each density is the weight within the ball that reaches the
    k-th neighbour, over its volume, corrected for the density's slope. The result depends neither
    on units, nor on the order of the points, nor on where angles wrap.
    """
    return assess(reference, other, k).divergence


def assess(reference: Cloud, other: Cloud, k: int = 5) -> Assessment:
    """Return ``knn_divergence``'s estimate, and more."""
    pair = _Pair(reference, other, _weighted)
    return pair.assessed(pair.estimate(k, sloped=True))


def knn_kld(reference: Cloud, other: Cloud, k: int = 5) -> float:
    """Return ``knn_divergence``'s ``kld`` alone, which is quicker."""
    return _Pair(reference, other, _weighted).estimate(k, sloped=True).kld


def nearest_different_divergence(reference: Cloud, other: Cloud, k: int = 1) -> Divergence:
    """Estimate D(reference ‖ other) as Chou, Boers, Podt and Geist (2011) do.

    Both clouds are resampled to equal weights, and D = d · mean log(νᵢ / ρᵢ) + log(m / (n − 1)),
    where ρᵢ and νᵢ reach from reference point i to its k-th nearest different neighbour in the
    reference and in the other cloud. Ranks, n and m count distinct points: if copies counted,
    the estimate for two samples of one distribution would not go to zero.
    """
    pair = _Pair(reference, other, _resampled)
    return pair.assessed(pair.estimate(k, sloped=False)).divergence


@dataclass(frozen=True)
class _Points:
    """Distinct states. ``weights`` is the belief, and ``masses`` what each adds to a density."""

    states: Floats
    weights: Floats
    masses: Floats

    def too_few_for(self, k: int) -> bool:
        return bool(np.square(self.weights).sum() * (k + 0.5) > 1)


@dataclass(frozen=True)
class _Balls:
    """Log-densities at Q points, shape (Q,), with their neighbours' shares in them, (k, Q)."""

    log_density: Floats
    neighbours: Indices
    shares: Floats


def _weighted(cloud: Cloud) -> _Points:
    states, weights = merge_copies(cloud.states, cloud.weights)
    kept = weights > _NEGLIGIBLE / len(weights)
    weights = weights[kept] / weights[kept].sum()
    return _Points(states.compress(kept, axis=0), weights, weights)


def _resampled(cloud: Cloud) -> _Points:
    drawn, shares = even_draw(cloud.weights, len(cloud))
    states, weights = merge_copies(cloud.states[drawn], shares)
    return _Points(states, weights, np.full(len(states), 1.0 / len(states)))


class _Pair:
    """The reference p and the other cloud q, in coordinates that suit p."""

    def __init__(self, reference: Cloud, other: Cloud, merged: Callable[[Cloud], _Points]) -> None:
        reference, other = align(reference, other)
        self._names = reference.names
        self._p, self._q = p, q = merged(reference), merged(other)
        if len(p.states) == 1:
            return
        p_spans, q_spans = _spans(p.states), _spans(q.states)
        extents = np.maximum(np.maximum(p_spans, q_spans), np.abs(p.states[0] - q.states[0]))
        axes = extents > 0  # An axis with one value throughout, such as z = 0, is no dimension.
        self._flat = not (p_spans[axes].all() and q_spans[axes].all())
        p_states, angular = p.states[:, axes], np.array(reference.angular)[axes]
        self._metric = local_metric(p_states, p.weights, angular, extents[axes])
        self._p_points, self._q_points = map(self._metric.apply, (p_states, q.states[:, axes]))

    def estimate(self, k: int, sloped: bool) -> Divergence:
        """Return the divergence without ``missed``."""
        if not isinstance(k, int | np.integer) or not 1 <= k <= _LARGEST_K:
            raise InputError(f"k must be a whole number from 1 to {_LARGEST_K}, not {k!r}.")
        p, q = self._p, self._q
        if len(p.states) == 1:
            return _point_mass_divergence(p.states[0], q)
        chosen, shares = _queries(p.weights, max(len(q.states), _LEAST_QUERIES))
        queries = self._p_points.take(chosen, axis=0)
        own = _balls(self._metric, self._p_points, p.masses, queries, k, sloped)
        foreign = _balls(self._metric, self._q_points, q.masses, queries, k, sloped)
        # A ball has no volume where the other cloud is one of these points, or rounding joined two.
        usable = np.isfinite(own.log_density) & np.isfinite(foreign.log_density)
        if not usable.any():
            return Divergence(math.inf, 0.0, degenerate=True)
        terms = np.zeros(len(shares))
        np.subtract(own.log_density, foreign.log_density, terms, where=usable)
        shares = shares * usable / shares[usable].sum()
        kld = float(shares @ terms)
        variance = np.square(shares * (terms - kld)).sum()
        variance += _other_variance(foreign, shares, q.masses)
        rough = self._flat or not usable.all() or p.too_few_for(k) or q.too_few_for(k)
        return Divergence(kld, math.sqrt(variance), rough)

    def assessed(self, estimate: Divergence) -> Assessment:
        chosen, shares = _queries(self._p.weights, _COVERED_POINTS)
        if len(self._p.states) == 1:
            found = Coverage.of_point(estimate.kld)
        else:
            points = self._p_points.take(chosen, axis=0)
            found = coverage(self._metric, points, shares, self._q_points, self._q.weights)
        states, weights = self._p.states[chosen[found.is_missed]], shares[found.is_missed]
        return Assessment(
            replace(estimate, missed=min(float(weights.sum()), 1.0)),
            found.fitted_kld,
            Cloud.from_weights(states, weights, self._names) if len(states) else None,
        )


def _spans(states: Floats) -> Floats:
    return np.array([np.ptp(column) for column in states.T])


def _point_mass_divergence(state: Floats, q: _Points) -> Divergence:
    """D(δₓ ‖ q) = −log q({x}), which is exact."""
    shared = q.weights[(q.states == state).all(axis=1)].sum()
    return Divergence(
        math.log(q.weights.sum() / shared) if shared else math.inf, 0.0, degenerate=True
    )


def _queries(weights: Floats, limit: int) -> tuple[Indices, Floats]:
    """The reference points to average over, and their shares."""
    if len(weights) <= limit:
        return np.arange(len(weights)), weights
    return even_draw(weights, limit)


def _balls(
    metric: Metric, points: Floats, masses: Floats, queries: Floats, k: int, sloped: bool
) -> _Balls:
    """Estimate the log-density, up to a constant, leaving out a sample at the query itself."""
    count, dimension = points.shape
    k = max(1, min(k, count - 1))
    distances, found = nearest(points, metric.periods, queries, min(k + 1, count))
    if count == 1:
        itself = distances[0] == 0
        neighbours, radii = found, distances[0]
    else:
        itself = distances[0] <= distances[-1] * _COINCIDENCE ** (1 / dimension)
        neighbours = np.where(itself, found[1:], found[:-1])
        radii = np.where(itself, distances[-1], distances[-2])
    inside = masses[neighbours]
    if sloped:
        inside *= slope_factors(metric, points, masses, queries, neighbours)
    total = inside.sum(axis=0)
    shares = inside / total
    remaining = 1.0 - np.where(itself, masses[found[0]], 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_density = np.log(total / (k * remaining)) + digamma(k) - dimension * np.log(radii)
    if k > 1:  # The log of a mean of uneven weights falls short by half its relative variance.
        log_density += (k * np.square(shares).sum(axis=0) - 1) / (2 * (k - 1))
    return _Balls(log_density, neighbours, shares)


def _other_variance(balls: _Balls, shares: Floats, masses: Floats) -> float:
    """The variance that comes from the other cloud's draws.

    A point's influence is the reference weight that it explains, less its own weight. What single
    reference points add to its square is already in the spread of the terms.
    """
    credit = balls.shares * shares
    explained = np.bincount(balls.neighbours.ravel(), credit.ravel(), len(masses))
    return max(0.0, float(np.square(explained - masses).sum() - np.square(credit).sum()))
