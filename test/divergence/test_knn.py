import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import cdist
from support.closed_forms import gaussian_kld

from pf_adaptive import InputError
from pf_adaptive._arrays import wrap_angle
from pf_adaptive._compiled import numpy_kernels
from pf_adaptive.divergence import knn_divergence, nearest_different_divergence
from pf_adaptive.filtering import Cloud, Gaussian

POSE = ("x", "y", "yaw")
SPREAD = np.array([0.3, 0.2, 0.1])
CORRELATED = np.array([[1, 0.9, 0.3], [0.9, 1, 0.3], [0.3, 0.3, 1]]) * np.outer(SPREAD, SPREAD)
ESTIMATORS = pytest.mark.parametrize("estimate", [knn_divergence, nearest_different_divergence])


def belief(shift=0.0, width=1.0):
    return Gaussian(SPREAD * shift, (SPREAD * width) ** 2, POSE)


PAIRS = {
    "equal": (belief(), belief()),
    "shifted": (belief(), belief(shift=np.array([0.7, 0.5, 0.5]))),
    "too wide": (belief(), belief(width=1.6)),
    "too narrow": (belief(), belief(width=0.8)),
    "correlated": (Gaussian([0, 0, 0], CORRELATED, POSE), belief()),
}


def plain(gaussian, count, rng):
    return gaussian.cloud(count, rng)


def weighted(gaussian, count, rng):
    proposal = Gaussian(gaussian.mean + SPREAD / 3, 2 * gaussian.covariance, POSE)
    states = proposal.sample(count, rng)
    return Cloud(states, gaussian.log_density(states) - proposal.log_density(states), POSE)


def resampled(gaussian, count, rng):
    cloud = weighted(gaussian, count, rng)
    return Cloud(cloud.states[rng.choice(count, count, p=cloud.weights)], names=POSE)


def in_other_units(gaussian, count, rng):
    """Millimetres and kilometres, in a frame as far off as UTM's."""
    return Cloud(gaussian.sample(count, rng) * [1e3, 1e-3, 1] + [5e9, 400, 0], names=POSE)


def across_pi(gaussian, count, rng):
    states = gaussian.sample(count, rng)
    states[:, 2] = wrap_angle(states[:, 2] + math.pi)
    return Cloud(states, names=POSE)


@pytest.mark.parametrize("draw", [plain, weighted, resampled, in_other_units, across_pi])
@pytest.mark.parametrize("pair", PAIRS)
def test_within_a_twentieth_of_a_nat_of_the_closed_form(pair, draw):
    rng, (p, q) = np.random.default_rng(0), PAIRS[pair]
    result = knn_divergence(draw(p, 30_000, rng), draw(q, 30_000, rng))
    assert result.kld == pytest.approx(gaussian_kld(p, q), abs=0.05)
    assert not result.degenerate


def two_rooms(share, width, count, rng):
    far = rng.random((count, 1)) > share
    return belief(width=width).sample(count, rng) + far * [20, 1, 2]


def banana(width, count, rng):
    states = belief(width=width).sample(count, rng)
    states[:, 1] += 2 * states[:, 0] ** 2
    return states


def laplace(width, count, rng):
    return rng.laplace(0, SPREAD * width, (count, 3))


def any_heading(concentration, count, rng):
    return np.column_stack([rng.normal(size=(count, 2)), rng.vonmises(3, concentration, count)])


@pytest.mark.parametrize(
    ("draw", "p", "q", "exact"),
    [
        (two_rooms, (0.5, 1), (0.8, 1), math.log(1.25)),
        (two_rooms, (0.5, 1), (0.5, 0.8), gaussian_kld(*PAIRS["too narrow"])),
        (banana, (1,), (0.8,), gaussian_kld(*PAIRS["too narrow"])),
        (laplace, (1,), (0.7,), 3 * (math.log(0.7) + 1 / 0.7 - 1)),
        (any_heading, (0,), (1,), math.log(np.i0(1))),
    ],
)
def test_beliefs_need_not_be_gaussian(draw, p, q, exact):
    rng = np.random.default_rng(0)
    clouds = (Cloud(draw(*shape, 20_000, rng), names=POSE) for shape in (p, q))
    assert knn_divergence(*clouds).kld == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("dimension", [1, 2, 6])
