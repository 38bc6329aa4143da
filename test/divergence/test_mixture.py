from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from pf_adaptive._compiled import numpy_kernels
from pf_adaptive.divergence._mixture import log_mixture
from pf_adaptive.filtering import Cloud, Gaussian


@pytest.mark.parametrize("path", [nullcontext, numpy_kernels])
@given(d=st.integers(1, 4), count=st.integers(1, 1_500), spread=st.sampled_from([0.1, 3, 100]))
def test_it_is_the_whole_sum_near_and_far(path, d, count, spread):
    rng = np.random.default_rng(count)
    root = rng.normal(size=(d, d))
    covariance = root @ root.T + 0.1 * np.eye(d)
    centres = Cloud(rng.normal(1e3, spread, (count, d)), rng.normal(0, 5, count))
    states = np.concatenate([centres.states[:10] + 0.5, rng.normal(1e3, 5 * spread, (10, d))])
    terms = multivariate_normal(cov=covariance, mean=np.zeros(d)).logpdf(
        states[:, None] - centres.states
    )
    expected = logsumexp(terms.reshape(len(states), count) + centres.log_weights, axis=1)
    with path():
        found = log_mixture(
            states, centres.states, centres.log_weights, Gaussian(np.zeros(d), covariance)
        )
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-4)
