import math

import numpy as np
import pytest
from scipy import stats
from support.reproduce import reproduce_quickly

from pf_adaptive.divergence import ParticlePosterior
from pf_adaptive.filtering import (
    ExtendedKalmanFilter,
    FixedSize,
    GaussianParticleFilter,
    ParticleFilter,
)
from pf_adaptive.papers.systems import simulate
from pf_adaptive.papers.vemula.experiments import _UNIVARIATE
from pf_adaptive.papers.vemula.models import growth

WIDTH = 0.05
POINTS = np.arange(-30, 30, WIDTH)


def grid_posteriors(observations):
    """Equation 15 on a grid, as probabilities. The first observation is that of x₁."""
    weights = stats.norm.pdf(POINTS)
    for t, y in enumerate(observations, start=1):
        held = weights > 1e-12
        x = POINTS[held]
        moved = 0.5 * x + 25 * x / (1 + x**2) + 8 * math.cos(1.2 * (t - 1))
        weights = stats.norm.pdf(POINTS[:, None] - moved) @ weights[held]
        weights *= stats.norm.pdf(y - POINTS**2 / 20)
        weights /= weights.sum()
        yield weights


def test_the_studys_divergences_are_those_of_a_grid_filter():
    model, rng = growth(), np.random.default_rng(0)
    observations = simulate(model, 21, rng)[1][1:]
    reference = ParticleFilter(model, FixedSize(10_000), rng)
    filters = ExtendedKalmanFilter(model), GaussianParticleFilter(model, 10_000, rng)
    for each in (reference, *filters):
        each.update(None)
    rows = []
    for t, (y, p) in enumerate(zip(observations, grid_posteriors(observations), strict=True), 1):
        posterior = ParticlePosterior(
            model, reference.cloud, y, t, rng=rng, ancestors=_UNIVARIATE.ancestors
        )
        reference.update(y, t)
        for q in (each.update(y, t) for each in filters):
            exact = -stats.entropy(p) - math.log(WIDTH) - p @ q.log_density(POINTS[:, None])
            found = posterior.compare(q)
            rows.append((exact, found.kld_from_posterior, found.kld, found.saturated))
    exact, direct, papers, saturated = np.transpose(rows)
    saturated = saturated > 0
    # A missed mode of weight 0.002 adds 0.45 nat at one step, give or take 0.2 for its few draws.
    assert direct == pytest.approx(exact, rel=0.15, abs=0.6)
    assert direct.mean() == pytest.approx(exact.mean(), rel=0.05)
    assert papers[~saturated] == pytest.approx(exact[~saturated], abs=0.25)
    assert papers[saturated].mean() < exact[saturated].mean() / 5


def test_a_quick_run(tmp_path):
    results = reproduce_quickly("vemula", tmp_path)
    results.check_files(["univariate", "bearings_only"], ["filters", "steps"])
    assert {claim["verdict"] for claim in results.claims} == {"undecided"}
    assert results.claim("Univariate", "χ²")["measured"] < 0.5
    assert results.claim("Equation 11")["measured"] < 0.5
    for example, steps in (("univariate", 50), ("bearings only", 25)):
        rows = {row["filter"]: row for row in results.rows("filters", example=example)}
        for measure in ("chi_squared", "kl", "rmse"):
            assert min(("EKF", "UKF", "GPF"), key=lambda name: float(rows[name][measure])) == "GPF"
        assert len(results.rows("steps", example=example, filter="GPF")) == steps
