"""95% confidence intervals over independent runs."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from pf_adaptive._arrays import Floats


def mean_interval(values: ArrayLike) -> tuple[float, float]:
    """Student's interval for the mean of one value per run; NaN for a single run."""
    runs = np.asarray(values, dtype=np.float64)
    if len(runs) < 2:
        return math.nan, math.nan
    margin = stdtrit(len(runs) - 1, 0.975) * runs.std(ddof=1) / math.sqrt(len(runs))
    return float(runs.mean() - margin), float(runs.mean() + margin)


def bootstrap_interval(
    statistic: Callable[[Floats], float],
    runs: ArrayLike,
    rng: np.random.Generator,
    resamples: int = 1000,
) -> tuple[float, float]:
    """Percentile interval of ``statistic``, from resampling the first axis of ``runs``.

    Resamples on which the statistic is NaN are left out.
    """
    rows = np.asarray(runs, dtype=np.float64)
    draws = (rows[rng.integers(len(rows), size=len(rows))] for _ in range(resamples))
    values = np.sort([value for value in map(statistic, draws) if not math.isnan(value)])
    if len(values) == 0:
        return math.nan, math.nan
    tail = int(0.025 * len(values))
    return float(values[tail]), float(values[-1 - tail])
