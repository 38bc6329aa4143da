"""Each kind of site that differs from its map, with exact truth, over several seeds."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pf_adaptive.localization import Localizer, Pose, Settings
from pf_adaptive.localization.settings import DIFFERENTIAL_MOTION
from pf_adaptive.simulation.sites.catalogue import site_drive

SEEDS = (0, 1)
# The filter's section of Nav2's stock parameter file differs from our defaults in these.
STOCK_NAV2 = {
    "robot_model_type": DIFFERENTIAL_MOTION,
    "laser_model_type": "likelihood_field",
    "max_particles": 2000,
}
cached_drive = cache(site_drive)


def follow(drive, scans=None, wheels=True, **parameters):
    settings = Settings(**{"max_particles": 1000, **parameters})
    localizer = Localizer(drive.grid_map, settings, np.random.default_rng(0))
    localizer.start_at(drive.start) if drive.start else localizer.start_global()
    estimates = [
        localizer.update(scan, odometry if wheels else None)
        for scan, odometry in zip(drive.scans[:scans], drive.odometry, strict=False)
    ]
    errors = [each.pose.distance(pose) for each, pose in zip(estimates, drive.truth, strict=False)]
    return estimates, np.array(errors)


def column(estimates, name):
    return np.array([getattr(each, name) for each in estimates])


def confidently_wrong(estimates, errors):
    tracking = column(estimates, "state") == "tracking"
    return int((tracking & (errors > column(estimates, "radius").clip(0.5))).sum())


@pytest.mark.parametrize(
    "site",
    [
        "restocked_50",
        "furniture_moved",
        "furniture_missing",
        "clutter",
        "drawn_plan",
        "glass",
        "unmapped",
        "crowd",
        "own_body",
        "odometry_leaps",
        "stuck_encoders",
    ],
)
def test_the_pose_stays_right(site):
    for seed in SEEDS:
        estimates, errors = follow(site_drive(site, seed))
        assert errors.max() < 0.5
        assert np.median(errors) < 0.15
        assert np.mean(column(estimates, "state") == "tracking") > 0.8


@pytest.mark.parametrize("seed", [1000, 1003])
def test_a_crowd_that_keeps_pace_is_not_taken_for_slipping_wheels(seed):
    """On these drives, the people alone would make the robot seem to stand."""
    assert follow(site_drive("crowd", seed))[1].max() < 1.0


@pytest.mark.parametrize("site", ["empty_hall", "hall_with_trailer", "corridor", "odometry_reset"])
def test_the_radius_grows_where_the_scans_do_not_hold_the_pose(site):
    for seed in SEEDS:
        estimates, errors = follow(site_drive(site, seed))
        radii = column(estimates, "radius")
        assert radii.max() > 4 * radii.min()
        assert np.mean(errors < radii) > 0.95
        assert errors.max() < 2.5
        assert confidently_wrong(estimates, errors) == 0


def test_amcls_models_give_the_same_poses_and_a_cloud_that_holds_them():
    drive = cached_drive("kidnapped_warehouse", 0)
    (ours, _), (stock, errors) = follow(drive), follow(drive, **STOCK_NAV2)
    assert column(stock, "pose") == pytest.approx(column(ours, "pose"))
    assert errors[-1] < 0.1
    assert Pose(*stock[-1].cloud.mean()).distance(drive.truth[-1]) < 1.0


def test_a_relocation_is_never_silent(caplog):
    found = 0
    for seed in range(4):
        drive = cached_drive("kidnapped_warehouse", seed)
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            estimates, errors = follow(drive)
        moves = np.hypot(*np.diff(column(estimates, "pose")[:, :2], axis=0).T)
        leaps = np.flatnonzero(moves > 1.0) + 1
        for index in leaps:
            assert estimates[index].relocations == estimates[index - 1].relocations + 1
            assert estimates[index].relocated_by == pytest.approx(moves[index - 1], abs=0.2)
            assert estimates[index].state != "tracking"
        assert caplog.text.count("Relocation") == estimates[-1].relocations >= len(leaps)
        found += errors[-1] < 0.1 and estimates[-1].state == "tracking"
    assert found >= 3


def test_a_global_start_among_restocked_aisles_is_confirmed_in_the_right_one():
    confirmed = 0
    for seed in range(4):
        estimates, errors = follow(site_drive("restocked_global", seed))
        assert confidently_wrong(estimates, errors) == 0
        confirmed += estimates[-1].state == "tracking"
    assert confirmed >= 3


def test_without_relocalization_a_carried_robot_is_lost_and_stays_put():
    for seed in SEEDS:
        drive = cached_drive("kidnapped_warehouse", seed)
        estimates, errors = follow(drive, drive.kidnapped_at + 60, relocalization=False)
        assert errors[: drive.kidnapped_at].max() < 0.1
        assert np.hypot(*np.diff(column(estimates, "pose")[:, :2], axis=0).T).max() < 1.0
        assert estimates[-1].state == "lost"


def test_a_parked_robot_stands_still_for_a_minute():
    for seed in SEEDS:
        drive = site_drive("parked", seed)
        scans = [replace(scan, stamp=i / 10) for i, scan in enumerate(4 * drive.scans)]
        estimates, _ = follow(replace(drive, scans=scans, odometry=4 * drive.odometry))
        assert np.ptp(column(estimates, "pose"), axis=0).max() < 0.003
        assert set(column(estimates, "state")) == {"tracking"}


def test_the_scans_stand_in_for_the_wheels():
    for seed in SEEDS:
        drive = site_drive("furniture_moved", seed)
        estimates, errors = follow(drive, 200, wheels=False)
        assert np.median(errors) < 0.03
        driven = drive.truth[0].between(drive.truth[199])
        assert estimates[0].odometry.between(estimates[-1].odometry).distance(driven) < 0.5
