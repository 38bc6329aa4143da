"""The three systems of Chou, Boers, Podt and Geist (2011)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.gaussian_model import GaussianModel, LinearModel
from pf_adaptive.filtering.unknown_parameter import ArtificialDynamics, Marginalised

TRUE_OFFSET = 11.7
WALK_STEPS = 30
OFFSET_STEPS = 50
GRID_STEP = 0.025


@dataclass(frozen=True)
class _Noise:
    """½·N(−shift, deviation²) + ½·N(shift, deviation²)."""

    shift: float
    deviation: float

    @property
    def variance(self) -> float:
        return self.shift**2 + self.deviation**2

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        signs = 2.0 * rng.integers(2, size=shape) - 1.0
        return self.shift * signs + self.deviation * rng.standard_normal(shape)

    def log_density(self, values: Floats) -> Floats:
        nearer = -0.5 * np.square((np.abs(values) - self.shift) / self.deviation)
        if self.shift:
            # The other mode's term, relative to the nearer one's. The bound avoids slow subnormals.
            farther = np.maximum(-2 * self.shift / self.deviation**2 * np.abs(values), -40.0)
            nearer += np.log(0.5 + 0.5 * np.exp(farther))
        return np.asarray(nearer - math.log(self.deviation * math.sqrt(math.tau)))


_BIMODAL, _NORMAL = _Noise(1.0, 0.1), _Noise(0.0, 2.0)


@dataclass(frozen=True)
class Walk:
    """Model (3): sₜ₊₁ = sₜ + w, zₜ = sₜ + v and s₀ ~ N(0, ``start``²).

    As printed, w is ±1 + N(0, 0.1²) and v is N(0, 2²).
    """

    start: float = 1.0
    process: _Noise = _BIMODAL
    sensor: _Noise = _NORMAL
    names = ("s",)

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.normal(0.0, self.start, (count, 1))

    def sample_transition(self, states: Floats, control: Any, rng: np.random.Generator) -> Floats:
        return states + self.process.sample(states.shape, rng)

    def sample_observation(self, states: Floats, rng: np.random.Generator) -> Floats:
        return states + self.sensor.sample(states.shape, rng)

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        return self.sensor.log_density(observation - states[:, 0])

    def as_gaussian(self) -> LinearModel:
        """The model as the Kalman filter sees it: each noise is normal, with its own variance."""
        prior = Gaussian(0.0, self.start**2, self.names)
        return LinearModel(prior, 1.0, self.process.variance, 1.0, self.sensor.variance)

    def exact_posteriors(self, observations: Floats) -> Iterator[Cloud]:
        """Yield the posterior after each observation, on a grid with cells of ``GRID_STEP``."""
        reach = math.ceil((np.abs(observations).max() + 12) / GRID_STEP)
        grid = GRID_STEP * np.arange(-reach, reach + 1.0)[:, None]
        moves = np.exp(self.process.log_density(grid[np.abs(grid) < 12]))
        predicted = np.exp(-0.5 * np.square(grid[:, 0] / self.start))
        for observation in observations:
            weights = predicted * np.exp(self.log_likelihood(grid, observation))
            posterior = Cloud.from_weights(grid, weights, self.names)
            yield posterior
            predicted = np.convolve(posterior.weights, moves, "same")


# The printed prior is so wide that it blurs the ±1 steps, and leaves the posterior all but normal.
# Either change brings out the modes that the paper describes; the second is what its text says.
PRINTED_WALK = Walk()
NARROW_START_WALK = Walk(start=0.1)
BIMODAL_SENSOR_WALK = Walk(process=_NORMAL, sensor=_BIMODAL)


def radar() -> GaussianModel:
    """Model (4): a target at constant velocity, in km and s, that starts from a known state."""
    start = Gaussian([7, 5, 1, -0.2, 0.1, 0], 0.0, ["x", "y", "z", "vx", "vy", "vz"])
    motion = np.kron([[1.0, 1.0], [0.0, 1.0]], np.eye(3))
    push = 0.1 * 0.005 * np.kron([[1 / 6], [1 / 3]], np.eye(3))

    def measure(states: Floats) -> Floats:
        x, y, z, vx, vy, vz = states.T
        distance = np.sqrt(x * x + y * y + z * z)
        rate = (x * vx + y * vy + z * vz) / distance
        return np.column_stack([distance, np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), rate])

    return GaussianModel(
        start, lambda states, _: states @ motion.T, push @ push.T, measure, 0.1**2, bearings=[1, 2]
    )


@dataclass(frozen=True)
class OffsetModel:
    """Model (8): sₜ₊₁ = sₜ/2 + 10 + w and zₜ = sₜ + θ + v.

    The paper gives neither noise nor the prior. Here w and v are N(0, 1), and s₀ is N(20, 1).
    """

    offset: Floats | float = TRUE_OFFSET
    names = ("s",)

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.normal(20.0, 1.0, (count, 1))

    def sample_transition(self, states: Floats, control: Any, rng: np.random.Generator) -> Floats:
        return states / 2 + 10 + rng.standard_normal(states.shape)

    def sample_observation(self, states: Floats, rng: np.random.Generator) -> Floats:
        return states + self.offset + rng.standard_normal(states.shape)

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        return -0.5 * (np.square(observation - states - self.offset)[:, 0] + math.log(math.tau))


def artificial_dynamics() -> ArtificialDynamics:
    """Model (8) with θ in the state, walking with a variance of 0.5."""
    return ArtificialDynamics(OffsetModel, _uniform_offsets(10_000), 0.5)


def marginalised() -> Marginalised:
    """Model (8) with θ integrated out, by the midpoint rule."""
    return Marginalised(OffsetModel, _uniform_offsets(16))


def without_offset(cloud: Cloud) -> Cloud:
    """The cloud of the state s alone."""
    return Cloud(cloud.states[:, :1], cloud.log_weights, OffsetModel.names)


def _uniform_offsets(count: int) -> Cloud:
    return Cloud(10.0 + 2.0 * (np.arange(count) + 0.5) / count, names=["offset"])
