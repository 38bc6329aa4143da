"""The written-out arithmetic, against NumPy's and against samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_adaptive.localization import Pose
from pf_adaptive.localization.covariance import Covariance

seeds = st.integers(0, 2**31)


def random_matrix(rng, scale=1.0):
    root = scale * rng.normal(size=(3, 5))
    return root @ root.T


@given(seeds)
def test_volume_and_distance_are_numpys(seed):
    rng = np.random.default_rng(seed)
    matrix, offset = random_matrix(rng), rng.normal(size=3)
    covariance = Covariance.from_matrix(matrix)
    assert covariance.matrix() == pytest.approx(matrix)
    assert covariance.volume() == pytest.approx(np.sqrt(np.linalg.det(matrix)))
    expected = offset @ np.linalg.solve(matrix, offset)
    assert covariance.squared_sigmas(Pose(*offset)) == pytest.approx(expected)


@given(seeds)
def test_a_step_moves_a_covariance_as_its_numerical_derivative_does(seed):
    rng = np.random.default_rng(seed)
    values, own, noise = rng.uniform(-1, 1, 6), random_matrix(rng), random_matrix(rng)

    def end(values):
        return np.array(Pose(*values[:3]).compose(Pose(*values[3:])))

    slopes = np.array([end(values + d) - end(values - d) for d in 1e-5 * np.eye(6)]).T / 2e-5
    expected = slopes[:, :3] @ own @ slopes[:, :3].T + slopes[:, 3:] @ noise @ slopes[:, 3:].T
    moved = Covariance.from_matrix(own).moved(
        Pose(*values[:3]), Pose(*end(values)), Covariance.from_matrix(noise)
    )
    assert moved.matrix() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("minor", [0.0, 0.3, 0.6, 0.8, 1.0])
def test_the_radius_holds_99_percent(minor):
    x, y = np.random.default_rng(0).normal(size=(2, 400_000))
    quantile = np.quantile(np.hypot(x, minor * y), 0.99)
    assert Covariance(1.0, minor**2, 1.0).turned(0.7).radius() == pytest.approx(quantile, rel=0.02)
