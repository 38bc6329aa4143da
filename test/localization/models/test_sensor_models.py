import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from support.rooms import HALL, draw, scan_from

from pf_adaptive.localization import GridMap, Pose, Scan, Settings, SonarSweep
from pf_adaptive.localization.maps import range_table
from pf_adaptive.localization.maps.distance_field import DistanceField
from pf_adaptive.localization.maps.ray_casting import RayCaster
from pf_adaptive.localization.models.amcl_lidar import amcl_likelihood
from pf_adaptive.localization.models.lidar import Beams, tempered_log_likelihood
from pf_adaptive.localization.models.sonar import SonarLikelihood

# Cell centres lie on multiples of 0.1 m, and a wall stands at x = 2.
_cells = np.zeros((61, 61), dtype=np.int8)
_cells[:, 50] = 100
WALL = GridMap(_cells, 0.1, Pose(-3.05, -3.05))
AT_ORIGIN = np.zeros((1, 3))


def weight(model, ranges, voters=None, pose=AT_ORIGIN, origin=(0.0, 0.0), **parameters):
    settings = Settings(laser_model_type=model, **parameters)
    scan = Scan(0.0, np.array(ranges), np.zeros(len(ranges)), 0.1, 10.0, origin)
    return math.exp(amcl_likelihood(Beams(scan, settings), WALL, settings, voters)(pose)[0])


@pytest.mark.usefixtures("both_paths")
class TestAmclModels:
    """With z_hit = z_rand = 0.5, σ = 0.2 and R = 10, a beam's value is 0.5·exp(−e²/0.08) + 0.05.

    That is 0.55 on the wall, 0.353265 at 0.2 m, 0.117668 at 0.4 m, and 0.05 far away.
    """

    def test_likelihood_field(self):
        ranges = [2.0, 1.8, 2.4, 9.0, math.nan, 10.0, math.inf, -math.inf, 0.05]
        expected = 1 + 0.166375 + 0.044086 + 0.001629 + 0.000125
        assert weight("likelihood_field", ranges) == pytest.approx(expected, rel=1e-4)

    def test_likelihood_field_prob(self):
        ranges = [2.0, 1.8, 2.4, 9.0, math.nan, 10.0]
        expected = 0.55 * 0.353265 * 0.117668 * 0.05
        assert weight("likelihood_field_prob", ranges) == pytest.approx(expected, rel=1e-4)

    def test_distances_are_capped_also_off_the_map(self):
        capped = weight("likelihood_field_prob", [1.0, 9.0], laser_likelihood_max_dist=0.4)
        assert capped == pytest.approx(0.117668**2, rel=1e-4)

    def test_beam(self):
        short = 0.353265 + 0.05 * 0.1 * math.exp(-0.18)
        expected = 1 + short**3 + 0.117668**3 + 2 * 0.07**3
        ranges = [1.8, 2.4, 10.0, math.inf, math.nan]
        assert weight("beam", ranges, z_max=0.07) == pytest.approx(expected, rel=1e-5)

    def test_beam_stops_at_the_maps_edge(self):
        facing_away = np.array([[0.0, 0.0, math.pi]])
        assert weight("beam", [3.1001], pose=facing_away) == pytest.approx(1 + 0.55**3, rel=1e-5)

    @pytest.mark.parametrize("model", ["likelihood_field", "likelihood_field_prob", "beam"])
    def test_the_mount_is_applied(self, model):
        assert weight(model, [1.3], origin=(0.5, 0.0)) == pytest.approx(weight(model, [1.8]), 1e-3)

    def test_strides(self):
        ranges = [2.0] * 10
        summed = weight("likelihood_field", ranges, max_beams=3)
        assert summed == pytest.approx(1 + 3 * 0.55**3, rel=1e-4)
        assert weight("likelihood_field_prob", ranges, max_beams=6) == pytest.approx(0.55**5, 1e-4)

    def test_laser_limits_tighten_the_scans(self):
        limited = weight(
            "likelihood_field_prob", [2.0, 0.5, 6.0], laser_min_range=1.0, laser_max_range=5.0
        )
        assert limited == pytest.approx(0.6, rel=1e-4)

    def test_beam_skipping_drops_a_person_but_not_a_whole_scan(self):
        skipped = weight("likelihood_field_prob", [2.0, 2.0, 0.5], voters=AT_ORIGIN)
        assert skipped == pytest.approx(0.55**2, rel=1e-4)
        kept = weight("likelihood_field_prob", [0.5, 0.5], voters=AT_ORIGIN)
        assert kept == pytest.approx(0.05**2, rel=1e-4)


