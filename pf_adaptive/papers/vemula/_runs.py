"""Trajectories of Vemula, Bugallo and Djurić's examples, with each filter scored at each step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.divergence.importance import ParticlePosterior
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.gaussian_filters import (
    ExtendedKalmanFilter,
    GaussianParticleFilter,
    UnscentedKalmanFilter,
)
from pf_adaptive.filtering.gaussian_model import GaussianModel
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.sample_size.rules import FixedSize
from pf_adaptive.papers.systems import simulate
from pf_adaptive.sweeps.sweep import Sweep

# The last is the Gaussian with the reference's own mean and covariance. It shows
# how close any Gaussian can come.
FILTERS = EKF, UKF, GPF, BEST = ("EKF", "UKF", "GPF", "Reference's moments")
# The last axis of a filter's scores. The error is that of the position, squared.
CHI_SQUARED, KLD, KLD_FROM_POSTERIOR, SQUARED_ERROR, EFFECTIVE_SIZE, SATURATED = range(6)


@dataclass(frozen=True)
class Example:
    """One of the paper's systems.

    Attributes:
        position: The axes of the state on which the error is taken.
        steps: The number of observations.
        ancestors: The most terms that the sum of equation 9 may have.
    """

    name: str
    model: Callable[[], GaussianModel]
    position: tuple[int, ...]
    steps: int
    ancestors: int


def score(sweep: Sweep, example: Example, runs: int, size: int, seed: int) -> dict[str, Floats]:
    """Return each filter's scores, shape (runs, steps, 6). ``size`` is the paper's M and N."""
    tasks = [(example, size, [seed, run]) for run in range(runs)]
    scores = np.array(sweep.run(_run, tasks, f"Vemula: {example.name}"))
    return dict(zip(FILTERS, scores.swapaxes(0, 1), strict=True))


def _run(example: Example, size: int, seeds: list[int]) -> Floats:
    model, rng = example.model(), np.random.default_rng(seeds)
    truth, observations = simulate(model, example.steps + 1, rng)
    reference = ParticleFilter(model, FixedSize(size), rng)
    filters: list[ExtendedKalmanFilter | UnscentedKalmanFilter | GaussianParticleFilter] = [
        ExtendedKalmanFilter(model),
        UnscentedKalmanFilter(model),
        GaussianParticleFilter(model, size, rng),
    ]
    reference.update(None)  # The paper's first observation is that of x₁.
    for each in filters:
        each.update(None)
    scores = np.empty((len(FILTERS), example.steps, 6))
    for step, z in enumerate(observations[1:], start=1):
        posterior = ParticlePosterior(
            model, reference.cloud, z, step, rng=rng, samples=size, ancestors=example.ancestors
        )
        cloud = reference.update(z, step)
        beliefs = [each.update(z, step) for each in filters]
        for row, belief in enumerate([*beliefs, Gaussian(cloud.mean(), cloud.covariance())]):
            found = posterior.compare(belief)
            error = (belief.mean - truth[step])[list(example.position)]
            scores[row, step - 1] = (
                found.chi_squared,
                found.kld,
                found.kld_from_posterior,
                error @ error,
                found.effective_size,
                found.saturated,
            )
    return scores
