import numpy as np
import pytest
from scipy import integrate, stats
from support.reproduce import reproduce_quickly

from pf_adaptive.filtering import FixedSize, KalmanFilter, ParticleFilter
from pf_adaptive.papers.chou import models
from pf_adaptive.papers.systems import simulate


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return reproduce_quickly("chou", tmp_path_factory.mktemp("quick"))


def test_on_a_normal_walk_the_grid_is_the_kalman_filter():
    normal = models.PRINTED_WALK.sensor
    model = models.Walk(process=normal, sensor=normal)
    _, observations = simulate(model, 15, np.random.default_rng(0))
    kalman = KalmanFilter(model.as_gaussian())
    for z, grid in zip(observations, model.exact_posteriors(observations), strict=True):
        belief = kalman.update(z)
        assert grid.mean() == pytest.approx(belief.mean, abs=1e-4)
        assert grid.covariance() == pytest.approx(belief.covariance, abs=1e-4)


@pytest.mark.parametrize(
    "model", [models.PRINTED_WALK, models.NARROW_START_WALK, models.BIMODAL_SENSOR_WALK]
)
def test_the_grid_is_the_limit_of_a_particle_filter(model):
    rng = np.random.default_rng(0)
    _, observations = simulate(model, 8, rng)
    particles = ParticleFilter(model, FixedSize(100_000), rng)
    for z, grid in zip(observations, model.exact_posteriors(observations), strict=True):
        cloud = particles.update(z)
        states = grid.states[:, 0], cloud.states[:, 0]
        assert stats.wasserstein_distance(*states, grid.weights, cloud.weights) < 0.03


def test_marginalisation_integrates_the_likelihood_over_the_offset():
    states, z = np.linspace(17, 23, 13)[:, None], np.array([31.0])
    misses = z - states[:, 0]
    exact = (stats.norm.cdf(misses - 10) - stats.norm.cdf(misses - 12)) / 2
    assert np.exp(models.marginalised().log_likelihood(states, z)) == pytest.approx(exact, rel=0.01)


def test_the_radar_measures_range_bearing_elevation_and_range_rate():
    measured = models.radar().measurement(np.array([[3.0, 4, 12, 0.3, 0.4, 1.2]]))[0]
    assert measured == pytest.approx([13, np.arcsin(4 / 5), np.arcsin(12 / 13), 1.3])


def test_a_quick_run_writes_every_experiment(results):
    shared = ["convergence", "kalman", "student", "unknown_parameter", "interchangeability"]
    results.check_files(shared, [*shared, "power_laws"])
    assert {claim["name"][:5] for claim in results.claims} == {f"III-{x}" for x in "ABCDE"}


def test_the_papers_estimator_converges_and_ours_errs_less(results):
    assert -0.9 < results.claim("III-A: the error")["measured"] < -0.3
    papers, ours = (
        [float(row["error"]) for row in results.rows("convergence", estimator=name)]
        for name in ("The paper's estimator", "Our estimator")
    )
    assert np.median(np.divide(ours, papers)) < 0.8


def test_the_kalman_filter_is_told_apart_only_where_the_posterior_has_modes(results):
    assert results.claim("bimodal sensor")["measured"] > 1
    assert results.claim("as printed")["measured"] < 0.1
    assert results.claim("bimodal sensor")["verdict"] == "undecided"  # From two trajectories.
    for reading in ("as printed", "narrow start", "bimodal sensor"):
        rows = results.rows("kalman", reading=reading, filter="Kalman filter")
        errors = [float(row["kld_our_estimator"]) - float(row["kld_exact"]) for row in rows]
        assert np.mean(errors) == pytest.approx(0, abs=0.05)


def test_the_student_estimates_are_those_of_scipys_quadrature(results):
    (row,) = results.rows("student", compared_with="Student, ν = 2")
    exact, _ = integrate.quad(
        lambda x: stats.norm.pdf(x) * (stats.norm.logpdf(x) - stats.t.logpdf(x, 2)), -10, 10
    )
    assert float(row["exact"]) == pytest.approx(exact, abs=1e-4)
    assert [float(row["papers_mean"]), float(row["our_mean"])] == pytest.approx(
        [exact] * 2, abs=0.02
    )
    assert results.claim("one estimate")["holds"]
