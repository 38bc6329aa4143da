"""Which cells change, given poses and states that the tests choose."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import label
from support.remapping import along, gaps, obstacles
from support.rooms import HALL, MAP, ORIGIN, box, draw, outline, path, scan_from

from pf_adaptive._compiled import numpy_kernels
from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.commissioning.remapping._votes import count_votes
from pf_adaptive.evaluation.commissioning.remapping.changes import Changes
from pf_adaptive.evaluation.commissioning.remapping.redraw import redrawn
from pf_adaptive.evaluation.commissioning.remapping.survey import Survey, View
from pf_adaptive.localization import Estimate, Pose, Settings
from pf_adaptive.localization.deskew import travelled
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN

ROUTE = path(Pose(5.0, 1.0), Pose(0.2, 0.0), 30)
CRATE = box(7.5, 2.0, 8.5, 2.6)
FRONT = along(np.array([[7.5, 2.0, 8.5, 2.0]]))
WITH_CRATE = draw(HALL + CRATE)


def estimate(pose, state="tracking", radius=0.1, relocated_by=0.0):
    return Estimate(0.0, pose, np.eye(3), None, True, 0.0, 1.0, state, radius, 0, relocated_by)


def drive(survey, walls, route=ROUTE, sensor="scan", frame=ORIGIN, rays=360, **belief):
    for pose in route:
        scan = scan_from(walls, pose, rays=rays, mount=Pose(0.2, 0.1), sensor=sensor)
        survey.add(scan, pose, estimate(frame.compose(pose), **belief))


@pytest.fixture
def survey():
    return Survey(Settings())


def finished(survey, old=MAP):
    survey.finish()
    return redrawn(old, survey.lidars.values())


def test_a_crate_is_added_as_a_thin_line_and_listed(survey):
    drive(survey, HALL + CRATE)
    changes = Changes(MAP, new := finished(survey))
    assert new.origin == MAP.origin
    assert gaps(FRONT, obstacles(new)).max() < 0.06
    assert gaps(obstacles(new), obstacles(WITH_CRATE)).max() < 0.06
    assert changes.added.sum() <= (1.0 + 2 * 0.6) / 0.05 + 2
    (change,) = changes.figures()["changes"]
    assert change["kind"] == "added"
    assert [change["x"], change["y"], change["length"]] == pytest.approx([8, 2.15, 1.2], abs=0.1)
    fit = changes.fit(survey.lidars["scan"])
    assert fit["before"] < 0.95 < 0.999 < fit["after"]


def test_what_is_gone_is_removed_and_what_is_hidden_stays(survey):
    hidden = box(5.3, 3.5, 5.7, 4.5)  # Inside the pillar.
    drive(survey, HALL)
    new = finished(survey, draw(HALL + CRATE + hidden))
    assert np.array_equal(new.cells, draw(HALL + hidden).cells)


def test_rays_without_a_return_remove_nothing(survey):
    drive(survey, HALL[:1])
    assert np.array_equal(finished(survey, WITH_CRATE).cells, WITH_CRATE.cells)


def test_painted_grades_stay(survey):
    old = replace(MAP, cells=np.where(MAP.cells == FREE, 30, MAP.cells))
    drive(survey, HALL)
    assert np.array_equal(finished(survey, old).cells, old.cells)


@pytest.mark.parametrize("rays", [180, 1440])
def test_errors_of_the_pose_leave_the_walls_alone_even_where_rays_graze_them(survey, rays):
    rng = np.random.default_rng(rays)
    for pose in path(Pose(0.5, 0.25), Pose(0.2, 0.0), 30):
        off = Pose(*rng.normal((0.03, -0.04, 0.0), (0.01, 0.01, 0.002)))
        survey.add(scan_from(HALL, pose, rays=rays), pose, estimate(pose.compose(off)))
    assert np.array_equal(finished(survey).cells, MAP.cells)


@pytest.mark.parametrize("speed", [-0.2, 0.1, 0.2])
def test_a_passer_by_leaves_no_trace(survey, speed):
    for step, pose in enumerate(ROUTE):
        x = 8.0 + speed * (step - 15)
        drive(survey, HALL + box(x, 1.8, x + 0.4, 2.2), [pose])
    assert np.array_equal(finished(survey).cells, MAP.cells)


@pytest.mark.parametrize("stays", [slice(0, 25), slice(20, 30)])
def test_nor_does_someone_who_stands_for_part_of_the_drive(survey, stays):
    for pose in ROUTE:
        drive(survey, HALL + box(8.0, 1.8, 8.4, 2.2) * (pose in ROUTE[stays]), [pose])
    assert np.array_equal(finished(survey).cells, MAP.cells)


def test_many_scans_from_one_spot_count_once(survey):
    drive(survey, HALL + CRATE, [Pose(8.0, 1.0, 0.3 * step) for step in range(60)])
    with pytest.raises(InputError, match="Record while the robot drives"):
        survey.finish()


@pytest.mark.parametrize("old", [MAP, WITH_CRATE])
def test_one_lidar_cannot_outvote_another(survey, old):
    drive(survey, HALL + CRATE, ROUTE[10:19], sensor="low")
    drive(survey, HALL, ROUTE + ROUTE[::-1], sensor="high")
    assert gaps(FRONT, obstacles(finished(survey, old))).max() < 0.06


@pytest.mark.parametrize("belief", [{"state": "ambiguous"}, {"radius": 0.5}])
def test_scans_without_a_trusted_pose_do_not_count(survey, belief):
    drive(survey, HALL + CRATE, ROUTE[8:22], **belief)
    drive(survey, HALL, path(Pose(3.6, 4.0, 0.0), Pose(0.0, 0.05), 16))  # Behind the pillar.
    assert np.array_equal(finished(survey).cells, MAP.cells)


@pytest.mark.parametrize("ending", [{"relocated_by": 1.0}, {"state": "lost"}])
def test_the_end_of_a_track_that_proves_wrong_is_taken_back(survey, ending):
    drive(survey, HALL + CRATE, (ROUTE + ROUTE[::-1]) * 2, rays=180)
    drive(survey, HALL, ROUTE, frame=Pose(0.5, 0.5), rays=180)
    drive(survey, HALL, ROUTE[-1:], **ending)
    new = finished(survey)
    assert gaps(obstacles(new), obstacles(WITH_CRATE)).max() < 0.06
    assert gaps(FRONT, obstacles(new)).max() < 0.06


def test_a_long_track_counts_although_most_of_the_drive_is_unsure(survey):
    drive(survey, HALL + CRATE, (ROUTE + ROUTE[::-1]) * 2 + ROUTE, rays=180)
    drive(survey, HALL, ROUTE * 6, rays=8, state="ambiguous")
    assert gaps(FRONT, obstacles(finished(survey))).max() < 0.06


@pytest.mark.parametrize(
    ("belief", "reason"),
    [
        ({"state": "searching"}, "tracked in 0% of the scans"),
        ({"radius": 1.0}, "not found to within 0.3 m"),
        ({"relocated_by": 1.0}, "proved wrong"),
    ],
)
def test_a_robot_that_was_not_found_gives_the_reason(survey, belief, reason):
    drive(survey, HALL, ROUTE[:3], **belief)
    with pytest.raises(InputError, match=reason):
        survey.finish()


@pytest.mark.parametrize("frame", [ORIGIN, Pose(-4e5, 5e6, 2.0)])
def test_the_map_grows_on_its_own_grid(survey, frame):
    """The room reaches 2 m farther left and 1 m farther down than the old map."""
    old = draw(box(0, 0, 5, 4)[1:3], frame)
    old.cells[old.cells == FREE] = UNKNOWN
    room = outline((-2, -1), (5, -1), (5, 4), (-2, 4))
    loop = path(Pose(1.5, 0.0), Pose(0.2, 0.0, 0.13), 48)
    drive(survey, room, loop, frame=frame, rays=720)
    new = finished(survey, old)
    corner = np.array(old.origin.between(new.origin))
    assert corner == pytest.approx([-2, -1, 0], abs=0.051)
    assert corner / 0.05 == pytest.approx(np.rint(corner / 0.05), abs=1e-6)
    assert gaps(obstacles(old), obstacles(new)).max() < 1e-6
    walls = obstacles(draw(box(0, 0, 7, 5), frame.compose(Pose(-2, -1))))
    assert max(gaps(walls, obstacles(new))) < 0.11 > max(gaps(obstacles(new), walls))
    assert (new.cells[1:-1, 1:-1] == FREE).mean() > 0.99
    assert label(new.cells == FREE)[1] == 1


def test_rays_are_placed_when_there_are_no_wheels(survey):
    velocity, times = Pose(1.0, 0.0, 2.5), np.linspace(0.0, 0.1, 90)
    for step in range(26):
        pose = Pose(8.0, 1.0).compose(travelled(velocity, 0.1 * step))
        scans = [scan_from(HALL, pose.compose(travelled(velocity, t)), rays=90) for t in times]
        ranges = np.diagonal([each.ranges for each in scans])
        scan = replace(scans[0], stamp=0.1 * step, ranges=ranges, times=times)
        survey.add(scan, pose, estimate(pose))
    assert np.array_equal(finished(survey).cells, MAP.cells)


def test_memory_does_not_follow_the_length_of_the_drive():
    scans = [scan_from(HALL, pose, rays=720) for pose in ROUTE]

    def peak(laps):
        tracemalloc.start()
        survey = Survey(Settings())
        for scan, pose in list(zip(scans, ROUTE, strict=True)) * laps:
            survey.add(scan, pose, estimate(pose))
        assert (finished(survey).cells == OCCUPIED).any()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    short = peak(3)
    assert peak(12) < 1.1 * short  # The further scans alone would add 3 MB.


def test_votes_on_a_row_of_cells():
    views = [View(n, 2.5 + 5.5j, np.array([end + 5.5j])) for n, end in enumerate([8.5, 8.5, 14.5])]
    votes = count_votes([*views, views[-1]], (11, 20), 1.0, 100.0)
    assert votes.filled[5, 6:17].tolist() == [0, 2, 2, 2, 0, 0, 0, 1, 1, 1, 0]
    assert votes.empty[5, 6:17].tolist() == [3, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0]
    assert votes.returns[5, [8, 14]].tolist() == [2, 2]


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(0, 60), st.floats(1.5, 4.0))
def test_the_kernel_agrees_with_numpy(seed, rays, tolerance):
    rng = np.random.default_rng(seed)
    lidars, ends = (
        rng.uniform(low, 70 - low, (8, count, 2)) @ [1, 1j] for low, count in ((30, 1), (-20, rays))
    )
    views = [View(n // 2, lidars[n, 0], ends[n]) for n in range(8)]
    with numpy_kernels():
        expected = count_votes(views, (70, 75), tolerance, 24.0)
    assert np.array_equal(count_votes(views, (70, 75), tolerance, 24.0), expected)
