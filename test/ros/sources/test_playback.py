"""What the player sends is, to a localizer, what the recording held."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.bags import write_bag
from support.drives import Drive, Lidar, gaps_to_walls, straight
from support.nav2_files import map_file
from support.rooms import MAP

from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.localization import Pose, Scan
from pf_adaptive.ros.sources._robot_source import messages_of
from pf_adaptive.scenarios.config_folder import config_folder
from pf_adaptive.scenarios.node_parameters import PlayerSettings
from pf_adaptive.scenarios.playback import Playback
from pf_adaptive.scenarios.sensor_layout import Moment, stamped_apart
from pf_adaptive.sensing.assembler import ReadingAssembler
from pf_adaptive.sensing.input_settings import InputSettings

COUNT = 60


def replayed(playback):
    assembler = ReadingAssembler(InputSettings().updated(playback.sensors.parameters()))
    takers = {
        "odom": assembler.add_odometry,
        "scan": assembler.add_scan,
        "sonar": assembler.add_range,
    }
    for moment in islice(playback.moments(), COUNT):
        for topic, message in messages_of(moment):
            takers[topic](message)
        # Lock-step needs each reading to be complete without the next.
        (ready,) = assembler.drain()
        yield ready


@pytest.mark.parametrize(
    ("recording", "map_name", "parameters"),
    [
        ("pioneer_sonar/00bag-07-5.24.bag", "pioneer_sonar/5th_floor.yaml", "pioneer.yaml"),
        ("turtlebot4/macfirst_floor_take_2", "turtlebot4/mac_1st_floor_9_23.yaml", None),
    ],
)
def test_a_bags_readings_arrive_unchanged(shared_data, recording, map_name, parameters):
    recording, map_name = (str(shared_data / "bags" / each) for each in (recording, map_name))
    _, inputs, _ = load_settings(parameters and config_folder() / "parameters" / parameters)
    playback = Playback(PlayerSettings(recording, map_name, start=20.0), inputs)
    originals = islice(open_recording(recording, inputs).readings(start=20.0), COUNT)

    for (got, got_odometry), (sent, odometry) in zip(replayed(playback), originals, strict=True):
        assert got.stamp == pytest.approx(sent.stamp, abs=1e-6)
        assert got_odometry == pytest.approx(odometry, abs=1e-5)
        if isinstance(sent, Scan):
            assert_same_walls(got, sent)
        else:
            np.testing.assert_allclose(pings(got), pings(sent), atol=3e-3)


@pytest.mark.parametrize("wheels", [True, False])
def test_a_bags_clouds_are_passed_on_with_or_without_odometry(tmp_path, wheels):
    drive = Drive(straight, seconds=1.0)
    entries = drive.clouds(Lidar(tables=True, sweep=0.0)) + drive.odometry() * wheels
    options = PlayerSettings(
        str(write_bag(tmp_path / "bag", entries)), str(map_file(tmp_path, MAP))
    )
    readings = list(replayed(Playback(options, InputSettings())))
    assert len(readings) == 6
    for scan, odometry in readings:
        assert (odometry is not None) == wheels
        gaps = gaps_to_walls(scan, drive.pose(scan.stamp))
        assert len(gaps) > 250
        assert np.quantile(gaps, 0.8) < 0.01


def assert_same_walls(got, sent):
    """Rays that were placed by their times are sent evenly spaced, along the same surfaces."""
    ends, outline = returns(got), returns(sent)
    offsets, along = ends[:, None] - outline[:-1], np.diff(outline)
    shares = np.clip((offsets / along).real, 0, 1)
    gaps = np.abs(offsets - shares * along).min(axis=1)
    assert len(ends) > 0.9 * len(outline)
    assert np.median(gaps) < 3e-3
    assert np.quantile(gaps, 0.95) < 0.02


def returns(scan):
    valid = (scan.ranges > scan.range_min) & (scan.ranges < scan.range_max)
    return complex(*scan.origin) + scan.ranges[valid] * np.exp(1j * scan.bearings[valid])


def pings(sweep):
    """Rows of a range and a mount, in an order that does not depend on theirs."""
    rows = np.column_stack([sweep.ranges, sweep.mounts])
    return rows[np.argsort(rows[:, 3])]


@given(st.lists(st.sampled_from([0.0, 1e-5, 7e-4, 0.1]), min_size=1, max_size=30))
def test_readings_of_one_moment_get_stamps_of_their_own(gaps):
    given_stamps = 1.7e9 + np.cumsum(gaps)
    stamps = [each.stamp for each in stamped_apart(Moment(each, Pose()) for each in given_stamps)]
    assert (np.diff(stamps) > 4e-4).all()
    assert (stamps - given_stamps >= 0).all()
    assert (stamps - given_stamps <= 1.001e-3 * np.arange(len(gaps))).all()
