import math

import numpy as np
import pytest
from scipy import stats
from support.reproduce import reproduce_quickly

from pf_adaptive.filtering import Cloud, FixedSize, ParticleFilter
from pf_adaptive.papers.straka._figures import SINGLE_PILOTS
from pf_adaptive.papers.straka.model import STEPS, GridFilter, StrakaModel
from pf_adaptive.papers.systems import simulate


def even_grid_posteriors(observations, points, scale):
    """The paper's equations, on one fixed grid and with SciPy's densities."""
    width = points[1] - points[0]
    density = stats.norm.pdf(points, 0, math.sqrt(12))
    for k, z in enumerate(observations):
        density = density * stats.norm.pdf(z, 0.2 * points**2)
        density /= density.sum() * width
        yield density
        held = density > 1e-12
        noise = points[:, None] - (0.5 * points[held] + 1 + math.sin(0.04 * math.pi * k))
        density = stats.gamma.pdf(noise, 3, scale=scale) @ density[held]


@pytest.mark.parametrize(("seed", "scale"), [(0, 2.0), (1, 2.0), (2, 0.5)])
def test_the_grid_filter_matches_a_plain_fine_grid(seed, scale):
    _, observations = simulate(StrakaModel(scale), STEPS, np.random.default_rng(seed))
    grid, points = GridFilter(StrakaModel(scale)), np.arange(-15, 50, 0.02)
    for step, density in enumerate(even_grid_posteriors(observations, points, scale)):
        cloud, exact = grid.update(observations[step], step), Cloud.from_weights(points, density)
        assert cloud.mean() == pytest.approx(exact.mean(), abs=1e-3)
        assert cloud.covariance() == pytest.approx(exact.covariance(), rel=0.01)
        assert grid.entropy == pytest.approx(stats.entropy(density) + math.log(0.02), abs=2e-3)
        peak = density.argmax()
        surprise = grid.inaccuracy(Cloud(points[[peak]]))
        assert surprise == pytest.approx(-math.log(density[peak]), abs=2e-3)


def test_a_large_particle_filter_has_the_grids_entropy_as_its_inaccuracy():
    model, grid, rng = StrakaModel(), GridFilter(StrakaModel()), np.random.default_rng(0)
    particles = ParticleFilter(model, FixedSize(100_000), rng)
    for step, z in enumerate(simulate(model, 8, rng)[1]):
        grid.update(z, step)
        assert grid.inaccuracy(particles.update(z, step)) == pytest.approx(grid.entropy, abs=0.08)


def test_a_quick_run(tmp_path):
    results = reproduce_quickly("straka", tmp_path)
    results.check_files(["quantiles_and_sizes"], ["filters", "steps"])
    for reading in ("scale 2", "rate 2"):
        adaptive, *pilots, fixed, doubled = results.rows("filters", reading=reading)
        assert int(doubled["mean_size"]) == 2 * int(fixed["mean_size"])
        assert fixed["mean_size"] == adaptive["mean_size"]
        sizes = [int(row["mean_size"]) for row in pilots]
        assert all(1 <= size / pilot < 4 for size, pilot in zip(sizes, SINGLE_PILOTS, strict=True))
        assert float(adaptive["quantile_all_steps"]) < 1
        assert results.claim("One pilot sample of 100", reading)["verdict"] == "undecided"
