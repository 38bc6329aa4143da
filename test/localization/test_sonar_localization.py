"""The Localizer on the simulated robot's sonar, whose echoes are not the filter's own model."""

from dataclasses import replace

import numpy as np
import pytest

from pf_adaptive.evaluation.benchmarks.sonar_starts import sonar_start_figures
from pf_adaptive.localization import Localizer, Pose, Settings
from pf_adaptive.simulation import office_map, simulate

OFFICE = office_map()


@pytest.fixture(scope="module")
def frames():
    return list(simulate(OFFICE, np.random.default_rng(0), 150, lidar=True))


def follow(frames, start, sensors=("sonar",), **parameters):
    localizer = Localizer(OFFICE, Settings(**parameters), np.random.default_rng(0))
    localizer.start_at(start)
    estimates = [
        [localizer.update(getattr(frame, sensor), frame.odometry) for sensor in sensors][-1]
        for frame in frames
    ]
    errors = [
        each.pose.distance(frame.truth) for each, frame in zip(estimates, frames, strict=True)
    ]
    return np.array(errors), [each.state for each in estimates]


def test_the_defaults_track_better_than_odometry(frames):
    errors, states = follow(frames, frames[0].truth)
    by_odometry = frames[0].truth.compose(frames[0].odometry.between(frames[-1].odometry))
    assert errors.max() < min(0.5, by_odometry.distance(frames[-1].truth))
    assert set(states) == {"tracking"}


def test_sonar_takes_over_when_the_lidar_goes_blind(frames):
    blind = [
        replace(frame, scan=replace(frame.scan, ranges=np.full_like(frame.scan.ranges, np.nan)))
        for frame in frames[20:]
    ]
    both, states = follow(frames[:20] + blind, frames[0].truth, ("scan", "sonar"))
    lidar_only, _ = follow(frames[:20] + blind, frames[0].truth, ("scan",))
    assert both.max() < 0.5 < lidar_only.max()
    assert set(states) == {"tracking"}


def test_a_lost_robot_is_flagged_and_searched_for(frames):
    off_the_map = Pose(200.0, 200.0, 0.0)
    assert follow(frames, off_the_map, sonar_recovery=False)[1][-1] == "lost"
    errors, states = follow(frames, off_the_map)
    assert states[-1] == "tracking"
    assert errors[-1] < 0.5


def test_a_start_one_office_off_is_exposed():
    counts = sonar_start_figures(Settings(max_particles=2000), routes=5)
    assert counts["wrong_start_tracking_elsewhere"] <= 1
    assert counts["right_start_ever_lost"] == counts["right_start_relocated"] == 0
