"""KL and χ² between a particle posterior and a Gaussian (Vemula, Bugallo and Djurić, 2007)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.divergence._pairing import even_draw
from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._gaussian import Gaussian
from pf_adaptive.filtering._gaussian_model import GaussianModel
from pf_adaptive.filtering._resampling import systematic
from pf_adaptive.filtering._rules import check_sizes

# Pairs of a state and an ancestor that are held at once: few enough to stay in the cache.
_BLOCK = 2**16
_POSTERIOR_POINTS = 1_000
_LEAST_EFFECTIVE_SIZE = 10
_UNSEEN_NATS = 0.1


@dataclass(frozen=True)
class GaussianDivergence:
    """How far a Gaussian q lies from a posterior p.

    Attributes:
        kld: D(p ‖ q) in nats, from N draws of q. It cannot exceed log N.
        chi_squared: ∫p²/q − 1, from the same draws. It cannot exceed N − 1.
        effective_size: Of those draws, weighted by p/q.
        saturated: The draws miss a part of p that matters, so both figures are too low.
        kld_from_posterior: D(p ‖ q) from draws of p, which does not saturate.
    """

    kld: float
    chi_squared: float
    effective_size: float
    saturated: bool
    kld_from_posterior: float


class ParticlePosterior:
    """A particle filter's next posterior as a density: p(x) ∝ p(z | x) · Σ wₘ·p(x | xₘ, u).

    Args:
        model: A ``Model`` with normalised ``log_transition``, and ``log_prior`` for the first step.
        previous: The filter's cloud before this update; None at the first.
        samples: The number of draws behind each estimate.
        ancestors: The sum runs over at most so many particles. Too few make p lumpy, which raises
            every divergence; narrow process noise and many dimensions call for more.
    """

    def __init__(
        self,
        model: Any,
        previous: Cloud | None,
        observation: Any,
        control: Any = None,
        *,
        rng: np.random.Generator,
        samples: int = 10_000,
        ancestors: int = 1_000,
    ) -> None:
        check_sizes(samples, samples)
        check_sizes(ancestors, ancestors)
        needed = "log_prior" if previous is None else "log_transition"
        if not hasattr(model, needed):
            raise InputError(
                f"The posterior's density needs the model's {needed}. Add it, or give every axis "
                "of a GaussianModel some noise."
            )
        self._model, self._observation, self._control = model, observation, control
        self._rng, self._samples = rng, samples
        self._ancestors = None if previous is None else _fewer(previous, ancestors)

    def compare(self, gaussian: Gaussian) -> GaussianDivergence:
        """Estimate the divergences by the paper's equations 9 to 14, and from draws of p."""
        states, shares, log_p = self._own_draws
        if len(gaussian.mean) != states.shape[1]:
            raise InputError(
                f"The Gaussian has {len(gaussian.mean)} dimensions, the model {states.shape[1]}."
            )
        count = self._samples
        if gaussian.singular:
            return GaussianDivergence(math.log(count), count - 1.0, 1.0, True, math.inf)
        log_ratios = log_p - gaussian.log_density(states)
        direct = float(shares @ log_ratios)

        draws = gaussian.sample(count, self._rng)
        log_weights = self._log_density(draws) - gaussian.log_density(draws)
        if log_weights.max() == -math.inf:
            return GaussianDivergence(math.log(count), count - 1.0, 0.0, True, direct)
        weighed = Cloud(draws, log_weights)
        used = weighed.weights > 0
        kld = float(weighed.weights[used] @ weighed.log_weights[used]) + math.log(count)
        size = weighed.effective_size
        # Where p/q exceeds N, the N draws of q do not reach. The effective size alone cannot tell:
        # it is high when q fits one mode well and misses the other.
        unseen = float(shares @ np.where(log_ratios > math.log(count), log_ratios, 0.0))
        saturated = unseen > _UNSEEN_NATS or size < _LEAST_EFFECTIVE_SIZE
        return GaussianDivergence(kld, count / size - 1.0, size, saturated, direct)

    @cached_property
    def _own_draws(self) -> tuple[Floats, Floats, Floats]:
        """Weighted draws of p, and its normalised log-density at them."""
        model, rng = self._model, self._rng
        if self._ancestors is None:
            states = model.sample_prior(self._samples, rng)
        else:
            parents = systematic(self._ancestors.weights, self._samples, rng)
            states = model.sample_transition(self._ancestors.states[parents], self._control, rng)
        logs = model.log_likelihood(states, self._observation)
        if logs.max() == -math.inf:
            raise InputError("No particle can explain the observation. Use more particles.")
        log_evidence = _log_sum(logs[None].copy())[0] - math.log(len(logs))
        cloud = _fewer(Cloud(states, logs), _POSTERIOR_POINTS)
        return cloud.states, cloud.weights, self._log_density(cloud.states) - log_evidence

    def _log_density(self, states: Floats) -> Floats:
        """Equation 9, in logarithms."""
        if self._ancestors is None:
            predictive = self._model.log_prior(states)
        else:
            terms = _mixture_terms(self._model, self._ancestors, self._control)
            rows = max(1, _BLOCK // len(self._ancestors))
            blocks = (states[start : start + rows] for start in range(0, len(states), rows))
            predictive = np.concatenate([_log_sum(terms(block)) for block in blocks])
        return np.asarray(self._model.log_likelihood(states, self._observation) + predictive)


def _fewer(cloud: Cloud, count: int) -> Cloud:
    """At most ``count`` points that carry weight, spread evenly along the first axis."""
    order = np.argsort(cloud.states[:, 0])
    order = order[cloud.weights[order] > 0]
    shares = cloud.weights[order]
    if len(order) > count:
        drawn, shares = even_draw(shares, count)
        order = order[drawn]
    return Cloud.from_weights(cloud.states[order], shares, cloud.names)


def _mixture_terms(model: Any, ancestors: Cloud, control: Any) -> Callable[[Floats], Floats]:
    """Return the function from states (N, d) to log wₘ·p(xₙ | xₘ, u), shape (N, M)."""
    if not isinstance(model, GaussianModel) or any(ancestors.angular):
        parents, logs = ancestors.states[None], ancestors.log_weights
        return lambda states: model.log_transition(states[:, None], parents, control) + logs

    # With additive Gaussian noise, −½|a − b|² = a·b − ½|b|² − ½|a|² is one matrix product.
    noise, moved = model.process_noise, model.transition(ancestors.states, control)
    centre = moved.mean(axis=0)
    b = noise._whiten(moved - centre)
    constants = ancestors.log_weights + noise._log_peak - 0.5 * np.square(b).sum(axis=1)
    right = np.vstack([b.T, constants, np.ones(len(b))])

    def terms(states: Floats) -> Floats:
        a = noise._whiten(states - centre)
        return np.column_stack([a, np.ones(len(a)), -0.5 * np.square(a).sum(axis=1)]) @ right

    return terms


def _log_sum(terms: Floats) -> Floats:
    """log Σ exp along the rows, which it overwrites. Several times faster than SciPy's."""
    peaks = terms.max(axis=1)
    terms -= np.where(peaks > -np.inf, peaks, 0.0)[:, None]
    # Single precision is enough once the peak is out, and the bound avoids slow subnormals.
    shifted = np.maximum(terms, -60.0, out=terms).astype(np.float32)
    return np.asarray(peaks + np.log(np.exp(shifted, out=shifted).sum(axis=1)))
