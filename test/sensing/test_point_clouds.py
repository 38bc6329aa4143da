"""Clouds, as drivers lay them out, must become the scans that geometry gives."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from support.bags import EPOCH, transform
from support.drives import Drive, Lidar, assembled, gaps_to_walls, point_cloud, spin
from support.rooms import started

from pf_adaptive._compiled import numpy_kernels
from pf_adaptive.formats.bags.reader import open_bag

SPIN, LIDAR = Drive(spin, 0.5), Lidar(height=1.0, pitch=0.05, sweep=0.1)
TIME = 0.25
POINTS, DELAYS = SPIN.cloud(LIDAR, TIME)
STAMP = EPOCH + TIME
ROBOT = [LIDAR.mount_entry(), *SPIN.odometry()]


def scan_of(message, **inputs):
    ((scan, _),) = assembled([*ROBOT, (STAMP, "/points", message)], **inputs)[1]
    return scan


@pytest.mark.parametrize(
    ("stamp", "extra"),
    [
        pytest.param(STAMP, {"time": DELAYS.astype("f4")}, id="Velodyne"),
        pytest.param(STAMP + 0.1, {"time": (DELAYS - 0.1).astype("f4")}, id="stamped last"),
        pytest.param(STAMP, {"t": (DELAYS * 1e9).astype("u4")}, id="Ouster"),
        pytest.param(STAMP, {"timestamp": STAMP + DELAYS}, id="Hesai"),
        pytest.param(STAMP, {"timestamp": (STAMP + DELAYS) * 1e9}, id="Livox"),
        pytest.param(STAMP, {"timestamp": 500.0 + DELAYS}, id="a clock of its own"),
    ],
)
def test_each_point_is_placed_at_its_own_time(stamp, extra):
    gaps = gaps_to_walls(scan_of(point_cloud(stamp, POINTS, extra)), SPIN.pose(stamp))
    assert len(gaps) > 300
    assert np.quantile(gaps, 0.98) < 0.003  # The rest average the two sides of a corner.


@pytest.mark.parametrize("clock", [0 * DELAYS, DELAYS * math.nan, DELAYS * 1e15])
def test_useless_times_count_as_none(clock):
    scan = scan_of(point_cloud(STAMP, POINTS, {"time": clock}))
    assert np.array_equal(scan.bearings, scan_of(point_cloud(STAMP, POINTS)).bearings)


@given(
    kind=st.sampled_from(["<f4", ">f4", "<f8", ">f8"]),
    height=st.sampled_from([1, 16, 360]),
    gap=st.integers(0, 5),
    row_gap=st.integers(0, 9),
)
def test_every_layout_gives_the_same_scan(kind, height, gap, row_gap):
    extra = {"ring": np.zeros(len(POINTS), "u2"), "t": (DELAYS * 1e9).astype("u4")}
    plain = scan_of(point_cloud(STAMP, POINTS, extra))
    scan = scan_of(point_cloud(STAMP, POINTS, extra, kind, height, gap, row_gap))
    assert np.array_equal([scan.ranges, scan.bearings], [plain.ranges, plain.bearings])


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_matches_its_numpy_version(seed):
    points = np.random.default_rng(seed).normal(0, [0.3, 3, 1], (9_000, 3))
    points[::50] *= [[1, 0, 1], [0, 1, math.nan]] * 90
    message = point_cloud(STAMP, points, {"time": np.linspace(0, 0.1, len(points))})
    with numpy_kernels():
        expected = scan_of(message)
    assert scan_of(message).ranges == pytest.approx(expected.ranges, abs=1e-9)
    assert scan_of(message).bearings == pytest.approx(expected.bearings, abs=1e-9)


def test_missing_returns_are_passed_over():
    junk = [[0, 0, 0], [math.nan] * 3, [math.inf, 0, 0], [1e30, 1e30, 0]]
    scan = scan_of(point_cloud(STAMP, np.vstack([junk, POINTS])))
    assert np.array_equal(scan.ranges, scan_of(point_cloud(STAMP, POINTS)).ranges)
    for nothing in (junk, np.empty((0, 3))):
        assert np.isnan(scan_of(point_cloud(STAMP, nothing)).ranges).all()


def test_a_post_hides_the_wall_and_a_table_top_does_not():
    def column(x, y, heights):
        return [(x, y, z) for z in heights]

    points = column(6, 0.01, [0.3, 0.9]) + column(0.01, 6, [0.3, 0.9]) + column(-6, 0.01, [0, 2.4])
    points += column(3, 0.005, [0.74, 0.75]) + column(0.005, 3, [0.3, 0.9])
    message = point_cloud(STAMP, points, frame="base_link")
    assert scan_of(message).ranges == pytest.approx([6, 3], abs=1e-3)
    assert scan_of(message, cloud_max_height=2.5).ranges == pytest.approx([6, 3, 6], abs=1e-3)
    assert scan_of(message, cloud_min_height=0.8).ranges == pytest.approx([6, 6], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda cloud: {"fields": cloud.fields[:2]}, "lacks one of the fields x, y and z"),
        (lambda cloud: {"data": cloud.data[:-1]}, "does not fit its data"),
        (lambda cloud: {"point_step": 8}, "does not fit its data"),
        (lambda cloud: {"width": 10_000_001}, "over 10,000,000 points"),
    ],
)
def test_a_bad_cloud_is_dropped_and_counted_with_one_warning(change, cause, caplog):
    good = point_cloud(STAMP, POINTS)
    clouds = [replace(good, **change(good))] * 2 + [good]
    assembler, readings = assembled([*ROBOT, *((STAMP, "/points", each) for each in clouds)])
    assert (len(readings), assembler.dropped) == (1, {"malformed": 2})
    assert caplog.text.count(cause) == 1


def test_a_large_cloud_is_thinned_without_losing_a_direction():
    points, _ = SPIN.cloud(replace(LIDAR, rays=1024, sweep=0.0), TIME, rings=128)
    for ordered in (points, points.reshape(128, 1024, 3).transpose(1, 0, 2).reshape(-1, 3)):
        scan = scan_of(point_cloud(STAMP, ordered))
        assert np.diff(scan.bearings).max() < math.radians(1.3)  # Two of the widest sectors.
        assert np.quantile(gaps_to_walls(scan, SPIN.pose(STAMP)), 0.98) < 0.003


def test_a_real_cloud_gives_rays_that_end_among_its_points(shared_data):
    (entry,) = open_bag(shared_data / "bags/point_cloud/ring_lidar.bag").messages(["/pointcloud2"])
    # Its frame is fixed to the world, and the vehicle stands at (429, -1226, -5).
    world = transform(0.0, "base_link", "near_field", (-429, 1226, 0))
    world.transforms[0].transform.translation.z = 5.0
    entries = [(0, "/tf_static", world), (1, "/points", entry.message)]
    ((scan, _),) = assembled(entries, wheel_odometry=False)[1]
    x, y, z = (entry.message.data.view("<f4").reshape(-1, 8)[:, :3] - [429, -1226, -5]).T
    ends = scan.ranges * np.array([np.cos(scan.bearings), np.sin(scan.bearings)])
    assert len(scan.ranges) > 100
    assert KDTree(np.c_[x, y][(z >= 0.15) & (z <= 1.8)]).query(ends.T)[0].max() < 0.3


def test_among_tables_a_3d_lidar_tracks_as_well_as_a_2d_one():
    def rms_error(readings):
        localizer = started(drive.pose(readings[0][0].stamp), max_particles=500)
        estimates = [localizer.update(*each) for each in readings]
        assert estimates[-1].state == "tracking"
        return math.sqrt(np.mean([e.pose.distance(drive.pose(e.stamp)) ** 2 for e in estimates]))

    drive, lidar = Drive(seconds=4.0), Lidar(noise=0.02, tables=True, sweep=0.1)
    odometry = drive.odometry(noise=0.005)
    flat = rms_error(assembled(odometry + drive.scans(lidar))[1])
    solid = rms_error(assembled(odometry + drive.clouds(replace(lidar, height=1.0)))[1])
    assert solid < flat + 0.002 < 0.015
