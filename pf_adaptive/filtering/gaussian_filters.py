"""Filters whose belief is one Gaussian.

Like ``ParticleFilter``, each has ``update(observation, control=None)``, whose first call corrects
the prior without a transition. It returns the new ``belief``, which is None until then.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.gaussian_model import GaussianModel, LinearModel
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.sample_size.rules import check_positive, check_sizes

# Central differences step this share of a standard deviation, whatever the units.
_STEP = 1e-4


class ExtendedKalmanFilter:
    """The Kalman filter on g and h linearised at the mean, by central differences."""

    def __init__(self, model: GaussianModel) -> None:
        self._model = _checked(model, GaussianModel)
        self.belief: Gaussian | None = None

    def update(self, observation: Any, control: Any = None) -> Gaussian:
        belief = self._model.prior if self.belief is None else self._predict(self.belief, control)
        self.belief = belief if observation is None else self._correct(belief, observation)
        return self.belief

    def _predict(self, belief: Gaussian, control: Any) -> Gaussian:
        slope = self._transition_slope(belief, control)
        mean = self._model.transition(belief.mean[None], control)[0]
        covariance = slope @ belief.covariance @ slope.T + self._model.process_noise.covariance
        return Gaussian(mean, _symmetric(covariance), belief.names)

    def _correct(self, belief: Gaussian, observation: Any) -> Gaussian:
        model, noise = self._model, self._model.measurement_noise
        slope = self._measurement_slope(belief)
        cross = belief.covariance @ slope.T
        gain = _gain(cross, slope @ cross + noise.covariance)
        expected = model.measurement(belief.mean[None])[0]
        mean = belief.mean + gain @ noise._offsets(model._observed(observation), expected)
        # Joseph's form stays positive where a precise sensor would round P − KHP below zero.
        kept = np.eye(len(mean)) - gain @ slope
        covariance = kept @ belief.covariance @ kept.T + gain @ noise.covariance @ gain.T
        return Gaussian(mean, _symmetric(covariance), belief.names)

    def _transition_slope(self, belief: Gaussian, control: Any) -> Floats:
        model = self._model
        return _slope(lambda states: model.transition(states, control), belief, model.process_noise)

    def _measurement_slope(self, belief: Gaussian) -> Floats:
        return _slope(self._model.measurement, belief, self._model.measurement_noise)


class KalmanFilter(ExtendedKalmanFilter):
    """The exact posterior of a ``LinearModel``."""

    def __init__(self, model: LinearModel) -> None:
        super().__init__(_checked(model, LinearModel))
        self._matrices = model.transition_matrix, model.measurement_matrix

    def _transition_slope(self, belief: Gaussian, control: Any) -> Floats:
        return self._matrices[0]

    def _measurement_slope(self, belief: Gaussian) -> Floats:
        return self._matrices[1]


class UnscentedKalmanFilter:
    """The UKF on the state augmented with both noises, of n = 2d + m dimensions.

    Its 2n + 1 sigma points lie α·√(n + κ) standard deviations out, and β adds to the centre's
    weight in covariances. The defaults are those of Vemula, Bugallo and Djurić (2007).
    """

    def __init__(
        self, model: GaussianModel, alpha: float = 0.95, beta: float = 2.0, kappa: float = 0.0
    ) -> None:
        self._model = _checked(model, GaussianModel)
        size = 2 * len(model.names) + len(model.measurement_noise.mean)
        check_positive("alpha", alpha)
        check_positive(f"kappa + {size}", size + kappa)
        if not 0 <= beta < math.inf:
            raise InputError(f"beta must be 0 or more, not {beta}.")
        reach = alpha * math.sqrt(size + kappa)
        self._unit_points = reach * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        self._mean_weights = np.full(2 * size + 1, 0.5 / reach**2)
        self._mean_weights[0] = 1 - size / reach**2
        self._covariance_weights = self._mean_weights.copy()
        self._covariance_weights[0] += 1 - alpha**2 + beta
        self.belief: Gaussian | None = None

    def update(self, observation: Any, control: Any = None) -> Gaussian:
        model, belief = self._model, self.belief or self._model.prior
        size = len(model.names)
        own, process, sensor = np.split(self._unit_points, [size, 2 * size], axis=1)
        states = belief.mean + own @ belief._root
        if self.belief is not None:
            states = model.transition(states, control) + process @ model.process_noise._root
        mean, spread = self._moments(states, belief)
        covariance = self._covariance(spread, spread)
        if observation is not None:
            noise = model.measurement_noise
            expected, misses = self._moments(
                model.measurement(states) + sensor @ noise._root, noise
            )
            gain = _gain(self._covariance(spread, misses), self._covariance(misses, misses))
            mean = mean + gain @ noise._offsets(model._observed(observation), expected)
            left = spread - misses @ gain.T  # Its covariance is P − K·S·Kᵀ, with no cancellation.
            covariance = self._covariance(left, left)
        self.belief = Gaussian(mean, _symmetric(covariance), model.names)
        return self.belief

    def _moments(self, points: Floats, space: Gaussian) -> tuple[Floats, Floats]:
        """The points' mean, and their offsets from it, with angles taken about the centre's."""
        offsets = space._offsets(points, points[0])
        shift = self._mean_weights @ offsets
        return points[0] + shift, offsets - shift

    def _covariance(self, left: Floats, right: Floats) -> Floats:
        return np.asarray((left.T * self._covariance_weights) @ right)


class GaussianParticleFilter:
    """Moves and weighs ``size`` draws from the belief, and keeps only their mean and covariance.

    It takes any ``Model``. The proposal is the predictive distribution, so the weights are the
    likelihoods.
    """

    def __init__(self, model: Model, size: int, rng: np.random.Generator) -> None:
        check_sizes(size, size)
        self._model, self._size, self._rng = model, size, rng
        self.belief: Gaussian | None = None

    def update(self, observation: Any, control: Any = None) -> Gaussian:
        model, rng = self._model, self._rng
        if self.belief is None:
            states = model.sample_prior(self._size, rng)
        else:
            states = model.sample_transition(self.belief.sample(self._size, rng), control, rng)
        names = getattr(model, "names", None)
        cloud = Cloud(states, model.log_likelihood(states, observation), names)
        self.belief = Gaussian(cloud.mean(), _symmetric(cloud.covariance()), names)
        return self.belief


def _checked(model: GaussianModel, kind: type) -> GaussianModel:
    if not isinstance(model, kind):
        raise InputError(f"This filter needs a {kind.__name__}, not a {type(model).__name__}.")
    return model


def _slope(function: Callable[[Floats], Floats], at: Gaussian, space: Gaussian) -> Floats:
    """The Jacobian at the mean, shape (m, d). ``space`` says which outputs are angles."""
    steps = np.maximum(_STEP * at._scales, 1e-10 * np.abs(at.mean))
    above, below = at.mean + np.diag(steps), at.mean - np.diag(steps)
    return np.asarray(space._offsets(function(above), function(below)).T / np.diag(above - below))


def _gain(cross: Floats, innovation: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(innovation, cross.T).T, dtype=np.float64)
    except np.linalg.LinAlgError:
        raise InputError("The observation has no uncertainty. Give it some noise.") from None


def _symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2