def test_other_dimensions(dimension):
    rng = np.random.default_rng(0)
    p, q = Gaussian(np.zeros(dimension), 1), Gaussian(np.full(dimension, 0.3), 1.3)
    result = knn_divergence(p.cloud(8_000, rng), q.cloud(8_000, rng))
    assert result.kld == pytest.approx(gaussian_kld(p, q), abs=0.05)


@pytest.mark.parametrize(
    ("pair", "draw", "sizes"),
    [
        ("equal", plain, (1_000, 1_000)),
        ("shifted", weighted, (1_000, 1_000)),
        ("too narrow", resampled, (1_000, 1_000)),
        ("too wide", plain, (6_000, 300)),
        ("correlated", weighted, (300, 2_000)),
    ],
)
def test_the_standard_error_is_the_spread_of_repeats(pair, draw, sizes):
    rng, (p, q) = np.random.default_rng(0), PAIRS[pair]
    results = [knn_divergence(draw(p, sizes[0], rng), draw(q, sizes[1], rng)) for _ in range(100)]
    klds, errors = np.array([(each.kld, each.stderr) for each in results]).T
    assert errors.mean() == pytest.approx(klds.std(ddof=1), rel=0.25)
    assert np.mean(np.abs(klds - gaussian_kld(p, q)) < 2 * errors) >= 0.85


@ESTIMATORS
@given(
    scales=arrays(float, 2, elements=st.floats(1e-4, 1e4)),
    turn=st.floats(-10, 10),
    seed=st.integers(0, 100),
)
def test_units_and_the_zero_of_heading_do_not_matter(estimate, scales, turn, seed):
    rng = np.random.default_rng(seed)
    clouds = [weighted(gaussian, 200, rng) for gaussian in PAIRS["shifted"]]
    changed = [Cloud(c.states * [*scales, 1] + [0, 0, turn], c.log_weights, POSE) for c in clouds]
    assert estimate(*changed).kld == pytest.approx(estimate(*clouds).kld, abs=1e-4)


def test_the_order_of_rows_and_columns_and_an_unused_axis_do_not_matter():
    rng = np.random.default_rng(0)
    p, q = (weighted(gaussian, 500, rng) for gaussian in PAIRS["shifted"])
    rows = rng.permutation(500)
    flat = Cloud(
        np.insert(p.states[rows], 2, 0, axis=1), p.log_weights[rows], ("x", "y", "z", "yaw")
    )
    turned = Cloud(
        np.insert(q.states[:, ::-1], 0, 0, axis=1), q.log_weights, ("z", "Theta", "Y", "X")
    )
    assert knn_divergence(flat, turned).kld == pytest.approx(knn_divergence(p, q).kld)


def test_points_without_weight_do_not_matter():
    rng = np.random.default_rng(0)
    p, q = (plain(gaussian, 500, rng) for gaussian in PAIRS["shifted"])
    states = np.concatenate([q.states, belief().sample(200, rng)])
    for nothing in (0.0, 1e-300):
        padded = Cloud.from_weights(states, [1] * 500 + [nothing] * 200, POSE)
        assert knn_divergence(p, padded).kld == pytest.approx(knn_divergence(p, q).kld)


def test_a_cloud_against_itself_is_zero_also_after_rounding_to_single_precision():
    cloud = weighted(belief(), 2_000, np.random.default_rng(0))
    assert knn_divergence(cloud, cloud).kld == pytest.approx(0, abs=1e-9)
    rounded = Cloud(cloud.states.astype(np.float32), cloud.log_weights, POSE)
    assert knn_divergence(cloud, rounded).kld == pytest.approx(0, abs=1e-3)


def test_the_kernels_and_their_numpy_versions_agree():
    rng = np.random.default_rng(0)
    clouds = [across_pi(gaussian, 5_000, rng) for gaussian in PAIRS["correlated"]]
    with numpy_kernels():
        plain = knn_divergence(*clouds)
    compiled = knn_divergence(*clouds)
    assert (compiled.kld, compiled.stderr) == pytest.approx((plain.kld, plain.stderr))


