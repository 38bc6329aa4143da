"""The part of a reference that another cloud misses: where q is under 1% of p.

Neighbours cannot tell this, since it is decided beyond the other cloud's last points. So in each
place of the reference both clouds get a Gaussian, and the two fits are compared. What a Gaussian
gets wrong about a bent or heavy-tailed place, it gets wrong for both alike.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive.divergence._metric import Metric
from pf_adaptive.divergence._neighbours import nearest
from pf_adaptive.divergence._places import Placed, Places
from pf_adaptive.divergence.common_form import even_draw

# Where more than this share is missed, neighbours give only a lower bound on the divergence.
MUCH_MISSED = 0.05

_MISSED_BELOW = math.log(0.01)
# Points this many standard deviations further out than the reference's usual ones, such as those
# that a filter scatters to recover, would widen a fit without covering anything.
_STRAY = 5.0
# A place with less of the reference's weight gets few points even of a sound cloud.
_MINOR_PLACE = 0.25
# A region is not missed if the other cloud has this share of the reference's weight in it. Points
# count as far out as this quantile of the reference's.
_BELIED, _BULK = 0.1, 0.995
# A ball is a hole if it is empty although the fit promises it this many points.
_HOLE = 15
_MOST_HOLE_POINTS = 1_000
_BLOCK = 32
_RIDGE = 1e-10
# Nats. Beyond the first, a log-ratio counts by its logarithm. The second stands for no cover.
_STEEP, _NO_COVER = 10.0, 1e6


@dataclass(frozen=True)
class Coverage:
    """How another cloud covers N reference points.

    Attributes:
        is_missed: Shape (N,).
        fitted_kld: The divergence between the fits, in nats. Unlike an estimate from neighbours it
            keeps growing as a cloud narrows, and does not shrink with the cloud's size. Large
            log-ratios are damped, and cut off unless much is missed, so that no stray point rules.
    """

    is_missed: NDArray[np.bool_]
    fitted_kld: float

    @classmethod
    def of_point(cls, kld: float) -> "Coverage":
        """For a reference that is one point, whose divergence is exact."""
        return cls(np.array([-kld < _MISSED_BELOW]), kld)


def coverage(
    metric: Metric, p_points: Floats, p_weights: Floats, q_points: Floats, q_weights: Floats
) -> Coverage:
    """Compare distinct weighted points, shapes (N, d) and (M, d), in ``metric``'s coordinates."""
    places = Places(metric, p_points, p_weights)
    p, q = places.sort(p_points, p_weights), places.sort(q_points, q_weights)
    p, q = _standardized(p, q)
    log_ratio = _fitted_log_ratio(p, q)
    log_ratios = log_ratio(p)
    is_missed = log_ratios < _MISSED_BELOW
    if is_missed.any():
        among = q.within(max(_reach(p), math.sqrt(np.quantile(p.squares(), _BULK))))
        is_missed &= _borne_out(log_ratios, p.weights, log_ratio(among), among.weights)
    holes = _holes(metric, places, log_ratios[places.drawn], q_points, q_weights)
    if holes.any():
        is_missed |= holes[places.nearest_anchors(p_points)]
    losses = np.minimum(-log_ratios, _NO_COVER if p_weights @ is_missed > MUCH_MISSED else _STEEP)
    steep = losses > _STEEP
    losses[steep] = _STEEP * (1 + np.log(losses[steep] / _STEEP))
    return Coverage(is_missed, float(p_weights @ losses))


def _standardized(p: Placed, q: Placed) -> tuple[Placed, Placed]:
    """Map both clouds so that in each place the reference's fit is the standard normal."""
    _, _, centre, spread = p.moments()
    variances, axes = np.linalg.eigh(spread)
    variances += _RIDGE * (variances.max() or 1.0)
    whitening = axes / np.sqrt(variances)[:, None, :]
    return p.mapped(centre, whitening), q.mapped(centre, whitening)


def _reach(p: Placed) -> float:
    return math.sqrt(len(p.offsets)) + _STRAY


