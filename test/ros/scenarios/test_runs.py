"""Short runs of every kind of scenario."""

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from pf_adaptive.papers.systems import SYSTEMS, simulate
from pf_adaptive.scenarios.participants.common import filter_seed

SMALL_FILTERS = ("reference_particles:=3000", "max_particles:=2000")


def column(run, name, key):
    return np.array([float(row[key] or "nan") for row in run.steps if row["filter"] == name])


def test_a_seed_repeats_a_run_with_or_without_tf(start_run, small, interfaces):
    runs = []
    for with_tf in (False, True):
        words = ("seed:=5", "steps:=6", "lidar:=true", f"record:={with_tf}")
        runs.append(start_run(small, *words, interfaces=with_tf))
        assert runs[-1].finish() == 0
    assert len(runs[0].steps) >= 12  # A sweep and a scan at each step.
    assert np.isfinite([column(runs[0], "kld", key) for key in ("radius", "relocations")]).all()
    for key in ("stamp", "particles", "x", "kld", "missed", "radius"):
        first, second = (column(run, "kld", key) for run in runs)
        np.testing.assert_allclose(first, second, atol=1e-4)

    with AnyReader([runs[1].out / "bag"]) as bag:
        topics = [*bag.topics["/tf"].connections, *bag.topics["/tf_static"].connections]
        links = {
            (each.header.frame_id, each.child_frame_id)
            for connection, _, data in bag.messages(topics)
            for each in bag.deserialize(data, connection.msgtype).transforms
        }
    # RViz draws a sonar's cone along this chain.
    assert {("map", "odom"), ("odom", "base_footprint"), ("base_footprint", "sonar_15")} <= links


def test_without_lock_step_the_run_keeps_real_time_and_ends(start_run, small):
    run = start_run(small, "lock_step:=false", "speed:=4", "steps:=20", "record:=true")
    assert run.finish() == 0
    assert run.summary["complete"]
    with AnyReader([run.out / "bag"]) as bag:
        times = [time for _, time, _ in bag.messages(bag.topics["/odom"].connections)]
    assert (times[-1] - times[0]) / 1e9 > 0.5 * 19 * 0.5 / 4


def test_a_slow_processor_costs_large_clouds_their_readings(start_run):
    costs = ("seconds_per_particle:=0.0004", "fixed.max_particles:=2000")
    run = start_run("fox_real_time", *SMALL_FILTERS, *costs, "steps:=9")
    assert run.finish() == 0
    assert set(run.summary["filters"]) == {"kld", "im_apf", "likelihood", "fixed"}
    assert run.summary["reference"]["steps"] == 9
    # An update takes 0.8 s, and readings come every 0.5 s.
    assert column(run, "fixed", "stamp").tolist() == [0.5, 1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize(("scenario", "name"), [("chou", "kalman"), ("vemula_bearings", "ukf")])
def test_a_papers_system_gives_live_what_it_gives_offline(start_run, scenario, name):
    run = start_run(scenario, "steps:=5", "seed:=2")
    assert run.finish() == 0
    system = SYSTEMS[scenario]
    assert {*run.summary["filters"], "reference"} == set(system.filters)

    _, observations = simulate(system.model, 5, np.random.default_rng(2))
    update = system.filters[name](np.random.default_rng([filter_seed(2, name), 0]))
    means = np.array([update(each).mean() for each in observations])
    for dimension, expected in zip(system.model.names, means.T, strict=True):
        np.testing.assert_allclose(column(run, name, dimension), expected, atol=1e-3)
    assert np.isfinite([column(run, name, key) for key in ("kld", "error")]).all()


def test_intel_through_player_localizer_and_monitor(start_run, small, shared_data):
    intel = shared_data / "buildings" / "intel"
    run = start_run(
        small,
        f"recording:={intel / 'run.clf'}",
        f"map:={intel / 'map.yaml'}",
        f"truth:={intel / 'reference.tum'}",
        f"initial_pose:={(intel / 'start.txt').read_text()}",
        "duration:=40",
    )
    assert run.finish() == 0
    errors = column(run, "kld", "error")
    assert len(errors) > 35
    assert np.isfinite(errors).sum() >= 17  # The truth has every other scan.
    assert np.nanmedian(errors) < 0.058
