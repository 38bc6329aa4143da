import numpy as np
import pytest

from pf_adaptive.filtering import (
    ArtificialDynamics,
    Cloud,
    FixedSize,
    Gaussian,
    GaussianModel,
    ImApf,
    KalmanFilter,
    KldSampling,
    LikelihoodRule,
    LinearModel,
    Marginalised,
    ParticleFilter,
)

OBSERVATIONS = [2.5, 3.1, 1.9, 3.4, 2.8]
RULES = pytest.mark.parametrize(
    "rule",
    [FixedSize(10_000), LikelihoodRule(2_000), KldSampling(0.2, error=0.01), ImApf(bound=0.03)],
    ids=lambda rule: type(rule).__name__,
)


def biased_sensor(bias):
    return GaussianModel(Gaussian(0, 1, ["s"]), lambda s, _: s / 2, 1, lambda s: s + bias, 1)


def normal_bias(points):
    """N(2, 0.5), by quadrature."""
    grid = np.linspace(-2, 6, points)
    return Cloud(grid, -np.square(grid - 2), ["bias"])


def assert_follows(running, exact, observations):
    for observation, expected in zip(OBSERVATIONS, observations, strict=True):
        cloud, belief = running.update(observation), exact.update(expected)
        np.testing.assert_allclose(cloud.mean(), belief.mean, atol=0.08)
        np.testing.assert_allclose(cloud.covariance(), belief.covariance, atol=0.08)


@RULES
def test_artificial_dynamics_is_the_kalman_filter_of_state_and_parameter(rule):
    model = ArtificialDynamics(biased_sensor, normal_bias(400), 0.1)
    joint = LinearModel(Gaussian([0, 2], [1, 0.5]), np.diag([0.5, 1]), [1, 0.1], [1, 1], 1)
    running = ParticleFilter(model, rule, np.random.default_rng(0))
    assert_follows(running, KalmanFilter(joint), OBSERVATIONS)
    assert running.cloud.names == ("s", "bias")


@RULES
def test_marginalising_a_normal_bias_adds_its_variance_to_the_sensors(rule):
    running = ParticleFilter(
        Marginalised(biased_sensor, normal_bias(17)), rule, np.random.default_rng(0)
    )
    exact = KalmanFilter(LinearModel(Gaussian(0, 1), 0.5, 1, 1, 1.5))
    assert_follows(running, exact, np.subtract(OBSERVATIONS, 2))
