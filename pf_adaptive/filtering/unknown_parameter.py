"""Two ways to filter a model that has an unknown, fixed parameter.

Both take a ``family``, which makes the model from parameter values, and the parameter's ``prior``
as a cloud. The values have shape (N, p), one row for each state, or (1, p) for all of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.resampling import multinomial

Family = Callable[[Floats], Model]


class ArtificialDynamics:
    """A model whose state ends with the parameter, which walks: θₜ₊₁ = θₜ + N(0, ``noise``).

    ``noise`` is a covariance, in any form that ``Gaussian`` takes.
    """

    def __init__(self, family: Family, prior: Cloud, noise: ArrayLike) -> None:
        self._family, self._prior = family, prior
        self._size = len(prior.names)
        self._walk = Gaussian(np.zeros(self._size), noise)
        names = _state_names(family, prior)
        self.names = names and (*names, *prior.names)

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        values = _draw(self._prior, count, rng)
        return np.hstack([self._family(values).sample_prior(count, rng), values])

    def sample_transition(self, states: Floats, control: Any, rng: np.random.Generator) -> Floats:
        own, values = np.hsplit(states, [-self._size])
        moved = self._family(values).sample_transition(own, control, rng)
        return np.hstack([moved, values + self._walk.sample(len(states), rng)])

    def log_likelihood(self, states: Floats, observation: Any) -> Floats:
        own, values = np.hsplit(states, [-self._size])
        return self._family(values).log_likelihood(own, observation)


class Marginalised:
    """A model that never estimates the parameter: p(z | x) = Σ wⱼ·p(z | x, θⱼ) over ``prior``.

    Each update costs one likelihood for each of the prior's points.
    """

    def __init__(self, family: Family, prior: Cloud) -> None:
        self._family, self._prior = family, prior
        self._members = [family(values[None]) for values in prior.states]
        self.names = _state_names(family, prior)

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return self._family(_draw(self._prior, count, rng)).sample_prior(count, rng)

    def sample_transition(self, states: Floats, control: Any, rng: np.random.Generator) -> Floats:
        model = self._family(_draw(self._prior, len(states), rng))
        return model.sample_transition(states, control, rng)

    def log_likelihood(self, states: Floats, observation: Any) -> Floats:
        total = np.full(len(states), -np.inf)
        for model, log_weight in zip(self._members, self._prior.log_weights, strict=True):
            total = np.logaddexp(total, log_weight + model.log_likelihood(states, observation))
        return total


def _draw(prior: Cloud, count: int, rng: np.random.Generator) -> Floats:
    return prior.states[multinomial(prior.weights, count, rng)]


def _state_names(family: Family, prior: Cloud) -> tuple[str, ...] | None:
    return getattr(family(prior.states[:1]), "names", None)
