"""Every compiled kernel agrees with its NumPy version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.rooms import HALL, draw, scan_from

from pf_adaptive._compiled import all_compiled, numpy_kernels
from pf_adaptive.filtering import Cloud
from pf_adaptive.localization import Pose, Settings, SonarSweep
from pf_adaptive.localization.maps.distance_field import DistanceField
from pf_adaptive.localization.maps.ray_casting import RayCaster
from pf_adaptive.localization.matching.search import _best_poses, coarse_map
from pf_adaptive.localization.models.lidar import Beams, tempered_log_likelihood
from pf_adaptive.localization.models.motion import sample_motion
from pf_adaptive.localization.models.sonar import SonarLikelihood
from pf_adaptive.localization.settings import DIFFERENTIAL_MOTION, OMNI_MOTION, ROBUST_MOTION
from pf_adaptive.localization.tracking.clusters import heaviest_cluster

pytestmark = pytest.mark.skipif(not all_compiled(), reason="the kernels are not compiled")

ORIGIN = Pose(3.0, -2.0, 0.7)
MAP = draw(HALL, ORIGIN)
seeds = st.integers(0, 2**31)


def both(compute):
    compiled = compute()
    with numpy_kernels():
        return compiled, compute()


def poses_on_and_off_the_map(seed, count=301):
    return np.random.default_rng(seed).normal((6, 5, 0), (6, 6, 4), (count, 3))


def assert_agree_but_for_cell_edges(compiled, plain):
    """Single precision puts a rare point into the neighbouring cell."""
    assert np.mean(np.abs(compiled - plain) < 1e-4) > 0.97


@given(seeds, st.sampled_from([ROBUST_MOTION, DIFFERENTIAL_MOTION, OMNI_MOTION]))
def test_motion(seed, model):
    poses, settings = poses_on_and_off_the_map(seed), Settings(robot_model_type=model)
    step = Pose(*np.random.default_rng(seed).normal(0, 0.5, 3))
    compiled, plain = both(
        lambda: sample_motion(poses, step, settings, np.random.default_rng(seed))
    )
    assert compiled == pytest.approx(plain, abs=1e-4)


@given(seeds, st.floats(0.0, 0.05), st.floats(0.01, 3.0))
def test_distances(seed, density, reach):
    obstacles = np.random.default_rng(seed).random((600, 23)) < density**2 * 20
    compiled, plain = both(lambda: DistanceField(MAP, obstacles, reach).squares)
    assert np.array_equal(compiled, plain)


@given(seeds, st.integers(2, 200))
def test_end_points_and_likelihood_field(seed, count):
    scan = scan_from(HALL, Pose(2, 2, 1), mount=Pose(0.2, -0.1))
    scan.ranges[np.random.default_rng(seed).integers(180, size=4)] = np.nan, np.inf, -np.inf, 0
    compiled, plain = both(lambda: Beams(scan, Settings()).points(count))
    assert compiled == pytest.approx(plain, abs=2e-5)
    poses = poses_on_and_off_the_map(seed)
    assert_agree_but_for_cell_edges(*both(lambda: tempered_log_likelihood(MAP, poses, plain)))


def test_likelihood_field_far_from_the_map():
    points = np.float32([[1, -2, 3], [0, 1, -5]])
    far = [(x, y, 0.3) for x in (-1e12, -50, 5, 1e8) for y in (-1e12, -50, 1e8)]
    sums = tempered_log_likelihood(MAP, np.array(far), points)
    assert sums == pytest.approx(np.full(12, 3 * np.log(0.05)))


def test_likelihood_field_sums_more_hits_than_32_bits_hold():
    points = Beams(scan_from(HALL, Pose(2, 2, 1)), Settings()).points(50)
    pose = np.array([ORIGIN.compose(Pose(2, 2, 1))])
    few, many = (tempered_log_likelihood(MAP, pose, np.tile(points, n)) for n in (1, 2000))
    assert many == pytest.approx(few)


@given(seeds)
def test_ray_casting(seed):
    poses = poses_on_and_off_the_map(seed, 40)
    compiled, plain = both(lambda: RayCaster(MAP).cast_fan(poses, np.arange(5.0), 8.0))
    assert compiled == pytest.approx(plain, abs=1e-6)


@given(seeds)
def test_sonar(seed):
    rng, ones = np.random.default_rng(seed), np.ones(6)
    mounts = rng.normal(0, (0.2, 0.2, 3), (6, 3))
    sweep = SonarSweep(0.0, rng.uniform(0, 4, 6), mounts, 0.1 * ones, 3 * ones, 0.4 * ones)
    weigh = SonarLikelihood(sweep, MAP, Settings())
    assert_agree_but_for_cell_edges(*both(lambda: weigh(poses_on_and_off_the_map(seed))))


@given(seeds, st.floats(0.01, 1.0), st.integers(1, 400))
def test_clusters(seed, spread, count):
    rng = np.random.default_rng(seed)
    poses = rng.normal(0, (3, 3, 1), (4, 3))[rng.integers(4, size=count)] + (0, 0, 3.0)
    cloud = Cloud(poses + rng.normal(0, spread, (count, 3)) * (1, 1, 0.3), rng.normal(0, 3, count))
    compiled, plain = both(lambda: heaviest_cluster(cloud))
    assert compiled.pose.between(plain.pose) == pytest.approx((0, 0, 0), abs=1e-5)
    assert compiled.covariance == pytest.approx(plain.covariance, abs=1e-5)
    assert compiled.share == pytest.approx(plain.share)


@pytest.mark.parametrize("side", [5, 30])
def test_clusters_of_very_many_bins(side):
    rng = np.random.default_rng(side)
    poses = np.asfortranarray(rng.uniform(-1, 1, (12_000, 3)) * (side, side, 0.5))
    cloud = Cloud(poses, rng.normal(0, 2, 12_000))
    compiled, fallback = both(lambda: heaviest_cluster(cloud))
    assert compiled.pose == pytest.approx(fallback.pose, abs=1e-5)
    assert compiled.share == pytest.approx(fallback.share)


def test_coarse_search():
    coarse = coarse_map(MAP)
    offsets = coarse.offsets(Beams(scan_from(HALL, Pose(2, 2, 1)), Settings()).points(60))
    compiled, plain = both(lambda: _best_poses(coarse, offsets, 500))
    assert np.array_equal(compiled, plain)
