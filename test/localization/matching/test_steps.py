"""The wheels say that the robot has driven 0.3 m, and the people around it that it stands."""

import pytest
from support.rooms import box, outline, scan_from

from pf_adaptive.localization import Pose, Settings
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.matching._steps import Expectation, Step, without_escort
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_scan import match_to_scan
from pf_adaptive.localization.models.lidar import Beams

SPREAD = Covariance.round(0.04, 0.02)


def view_among_people(walls, pose):
    for turn in range(8):
        centre = pose.compose(Pose(yaw=0.75 * turn + 0.3)).compose(Pose(1.1))
        corners = [centre.compose(Pose(yaw=0.52 * each)).compose(Pose(0.2)) for each in range(12)]
        walls = [*walls, *outline(*(corner[:2] for corner in corners))]
    return Patches(Beams(scan_from(walls, pose, rays=720), Settings()))


@pytest.mark.parametrize(
    ("walls", "driven"),
    [(box(-90, 0, 90, 4), 0.3), (box(0, 0, 6, 4), 0.3), (box(0, 0, 6, 4), 0.0)],
    ids=["plain corridor", "room", "spinning wheels"],
)
def test_only_distant_surfaces_can_overrule_the_wheels(walls, driven):
    earlier, later = (view_among_people(walls, Pose(3.0 + way, 2.0)) for way in (0.0, driven))
    standing = Step(0.0, match_to_scan(earlier, later, Pose(), SPREAD), 0.0, True)
    assert standing.joint.pose.x == pytest.approx(0.0, abs=0.05)
    step = without_escort(
        earlier, later, Expectation(Pose(0.3), SPREAD, Pose, 1.0, False), standing
    )
    assert step.joint.pose.x == pytest.approx(driven, abs=0.03)
    assert step.slipped == (not driven)
