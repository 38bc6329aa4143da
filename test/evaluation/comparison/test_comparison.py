import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.comparisons import POSE, SIGMA, compared, fed, gaussian, messages, true_state

from pf_adaptive.evaluation.comparison.comparison import Comparison, filter_name
from pf_adaptive.filtering import Cloud


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def status(x=0.0, y=0.0, yaw=0.0, updated=True, **more):
    return {"updated": updated, "x": x, "y": y, "yaw": yaw, **more}


@pytest.mark.parametrize("names", [POSE, ("level",), ("a", "b", "c", "d")])
def test_figures_match_the_closed_form(names):
    summary = (
        compared({"off": SIGMA, "same": 0.0}, steps=8, count=1500, names=names).results().summary()
    )
    assert summary["ranking"] == ["same", "off"]
    assert summary["filters"]["off"]["mean_kld"] == pytest.approx(0.5, abs=0.08)
    assert summary["filters"]["same"]["mean_kld"] == pytest.approx(0.0, abs=0.03)
    assert summary["noise_floor"] == pytest.approx(0.0, abs=0.04)
    assert summary["filters"]["off"]["mean_error"] == pytest.approx(SIGMA, abs=0.01)


@settings(max_examples=10)
@given(st.randoms(use_true_random=False))
def test_the_order_in_which_topics_arrive_changes_nothing(random):
    streams = messages({"a": 0.1}, steps=5, count=60)
    del streams["reference"][2]
    streams["statuses"] = [("add_status", "a", 100.0 + i, status(particles=999)) for i in range(5)]
    streams["readings"] = [
        ("add_status", "reference", 100.0 + i, status(*true_state(i), updated=i != 2))
        for i in range(5)
    ]
    turns = [name for name, calls in streams.items() for _ in calls]

    def outcome():
        queues = {name: iter(calls) for name, calls in streams.items()}
        first = [next(queues["readings"])]
        calls = (next(queues[name], None) for name in turns)
        return list(fed(first + [call for call in calls if call]).results().rows())

    expected = outcome()
    random.shuffle(turns)
    assert len(expected) == 5
    np.testing.assert_equal(outcome(), expected)


def test_a_live_step_holds_the_figures_of_the_files(rng):
    comparison = Comparison()
    comparison.add_truth(1.0, {"x": 3.0, "y": 4.0, "yaw": 3.1})
    comparison.add_status(
        "a", 1.0, status(yaw=-3.1, particles=77_000, state="tracking", radius=0.1, relocations=2)
    )
    assert comparison.add_cloud("a", 1.0, gaussian(rng, 0)) == []
    (step,) = comparison.add_cloud("reference", 1.0, gaussian(rng, 0))
    (row,) = comparison.results().rows()
    assert (step.filter, step.particles, step.error) == ("a", 77_000, 5.0)
    assert (row["kld"], row["noise_floor"], row["state"]) == (
        step.kld,
        step.noise_floor,
        "tracking",
    )
    assert (step.radius, step.relocations) == (row["radius"], row["relocations"]) == (0.1, 2)
    assert row["yaw_error"] == pytest.approx(math.tau - 6.2)


def test_truth_is_interpolated_across_pi_but_not_across_gaps(rng):
    comparison = Comparison()
    comparison.add_truth(0.9, {"x": 0.0, "y": 0.0, "yaw": 3.1})
    comparison.add_truth(1.1, {"x": 2.0, "y": 0.0, "yaw": -3.1})
    comparison.add_truth(9.0, {"x": 2.0, "y": 0.0, "yaw": 0.0})
    for stamp in (1.0, 5.0):
        comparison.add_status("a", stamp, status(yaw=math.pi))
        for name in ("a", "reference"):
            comparison.add_cloud(name, stamp, gaussian(rng, 0))
    between, in_gap = comparison.results().rows()
    assert (between["error"], between["yaw_error"]) == pytest.approx((1.0, 0.0))
    assert math.isnan(in_gap["error"])


def test_a_late_stamp_goes_back_to_its_reading(rng):
    comparison = Comparison()
    for stamp in (1.0, 1.1, 1.2):
        comparison.add_status("reference", stamp, status())
        comparison.add_cloud("reference", stamp, gaussian(rng, 10 * stamp))
    (quick,) = comparison.add_cloud("quick", 1.13, gaussian(rng, 11), late_stamp=True)
    comparison.add_status("slow", 1.0, {"x": 10.0, "y": 10.0, "yaw": 0.0})
    (slow,) = comparison.add_cloud("slow", 1.13, gaussian(rng, 10), late_stamp=True)
    assert (quick.stamp, slow.stamp) == pytest.approx((1.1, 1.0))
    assert max(quick.kld, slow.kld) < 0.2


def test_a_cloud_that_is_sent_again_counts_once(rng):
    comparison, cloud = Comparison(), gaussian(rng, 0)
    comparison.add_cloud("reference", 1.0, gaussian(rng, 0))
    for stamp in (1.05, 1.1, 1.15):
        comparison.add_cloud("beluga", stamp, cloud, late_stamp=True)
    assert len(comparison.finish()) == 1


