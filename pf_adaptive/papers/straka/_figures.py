"""The filters that the study compares, and the figures read off their scores."""

import math
from collections.abc import Mapping

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.sample_size.im_apf import ImApf
from pf_adaptive.papers.straka._runs import EXCESS, SQUARED_ERROR

RULE = ImApf(bound=1.0, confidence=0.99, pilot=100)
ADAPTIVE, FIXED, DOUBLED = "IM-APF", "Fixed, mean size", "Fixed, twice the mean size"
SINGLE_PILOTS = {size: f"IM-APF, single pilot of {size:,}" for size in (100, 250, 500, 1_000)}
# The paper's table: the mean squared error, and the variance of the squared error.
PAPER = {ADAPTIVE: (0.555, 31.868), FIXED: (0.748, 131.795), DOUBLED: (0.588, 86.854)}

# Each filter's scores, shape (runs, steps, 3).
Scores = Mapping[str, Floats]


def quantile(values: Floats) -> Floats:
    """The 0.99 quantile along the first axis. It never interpolates, since K can be infinite."""
    rank = math.ceil(RULE.confidence * len(values)) - 1
    return np.asarray(np.partition(values, rank, axis=0)[rank])


def worst_step(scores: Floats) -> float:
    return float(quantile(scores[..., EXCESS]).max())


def pooled(scores: Floats) -> float:
    return float(quantile(scores[..., EXCESS].ravel()))


def mse(scores: Floats) -> float:
    return float(scores[..., SQUARED_ERROR].mean())


def later_mse(scores: Floats) -> float:
    return mse(scores[:, 1:])


def error_variance(scores: Floats) -> float:
    return float(scores[..., SQUARED_ERROR].var(axis=0, ddof=1).mean())