@pytest.mark.parametrize("k", [1, 10])
def test_the_papers_estimator_is_its_equation_2(k):
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 1, (300, 1)), rng.normal(0.5, 2, (200, 1))
    rho, nu = np.sort(cdist(x, x))[:, k], np.sort(cdist(x, y))[:, k - 1]
    expected = np.mean(np.log(nu / rho)) + math.log(200 / 299)
    assert nearest_different_divergence(Cloud(x), Cloud(y), k).kld == pytest.approx(expected)


@ESTIMATORS
def test_a_hundred_poses_each_ten_times_depend_on_no_distance_floor(estimate):
    rng = np.random.default_rng(0)
    p, q = (plain(gaussian, 100, rng) for gaussian in PAIRS["too wide"])
    once = estimate(p, q)
    assert math.isfinite(once.kld)
    for scale in (1.0, 1e-12):
        copies = (
            Cloud(np.tile(cloud.states, (10, 1)) * [scale, scale, 1], names=POSE)
            for cloud in (p, q)
        )
        result = estimate(*copies)
        assert (result.kld, result.stderr) == pytest.approx((once.kld, once.stderr))


@ESTIMATORS
def test_two_clouds_of_one_repeated_pose(estimate):
    def repeated(*pose):
        return Cloud([pose] * 50, names=POSE)

    same = estimate(repeated(1, 2, math.pi), repeated(1, 2, -math.pi))
    apart = estimate(repeated(1, 2, 0), repeated(1, 2.001, 0))
    assert (same.kld, same.degenerate) == (0, True)
    assert (apart.kld, apart.degenerate) == (math.inf, True)


def test_a_collapsed_filter_is_degenerate_and_far_from_the_reference():
    rng = np.random.default_rng(0)
    reference = belief().cloud(2_000, rng)
    for collapsed in (
        Cloud([[0.1, 0.1, 0]] * 100, names=POSE),
        Cloud(belief().sample(100, rng), [0] + [-50] * 99, POSE),
    ):
        result = knn_divergence(reference, collapsed)
        assert result.degenerate
        assert 1 < result.kld < math.inf


def test_a_negative_estimate_is_kept_with_an_error_that_explains_it():
    rng = np.random.default_rng(0)
    results = [knn_divergence(*(belief().cloud(1_000, rng) for _ in "pq")) for _ in range(20)]
    lowest = min(results, key=lambda result: result.kld)
    assert -4 * lowest.stderr < lowest.kld < 0
    assert not lowest.degenerate


def awkward_clouds():
    values = st.floats(allow_nan=False, allow_infinity=False, width=32) | st.sampled_from([0, 1])
    return st.integers(1, 40).flatmap(
        lambda count: st.builds(
            Cloud,
            arrays(float, (count, 3), elements=values),
            arrays(float, count, elements=st.floats(-800, 0) | st.just(-math.inf)),
            st.just(POSE),
        )
    )


@ESTIMATORS
@pytest.mark.filterwarnings("error")
@given(reference=awkward_clouds(), other=awkward_clouds())
def test_no_cloud_gives_nan(estimate, reference, other):
    result = estimate(reference, other)
    assert math.isfinite(result.kld) or (result.kld == math.inf and result.degenerate)
    assert 0 <= result.stderr < math.inf


@pytest.mark.parametrize(
    ("other", "k", "message"),
    [
        (Cloud([[0, 0], [1, 1]], names=("x", "y")), 5, "same columns"),
        (Cloud([[0, 0, math.nan], [1, 1, 1]], names=POSE), 5, "NaN"),
        (Cloud([[0, 1e200, 0], [1, 1, 1]], names=POSE), 5, "beyond"),
        (Cloud([[0, 0, 0], [1, 1, 1]], names=POSE), 0, "k must"),
        (Cloud([[0, 0, 0], [1, 1, 1]], names=POSE), 2.5, "k must"),
    ],
)
def test_mistakes_are_named(other, k, message):
    with pytest.raises(InputError, match=message):
        knn_divergence(belief().cloud(10, np.random.default_rng(0)), other, k)