def _fitted_log_ratio(p: Placed, q: Placed) -> Callable[[Placed], Floats]:
    """Return log(q / p) by the fits, as a function of standardized points."""
    p_mass, _, p_mean, p_spread = p.within(_reach(p)).moments()
    q_mass, size, q_mean, q_spread = q.within(_reach(p)).moments()
    trust = np.where(p_mass < _MINOR_PLACE, _trust(size, q_mean, q_spread), 1.0)
    q_mean = p_mean + trust[:, None] * (q_mean - p_mean)
    q_spread = p_spread + trust[:, None, None] * (q_spread - p_spread)
    with np.errstate(divide="ignore"):
        masses = np.log(q_mass / np.maximum(p_mass, _RIDGE))
    return lambda at: (
        masses[at.places] + _log_normal(at, q_mean, q_spread) - _log_normal(at, p_mean, p_spread)
    )


def _borne_out(
    at_p: Floats, p_weights: Floats, at_q: Floats, q_weights: Floats
) -> NDArray[np.bool_]:
    """Keep the lowest log-ratios, up to where the other cloud's own points belie the fits.

    In heavy tails a small difference between two Gaussians grows into a large ratio.
    """
    low = np.flatnonzero(at_p < _MISSED_BELOW)
    low, q_order = low[np.argsort(at_p[low])], np.argsort(at_q)
    q_below = np.append(0.0, np.cumsum(q_weights[q_order]))
    q_there = q_below[np.searchsorted(at_q[q_order], at_p[low], side="right")]
    return at_p <= at_p[low][q_there <= _BELIED * np.cumsum(p_weights[low])].max(initial=-np.inf)


def _trust(size: Floats, mean: Floats, spread: Floats) -> Floats:
    """How far to believe, from 0 to 1, that ``size`` points are not from the standard normal.

    If they are, the likelihood ratio statistic is about χ², with a degree for each parameter.
    """
    dimension = mean.shape[1]
    variances = np.linalg.eigvalsh(spread)
    # Too few points lie in a plane by necessity, which is no evidence.
    variances += np.minimum(dimension / size, 1.0)[:, None] ** 2 * variances.mean(1, keepdims=True)
    misfit = (variances - 1 - np.log(variances + _RIDGE)).sum(axis=1) + np.square(mean).sum(axis=1)
    chance = dimension * (dimension + 3)  # Twice the degrees.
    trust: Floats = 1 - (chance / np.maximum((size - 1) * misfit, chance)) ** 4
    return trust


def _log_normal(cloud: Placed, mean: Floats, spread: Floats) -> Floats:
    variances, axes = np.linalg.eigh(spread)
    variances = np.maximum(variances, _RIDGE)
    squares = cloud.mapped(mean, axes / np.sqrt(variances)[:, None, :]).squares()
    log_density: Floats = -0.5 * (squares + np.log(variances).sum(axis=1)[cloud.places])
    return log_density


def _holes(
    metric: Metric, places: Places, log_ratios: Floats, q_points: Floats, q_weights: Floats
) -> NDArray[np.bool_]:
    """Find the anchors that a fit covers only by spanning a part that the other cloud lacks."""
    count = min(round(1 / np.square(q_weights).sum()), _MOST_HOLE_POINTS)
    support = q_points.take(even_draw(q_weights, count)[0], axis=0)
    gaps = nearest(support, metric.periods, places.anchors, 1)[0][0]
    promised = count * places.shares * np.exp(np.minimum(log_ratios, 0.0))
    holes = (gaps > places.reach) & (log_ratios >= _MISSED_BELOW)
    candidates = np.flatnonzero(holes)
    for start in range(0, len(candidates), _BLOCK):
        some = candidates[start : start + _BLOCK]
        offsets = metric.shortest(places.anchors[some, None] - places.anchors)
        inside = np.einsum("ijk,ijk->ij", offsets, offsets) < np.square(gaps[some, None])
        holes[some] = inside @ promised > _HOLE
    return holes
