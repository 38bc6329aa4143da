import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import cKDTree

from pf_adaptive import InputError
from pf_adaptive.localization import GridMap, Pose
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN
from pf_adaptive.simulation import office_map, simulate
from pf_adaptive.simulation.buildings import BUILDINGS
from pf_adaptive.simulation.route import ROBOT_RADIUS, Roadmap
from pf_adaptive.simulation.sensors import SONAR_CONE, lidar_scan, sonar_sweep
from pf_adaptive.simulation.virtual_clock import VirtualClock


def square_room(side=8.0, resolution=0.1, origin=(0.0, 0.0, 0.0)):
    """The walls' inner faces are 0.2 m from the map's edges."""
    wall = round(0.2 / resolution)
    inside = np.full((round(side / resolution),) * 2, FREE, dtype=np.int8)
    return GridMap(np.pad(inside, wall, constant_values=OCCUPIED), resolution, Pose(*origin))


def least_clearance(grid_map, poses):
    """Metres from the lines between the poses to the nearest blocked cell's circumcircle."""
    rows, columns = np.nonzero(grid_map.cells != FREE)
    blocked = grid_map.from_grid(np.column_stack([columns + 0.5, rows + 0.5, 0.0 * rows]))
    track = np.linspace(poses[:-1, :2], poses[1:, :2], 10).reshape(-1, 2)
    return cKDTree(blocked[:, :2]).query(track)[0].min() - grid_map.resolution / math.sqrt(2)


def drive(grid_map, seed, steps):
    route = Roadmap(grid_map).drive(np.random.default_rng(seed))
    return np.array([next(route) for _ in range(steps)])


@pytest.mark.parametrize("name", BUILDINGS)
def test_a_building_is_54_by_18_metres_closed_and_connected(name):
    office = BUILDINGS[name]()
    assert np.multiply(office.cells.shape, office.resolution) == pytest.approx([18, 54])
    free = office.cells == FREE
    assert ndimage.label(free)[1] == 1
    surroundings = np.pad(office.cells, 1, constant_values=UNKNOWN)
    assert UNKNOWN not in surroundings[ndimage.binary_dilation(np.pad(free, 1))]


def test_only_the_lobby_tells_the_corridors_from_themselves_turned_around():
    free = BUILDINGS["corridors"]().cells == FREE
    rows, columns = np.nonzero(free & ~free[::-1, ::-1])
    assert 0 < len(rows) < 0.05 * free.sum()
    assert max(np.ptp(rows), np.ptp(columns)) < 45


def test_rooms_in_both_wings_look_the_same_from_inside():
    office = office_map()
    places = [Pose(24.75, 2.35, -1.6), Pose(33.75, 2.35, -1.6), Pose(13.95, 15.65, math.pi - 1.6)]
    scans = [lidar_scan(office, place, 0.0, np.random.default_rng(0)).ranges for place in places]
    assert np.nanmax(np.ptp(scans, axis=0)[np.isfinite(scans[0])]) < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_a_run_covers_about_55_metres_and_touches_no_wall(seed):
    office = office_map()
    poses = drive(office, seed, 150)
    assert 50 < np.hypot(*np.diff(poses[:, :2], axis=0).T).sum() < 58
    assert least_clearance(office, poses) > ROBOT_RADIUS


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from([0.025, 0.05, 0.1, 0.2]), st.floats(-3, 3))
def test_the_robot_keeps_moving_and_clear_of_clutter_on_any_map(seed, resolution, yaw):
    room = square_room(resolution=resolution, origin=(3.0, -7.0, yaw))
    for row, column in np.random.default_rng(seed).integers(len(room.cells), size=(15, 2)):
        room.cells[row, column] = OCCUPIED
    poses = drive(room, seed, 60)
    assert least_clearance(room, poses) > ROBOT_RADIUS / 2 + 0.05
    assert (room.cells_at(poses) == FREE).all()
    assert (np.abs(np.diff(poses, axis=0)).max(axis=1) > 0).all()


@pytest.mark.parametrize("side", [0.4, 1.5])
def test_a_map_with_no_room_to_drive_is_refused(side):
    with pytest.raises(InputError, match="no free space in which to drive"):
        simulate(square_room(side), np.random.default_rng(0))


def test_a_seed_fixes_the_run_whatever_its_length_and_sensors():
    def run(seed, **options):
        frames = simulate(office_map(), np.random.default_rng(seed), **options)
        return [(each.stamp, each.truth, each.odometry, *each.sonar.ranges) for each in frames]

    assert run(1, steps=8) == run(1, steps=12, lidar=True)[:8]
    assert run(1, steps=1)[0][1].distance(run(2, steps=1)[0][1]) > 1


def test_odometry_is_good_over_a_step_and_drifts_over_a_run():
    frames = list(simulate(office_map(), np.random.default_rng(0)))
    for before, after in pairwise(frames):
        measured = before.odometry.between(after.odometry)
        assert before.truth.between(after.truth) == pytest.approx(measured, abs=0.12)
    assert frames[0].truth.compose(frames[-1].odometry).distance(frames[-1].truth) > 2


def test_lidar_ranges_match_the_geometry_of_a_square_room():
    scan = lidar_scan(square_room(), Pose(4.2, 4.2, 0.3), 1.0, np.random.default_rng(0))
    angles = scan.bearings + 0.3
    errors = scan.ranges - 4.0 / np.maximum(np.abs(np.cos(angles)), np.abs(np.sin(angles)))
    assert abs(np.nanmean(errors)) < 0.005
    assert 0.01 < np.nanstd(errors) < 0.02


def test_sonars_hear_the_nearest_point_of_the_cone_and_err_as_real_ones_do():
    room, rng = square_room(20.0), np.random.default_rng(0)
    sweeps = [sonar_sweep(room, Pose(18.2, 10.2), 1.0, rng) for _ in range(300)]
    ranges = np.array([sweep.ranges for sweep in sweeps])
    square, slanted, grazing, open_space = ranges[:, [0, 2, 3, 8]].T

    assert np.median(square) == pytest.approx(1.8, abs=0.01)
    assert 0.02 < np.std(square[square > 1.6]) < 0.06
    assert 0.01 < np.mean(square < 1.6) < 0.06
    to_wall = 2.0 - ROBOT_RADIUS * math.cos(math.pi / 4)
    at_cone_edge = to_wall / math.cos(math.pi / 4 - SONAR_CONE / 2)
    assert np.median(slanted) == pytest.approx(at_cone_edge, abs=0.02)
    assert np.mean(square == 5.0) == 0
    assert 0.2 < np.mean(grazing == 5.0) < 0.6
    assert np.mean(open_space == 5.0) > 0.94


def test_readings_are_lost_only_during_an_update():
    clock, used = VirtualClock(), []
    for stamp, seconds in zip(np.arange(8) * 0.5, [1.2, 9, 9, 0.5, 0.1, 0.6, 9, 0.1], strict=True):
        if not clock.is_busy(stamp):
            clock.charge(stamp, seconds)
            used.append(stamp)
    assert used == [0.0, 1.5, 2.0, 2.5, 3.5]
    assert not clock.is_busy(0.0), "a clock that jumps back must not block the filter"
