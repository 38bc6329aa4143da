"""Slips, kidnapping, and knowing when the robot is lost."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import binary_fill_holes
from support.rooms import (
    ELSEWHERE,
    HALL,
    MAP,
    ROUTE,
    box,
    draw,
    drive,
    errors,
    outline,
    scan_from,
    started,
)

from pf_adaptive.divergence import knn_divergence
from pf_adaptive.localization import GridMap, Localizer, Pose, Settings
from pf_adaptive.localization.settings import reference_settings


@pytest.mark.parametrize("model", ["tempered_field", "likelihood_field"])
def test_a_carried_robot_is_flagged_and_recovered(model, both_paths):
    route = ROUTE[:6] + ELSEWHERE
    odometry = ROUTE[:6] + [ROUTE[5].compose(ELSEWHERE[0].between(pose)) for pose in ELSEWHERE]
    estimates = drive(started(laser_model_type=model), route, odometry)
    assert "lost" in [each.state for each in estimates]
    assert errors(estimates, route)[-4:].max() < 0.1
    assert estimates[-1].state == "tracking"


def test_a_robot_carried_at_rest_is_recovered():
    route = [ROUTE[0]] * 2 + [ELSEWHERE[0]] * 8
    assert errors(drive(started(), route, [Pose()] * 10), route)[-1] < 0.05


def test_the_reference_recovers_with_its_filter():
    route, odometry = ROUTE[:6] + ELSEWHERE, ROUTE[:18]
    reference = Localizer(MAP, reference_settings(Settings(), 50_000), np.random.default_rng(1))
    reference.start_at(route[0])
    ours, theirs = (
        drive(started(min_particles=20_000), route, odometry),
        drive(reference, route, odometry),
    )
    assert [each.state for each in ours] == [each.state for each in theirs]
    assert errors(ours, route)[-1] < 0.05
    assert abs(knn_divergence(theirs[-1].cloud, ours[-1].cloud).kld) < 0.2


@pytest.mark.parametrize("bad", ["elsewhere", "noise"])
def test_one_bad_scan_does_not_cost_the_track(bad):
    scans = [scan_from(HALL, pose) for pose in ROUTE]
    scans[8] = scan_from(HALL, ELSEWHERE[0])
    if bad == "noise":
        scans[8].ranges[:] = np.random.default_rng(0).uniform(0.2, 8, 180)
    estimates = drive(started(), scans=scans)
    assert errors(estimates)[8] < 0.5
    assert errors(estimates)[9:].max() < 0.03
    assert estimates[9].state != "lost"


def test_people_and_moved_furniture_are_ridden_out():
    scans = [scan_from(HALL[:-4] + box(5.6, 3.5, 6.6, 5.5), pose) for pose in ROUTE]
    for scan in scans:
        scan.ranges[20:74] = 0.6
    estimates = drive(started(), scans=scans)
    assert errors(estimates).max() < 0.05
    assert {each.state for each in estimates} == {"tracking"}


def test_a_jump_of_the_odometry_is_mended_at_once():
    odometry = ROUTE[:10] + [Pose(40.0, -9.0, 2.0).compose(pose) for pose in ROUTE[10:]]
    assert errors(drive(started(), odometry=odometry)).max() < 0.03


@pytest.mark.parametrize(
    "fault",
    [
        lambda step: Pose(),
        lambda step: Pose(-step.x, -step.y, step.yaw),
        lambda step: Pose(1.5, 0, 1),
    ],
    ids=["stuck", "backwards", "wild"],
)
def test_a_stretch_of_wrong_odometry_is_followed_by_the_scans(fault):
    odometry = [Pose()]
    for index, (before, after) in enumerate(pairwise(ROUTE)):
        step = before.between(after)
        odometry.append(odometry[-1].compose(fault(step) if 4 <= index < 18 else step))
    assert errors(drive(started(), odometry=odometry)).max() < 0.05


def test_a_robot_carried_among_people_is_recovered():
    route, last_errors = ROUTE[:6] + ELSEWHERE, []
    for seed in range(5):
        scans = [scan_from(HALL, pose) for pose in route]
        for scan, first in zip(
            scans, np.random.default_rng(seed).integers(126, size=18), strict=True
        ):
            scan.ranges[first:][:54] = 0.4
        last_errors.append(errors(drive(started(seed=seed), route, ROUTE, scans), route)[-4:].max())
    assert np.median(last_errors) < 0.05
    assert max(last_errors) < 0.25


def test_a_map_that_is_black_outside_the_walls_is_searched_like_any_other():
    walled = np.pad(MAP.cells, 200) == 100
    cells = np.where(binary_fill_holes(walled) & ~walled, 0, 100).astype(np.int8)
    black = GridMap(cells, MAP.resolution, MAP.origin.compose(Pose(-10.0, -10.0)))
    assert errors(drive(started(None, black), ROUTE[:4]), ROUTE[:4]).max() < 0.1
    in_the_black = started(Pose(-5.0, -5.0, 0.0), black, scan_matching=False)
    assert drive(in_the_black, ROUTE[:1])[0].fit < 0.2


def test_the_map_of_another_place_is_never_tracked():
    other = draw(outline((0, 0), (20, 0), (10, 17)))
    searched, given = (drive(started(start, other)) for start in (None, Pose(10.0, 3.0, 0.0)))
    assert "tracking" not in [each.state for each in searched + given]
    assert "lost" in [each.state for each in given]
