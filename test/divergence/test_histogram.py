import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy
from support.closed_forms import gaussian_kld

from pf_adaptive import InputError
from pf_adaptive.divergence import histogram_divergence
from pf_adaptive.filtering import Cloud, Gaussian

WEIGHTS = st.lists(st.floats(0.01, 1), min_size=6, max_size=6)


@given(p=WEIGHTS, q=WEIGHTS, reach=st.sampled_from([1, 1e9]))
def test_it_is_the_divergence_of_the_bins(p, q, reach):
    cells = reach * np.array([[0, 0], [0, 1], [1, 0], [-1, 0], [5, -3], [5, 3]])
    reference, other = Cloud.from_weights(cells + 0.1, p), Cloud.from_weights(cells + 0.9, q)
    assert histogram_divergence(reference, other, 1.0) == pytest.approx(entropy(p, q), abs=1e-12)


def test_fine_bins_approach_the_closed_form():
    rng, p, q = np.random.default_rng(0), Gaussian([0, 0], [1, 4]), Gaussian([0.5, 1], [2, 6])
    result = histogram_divergence(p.cloud(200_000, rng), q.cloud(200_000, rng), [0.3, 0.6])
    assert result == pytest.approx(gaussian_kld(p, q), abs=0.01)


def test_a_whole_turn_leads_to_the_same_bin():
    headings = np.array([-3.1, -0.1, 0.1, 3.1])
    clouds = Cloud(headings, names=["yaw"]), Cloud(headings + math.tau, names=["yaw"])
    assert histogram_divergence(*clouds, math.radians(10)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("floor", [1e-3, 1e-6])
def test_an_empty_bin_counts_as_the_floor(floor):
    result = histogram_divergence(Cloud([0.5, 1.5]), Cloud([0.5]), 1.0, floor)
    assert result == pytest.approx(entropy([1, 1], [1, floor]))


@pytest.mark.parametrize(
    ("bin_size", "floor"), [(0, 0.1), (math.nan, 0.1), ([1, 1], 0.1), (1, 0), (1, math.nan)]
)
def test_mistakes_are_named(bin_size, floor):
    with pytest.raises(InputError, match=r"bin size|floor"):
        histogram_divergence(Cloud([0.0]), Cloud([0.0]), bin_size, floor)
