"""The sites are what they claim to be, whatever a localizer makes of them."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pf_adaptive.localization import Pose
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN
from pf_adaptive.simulation.sites import floors
from pf_adaptive.simulation.sites.catalogue import site_drive
from pf_adaptive.simulation.sites.drive import LIDAR_MOUNT, follow
from pf_adaptive.simulation.sites.geometry import distances, joined, ranges_around

SEEDS = st.integers(0, 2**32)


def share_on_the_map(drive):
    """The share of rays with a return that end within a cell of an obstacle."""
    near = [(x, y, 0.0) for x in (-0.05, 0, 0.05) for y in (-0.05, 0, 0.05)]
    hits = []
    for scan, pose in list(zip(drive.scans, drive.truth, strict=True))[::10]:
        lidar, valid = pose.compose(LIDAR_MOUNT), np.isfinite(scan.ranges)
        angles, ranges = lidar.yaw + scan.bearings[valid], scan.ranges[valid]
        ends = np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), angles]) + lidar
        hits.extend((drive.grid_map.cells_at(ends[:, None] + near) == OCCUPIED).any(axis=1))
    return np.mean(hits)


@given(SEEDS)
def test_ranges_are_those_of_every_ray_against_every_segment(seed):
    rng = np.random.default_rng(seed)
    segments, sensor = rng.uniform(-5, 5, (6, 4)), Pose(*rng.uniform(-4, 4, 3))
    expected = np.full(24, np.inf)
    for ray in range(24):
        angle = sensor.yaw - np.pi + ray * np.pi / 12
        for a, b in segments.reshape(-1, 2, 2):
            matrix = np.column_stack([(np.cos(angle), np.sin(angle)), a - b])
            distance, share = np.linalg.solve(matrix, a - sensor[:2])
            if distance > 0 and 0 <= share <= 1:
                expected[ray] = min(expected[ray], distance)
    assert ranges_around(segments, sensor, 24) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_robot_keeps_clear_of_walls_furniture_and_stock(seed):
    rng = np.random.default_rng(seed)
    for floor, things in (
        (floors.office(), joined(*floors.furniture(60, rng))),
        (floors.warehouse(), floors.stock(0.25, rng)[1]),
    ):
        way = np.array(follow(floor.wander(rng), 60.0))[:, :2]
        assert np.linalg.norm(np.diff(way, axis=0), axis=1).sum() == pytest.approx(60, abs=0.1)
        assert distances(way[::3], joined(floor.walls, things)).min() > 0.2


def test_a_quarter_of_the_bays_changes():
    stocks = floors.stock(0.25, np.random.default_rng(0))
    mapped, today = ({tuple(pallet) for pallet in each.reshape(-1, 16)} for each in stocks)
    assert len(mapped ^ today) == 220 / 4


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("unchanged", 0.99, 1),
        ("restocked_50", 0.3, 0.9),
        ("crowd", 0.2, 0.5),
        ("own_body", 0.3, 0.45),
    ],
)
def test_how_much_of_a_scan_the_map_explains(name, least, most):
    assert least <= share_on_the_map(site_drive(name, 0)) <= most


def test_the_robot_leaves_the_map_and_the_hall_blinds_it():
    drive = site_drive("unmapped", 0)
    cells = drive.grid_map.cells_at(np.array(drive.truth))
    assert cells[0] == cells[-1] == FREE
    assert np.mean(cells == UNKNOWN) > 0.5
    blind = [np.isinf(scan.ranges).all() for scan in site_drive("empty_hall", 0).scans]
    assert sum(blind) == pytest.approx(250, abs=10)


def test_odometry_misses_the_kidnapping_and_nothing_else():
    drive = site_drive("kidnapped_warehouse", 0)
    true, told = (
        np.array([a.between(b) for a, b in pairwise(each)])
        for each in (drive.truth, drive.odometry)
    )
    misses = np.linalg.norm((true - told)[:, :2], axis=1)
    assert list(np.flatnonzero(misses > 0.03)) == [drive.kidnapped_at - 1]
    assert misses.max() >= 5


def test_the_seed_fixes_a_drive():
    first, again, other = (site_drive("corridor", seed) for seed in (1, 1, 2))
    assert first.odometry == again.odometry != other.odometry
    assert np.array_equal(first.scans[-1].ranges, again.scans[-1].ranges)
