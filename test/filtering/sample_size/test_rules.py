import math
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from pf_adaptive import InputError
from pf_adaptive._compiled import numpy_kernels
from pf_adaptive.filtering import (
    Cloud,
    FixedSize,
    ImApf,
    KldSampling,
    LikelihoodRule,
    ParticleFilter,
)


class Stream:
    """Hands out prepared states in order, so that a rule can be set beside a plain loop."""

    def __init__(self, states, names=None):
        self.states, self.used, self.names = states, 0, names

    def sample_prior(self, count, rng):
        self.used += count
        return self.states[self.used - count : self.used]

    def log_likelihood(self, states, observation):
        return -0.5 * states[:, 0] ** 2


class Discrete:
    def __init__(self, probabilities):
        self.probabilities = probabilities

    def sample_prior(self, count, rng):
        return rng.choice(len(self.probabilities), (count, 1), p=self.probabilities) + 0.5

    def sample_transition(self, states, control, rng):
        return states

    def log_likelihood(self, states, observation):
        return np.zeros(len(states))


class Gaussian:
    def sample_prior(self, count, rng):
        return rng.normal(size=(count, 1))

    def log_likelihood(self, states, observation):
        return -0.5 * ((states[:, 0] - observation) / 0.3) ** 2


class GaussianWithDensity(Gaussian):
    def log_prior(self, states):
        return -0.5 * states[:, 0] ** 2


def first_cloud(model, rule, seed=0, observation=None):
    return ParticleFilter(model, rule, np.random.default_rng(seed)).update(observation)


@pytest.mark.parametrize("path", [nullcontext, numpy_kernels])
@given(st.integers(0, 1000), st.floats(0.01, 2.0), st.floats(0.03, 0.5), st.integers(1, 60))
def test_kld_batches_stop_where_the_one_by_one_loop_stops(path, seed, spread, error, minimum):
    states = np.random.default_rng(seed).normal([0, 0, math.pi], spread, (3000, 3))
    sizes = (0.5, 0.5, math.radians(10))
    bins = set()
    for count, (x, y, yaw) in enumerate(states, 1):
        bins.add((x // sizes[0], y // sizes[1], yaw % math.tau // sizes[2]))
        k = len(bins) - 1
        needed = k and k / (2 * error) * (1 - 2 / (9 * k) + math.sqrt(2 / (9 * k)) * 2.326) ** 3
        if count >= max(needed, minimum):
            break
    rule = KldSampling(sizes, error=error, minimum=minimum, maximum=3000)
    with path():
        assert len(first_cloud(Stream(states, ("x", "y", "yaw")), rule)) == count


@pytest.mark.parametrize("bins", [5, 50, 5000])
def test_kld_size_is_the_chi_squared_quantile(bins):
    size = KldSampling(1.0, error=0.01, minimum=1, maximum=10**6).required_size(bins)
    assert size == pytest.approx(stats.chi2.ppf(0.99, bins - 1) / 0.02, rel=0.005)


@pytest.mark.parametrize("shape", [np.ones(20), np.arange(1.0, 31.0), 0.7 ** np.arange(8)])
@pytest.mark.parametrize("confidence", [0.9, 0.99])
def test_kld_bound_holds_at_its_confidence(shape, confidence):
    truth, runs = shape / shape.sum(), 600
    rule = KldSampling(1.0, error=0.02, quantile=stats.norm.ppf(confidence), minimum=20)
    misses = 0
    for seed in range(runs):
        states = first_cloud(Discrete(truth), rule, seed).states[:, 0].astype(int)
        misses += stats.entropy(np.bincount(states, minlength=len(truth)), truth) > 0.02
    fewest, most = stats.binom.interval(0.999, runs, 1 - confidence)
    assert fewest <= misses <= most


def test_one_bin_takes_the_minimum_size():
    assert len(first_cloud(Discrete([1.0]), KldSampling(1.0, minimum=37))) == 37


def test_headings_a_turn_apart_share_a_bin():
    states = np.resize([0.05, 0.05 + math.tau, 0.05 - math.tau], (500, 1))
    assert len(first_cloud(Stream(states, ("yaw",)), KldSampling(0.2, minimum=6))) == 6


@pytest.mark.parametrize("rule", [KldSampling(1.0, minimum=10), LikelihoodRule(20.0, minimum=2)])
def test_adaptive_rules_do_not_favour_early_ancestors(rule):
    particle_filter = ParticleFilter(Discrete([1.0]), rule, np.random.default_rng(0))
    means = []
    for _ in range(300):
        particle_filter.cloud = Cloud(np.linspace(0, 8, 1000))
        means.append(particle_filter.update(None).mean()[0])
    assert np.mean(means) == pytest.approx(4.0, abs=0.06)


@given(st.integers(0, 1000), st.floats(0.5, 400.0), st.integers(1, 60))
def test_likelihood_rule_stops_at_the_threshold(seed, threshold, minimum):
    states = np.random.default_rng(seed).normal(0, 3, (1000, 1))
    short = np.sum(np.cumsum(np.exp(-0.5 * states[:, 0] ** 2)) < threshold)
    rule = LikelihoodRule(threshold, minimum=minimum, maximum=1000)
    assert len(first_cloud(Stream(states), rule)) == np.clip(short + 1, minimum, 1000)


@pytest.mark.parametrize("model", [GaussianWithDensity(), Gaussian()])
def test_im_apf_size_matches_its_moments_by_quadrature(model):
    prior, posterior = stats.norm(0, 1), stats.norm(1 / 1.09, math.sqrt(0.09 / 1.09))

    def integrand(x):
        weight = posterior.pdf(x) / prior.pdf(x)
        excess = -posterior.logpdf(x) - posterior.entropy()
        return prior.pdf(x) * ((weight - 1) * 0.02 - weight * excess) ** 2

    expected = 2.326**2 * integrate.quad(integrand, -6, 6, points=[1])[0] / 0.02**2
    rule = ImApf(bound=0.02, pilot=3000, repeat=False)
    sizes = [len(first_cloud(model, rule, seed, 1.0)) for seed in range(250)]
    assert np.mean(sizes) == pytest.approx(expected, rel=0.05)


def test_im_apf_goes_on_when_the_pilot_misses_the_peak():
    def median_effective_size(repeat):
        rule = ImApf(pilot=20, repeat=repeat)
        clouds = [first_cloud(GaussianWithDensity(), rule, seed, 3.5) for seed in range(30)]
        return np.median([cloud.effective_size for cloud in clouds])

    assert median_effective_size(False) < 3 < median_effective_size(True)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: FixedSize(0), "sample size"),
        (lambda: FixedSize(10**9), "20,000,000"),
        (lambda: KldSampling(0.0), "bin_size"),
        (lambda: KldSampling(1.0, error=math.nan), "error"),
        (lambda: KldSampling(1.0, minimum=10, maximum=5), "exceeds"),
        (lambda: LikelihoodRule(-1.0), "threshold"),
        (lambda: ImApf(confidence=1.0), "confidence"),
        (lambda: first_cloud(Gaussian(), KldSampling((1.0, 1.0))), "1 widths"),
    ],
)
def test_bad_rules_are_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
