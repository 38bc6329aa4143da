import math

import numpy as np
import pytest
from scipy import signal, stats

from pf_adaptive.evaluation.comparison._significance import differences
from pf_adaptive.reports.track import Track


def track(name, kld, times=None):
    times = np.arange(len(kld), dtype=float) if times is None else times
    return Track(name, {"time": times, "score": np.asarray(kld, dtype=float)}, {})


def wandering(rng, level=0.3, steps=150, memory=0.8):
    """Log-normal divergences, in which each step remembers the one before."""
    noise = signal.lfilter([math.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=steps + 50))
    return level * np.exp(0.7 * noise[50:])


def compare(*runs):
    ranked = sorted(runs, key=np.mean)
    return differences([track(str(index), run) for index, run in enumerate(ranked)])


def test_false_alarms_stay_rare_where_a_test_on_steps_raises_many():
    rng = np.random.default_rng(0)
    pairs = [(wandering(rng), wandering(rng)) for _ in range(1000)]
    assert np.mean([compare(*pair)[0].significant for pair in pairs]) < 0.025
    assert np.mean([stats.ttest_rel(*pair).pvalue < 0.01 for pair in pairs[:200]]) > 0.2


def test_a_fourfold_divergence_is_found():
    rng = np.random.default_rng(0)
    found = [compare(wandering(rng), wandering(rng, 1.2))[0].significant for _ in range(200)]
    assert np.mean(found) > 0.8


def test_p_values_are_scipys_on_the_blocks_with_holms_correction():
    rng = np.random.default_rng(0)
    runs = [wandering(rng, level, steps=60) for level in (0.1, 1.0, 30.0)]
    blocks = [np.log(np.maximum(run, 0.05)).reshape(6, 10).mean(axis=1) for run in runs]
    plain = sorted(
        stats.ttest_rel(blocks[i], blocks[j]).pvalue for i, j in [(0, 1), (0, 2), (1, 2)]
    )
    expected = np.maximum.accumulate(np.array(plain) * [3, 2, 1])
    assert sorted(each.p_value for each in compare(*runs)) == pytest.approx(expected)


def test_one_wild_step_makes_no_difference():
    rng = np.random.default_rng(0)
    steady, spiked = wandering(rng), wandering(rng)
    spiked[70] = math.inf
    assert not compare(steady, spiked)[0].significant


def test_filters_that_update_at_other_times_are_compared():
    rng = np.random.default_rng(0)
    sparse = track("sparse", wandering(rng, 5.0, steps=40), np.arange(40) * 3.3 + 0.5)
    (found,) = differences([track("dense", wandering(rng)), sparse])
    assert (found.significant, found.blocks_won, found.blocks) == (True, 6, 6)


def test_equal_runs_and_short_runs_prove_nothing():
    assert compare(np.ones(50), np.ones(50))[0].p_value == 1.0
    (short,) = compare(np.zeros(10), np.ones(10))
    assert math.isnan(short.p_value)
    assert not short.significant


def test_a_steady_gap_below_the_estimators_resolution_is_no_difference():
    rng = np.random.default_rng(0)
    assert not compare(rng.normal(-0.01, 0.005, 150), rng.normal(0.01, 0.005, 150))[0].significant
