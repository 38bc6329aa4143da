import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_adaptive._compiled import numpy_kernels
from pf_adaptive.filtering import Cloud
from pf_adaptive.filtering.resampling import RESAMPLERS, systematic, thin, thin_weights

weight_lists = st.lists(st.just(0.0) | st.floats(1e-9, 1e3), min_size=1, max_size=40).filter(any)
seeds = st.integers(0, 2**32)


def normalised(weights):
    return np.array(weights) / np.sum(weights)


@pytest.mark.parametrize("name", RESAMPLERS)
def test_copies_are_proportional_to_weight(name):
    weights = normalised([0.02, 0.0, 0.31, 0.17, 0.45, 0.05])
    rng = np.random.default_rng(0)
    draws = [np.bincount(RESAMPLERS[name](weights, 7, rng), minlength=6) for _ in range(4000)]
    multinomial_error = np.sqrt(7 * weights * (1 - weights) / 4000)
    assert np.all(np.abs(np.mean(draws, axis=0) - 7 * weights) <= 4 * multinomial_error)


@pytest.mark.parametrize("name", RESAMPLERS)
@given(weight_lists, st.integers(1, 100), seeds)
def test_draws_the_count_and_nothing_weightless(name, weights, count, seed):
    indices = RESAMPLERS[name](normalised(weights), count, np.random.default_rng(seed))
    assert len(indices) == count
    assert np.all(np.array(weights)[indices] > 0)


@given(weight_lists, st.integers(1, 100), seeds)
def test_systematic_is_within_one_copy_and_agrees_with_numpy(weights, count, seed):
    weights = normalised(weights)
    indices = systematic(weights, count, np.random.default_rng(seed))
    assert np.all(np.abs(np.bincount(indices, minlength=len(weights)) - count * weights) < 1 + 1e-9)
    with numpy_kernels():
        assert np.array_equal(indices, systematic(weights, count, np.random.default_rng(seed)))


@given(weight_lists, st.integers(1, 30), seeds)
def test_thinning_keeps_the_total_weight_in_distinct_points(weights, count, seed):
    kept, new = thin_weights(normalised(weights), count, np.random.default_rng(seed))
    assert len(set(kept)) == len(kept) == min(count, np.count_nonzero(weights))
    assert new.sum() == pytest.approx(1.0)


def test_thinning_is_unbiased_and_keeps_heavy_weights_exactly():
    cloud = Cloud.from_weights(np.arange(8.0), [40, 30, 1, 2, 3, 6, 8, 10])
    rng = np.random.default_rng(0)
    total = np.zeros(8)
    for _ in range(3000):
        thinned = thin(cloud, 4, rng)
        assert thinned.weights[:2] == pytest.approx([0.4, 0.3])
        total[thinned.states[:, 0].astype(int)] += thinned.weights
    assert total / 3000 == pytest.approx(cloud.weights, abs=0.005)
