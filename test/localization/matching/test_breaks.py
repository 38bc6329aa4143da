"""What the scans alone take for a sign that the robot has been carried."""

import pytest
from support.rooms import HALL, box, path, scan_from

from pf_adaptive.localization import Pose, Settings
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_odometry import ScanOdometry
from pf_adaptive.localization.models.lidar import Beams

ROUTE = path(Pose(2.0, 1.5, 0.0), Pose(0.05), 40)


def last_motion(walls=HALL, shift=0.0, wheels_shift=0.0):
    """Drive calmly at 10 Hz. Only the last scan has these walls, and is shifted sideways (m)."""
    scans = ScanOdometry()
    for index, pose in enumerate(ROUTE):
        last = pose is ROUTE[-1]
        scan = scan_from(walls if last else HALL, pose.compose(Pose(0, last * shift)), rays=360)
        scans.follow(index / 10, pose.compose(Pose(0, last * wheels_shift)))
        motion = scans.witness("scan", Patches(Beams(scan, Settings())))
        assert last or not motion.broken
    return motion


@pytest.mark.parametrize(("length", "broken"), [(0.4, False), (3.0, True)], ids=["person", "stock"])
def test_a_sudden_change_is_a_break_only_beyond_a_passer_by(length, broken):
    assert last_motion([*HALL, *box(2.5, 0.3, 2.5 + length, 0.6)]).broken == broken


def test_a_step_that_no_robot_can_take_is_a_break_though_the_scans_join_up():
    assert last_motion(shift=0.5).broken


def test_the_same_step_of_the_wheels_alone_is_none():
    motion = last_motion(wheels_shift=0.5)
    assert not motion.broken
