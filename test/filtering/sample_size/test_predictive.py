import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_adaptive._arrays import wrap_angle
from pf_adaptive.filtering import ImApf, ParticleFilter
from pf_adaptive.filtering.sample_size._predictive import fit_density

POSE = (False, False, True)


@given(st.integers(0, 99), st.floats(-np.pi, np.pi), st.floats(1e-3, 1e3))
def test_a_compact_cloud_gets_its_gaussian_at_any_heading_and_in_any_unit(seed, heading, unit):
    shape = np.array([[1, 0, 0], [0.9, 0.2, 0], [0.1, 0, 0.1]]) * [[unit], [unit], [1]]
    white = np.random.default_rng(seed).standard_normal((1_000, 3))
    points = white @ shape.T + (5 * unit, 0, heading)
    points[:, 2] = wrap_angle(points[:, 2])
    errors = fit_density(points, POSE)(points) + 0.5 * np.square(white).sum(axis=1)
    assert errors.std() < 0.25


@pytest.mark.parametrize("seed", range(3))
def test_far_modes_keep_their_own_heights(seed):
    points = np.random.default_rng(seed).normal(0, 0.1, (1_000, 3))
    light = np.arange(1_000) >= 900
    points[light] += (30, 5, np.pi)
    points[:, 2] = wrap_angle(points[:, 2])
    logs = fit_density(points, POSE)(points)
    # One Gaussian over both would put them 4.4 nat apart.
    assert logs[~light].mean() - logs[light].mean() == pytest.approx(np.log(9), abs=0.6)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: np.ones((len(x), 3)),
        lambda x: np.column_stack([x, 2 * x, 0 * x]),
        lambda x: np.column_stack([x > 0, x > 1, x > -1]).astype(float),
    ],
    ids=["one point", "a line", "four points"],
)
def test_a_cloud_that_fills_no_space_has_a_finite_density(make):
    points = make(np.random.default_rng(0).standard_normal(500))
    assert np.isfinite(fit_density(points, POSE)(points)).all()


class Walk:
    """A random walk in three dimensions that gives IM-APF no density."""

    def sample_prior(self, count, rng):
        return rng.standard_normal((count, 3))

    def sample_transition(self, states, control, rng):
        return states + rng.standard_normal(states.shape)

    def log_likelihood(self, states, observation):
        return np.full(len(states), observation)


@pytest.mark.parametrize("level", [-1e4, 0.0, 1e4])
def test_with_a_flat_likelihood_the_size_is_that_of_a_gaussians_surprise(level):
    running = ParticleFilter(Walk(), ImApf(bound=0.05), np.random.default_rng(0))
    sizes = [len(running.update(level)) for _ in range(30)]
    # −log p has variance d/2. Top-ups of at least a tenth overshoot a little.
    assert np.mean(sizes) == pytest.approx(1.1 * 2.326**2 * 1.5 / 0.05**2, rel=0.15)
