import math
from types import SimpleNamespace

import numpy as np
import pytest
from support.closed_forms import gaussian_chi_squared, gaussian_kld

from pf_adaptive import InputError
from pf_adaptive.divergence import ParticlePosterior
from pf_adaptive.filtering import Gaussian, GaussianModel, KalmanFilter, LinearModel
from pf_adaptive.papers.vemula.models import growth

MODEL = LinearModel(Gaussian([0, 1], 1), [[1, 1], [0, 1]], [[1, 0.3], [0.3, 0.5]], [1, 0], 0.5)


def any_model(model):
    """The same model, but not a GaussianModel, which has a faster path."""
    members = ("sample_prior", "sample_transition", "log_likelihood", "log_prior", "log_transition")
    return SimpleNamespace(**{name: getattr(model, name) for name in members})


@pytest.mark.parametrize("model", [MODEL, any_model(MODEL)], ids=["gaussian", "any"])
@pytest.mark.parametrize("first_step", [True, False])
def test_both_measures_match_closed_forms(model, first_step):
    rng, exact = np.random.default_rng(0), KalmanFilter(MODEL)
    previous = None if first_step else exact.update(0.5).cloud(20_000, rng)
    p = exact.update(1.2)
    posterior = ParticlePosterior(model, previous, 1.2, rng=rng, ancestors=1_000)
    for q in (p, Gaussian(p.mean + np.array([0.3, -0.4]), 1.5 * p.covariance)):
        result = posterior.compare(q)
        assert result.kld == pytest.approx(gaussian_kld(p, q), abs=0.03)
        assert result.kld_from_posterior == pytest.approx(gaussian_kld(p, q), abs=0.05)
        assert result.chi_squared == pytest.approx(gaussian_chi_squared(p, q), abs=0.06)
        assert not result.saturated


def test_a_missed_mode_is_flagged_and_measured_from_the_posteriors_side():
    rng = np.random.default_rng(0)
    model = GaussianModel(Gaussian(0, 25), lambda x, _: x, 1, lambda x: x * x / 5, 1)
    grid = np.linspace(-12, 12, 4_801)[:, None]
    p = np.exp(model.log_prior(grid) + model.log_likelihood(grid, 7.0))
    p /= p.sum()
    posterior = ParticlePosterior(model, None, 7.0, rng=rng)

    def on_the_grid(q):
        return p @ (np.log(p / 0.005) - q.log_density(grid))

    one_mode, both = Gaussian(5.8, 0.2), Gaussian(0, 34)
    missed, covered = posterior.compare(one_mode), posterior.compare(both)
    assert missed.saturated
    assert missed.kld < 0.1
    assert missed.effective_size > 5_000
    assert missed.kld_from_posterior == pytest.approx(on_the_grid(one_mode), rel=0.1)
    assert not covered.saturated
    assert covered.kld == pytest.approx(on_the_grid(both), abs=0.05)


@pytest.mark.parametrize("gaussian", [Gaussian(500, 1), Gaussian(0, 0)], ids=["far", "singular"])
def test_a_hopeless_gaussian_saturates_at_log_n(gaussian):
    rng, model = np.random.default_rng(0), growth()
    posterior = ParticlePosterior(
        model, model.prior.cloud(500, rng), 3.0, 1, rng=rng, samples=1_000
    )
    result = posterior.compare(gaussian)
    assert result.saturated
    assert (result.kld, result.chi_squared) == pytest.approx((math.log(1_000), 999))
    assert result.kld_from_posterior > 1_000


def test_mistakes_are_named():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="dimensions"):
        ParticlePosterior(MODEL, None, 0.0, rng=rng).compare(Gaussian(0, 1))
    with pytest.raises(InputError, match="log_transition"):
        ParticlePosterior(object(), MODEL.prior.cloud(10, rng), 0.0, rng=rng)
    with pytest.raises(InputError, match="sample size"):
        ParticlePosterior(MODEL, None, 0.0, rng=rng, samples=0)