def test_the_reference_is_carried_to_a_reading_that_it_did_not_weigh(rng):
    def facing_north(y):
        return Cloud(rng.normal((0, y, math.pi / 2), (0.2, 0.2, 0.01), (1000, 3)), names=POSE)

    comparison = Comparison()
    comparison.add_cloud("reference", 1.0, facing_north(0))
    comparison.add_status("reference", 1.0, status(yaw=math.pi / 2))
    assert comparison.add_cloud("a", 2.0, facing_north(1)) == []
    (step,) = comparison.add_status("reference", 2.0, status(0, 1, math.pi / 2, updated=False))
    assert step.kld == pytest.approx(0.0, abs=0.1)
    assert next(comparison.results().rows())["reference_age"] == 1.0


def test_clouds_without_a_partner_are_counted(rng):
    comparison = Comparison()
    for stamp in range(100):
        comparison.add_cloud("a", stamp, gaussian(rng, 0, 5))
    assert comparison.unpaired == {"a": 36}
    assert "no cloud came from the reference" in comparison.results().table()
    comparison.add_cloud("reference", 99.0, gaussian(rng, 0))
    comparison.add_cloud("b", 99.0, gaussian(rng, 0, names=("u", "v")))
    assert comparison.unpaired == {"a": 99, "b": 1}


def test_only_shared_dimensions_are_compared(rng):
    comparison = Comparison()
    comparison.add_cloud("reference", 1.0, gaussian(rng, (0, 5, 0), 2000, ("a", "b", "time")))
    (step,) = comparison.add_cloud("f", 1.0, gaussian(rng, (0, 5), 2000, ("time", "b")))
    assert step.kld == pytest.approx(0.0, abs=0.06)


def test_laps_of_a_looping_bag_are_kept_apart():
    laps = [messages({"a": shift}, steps=4).values() for shift in (0.0, 2 * SIGMA)]
    calls = (call for lap in laps for calls in zip(*lap, strict=True) for call in calls)
    rows = list(fed(calls).results().rows())
    assert [row["stamp"] for row in rows] == [100, 101, 102, 103] * 2
    assert [row["error"] for row in rows] == pytest.approx([0] * 4 + [2 * SIGMA] * 4, abs=0.04)
    assert [row["kld"] > 1 for row in rows] == [False] * 4 + [True] * 4


def test_one_stamp_from_the_far_future_does_not_part_the_streams(rng):
    comparison = Comparison()
    comparison.add_cloud("reference", 1.0, gaussian(rng, 0))
    comparison.add_cloud("a", 2.0**31, gaussian(rng, 0))
    for stamp in (2.0, 3.0):
        for name in ("a", "reference"):
            comparison.add_cloud(name, stamp, gaussian(rng, 0))
    comparison.finish()
    assert [row["stamp"] for row in comparison.results().rows()] == [2.0, 3.0]


def test_a_second_reference_gives_the_floor_and_is_no_filter():
    results = compared({"a": 0.0, "reference_2": SIGMA}, steps=6, count=1000).results()
    assert [track.name for track in results.filters] == ["a"]
    assert results.two_references
    assert results.noise_floor == pytest.approx(0.5, abs=0.1)


def test_an_infinite_divergence_ranks_last():
    comparison = Comparison()
    for name, state in {"reference": 0.0, "apart": 1.0, "equal": 0.0}.items():
        comparison.add_cloud(name, 1.0, Cloud(np.full((10, 3), state), names=POSE))
    assert comparison.results().summary()["ranking"] == ["equal", "apart"]


def test_a_start_at_one_pose_is_not_missed_for_a_messages_rounding():
    comparison, poses = Comparison(), np.full((10, 3), 0.1)
    comparison.add_cloud("reference", 1.0, Cloud(poses, names=POSE))
    (step,) = comparison.add_cloud("a", 1.0, Cloud(poses.astype(np.float32), names=POSE))
    assert (step.kld, step.missed) == (0, 0)


def test_memory_does_not_grow_with_the_run(rng):
    comparison, cloud = Comparison(), gaussian(rng, 0, 20)

    def memory_after(stamps):
        for stamp in stamps:
            comparison.add_truth(stamp, {"x": 0.0, "y": 0.0})
            comparison.add_status("a", stamp, status())
            comparison.add_status("reference", stamp, status())
            if stamp % 100 == 0:
                comparison.add_cloud("reference", stamp, cloud)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = memory_after(range(12_000)), memory_after(range(12_000, 20_000))
    finally:
        tracemalloc.stop()
    assert late - early < 50_000


@pytest.mark.parametrize(
    ("topic", "name"),
    [
        ("/kld/particles", "kld"),
        ("/particle_cloud", "particle_cloud"),
        ("/r1/amcl/particles", "r1/amcl"),
    ],
)
def test_filters_are_named_after_their_topics(topic, name):
    assert filter_name(topic) == name
