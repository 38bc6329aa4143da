import math

import numpy as np
import pytest
from filterpy import kalman
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from pf_adaptive import InputError
from pf_adaptive._arrays import wrap_angle
from pf_adaptive.filtering import (
    ExtendedKalmanFilter,
    FixedSize,
    Gaussian,
    GaussianModel,
    GaussianParticleFilter,
    ImApf,
    KalmanFilter,
    KldSampling,
    LikelihoodRule,
    LinearModel,
    ParticleFilter,
    UnscentedKalmanFilter,
)
from pf_adaptive.papers.systems import simulate
from pf_adaptive.papers.vemula.models import bearings_only, growth

MOTION = np.array([[1.0, 1.0], [0.0, 1.0]])


def covariance(size, rng):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


def assert_belief(belief, mean, spread, tolerance=1e-6):
    np.testing.assert_allclose(belief.mean, np.ravel(mean), rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(belief.covariance, spread, rtol=tolerance, atol=tolerance)


def primed(theirs, model):
    theirs.x, theirs.P = model.prior.mean.copy(), model.prior.covariance.copy()
    theirs.Q, theirs.R = model.process_noise.covariance, model.measurement_noise.covariance
    return theirs


@pytest.mark.parametrize("kind", [KalmanFilter, ExtendedKalmanFilter, UnscentedKalmanFilter])
@given(d=st.integers(1, 4), m=st.integers(1, 3), seed=st.integers(0, 1_000))
def test_on_a_linear_system_each_is_filterpys_kalman_filter(kind, d, m, seed):
    rng = np.random.default_rng(seed)
    prior = Gaussian(rng.normal(size=d), covariance(d, rng))
    motion, sensor = rng.normal(0, 0.5, (d, d)), rng.normal(size=(m, d))
    model = LinearModel(prior, motion, covariance(d, rng), sensor, covariance(m, rng))
    ours, theirs = kind(model), primed(kalman.KalmanFilter(d, m), model)
    for step in range(8):
        control, observation = rng.normal(size=d), None if step == 3 else rng.normal(size=m)
        if step:
            theirs.predict(control, np.eye(d), motion)
        theirs.update(observation, H=sensor)
        assert_belief(ours.update(observation, control), theirs.x, theirs.P)


def test_the_ekf_is_filterpys_with_exact_jacobians():
    model = bearings_only()
    ours, theirs = ExtendedKalmanFilter(model), primed(kalman.ExtendedKalmanFilter(4, 1), model)
    theirs.F = np.kron(np.eye(2), MOTION)
    for step, bearing in enumerate(simulate(model, 25, np.random.default_rng(0))[1]):
        if step:
            theirs.predict()
        theirs.update(
            bearing,
            lambda s: np.array([[-s[2], 0, s[0], 0]]) / (s[0] ** 2 + s[2] ** 2),
            lambda s: np.arctan2(s[2:3], s[:1]),
            residual=lambda a, b: wrap_angle(a - b),
        )
        assert_belief(ours.update(bearing), theirs.x, theirs.P, 1e-5)


def test_the_ekf_is_filterpys_through_a_nonlinear_transition():
    model = growth()
    ours, theirs = ExtendedKalmanFilter(model), primed(kalman.ExtendedKalmanFilter(1, 1), model)
    for step, observation in enumerate(simulate(model, 10, np.random.default_rng(0))[1]):
        if step:
            (x,) = theirs.x
            theirs.F = np.array([[0.5 + 25 * (1 - x * x) / (1 + x * x) ** 2]])
            theirs.predict()
            theirs.x = np.array([x / 2 + 25 * x / (1 + x * x) + 8 * math.cos(1.2 * (step - 1))])
        theirs.update(observation, lambda s: s[None] / 10, lambda s: s * s / 20)
        assert_belief(ours.update(observation, step), theirs.x, theirs.P, 1e-5)


def test_the_ukf_is_the_unscented_transform_of_the_augmented_state():
    model = growth()
    ours = UnscentedKalmanFilter(model)
    belief = ours.update(None)
    points = kalman.MerweScaledSigmaPoints(3, alpha=0.95, beta=2, kappa=0)
    for step, observation in enumerate([3.0, 8.0, 0.5], start=1):
        sigmas = points.sigma_points([*belief.mean, 0, 0], block_diag(belief.covariance, 1, 1))
        moved = model.transition(sigmas[:, :1], step) + sigmas[:, 1:2]
        joint = np.hstack([moved, moved**2 / 20 + sigmas[:, 2:]])
        (x, z), spread = kalman.unscented_transform(joint, points.Wm, points.Wc)
        gain = spread[0, 1] / spread[1, 1]
        belief = ours.update(observation, step)
        assert_belief(belief, x + gain * (observation - z), spread[0, 0] - gain * spread[0, 1])


def assert_near_kalman(model, update, tolerance):
    exact = KalmanFilter(model)
    for observation in [0.3, 1.2, None, 2.5, 4.1]:
        belief = exact.update(observation)
        mean, spread = update(observation)
        np.testing.assert_allclose(mean, belief.mean, atol=tolerance)
        np.testing.assert_allclose(spread, belief.covariance, atol=tolerance, rtol=tolerance)


def test_the_gaussian_particle_filter_approaches_the_kalman_filter():
    model = LinearModel(Gaussian([0, 1], 1), MOTION, 0.1, [1, 0], 0.5)
    running = GaussianParticleFilter(model, 50_000, np.random.default_rng(0))

    def update(observation):
        belief = running.update(observation)
        return belief.mean, belief.covariance

    assert_near_kalman(model, update, 0.03)


@pytest.mark.parametrize("noise", [0.1, [0, 0.1]], ids=["full", "singular"])
@pytest.mark.parametrize(
    "rule",
    [FixedSize(5_000), LikelihoodRule(3_000), KldSampling(0.2, error=0.02), ImApf(bound=0.03)],
    ids=lambda rule: type(rule).__name__,
)
def test_every_rule_takes_a_gaussian_model(rule, noise):
    model = LinearModel(Gaussian([0, 1], np.multiply(noise, 10)), MOTION, noise, [1, 0], 0.5)
    running = ParticleFilter(model, rule, np.random.default_rng(0))

    def update(observation):
        cloud = running.update(observation)
        return cloud.mean(), cloud.covariance()

    assert_near_kalman(model, update, 0.12)


@pytest.mark.parametrize(
    "start",
    [
        ExtendedKalmanFilter,
        UnscentedKalmanFilter,
        lambda model: GaussianParticleFilter(model, 20_000, np.random.default_rng(0)),
    ],
)
def test_headings_and_bearings_pass_through_pi(start):
    exact = KalmanFilter(LinearModel(Gaussian(2.9, 0.04), 1, 0.01, 1, 0.01))
    model = GaussianModel(
        Gaussian(2.9, 0.04, ["yaw"]), lambda x, u: wrap_angle(x + u), 0.01, wrap_angle, 0.01, [0]
    )
    running = start(model)
    for heading in [3.0, 3.15, 3.1, 3.3, 3.4]:
        belief, wanted = running.update(wrap_angle(heading), 0.1), exact.update(heading, 0.1)
        assert wrap_angle(belief.mean - wanted.mean) == pytest.approx(0, abs=0.005)
        assert belief.covariance == pytest.approx(wanted.covariance, rel=0.1)


@pytest.mark.parametrize("kind", [KalmanFilter, ExtendedKalmanFilter, UnscentedKalmanFilter])
def test_a_very_precise_sensor_leaves_a_valid_covariance(kind):
    running = kind(LinearModel(Gaussian([0, 0], 1e6), MOTION, [0, 1e-9], [1, 0], 1e-12))
    for step in range(50):
        belief = running.update(2.0 * step)
    assert belief.mean == pytest.approx([98, 2])
    assert belief.covariance[0, 0] == pytest.approx(1e-12, rel=0.01, abs=0)


def test_a_gaussians_density_and_draws():
    rng = np.random.default_rng(0)
    mean, spread, states = rng.normal(size=3), covariance(3, rng), rng.normal(size=(5, 3))
    gaussian = Gaussian(mean, spread)
    assert gaussian.log_density(states) == pytest.approx(
        multivariate_normal(mean, spread).logpdf(states)
    )
    cloud = gaussian.cloud(100_000, rng)
    assert_belief(gaussian, cloud.mean(), cloud.covariance(), 0.02)


def walk():
    return LinearModel(Gaussian([0, 0], 1), MOTION, 1, [1, 0], 1)


def two_updates(model, control=None):
    running = ExtendedKalmanFilter(model)
    return running.update(0), running.update(0, control)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Gaussian([0, 0], np.eye(3)), "does not fit"),
        (lambda: Gaussian(0, math.nan), "finite"),
        (lambda: Gaussian(0, -1), "negative eigenvalue"),
        (lambda: Gaussian([0, 0], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: Gaussian(0, 0).log_density(np.zeros((1, 1))), "no density"),
        (lambda: LinearModel(Gaussian([0, 0], 1), 1, 1, 1, 1), "F and H"),
        (lambda: KalmanFilter(growth()), "needs a LinearModel"),
        (lambda: KalmanFilter(walk()).update([1, 2]), "observation must be"),
        (lambda: KalmanFilter(walk()).update(math.nan), "Pass None"),
        (lambda: UnscentedKalmanFilter(walk(), alpha=0), "alpha"),
        (lambda: two_updates(walk(), control=1), "control must be"),
        (
            lambda: two_updates(GaussianModel(Gaussian(0, 1), lambda x, u: 0, 1, abs, 1)),
            "transition gave",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
