import math

import numpy as np
import pytest

from pf_adaptive import InputError
from pf_adaptive.filtering import (
    Cloud,
    FixedSize,
    ImApf,
    KldSampling,
    LikelihoodRule,
    ParticleFilter,
)
from pf_adaptive.filtering.resampling import RESAMPLERS

RULES = [
    FixedSize(20_000),
    LikelihoodRule(8_000.0),
    KldSampling(0.1, error=0.002),
    ImApf(bound=0.015, pilot=1000),
]
OBSERVATIONS = [0.3, 1.1, 0.2, -0.9, -0.4, 0.8, 1.7, 1.2]


class Linear:
    """x' = 0.9·x + u + N(0, 0.25), z = x + N(0, 1), x₀ ~ N(0, 1)."""

    def sample_prior(self, count, rng):
        return rng.normal(size=(count, 1))

    def sample_transition(self, states, control, rng):
        return 0.9 * states + control + rng.normal(0, 0.5, states.shape)

    def log_transition(self, states, previous, control):
        return -0.5 * ((states - 0.9 * previous - control)[..., 0] / 0.5) ** 2

    def log_likelihood(self, states, observation):
        return -0.5 * (states[:, 0] - observation) ** 2


def assert_matches_kalman(particle_filter, resample=True, steps=8):
    mean, variance = 0.0, 1.0
    for observation in OBSERVATIONS[:steps]:
        gain = variance / (variance + 1)
        mean, variance = mean + gain * (observation - mean), (1 - gain) * variance
        cloud = particle_filter.update(observation, 0.1, resample=resample)
        assert cloud.mean()[0] == pytest.approx(mean, abs=0.03)
        assert cloud.covariance()[0, 0] == pytest.approx(variance, rel=0.07)
        mean, variance = 0.9 * mean + 0.1, 0.81 * variance + 0.25


@pytest.mark.parametrize("resampler", RESAMPLERS)
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: type(rule).__name__)
def test_matches_a_kalman_filter(rule, resampler):
    assert_matches_kalman(ParticleFilter(Linear(), rule, np.random.default_rng(0), resampler))


def test_weights_carry_over_without_resampling():
    particle_filter = ParticleFilter(Linear(), FixedSize(50_000), np.random.default_rng(0))
    assert_matches_kalman(particle_filter, resample=False, steps=4)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: type(rule).__name__)
def test_a_seed_repeats_a_run(rule):
    def run(seed):
        particle_filter = ParticleFilter(Linear(), rule, np.random.default_rng(seed))
        return [particle_filter.update(z, 0.0) for z in OBSERVATIONS[:3]][-1].states

    assert np.array_equal(run(1), run(1))
    assert not np.array_equal(run(1), run(2))


def test_a_model_with_the_wrong_shape_is_told_so():
    class Flat(Linear):
        def sample_prior(self, count, rng):
            return rng.normal(size=count)

    with pytest.raises(InputError, match=r"shape \(10,\), not \(10, d\)"):
        ParticleFilter(Flat(), FixedSize(10), np.random.default_rng(0)).update(0.0)


def test_cloud_statistics_wrap_headings():
    cloud = Cloud([[1.0, math.pi - 0.1], [3.0, 0.1 - math.pi]], names=("x", "yaw"))
    assert np.abs(cloud.mean()) == pytest.approx([2.0, math.pi])
    assert cloud.covariance() == pytest.approx(np.array([[1.0, 0.1], [0.1, 0.01]]))


def test_cloud_weights_survive_underflow_and_refuse_nan():
    assert Cloud([0, 1], [-2000.0, -2000.0 + math.log(3)]).weights == pytest.approx([0.25, 0.75])
    assert Cloud([0, 1], [-math.inf, -math.inf]).weights == pytest.approx([0.5, 0.5])
    with pytest.raises(InputError, match="NaN"):
        Cloud([0, 1], [0.0, math.nan])
