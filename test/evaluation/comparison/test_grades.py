"""No bad cloud, and no good cloud in a bad place, is called good."""

from itertools import pairwise

import numpy as np
import pytest
from support.comparisons import POSE, SIGMA, fed, gaussian, messages

from pf_adaptive.evaluation.comparison.comparison import Comparison
from pf_adaptive.evaluation.comparison.report import warnings_of
from pf_adaptive.filtering import Cloud


def overconfident(beliefs, seed=0, steps=4):
    """``beliefs`` are pairs: how many times too narrow, and how many particles."""
    rng, comparison = np.random.default_rng(seed), Comparison()
    for stamp in range(steps):
        comparison.add_cloud("reference", stamp, gaussian(rng, 0, 3_000))
        for narrower, size in beliefs:
            cloud = Cloud(rng.normal(0, SIGMA / narrower, (size, 3)), names=POSE)
            comparison.add_cloud(f"{narrower}/{size}", stamp, cloud)
    return comparison.results()


@pytest.mark.parametrize("seed", range(2))
def test_a_narrower_or_smaller_cloud_never_ranks_better(seed):
    factors, sizes = (2, 3, 10, 100), (3_000, 300, 30)
    ranking = overconfident([(f, n) for f in factors for n in sizes], seed).summary()["ranking"]
    table = np.array([[ranking.index(f"{f}/{n}") for n in sizes] for f in factors])
    for line in (*table, *table.T):
        assert all(better < worse for better, worse in pairwise(line)), table


def test_a_narrow_cloud_is_a_lower_bound_everywhere_and_ranks_below_a_shifted_one():
    rng, comparison = np.random.default_rng(0), Comparison()
    comparison.add_cloud("reference", 0, gaussian(rng, 0, 5_000))
    comparison.add_cloud("shifted", 0, gaussian(rng, (3 * SIGMA, 0, 0), 2_000))  # 4.5 nat.
    narrow = Cloud(rng.normal(0, SIGMA / 10, (100, 3)), names=POSE)  # 142 nat.
    (step,) = comparison.add_cloud("narrow", 0, narrow)
    results = comparison.results()
    summary, (row, shifted) = results.summary(), results.rows()
    assert row["kld"] < shifted["kld"]
    assert summary["ranking"] == ["shifted", "narrow"]
    assert step.at_least is row["at_least"] is summary["filters"]["narrow"]["at_least"] is True
    assert step.missed == row["missed"] == pytest.approx(0.97, abs=0.02)
    assert summary["filters"]["narrow"]["grade"] == "far"
    assert "diverges by at least" in summary["verdict"]
    assert f"≥{row['kld']:.2f}" in results.table()


def test_many_narrow_modes_get_no_good_grade_though_neighbours_see_little():
    rng, comparison = np.random.default_rng(0), Comparison()
    rooms = rng.uniform(0, (50, 20, 6), (8, 3))
    for name, sigma, size in (("reference", 0.1, 10_000), ("a", 0.1 / 3, 500)):
        states = rng.normal(rooms[np.arange(size) % 8], sigma)
        comparison.add_cloud(name, 0, Cloud(states, names=POSE))
    figures = comparison.results().summary()["filters"]["a"]
    assert (figures["mean_kld"] < 1, figures["grade"]) == (True, "partial")


@pytest.mark.parametrize(("places", "grade"), [([0, 20, 20, 20], "far"), ([20] * 4, "astray")])
def test_a_cloud_is_astray_only_if_it_has_left_the_references_place(places, grade):
    rng, comparison = np.random.default_rng(0), Comparison()
    comparison.add_cloud("reference", 0, gaussian(rng, 0, 1_000))
    comparison.add_cloud("a", 0, gaussian(rng, np.outer(places * 250, (1, 0, 0)), 1_000))
    assert comparison.results().grades["a"].label == grade


def judged(wrong_steps=(), truth=True, **states):
    """A filter that matches its reference, with the truth 8 m off at some of 12 steps."""
    streams = messages({"a": 0.0}, steps=12)
    for step in wrong_steps:
        streams["truth"][step][2]["x"] += 8
    if not truth:
        del streams["truth"]
    for name, each in states.items():
        streams[name, "status"] = [
            ("add_status", name, 100 + i, {"state": each[i]}) for i in range(12)
        ]
    return fed(call for calls in zip(*streams.values(), strict=True) for call in calls).results()


@pytest.mark.parametrize("wrong_steps", [range(12), range(3, 6), [11]])
def test_a_run_in_the_wrong_room_never_matches(wrong_steps):
    results = judged(wrong_steps, a=["tracking"] * 12)
    assert results.grades["a"][:2] == ("elsewhere", "bad")
    assert "from the truth" in results.verdict()
    assert [row["elsewhere"] for row in results.rows()] == [i in wrong_steps for i in range(12)]
    assert any("outside the reference" in each for each in warnings_of(results)) == (
        len(wrong_steps) > 1
    )


@pytest.mark.parametrize("who", ["a", "reference"])
def test_a_lost_run_never_matches(who):
    results = judged(truth=False, **{who: ["tracking"] * 11 + ["lost"]})
    assert results.grades["a"][:2] == ("lost", "bad")
    assert "lost at the end" in results.verdict()


def test_a_run_with_neither_truth_nor_state_says_what_it_judges():
    runs = judged(truth=False), judged(), judged(truth=False, a=["searching"] + ["tracking"] * 11)
    assert [each.grades["a"].kind for each in runs] == ["good"] * 3
    said = ["the cloud and not the place" in each.verdict() for each in runs]
    assert said == [True, False, False]
