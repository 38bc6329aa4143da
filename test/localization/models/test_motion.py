import math

import numpy as np
import pytest
from scipy import stats

from pf_adaptive.localization import Pose, Settings
from pf_adaptive.localization.models.motion import _standard_normals, sample_motion
from pf_adaptive.localization.settings import DIFFERENTIAL_MOTION, OMNI_MOTION

ALPHAS = {"alpha1": 0.01, "alpha2": 0.002, "alpha3": 0.03, "alpha4": 0.004, "alpha5": 0.005}


def moved(step, **parameters):
    return sample_motion(
        np.zeros((100_000, 3)), step, Settings(**parameters), np.random.default_rng(0)
    )


def test_fast_normals_are_normal_and_independent():
    rng = np.random.default_rng(0)
    normals = np.vstack([_standard_normals(int(rng.random() * 2**53), 100_000) for _ in range(2)])
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert stats.kurtosis(normals.ravel()) == pytest.approx(0, abs=0.03)
    for values in (normals, normals**2):
        assert np.corrcoef(values) == pytest.approx(np.eye(8), abs=0.012)
    assert np.corrcoef(normals[0, 1:], normals[0, :-1])[0, 1] == pytest.approx(0, abs=0.012)


def test_differential_variances_follow_amcls_formulas():
    first, distance, second = 0.3, 2.0, 0.5
    step = Pose(distance * math.cos(first), distance * math.sin(first), first + second)
    x, y, yaw = moved(step, robot_model_type=DIFFERENTIAL_MOTION, **ALPHAS).T
    parts = np.array([np.arctan2(y, x), np.hypot(x, y), yaw - np.arctan2(y, x)])
    assert parts.mean(axis=1) == pytest.approx([first, distance, second], abs=0.005)
    assert parts.var(axis=1) == pytest.approx([0.0089, 0.12136, 0.0105], rel=0.02)


def test_omni_variances_follow_amcls_formulas():
    poses = moved(Pose(0.0, 2.0, 0.5), robot_model_type=OMNI_MOTION, **ALPHAS)
    assert poses.mean(axis=0) == pytest.approx([0.0, 2.0, 0.5], abs=0.005)
    assert poses.var(axis=0) == pytest.approx([0.021, 0.121, 0.0105], rel=0.02)


def test_reversing_is_no_noisier_than_driving_forward():
    forward, backward = (
        moved(Pose(x, 0.0, 0.0), robot_model_type=DIFFERENTIAL_MOTION, **ALPHAS)
        for x in (1.0, -1.0)
    )
    assert backward.var(axis=0) == pytest.approx(forward.var(axis=0), rel=1e-3)


@pytest.mark.parametrize("model", [DIFFERENTIAL_MOTION, OMNI_MOTION])
def test_without_noise_particles_follow_a_backward_creep(model, both_paths):
    settings = Settings(robot_model_type=model, **dict.fromkeys(ALPHAS, 0.0))
    expected, step = Pose(1.0, 2.0, 3.0), Pose(-0.005, 0.0002, 0.04)
    poses = np.array([expected])
    for _ in range(200):
        poses = sample_motion(poses, step, settings, np.random.default_rng(0))
        expected = expected.compose(step)
    assert poses[0] == pytest.approx(expected, abs=1e-5)


def test_the_robust_model_has_a_floor_and_heavy_tails():
    at_rest = moved(Pose())
    assert at_rest.std(axis=0) == pytest.approx(
        np.sqrt(1.8) * np.array([0.01, 0.01, 0.005]), rel=0.02
    )
    assert stats.kurtosis(at_rest) == pytest.approx([3 * 9 / 1.8**2 - 3] * 3, rel=0.1)
