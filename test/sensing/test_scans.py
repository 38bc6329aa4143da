"""Each ray must end on a wall, however the robot moves and the lidar is mounted."""

import logging
import math
import re

import numpy as np
import pytest
from support.bags import EPOCH, transform
from support.drives import Drive, Lidar, assembled, gaps_to_walls, spin
from support.rooms import started

from pf_adaptive._errors import InputError
from pf_adaptive.localization import Pose
from pf_adaptive.sensing.even_rays import evenly_spaced
from pf_adaptive.sensing.input_settings import InputSettings


def arc(t):
    return 0.8 + 0 * t, 0.5 + 0 * t


ARC, SPIN = Drive(arc, 1.5), Drive(spin, 2.5)


def worst_gap(drive, readings):
    assert len(readings) >= 5
    return max(gaps_to_walls(scan, drive.pose(scan.stamp)).max() for scan, _ in readings)


@pytest.mark.parametrize("drive", [ARC, SPIN])
def test_each_ray_is_placed_at_its_own_time(drive):
    _, readings = assembled(drive.odometry() + drive.scans(Lidar()))
    assert worst_gap(drive, readings) < 1e-3
    assert all(scan.times is None for scan, _ in readings)
    _, unplaced = assembled(drive.scans(Lidar()), wheel_odometry=False)
    assert worst_gap(drive, unplaced) > 0.2


def test_a_turn_that_quickens_during_the_sweep_is_followed():
    drive = Drive(lambda t: (0.5 * t, 2.0 * t - 1.5), 1.5)
    assert worst_gap(drive, assembled(drive.odometry() + drive.scans(Lidar()))[1]) < 0.006


@pytest.mark.parametrize("offset", [-0.17, 0.0, 0.08])
@pytest.mark.parametrize("seed", range(2))
def test_rays_are_placed_rightly_once_a_lag_of_the_stamps_is_learnt(offset, seed, caplog):
    drive, lidar = Drive(seconds=6.0, seed=seed), Lidar(time_offset=offset, noise=0.005)
    _, readings = assembled(drive.odometry(turn_scale=1.03, noise=0.003) + drive.scans(lidar))
    for scan, _ in readings[-20:-2]:
        assert gaps_to_walls(scan, drive.pose(scan.stamp + offset)).mean() < 0.015
    stated = re.findall(r"about (\d+) ms (late|early)", caplog.text)
    assert [int(size) * (1e-3 if way == "early" else -1e-3) for size, way in stated] == (
        [pytest.approx(offset, abs=0.025)] if offset else []
    )


def test_a_negative_increment_counts_back_from_the_stamp():
    assert worst_gap(ARC, assembled(ARC.odometry() + ARC.scans(Lidar(sweep=-0.12)))[1]) < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_rays_listed_against_time_are_found_out(seed):
    drive = Drive(seconds=3.0, seed=seed)
    for order in (1, -1):
        lidar = Lidar(order=order, noise=0.01)
        _, readings = assembled(drive.odometry(noise=0.003) + drive.scans(lidar))
        gaps = [gaps_to_walls(scan, drive.pose(scan.stamp)).mean() for scan, _ in readings]
        assert max(gaps[0 if order == 1 else 12 :]) < 0.02


@pytest.mark.parametrize(("sweep", "order"), [(0.0, 1), (0.125, 1), (0.125, -1)])
@pytest.mark.parametrize("pace", [0.0, 3e-5])
def test_a_sweep_that_claims_next_to_no_time_is_judged_by_its_scans(sweep, order, pace):
    drive = Drive(spin, 3.0)
    lidar = Lidar(sweep=sweep, order=order, claimed_pace=pace, time_offset=-sweep / 2, noise=0.005)
    _, readings = assembled(drive.odometry() + drive.scans(lidar))
    for scan, _ in readings[12 if sweep else 0 : -1]:
        assert gaps_to_walls(scan, drive.pose(scan.stamp)).mean() < 0.03


@pytest.mark.parametrize("pace", [0.12, 1.3e-3, math.nan, -math.inf])
def test_an_absurd_increment_is_ignored_with_one_warning(pace, caplog):
    entries = ARC.odometry() + ARC.scans(Lidar(sweep=0.0, claimed_pace=pace))
    assembler, readings = assembled(entries)
    assert worst_gap(ARC, readings) < 1e-3
    assert not assembler.dropped
    assert caplog.text.count("impossible time_increment") == 1


def test_a_scan_that_odometry_does_not_cover_keeps_its_times():
    odometry = [entry for entry in ARC.odometry() if entry[0] < EPOCH + 1.42]
    _, readings = assembled(odometry + ARC.scans(Lidar()))
    assert [scan.times is None for scan, _ in readings] == [True] * 9 + [False]


