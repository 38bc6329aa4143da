"""KL and χ² between a particle posterior and a Gaussian (Vemula, Bugallo and Djurić, 2007)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.divergence._mixture import log_mixture, log_sums
from pf_adaptive.divergence.common_form import even_draw
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.gaussian_model import GaussianModel
from pf_adaptive.filtering.resampling import systematic
from pf_adaptive.filtering.sample_size.rules import check_sizes

_POSTERIOR_POINTS = 1_000
# Particles lighter than this share of the mean weight are left out, as resampling would leave them.
_NEGLIGIBLE = 1e-3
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
        ancestors: The sum runs over at most so many particles. Fewer are faster, but make p
            lumpy where the process noise is narrow, which raises every divergence.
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
        ancestors: int = 10_000,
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
        log_evidence = logsumexp(logs) - math.log(len(logs))
        cloud = _fewer(Cloud(states, logs), _POSTERIOR_POINTS)
        return cloud.states, cloud.weights, self._log_density(cloud.states) - log_evidence

    def _log_density(self, states: Floats) -> Floats:
        """Equation 9, in logarithms."""
        likelihood = self._model.log_likelihood(states, self._observation)
        return np.asarray(likelihood + self._log_predictive(states))

    def _log_predictive(self, states: Floats) -> Floats:
        model, ancestors, control = self._model, self._ancestors, self._control
        if ancestors is None:
            return np.asarray(model.log_prior(states))
        parents, logs = ancestors.states, ancestors.log_weights
        if isinstance(model, GaussianModel) and not any(ancestors.angular):
            moved = model.transition(parents, control)
            return log_mixture(states, moved, logs, model.process_noise)
        return log_sums(
            lambda rows: model.log_transition(rows[:, None], parents[None], control) + logs,
            states,
            len(ancestors),
        )


def _fewer(cloud: Cloud, count: int) -> Cloud:
    """At most ``count`` points that carry weight, spread evenly along the first axis."""
    order = np.argsort(cloud.states[:, 0])
    order = order[cloud.weights[order] > _NEGLIGIBLE / len(cloud)]
    shares = cloud.weights[order]
    if len(order) > count:
        drawn, shares = even_draw(shares, count)
        order = order[drawn]
    return Cloud.from_weights(cloud.states[order], shares, cloud.names)
