import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pf_adaptive.papers._intervals import share_interval
from pf_adaptive.papers._verdicts import Verdict, all_of, judge

ranges = st.lists(st.integers(-5, 5), min_size=2, max_size=2).map(sorted)


@given(ranges, ranges.filter(lambda ends: ends[0] < ends[1]))
def test_a_claim_is_decided_only_if_the_whole_interval_agrees(interval, claimed):
    answers = {claimed[0] < x <= claimed[1] for x in range(interval[0], interval[1] + 1)}
    expected = "undecided" if len(answers) == 2 else "holds" if True in answers else "does not hold"
    assert judge(interval, 10, above=claimed[0], at_most=claimed[1]).label == expected


@pytest.mark.parametrize(
    ("interval", "runs", "verdict"),
    [
        ((1.0, 2.0), 9, Verdict.TOO_FEW_RUNS),
        ((8.0, 9.0), 9, Verdict.TOO_FEW_RUNS),
        ((math.nan, math.nan), 10, Verdict.UNDECIDED),
        ((2.0, math.inf), 10, Verdict.UNDECIDED),
        ((math.inf, math.inf), 10, Verdict.FAILS),
    ],
)
def test_few_runs_and_open_intervals(interval, runs, verdict):
    assert judge(interval, runs, at_most=6) is verdict


def test_a_claim_of_two_parts_is_as_weak_as_the_weaker():
    assert all_of(Verdict.HOLDS, Verdict.UNDECIDED) is Verdict.UNDECIDED
    assert all_of(Verdict.UNDECIDED, Verdict.FAILS) is Verdict.FAILS


def test_a_share_has_wilsons_interval_unless_its_events_come_in_groups():
    rng, events = np.random.default_rng(0), np.zeros((16, 10), dtype=bool)
    assert share_interval(events, rng)[1] > 0.02
    events[:, 0] = True
    wilson = stats.binomtest(16, 160).proportion_ci(method="wilson")
    assert share_interval(events, rng) == pytest.approx(tuple(wilson), abs=1e-4)
    low, high = share_interval(np.arange(160).reshape(16, 10) < 16, rng)
    assert low < wilson.low / 2
    assert high > 1.3 * wilson.high
