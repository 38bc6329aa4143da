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


def share_interval(events: ArrayLike, rng: np.random.Generator) -> tuple[float, float]:
    """The interval of the share of true ``events`` (groups, runs), where a group's runs are alike.

    It spans the bootstrap's over groups, and Wilson's over runs, which does not vanish at 0 or 1.
    """
    flags = np.asarray(events, dtype=np.float64)
    share, weight = float(flags.mean()), 1.96**2 / flags.size
    centre = (share + weight / 2) / (1 + weight)
    margin = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    low, high = bootstrap_interval(lambda some: float(some.mean()), flags.mean(axis=1), rng)
    return max(min(low, centre - margin), 0.0), min(max(high, centre + margin), 1.0)
