"""Whether two filters' scores differ by more than two runs of one filter would."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import stdtr

from pf_adaptive._arrays import Floats
from pf_adaptive.evaluation.scoring import RESOLUTION
from pf_adaptive.reports.track import Track

LEVEL = 0.01
_BLOCKS = 6
_LEAST_BLOCKS = 4
_LEAST_STEPS_PER_BLOCK = 4
_CEILING = 1e4  # Nats. Stands for an infinite divergence.


@dataclass(frozen=True)
class Difference:
    """Two filters, compared over the time that both ran.

    Attributes:
        better: The one with the smaller mean score.
        gap: By how many nats its mean is smaller.
        blocks, blocks_won: Stretches of the run, and those in which ``better`` was closer.
        p_value: After Holm's correction for all pairs; NaN if there were too few steps.
    """

    better: str
    worse: str
    gap: float
    blocks: int
    blocks_won: int
    p_value: float

    @property
    def significant(self) -> bool:
        return self.p_value < LEVEL


def scores(track: Track) -> Floats:
    """Return the ranking's scores with a ceiling, so that infinite ones count against a filter."""
    return np.minimum(track.steps["score"], _CEILING)


def differences(ranked: Sequence[Track]) -> list[Difference]:
    """Test every pair of filters, which come best first.

    Steps are not independent draws: a cloud inherits its faults from the one before. So the run
    is cut into a few long blocks, and a paired t-test is made on the blocks' means of
    log max(score, RESOLUTION). The logarithm keeps a few wild steps from ruling the outcome, and
    the maximum keeps the estimator's bias, which varies with a cloud's size, from deciding it.
    """
    pairs = list(combinations(ranked, 2))
    leads = [_block_leads(*pair) for pair in pairs]
    p_values = _holm(np.array([_p_value(each) for each in leads]))
    return [
        Difference(
            better.name,
            worse.name,
            float(scores(worse).mean() - scores(better).mean()),
            len(lead),
            int((lead > 0).sum()),
            float(p_value),
        )
        for (better, worse), lead, p_value in zip(pairs, leads, p_values, strict=True)
    ]


def _block_leads(better: Track, worse: Track) -> Floats:
    """How much closer ``better`` is in each block that holds steps of both."""
    times = better.steps["time"], worse.steps["time"]
    start, end = max(each[0] for each in times), min(each[-1] for each in times)
    sparser = min((each[(each >= start) & (each <= end)] for each in times), key=len)
    count = min(_BLOCKS, len(sparser) // _LEAST_STEPS_PER_BLOCK)
    if count < _LEAST_BLOCKS:
        return np.empty(0)
    edges = [block[0] for block in np.array_split(sparser, count)] + [end]
    with np.errstate(invalid="ignore"):
        leads = _block_means(worse, edges) - _block_means(better, edges)
    return leads[np.isfinite(leads)]


def _block_means(track: Track, edges: list[float]) -> Floats:
    times, values = track.steps["time"], np.log(np.maximum(scores(track) / RESOLUTION, 1.0))
    return np.histogram(times, edges, weights=values)[0] / np.histogram(times, edges)[0]


def _p_value(leads: Floats) -> float:
    """Two-sided; 1 where the blocks contradict the means, since neither filter is then ahead."""
    if len(leads) < _LEAST_BLOCKS:
        return math.nan
    if leads.mean() <= 0:
        return 1.0
    with np.errstate(divide="ignore"):
        t = leads.mean() / leads.std(ddof=1) * math.sqrt(len(leads))
    return float(2 * stdtr(len(leads) - 1, -t))


def _holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
