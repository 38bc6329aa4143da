"""The three systems of Chou, Boers, Podt and Geist (2011)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._gaussian import Gaussian
from pf_adaptive.filtering._gaussian_model import GaussianModel, LinearModel
from pf_adaptive.filtering._unknown_parameter import ArtificialDynamics, Marginalised

TRUE_OFFSET = 11.7
WALK_STEPS = 30
OFFSET_STEPS = 50


def gaussian_walk() -> LinearModel:
    """Model (3) as the Kalman filter sees it: the bimodal noise becomes one of equal variance."""
    return LinearModel(Gaussian(0.0, 1.0, ["s"]), 1.0, 1.0 + 0.1**2, 1.0, 2.0**2)


class BimodalWalk:
    """Model (3): sₜ₊₁ = sₜ ± 1 + N(0, 0.1²), zₜ = sₜ + N(0, 2²) and s₀ ~ N(0, 1)."""

    def __init__(self) -> None:
        shared = gaussian_walk()
        self.names = shared.names
        self.sample_prior = shared.sample_prior
        self.sample_observation = shared.sample_observation
        self.log_likelihood = shared.log_likelihood

    def sample_transition(self, states: Floats, control: Any, rng: np.random.Generator) -> Floats:
        return states + rng.normal(2.0 * rng.integers(2, size=states.shape) - 1.0, 0.1)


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
