"""Patches, and matching them to a map and to each other, against exact geometry."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.rooms import HALL, MAP, ROUTE, box, draw, scan_from

from pf_adaptive._compiled import all_compiled, numpy_kernels
from pf_adaptive.localization import Pose, Settings
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.matching.nearby import likely_steps, peaks_about
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_map import BASIN, match_to_map, scan_fit
from pf_adaptive.localization.matching.scan_to_scan import match_to_scan
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.tracking._evidence import Ground, view_outcomes

CORRIDOR = box(0, 0, 80, 2)


def beams_from(walls, pose, rng=None, reach=30.0, rays=360):
    scan = scan_from(walls, pose, rays=rays, mount=Pose(0.2, -0.1))
    noise = rng.normal(0, 0.01, rays) if rng else 0.0
    return Beams(replace(scan, ranges=scan.ranges + noise, range_max=reach), Settings())


def patches_from(*arguments, **named):
    return Patches(beams_from(*arguments, **named))


@pytest.mark.parametrize("rays", [180, 2000])
def test_a_room_has_its_walls_length_whatever_the_rays(rays, both_paths):
    patches = patches_from(box(0, 0, 5, 4), Pose(2, 2, 0), rays=rays)
    assert patches.length == pytest.approx(18, rel=0.05)
    top = patches.rows[(patches.rows[:, 1] > 1.99) & (np.abs(patches.rows[:, 0]) < 1.5)]
    assert len(top) > 10
    assert top[:, 2:4] == pytest.approx(np.tile([0, -1], (len(top), 1)), abs=1e-3)


def test_a_step_between_two_scans_is_found(both_paths):
    step = Pose(0.5, 0.1, 0.3)
    earlier, later = (patches_from(HALL, pose) for pose in (ROUTE[3], ROUTE[3].compose(step)))
    joint = match_to_scan(earlier, later, Pose(0.4, 0.0, 0.25), Covariance.round(0.1, 0.1))
    assert joint.pose == pytest.approx(step, abs=0.005)
    assert joint.conflict < 0.02
    assert (
        min(step.distance(each) + abs(each.yaw - 0.3) for each in likely_steps(earlier, later))
        < 0.25
    )


def test_scans_of_two_places_conflict(both_paths):
    earlier, later = (patches_from(HALL, pose) for pose in (ROUTE[3], Pose(7.0, 7.5, 2.0)))
    assert match_to_scan(earlier, later, Pose(), BASIN).conflict > 0.6


def test_far_posts_that_the_rays_pass_by_are_no_conflict(both_paths):
    posts = [
        wall for x in range(4, 24, 1) for y in (1, 5) for wall in box(x, y, x + 0.08, y + 0.08)
    ]
    views = [patches_from([*box(0, 0, 30, 6), *posts], Pose(x, 3, 0)) for x in np.arange(1, 3, 0.3)]
    for earlier, later in pairwise(views):
        assert match_to_scan(earlier, later, Pose(0.3), BASIN).contradicted < 1.0


@pytest.mark.parametrize("slant", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_a_plain_corridor_says_nothing_along_it(seed, slant):
    rng, turn = np.random.default_rng(seed), Pose(1.0, 0.0, slant)
    walls = [[turn.compose(Pose(*end))[:2] for end in wall] for wall in CORRIDOR]
    pose = turn.compose(Pose(40.0, 1.0, 0.0))
    earlier, later = (patches_from(walls, pose, rng, reach=8.0) for _ in range(2))
    joint = match_to_scan(earlier, later, Pose(0.3, 0.05, 0.0), BASIN)
    assert joint.pose == pytest.approx((0.3, 0.0, 0.0), abs=0.03)
    match = match_to_map(draw(walls), later, pose, BASIN)
    for covariance in (joint.covariance, match.covariance.turned(-slant)):
        assert covariance.xx > 0.7 * BASIN.xx
        assert covariance.yy < 0.05 * BASIN.yy


def test_a_pose_far_outside_the_basin_is_among_the_peaks(both_paths):
    guess = ROUTE[10].compose(Pose(1.0, -0.6, 0.4))
    peaks = peaks_about(MAP, patches_from(HALL, ROUTE[10]), guess, Covariance.round(0.7, 0.3))
    assert peaks[0] == pytest.approx(ROUTE[10], abs=0.12)


@pytest.mark.parametrize(
    ("wall", "second", "expected"),
    [(4, 9, (1, 0, 0, 0)), (3, 9, (0, 0, 1, 0)), (5, 9, (0, 0, 0, 0.9)), (5, 5, (0, 1, 0, 0.4))],
    ids=["hit", "short", "through", "behind"],
)
def test_each_outcome_of_a_view(wall, second, expected, both_paths):
    """Walls are mapped 4 m and ``second`` metres ahead. A crossing at 4 m of 5 counts 0.8."""
    grid_map = draw([*box(0, 0, 10, 10), ((4, 0), (4, 10)), ((second, 0), (second, 10))])
    patches = patches_from([((wall, 4), (wall, 6))], Pose(0.0, 5.0, 0.0))
    assert view_outcomes(grid_map, patches, Pose(0.0, 5.0, 0.0)) == pytest.approx(
        expected, abs=0.04
    )


def test_ground_counts_once(both_paths):
    ground, patches = Ground(), patches_from(CORRIDOR, Pose(40.0, 1.1, 0.0), reach=8.0, rays=2000)
    shares = [ground.enter(patches, Pose(x, 0.0, 0.0)) for x in (0.0, 0.0, 4.0, 2.0)]
    assert shares == pytest.approx([1.0, 0.0, 0.25, 0.0], abs=0.04)


@pytest.mark.skipif(not all_compiled(), reason="the kernels are not compiled")
@given(st.integers(0, 2**31), st.booleans())
def test_the_kernels_agree_with_numpy(seed, mirrored):
    origin = Pose(3.0, -2.0, 0.7)
    grid_map, rng = draw(HALL, origin), np.random.default_rng(seed)
    pose, step = Pose(2, 2, rng.uniform(-3, 3)), Pose(*rng.normal(0, (0.05, 0.05, 0.02)))
    beams = [beams_from(HALL, each, rng, reach=9.0) for each in (pose, pose.compose(step))]
    for each in beams if mirrored else ():
        each.ends[:, : each.count] = each.ends[:, : each.count][:, ::-1].copy()

    def figures():
        earlier, later = map(Patches, beams)
        joint = match_to_scan(earlier, later, Pose(), BASIN)
        match = match_to_map(grid_map, later, origin.compose(pose), BASIN, face=0.01)
        precise = [*later.rows.ravel(), *later.view, *joint.pose, *match.pose, *match[3:]]
        precise += [math.sqrt(each) for each in (*joint.covariance[:3], *match.covariance[:3])]
        shares = [joint.conflict, joint.joined / 100, match.fit]
        shares += [*view_outcomes(grid_map, later, match.pose)]
        return precise, [*shares, scan_fit(grid_map, beams[1], match.pose)]

    compiled = figures()
    with numpy_kernels():
        plain = figures()
    assert compiled[0] == pytest.approx(plain[0], abs=1e-3)
    assert compiled[1] == pytest.approx(plain[1], abs=0.03)