def test_a_jump_of_odometry_does_not_smear_a_scan():
    reset = [
        (time, topic, transform(time, "odom", "base_link", Pose()) if time > EPOCH + 0.3 else each)
        for time, topic, each in ARC.odometry()
    ]
    scan, _ = assembled(reset + ARC.scans(Lidar(sweep=0.12)))[1][0]
    assert np.array_equal(scan.ranges, ARC.scans(Lidar())[1][2].ranges)


def test_without_wheels_scans_come_at_once_with_their_times():
    assembler, readings = assembled(ARC.odometry() + ARC.scans(Lidar()), wheel_odometry=False)
    assert [odometry for _, odometry in readings] == [None] * 10
    assert readings[0][0].times == pytest.approx(np.arange(360) * 0.12 / 360)
    assert not assembler.waiting_for


@pytest.mark.parametrize(("roll", "pitch"), [(15, 0), (0, 15), (0, -15), (170, 10)])
def test_a_tilted_lidar_gives_the_poses_of_a_level_one(roll, pitch):
    tracks = []
    for lidar in (Lidar(), Lidar(roll=math.radians(roll), pitch=math.radians(pitch))):
        _, readings = assembled(ARC.odometry() + ARC.scans(lidar))
        assert worst_gap(ARC, readings) < 1e-3  # Neither floor nor ceiling is among the returns.
        localizer = started(ARC.pose(readings[0][0].stamp), max_particles=500)
        tracks.append([localizer.update(*each).pose for each in readings])
    assert max(level.distance(tilted) for level, tilted in zip(*tracks, strict=True)) < 0.01


def test_corrections_mend_a_faulty_robot():
    lidar = Lidar(mount_error=(0.05, -0.03, 0.04), time_offset=-0.08, post=(1.0, 1.2))
    _, readings = assembled(
        ARC.odometry(scale=1.05, turn_scale=0.95) + ARC.scans(lidar),
        scan_time_offset=-0.05,
        corrected_frames=["other", "/laser"],
        corrections=[1, 1, 1, 1, -0.03, 0.05, -0.03, 0.04],
        blind_frames=["laser"],
        blind_sectors=[1.5, 1.7],
        odom_scale=1.05,
        odom_turn_scale=0.95,
    )
    assert worst_gap(ARC, readings) < 1e-3
    assert np.isnan(readings[0][0].ranges).sum() == 11
    (first, start), (last, end) = readings[0], readings[-1]
    true_step = ARC.pose(first.stamp).between(ARC.pose(last.stamp))
    assert start.between(end) == pytest.approx(true_step, abs=1e-3)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"corrected_frames": ["a"], "corrections": [0.1]}, "4 numbers, not 1"),
        ({"blind_sectors": [0.1, 0.2]}, "for each of blind_frames"),
        ({"cloud_min_height": 2.0}, "below cloud_max_height"),
        ({"odom_scale": 0}, "odom_scale must be above"),
    ],
)
def test_impossible_corrections_are_refused_by_name(values, cause):
    with pytest.raises(InputError, match=cause):
        InputSettings(**values)


def test_a_placed_scan_fits_back_into_even_rays():
    for scan, _ in assembled(ARC.odometry() + ARC.scans(Lidar(pitch=0.1)))[1]:
        even = evenly_spaced(scan)
        assert np.ptp(np.diff(even.bearings)) < 1e-9
        gaps = gaps_to_walls(even, ARC.pose(scan.stamp))
        assert len(gaps) > 0.9 * np.isfinite(scan.ranges).sum()
        assert np.quantile(gaps, 0.9) < 2e-3
    untouched, _ = assembled(ARC.scans(Lidar()), wheel_odometry=False)[1][0]
    assert evenly_spaced(untouched) is untouched


def test_one_late_sample_of_odometry_is_inserted(caplog):
    drive = Drive(arc, 3.0)
    odometry = drive.odometry()
    time, topic, message = odometry[10]
    odometry[10] = (time + 1.5, topic, message)
    with caplog.at_level(logging.WARNING):
        assembler, readings = assembled(odometry + drive.scans(Lidar()))
    assert (assembler.jumps, len(readings), caplog.text) == (0, 22, "")
    at = message.transforms[0].transform.translation
    assert assembler.base_at(time).translation == (at.x, at.y, at.z)


def test_odometry_whose_clock_stays_back_has_jumped():
    again = [(time + 5, *rest) for time, *rest in ARC.odometry()[:20]]
    assembler, _ = assembled(ARC.odometry() + again)
    assert assembler.jumps == 1
    assert assembler.base_at(EPOCH) is not None
    assert assembler.base_at(EPOCH + 1.5) is None


def test_the_base_keeps_its_roll_and_pitch():
    tilted = transform(EPOCH, "odom", "base_link", Pose(1.0, 2.0), roll=0.2)
    assembler, _ = assembled([(EPOCH, "/tf", tilted)])
    assert assembler.base_at(EPOCH).rotation == pytest.approx((math.sin(0.1), 0, 0, math.cos(0.1)))