@pytest.mark.parametrize("copies", [1, 30])
def test_the_tempered_field_weighs_at_most_twelve_beams(copies, both_paths):
    points = np.tile(np.float32([[2.0, 1.9], [0.0, 0.0]]), copies)
    pair = math.log(1.0) + math.log(0.125 + 0.875 * math.exp(-0.5))
    expected = pair * min(copies, 6)
    assert tempered_log_likelihood(WALL, AT_ORIGIN, points)[0] == pytest.approx(expected, abs=1e-3)


def test_a_beam_just_behind_an_outer_wall_still_fits():
    cropped = GridMap(WALL.cells[:, :51], WALL.resolution, WALL.origin)
    behind = tempered_log_likelihood(cropped, AT_ORIGIN, np.float32([[2.1], [0.0]]))
    assert np.exp(behind[0]) == pytest.approx(0.05 + 0.95 * math.exp(-0.5), abs=1e-3)


@given(st.integers(0, 1000))
def test_distances_match_a_tree_search(seed):
    obstacles = np.random.default_rng(seed).random((61, 61)) < 0.004
    obstacles[30, 30] = True
    nearest, _ = cKDTree(np.argwhere(obstacles)).query(np.argwhere(obstacles | True))
    field = DistanceField(WALL, obstacles, 1.5)
    squares = field.squares[field.margin : -field.margin, field.margin : -field.margin]
    assert squares.ravel() == pytest.approx(np.minimum(nearest, 15) ** 2)


def test_rays_match_geometry_on_a_turned_map(both_paths):
    origin, pose = Pose(5.0, -1.0, 2.0), Pose(2.0, 2.5, 0.3)
    scan = scan_from(HALL, pose)
    cast = RayCaster(draw(HALL, origin)).cast_fan(
        np.array([origin.compose(pose)]), scan.bearings, 30
    )
    assert np.all(cast[0] <= scan.ranges + 1e-6)
    assert np.percentile(scan.ranges - cast[0], 90) < 0.08


def test_the_range_table_matches_the_caster_and_stays_within_its_budget(monkeypatch):
    grid_map = draw(HALL, Pose(5.0, -1.0, 2.0))
    monkeypatch.setattr(range_table, "_MAX_BYTES", 500_000)
    table = range_table.RangeTable(grid_map, 0, 4.0)
    assert table.codes.nbytes < 550_000
    rows, columns = np.nonzero(table.codes.min(axis=2) > 0)
    corner, side = Pose(*table.frame[:3]), 1 / math.hypot(*table.frame[3:])
    poses = [
        corner.compose(Pose((c + 0.5) * side, (r + 0.5) * side))
        for r, c in zip(rows, columns, strict=True)
    ]
    cast = RayCaster(grid_map).cast_fan(np.array(poses), np.radians(np.arange(0, 360, 3)), 4.0)
    assert np.mean(np.abs(table.codes[rows, columns] * table.step - cast) < 0.02) > 0.995


def sonar(measured, yaw=0.0, cone=0.5, limits=(0.1, 5.0), grid_map=WALL):
    columns = (np.array([value]) for value in (*limits, cone))
    sweep = SonarSweep(0.0, np.array([measured]), np.array([[0.0, 0.0, yaw]]), *columns)
    return SonarLikelihood(sweep, grid_map, Settings(sonar_exponent=1.0))


@pytest.mark.usefixtures("both_paths")
class TestSonar:
    @pytest.mark.parametrize(("cone", "incidence"), [(0.0, 48), (0.42, 36), (1.7, 0)])
    def test_the_echo_comes_from_the_nearest_point_in_the_cone(self, cone, incidence):
        ranges = np.arange(1.5, 3.5, 0.01)
        logs = [sonar(z, math.radians(48), cone)(AT_ORIGIN)[0] for z in ranges]
        expected = 1.95 / math.cos(math.radians(incidence))
        assert ranges[np.argmax(logs)] == pytest.approx(expected, abs=0.03)

    @pytest.mark.parametrize("measured", [5.0, 7.0, math.inf])
    def test_no_echo_is_never_an_obstacle(self, measured):
        towards_and_away = np.array([[-2.9, 0.0, 0.0], [0.0, 0.0, math.pi]])
        assert np.exp(sonar(measured)(towards_and_away)) == pytest.approx([0.6, 1.0])

    @pytest.mark.parametrize("measured", [math.nan, 0.0, 0.05, -1.0])
    def test_a_faulty_reading_says_nothing(self, measured):
        assert sonar(measured).empty

    def test_a_binary_detector_tells_near_from_far(self):
        near_and_far = np.array([[1.7, 0.0, 0.0], [0.0, 0.0, 0.0]])
        detected, clear = (sonar(z, limits=(0.5, 0.5))(near_and_far) for z in (-math.inf, math.inf))
        assert np.exp(detected) == pytest.approx([1.2, 0.08])
        assert np.exp(clear) == pytest.approx([0.6, 1.0])
