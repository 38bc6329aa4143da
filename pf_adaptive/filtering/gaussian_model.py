"""Models with additive Gaussian noise, which particle filters and Kalman filters both accept."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.gaussian import Gaussian, transform


class GaussianModel:
    """xₜ = g(xₜ₋₁, u) + N(0, Q) and zₜ = h(xₜ) + N(0, R), with x₀ from ``prior``.

    An observation has shape (m,), or is a number. None stands for a step without one.

    Args:
        prior: Its names are the state's.
        transition: g, from states (N, d) and the control to (N, d).
        process_noise: Q, in any form that ``Gaussian`` takes.
        measurement: h, from states (N, d) to (N, m).
        measurement_noise: R, likewise.
        bearings: The components of the observation that are angles, by index.
    """

    def __init__(
        self,
        prior: Gaussian,
        transition: Callable[[Floats, Any], Floats],
        process_noise: ArrayLike,
        measurement: Callable[[Floats], Floats],
        measurement_noise: ArrayLike,
        bearings: Sequence[int] = (),
    ) -> None:
        self.prior = prior
        self.names = prior.names
        self._transition = transition
        self._measurement = measurement
        shape = np.shape(measurement(prior.mean[None]))
        size = shape[-1] if len(shape) > 1 else 1
        if not set(bearings) <= set(range(size)):
            raise InputError(f"bearings must be indices below {size}, not {list(bearings)}.")
        observed = ["theta" if axis in bearings else "z" for axis in range(size)]
        self.process_noise = Gaussian(np.zeros_like(prior.mean), process_noise, prior.names)
        self.measurement_noise = Gaussian(np.zeros(size), measurement_noise, observed)
        # These members of a Model are optional, and a singular covariance has no density.
        if not prior.singular:
            self.log_prior = prior.log_density
        if not self.process_noise.singular:
            self.log_transition = self._log_transition

    def transition(self, states: Floats, control: Any) -> Floats:
        """Return g(x, u) for states (N, d), shape (N, d)."""
        moved = self._transition(states, control)
        return _rows(moved, len(states), len(self.names), "transition")

    def measurement(self, states: Floats) -> Floats:
        """Return h(x) for states (N, d), shape (N, m)."""
        size = len(self.measurement_noise.mean)
        return _rows(self._measurement(states), len(states), size, "measurement")

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return self.prior.sample(count, rng)

    def sample_transition(self, states: Floats, control: Any, rng: np.random.Generator) -> Floats:
        return self.transition(states, control) + self.process_noise.sample(len(states), rng)

    def sample_observation(self, states: Floats, rng: np.random.Generator) -> Floats:
        """Draw one observation of each state, shape (N, m)."""
        return self.measurement(states) + self.measurement_noise.sample(len(states), rng)

    def _log_transition(self, states: Floats, previous: Floats, control: Any) -> Floats:
        moved = self.transition(previous.reshape(-1, previous.shape[-1]), control)
        return self.process_noise.log_density(states - moved.reshape(previous.shape))

    def log_likelihood(self, states: Floats, observation: Any) -> Floats:
        if observation is None:
            return np.zeros(len(states))
        residuals = self._observed(observation) - self.measurement(states)
        return self.measurement_noise.log_density(residuals)

    def _observed(self, observation: ArrayLike) -> Floats:
        values = np.ravel(np.asarray(observation, dtype=np.float64))
        size = len(self.measurement_noise.mean)
        if len(values) != size or not np.isfinite(values).all():
            raise InputError(
                f"An observation must be {size} finite numbers, not {values.tolist()!s:.60}. "
                "Pass None for a step without one."
            )
        return values


class LinearModel(GaussianModel):
    """xₜ = F·xₜ₋₁ + u + N(0, Q) and zₜ = H·xₜ + N(0, R). The control u has shape (d,), or is None.

    Args:
        transition: F, shape (d, d).
        measurement: H, shape (m, d).
    """

    def __init__(
        self,
        prior: Gaussian,
        transition: ArrayLike,
        process_noise: ArrayLike,
        measurement: ArrayLike,
        measurement_noise: ArrayLike,
    ) -> None:
        self.transition_matrix = np.array(transition, dtype=np.float64, ndmin=2)
        self.measurement_matrix = np.array(measurement, dtype=np.float64, ndmin=2)
        size, shapes = len(prior.mean), (np.shape(transition), np.shape(measurement))
        if self.transition_matrix.shape != (size, size) or self.measurement_matrix.shape[1] != size:
            raise InputError(f"F and H must be ({size}, {size}) and (m, {size}), not {shapes}.")
        super().__init__(prior, self._move, process_noise, self._measure, measurement_noise)

    def _move(self, states: Floats, control: Any) -> Floats:
        moved = transform(states, self.transition_matrix.T)
        if control is None:
            return moved
        if np.size(control) != states.shape[1]:
            raise InputError(f"A control must be None or {states.shape[1]} numbers, one per axis.")
        return moved + np.ravel(control)

    def _measure(self, states: Floats) -> Floats:
        return transform(states, self.measurement_matrix.T)


def _rows(values: ArrayLike, count: int, size: int, function: str) -> Floats:
    rows = np.asarray(values, dtype=np.float64)
    if rows.shape != (count, size) and (size != 1 or rows.shape != (count,)):
        raise InputError(f"The {function} gave shape {rows.shape}, not ({count}, {size}).")
    return rows.reshape(count, size)
