from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_adaptive._compiled import numpy_kernels
from pf_adaptive.divergence._neighbours import nearest

SHAPES = {
    "even": lambda values: values,
    "a lattice with copies": lambda values: np.floor(3 * values) / 3,
    "piled up at zero": lambda values: values**40,
}


@pytest.mark.parametrize("path", [nullcontext, numpy_kernels])
@given(
    periods=st.lists(st.sampled_from([0.0, 1.0, 1.5]), min_size=1, max_size=6),
    count=st.integers(1, 600),
    k=st.integers(1, 12),
    shape=st.sampled_from(list(SHAPES)),
)
def test_the_neighbours_are_those_of_a_search_of_all_pairs(path, periods, count, k, shape):
    rng, periods, k = np.random.default_rng(count), np.array(periods), min(k, count)
    points, queries = (
        SHAPES[shape](rng.random((count, len(periods)))),
        rng.random((30, len(periods))),
    )
    offsets = np.abs(points[:, None] - queries)
    offsets = np.where(periods > 0, np.minimum(offsets, periods - offsets), offsets)
    pairs, before = np.linalg.norm(offsets, axis=2), points.copy()
    with path():
        distances, indices = nearest(points, periods, queries, k)
    np.testing.assert_allclose(distances, np.sort(pairs, axis=0)[:k])
    np.testing.assert_allclose(distances, np.take_along_axis(pairs, indices, axis=0))
    assert all(len(set(column)) == k for column in indices.T)
    np.testing.assert_array_equal(points, before)
