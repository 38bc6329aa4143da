"""The system of Straka and Šimandl (2008), and a grid filter that gives its true posterior."""

import math
from dataclasses import dataclass

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian import Gaussian

STEPS = 30
_PRIOR = Gaussian(0.0, 12.0)
_SHAPE = 3.0


@dataclass(frozen=True)
class StrakaModel:
    """xₖ₊₁ = 0.5·xₖ + 1 + sin(0.04πk) + Gamma(shape 3, ``scale``) and zₖ = 0.2·xₖ² + N(0, 1).

    The prior is N(0, variance 12). The control is the index of the step that is reached.
    """

    scale: float = 2.0
    names = ("x",)

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return _PRIOR.sample(count, rng)

    def sample_transition(self, states: Floats, control: int, rng: np.random.Generator) -> Floats:
        return _drift(states, control) + rng.gamma(_SHAPE, self.scale, states.shape)

    def sample_observation(self, states: Floats, rng: np.random.Generator) -> Floats:
        return 0.2 * states**2 + rng.standard_normal(states.shape)

    def log_prior(self, states: Floats) -> Floats:
        return _PRIOR.log_density(states)

    def log_transition(self, states: Floats, previous: Floats, control: int) -> Floats:
        noise = np.maximum((states - _drift(previous, control))[..., 0], 0.0) / self.scale
        constant = math.lgamma(_SHAPE) + math.log(self.scale)
        with np.errstate(divide="ignore"):
            return (_SHAPE - 1) * np.log(noise) - noise - constant

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        return -0.5 * (np.square(observation - 0.2 * states[:, 0] ** 2) + math.log(math.tau))


def _drift(states: Floats, step: int) -> Floats:
    return 0.5 * states + 1.0 + math.sin(0.04 * math.pi * (step - 1))


class GridFilter:
    """The posterior by quadrature, on points laid where the likelihood is not negligible.

    Attributes:
        cloud: The grid, weighted by the posterior.
        entropy: H(p) in nats.
    """

    # The grid covers this many standard deviations of the measurement noise.
    _REACH = 8.0

    def __init__(self, model: StrakaModel, points: int = 120) -> None:
        self._model = model
        self._midpoints = (np.arange(points // 2) + 0.5) / (points // 2)
        self.cloud: Cloud | None = None

    def update(self, observation: Floats, step: int) -> Cloud:
        self._previous, self._observation, self._step = self.cloud, observation, step
        low, high = np.sqrt(5 * np.maximum(observation + np.array([-1, 1]) * self._REACH, 0.0))
        half = low + (high - low) * self._midpoints
        grid = np.concatenate([-half, half])[:, None]
        logs = self._log_joint(grid)
        possible = logs > -np.inf
        grid, logs = grid[possible], logs[possible]
        self._log_evidence = math.log(np.exp(logs).sum() * (half[1] - half[0]))
        self.cloud = Cloud(grid, logs, self._model.names)
        self.entropy = float(self.cloud.weights @ (self._log_evidence - logs))
        return self.cloud

    def inaccuracy(self, cloud: Cloud) -> float:
        """K = −Σ wᵢ·log p(xᵢ), over all but the points that weigh under 10⁻¹²."""
        heavy = cloud.weights > 1e-12
        surprise = self._log_evidence - self._log_joint(cloud.states[heavy])
        return float(cloud.weights[heavy] @ surprise)

    def _log_joint(self, states: Floats) -> Floats:
        likelihood = self._model.log_likelihood(states, self._observation)
        if self._previous is None:
            return likelihood + self._model.log_prior(states)
        kernel = self._model.log_transition(states[:, None], self._previous.states, self._step)
        with np.errstate(divide="ignore"):
            return np.asarray(likelihood + np.log(np.exp(kernel) @ self._previous.weights))
