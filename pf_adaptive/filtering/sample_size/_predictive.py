"""The density of a proposal, up to a constant, which IM-APF needs at a few hundred states."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats, Indices, wrap_angle
from pf_adaptive.filtering._proposal import Proposal
from pf_adaptive.filtering.resampling import systematic

_MIXTURE_ANCESTORS = 64
_FITTED_POINTS = 500
# The noise of the log-density, about 1/k in variance, adds to the size that IM-APF asks for.
_NEIGHBOURS = 8
# A Gaussian stands for the proposal if this many points put it within so many nat of it.
_TESTED_POINTS, _NEARLY_GAUSSIAN = 100, 0.6

_LogDensity = Callable[[Floats], Floats]
# Takes some states of the proposal's latest batch, and their places in it.
BatchDensity = Callable[[Floats, Indices], Floats]


def predictive_density(proposal: Proposal, pilot: Floats) -> BatchDensity:
    """Return log p(xₜ | z₁…zₜ₋₁): from the model's densities if it has them, and else fitted."""
    model: Any = proposal.model
    previous = proposal.previous
    if previous is None and hasattr(model, "log_prior"):
        return lambda states, _: np.asarray(model.log_prior(states))
    if previous is not None and hasattr(model, "log_transition"):
        sampled = previous.states[systematic(previous.weights, _MIXTURE_ANCESTORS, proposal.rng)]

        def mixture(states: Floats, places: Indices) -> Floats:
            # A state's own ancestor joins the sampled ones, so that its density is never zero.
            own = previous.states[proposal.ancestors[places], None]
            own_terms = model.log_transition(states[:, None], own, proposal.control)[:, 0]
            terms = model.log_transition(states[:, None], sampled[None], proposal.control)
            peaks = np.maximum(terms.max(axis=1), own_terms)
            total = np.exp(terms - peaks[:, None]).sum(axis=1) + np.exp(own_terms - peaks)
            return np.asarray(peaks + np.log(total))

        return mixture
    points = pilot if len(pilot) >= _FITTED_POINTS else proposal.draw(_FITTED_POINTS)
    fitted = fit_density(_spaced(points, 2 * _FITTED_POINTS), proposal.angular(pilot.shape[1]))
    return lambda states, _: fitted(states)


def fit_density(points: Floats, angular: tuple[bool, ...]) -> _LogDensity:
    """Fit a Gaussian to points (N, d) if that is close enough, and else use nearest neighbours."""
    centre, angles = points[0].copy(), [axis for axis, wraps in enumerate(angular) if wraps]

    def offsets(states: Floats) -> Floats:
        differences = states - centre
        for axis in angles:
            differences[:, axis] = wrap_angle(differences[:, axis])
        return differences

    fitted = offsets(points)
    mean = np.full(len(points), 1.0 / len(points)) @ fitted
    centre += mean
    fitted -= mean
    covariance = fitted.T @ fitted / len(points)
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
    except np.linalg.LinAlgError:  # The points do not fill the space.
        pass
    else:
        if _from_gaussian(_spaced(fitted, _TESTED_POINTS) @ whitening) < _NEARLY_GAUSSIAN:
            return lambda states: -0.5 * np.square(offsets(states) @ whitening).sum(axis=1)
    varying = np.flatnonzero(covariance.diagonal())
    if len(varying) == 0:
        return lambda states: np.zeros(len(states))
    spread = np.sqrt(covariance.diagonal()[varying])
    periods = np.array(angular)[varying] * math.tau / spread
    neighbours = _neighbour_density(offsets(points)[:, varying] / spread, periods)
    return lambda states: neighbours(offsets(states)[:, varying] / spread)


def _spaced(states: Floats, most: int) -> Floats:
    return states[:: math.ceil(len(states) / most)]


def _from_gaussian(white: Floats) -> float:
    """Estimate the divergence (nat) of N(0, I) from points (N, d) whose covariance is I.

    It is the Gaussian's entropy less the points', by Kozachenko and Leonenko's estimator.
    """
    count, dimension = white.shape
    norms = np.square(white).sum(axis=1)
    squares = norms[:, None] - 2.0 * white @ white.T
    np.fill_diagonal(squares, np.inf)
    nearest = squares.min(axis=0) + norms
    if count <= 2 * dimension or not nearest.min() > 0.0:
        return math.inf
    log_ball = dimension / 2 * math.log(math.pi) - math.lgamma(dimension / 2 + 1)
    entropy = dimension / 2 * np.log(nearest).mean() + log_ball + math.log(count - 1)
    return float(dimension / 2 * math.log(math.tau * math.e) - entropy - np.euler_gamma)


def _neighbour_density(points: Floats, periods: Floats) -> _LogDensity:
    """log p(x) = −d·log(distance to the k-th neighbour). A period of 0 means no wrapping."""
    from scipy.spatial import cKDTree  # Slow to import, and only IM-APF needs it.

    wrapped = partial(_wrapped, periods=periods)
    distinct = wrapped(points)
    if len(np.unique(distinct[:, 0])) < len(distinct):  # Comparing whole rows is slow.
        distinct = np.unique(distinct, axis=0)
    tree = cKDTree(distinct, boxsize=periods, balanced_tree=False, compact_nodes=False)
    rank = [min(_NEIGHBOURS + 1, tree.n)]
    return lambda queries: -len(periods) * np.log(tree.query(wrapped(queries), k=rank)[0][:, 0])


def _wrapped(points: Floats, periods: Floats) -> Floats:
    points = points.copy()
    for axis in np.flatnonzero(periods):
        # Twice, because a tiny negative value wraps to the period itself.
        points[:, axis] = points[:, axis] % periods[axis] % periods[axis]
    return points
