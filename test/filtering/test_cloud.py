import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

from pf_adaptive import InputError
from pf_adaptive._compiled import numpy_kernels
from pf_adaptive.filtering import Cloud


def both(logs):
    compiled = Cloud(np.zeros(len(logs)), logs)
    with numpy_kernels():
        return compiled, Cloud(np.zeros(len(logs)), logs)


@given(st.lists(st.floats(-2000, 2000) | st.just(-np.inf), max_size=40), st.floats(-1e3, 1e3))
def test_weights_are_the_softmax_of_the_logs(others, first):
    logs = np.repeat([first, *others], 2)[::2]
    for cloud in both(logs):
        assert cloud.weights == pytest.approx(softmax(logs), rel=1e-12, abs=1e-300)
        assert cloud.log_weights == pytest.approx(logs - logsumexp(logs), abs=1e-9)
        assert not cloud.weights[logs == -np.inf].any()


def test_weights_are_exact_over_the_whole_range():
    logs = -np.linspace(0, 680, 10_001)
    for cloud in both(logs):
        assert np.abs(cloud.weights / softmax(logs) - 1).max() < 1e-12


def test_weights_that_all_vanish_become_equal():
    for cloud in both(np.full(8, -np.inf)):
        assert cloud.weights.tolist() == [0.125] * 8


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("place", [0, 5, 10])
def test_weights_that_are_no_numbers_are_refused(bad, place):
    logs = np.insert(np.zeros(10), place, bad)
    with pytest.raises(InputError, match="NaN or infinite"):
        Cloud(np.zeros(11), logs)
    with numpy_kernels(), pytest.raises(InputError, match="NaN or infinite"):
        Cloud(np.zeros(11), logs)
