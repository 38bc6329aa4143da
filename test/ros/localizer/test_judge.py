"""The node as the reference of an AMCL, whose poses the test sends."""

import json

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from support.localizer_node import is_near, pose_of, route

from pf_adaptive.localization import Pose
from pf_adaptive.ros._conversions import estimate_message, header_message

FRAMES = route()
TRACKING = (0.01, 0.01, 0.01)


@pytest.fixture
def follow(robot):
    """Sends a frame and AMCL's belief at it, and returns the reference's status."""
    poses = robot.probe.node.create_publisher(PoseWithCovarianceStamped, "their_pose", 10)
    robot.start_over({"leader_pose_topic": "their_pose", "scan_matching": False})

    def send(frame, variances=TRACKING, pose=None):
        header = header_message(robot.send(frame), "map")
        poses.publish(estimate_message(header, pose or frame.truth, np.diag(variances)))
        return robot.answers(header.stamp)[0]

    yield send
    robot.probe.node.destroy_publisher(poses)


def test_a_variance_that_is_rounded_below_zero_is_zero(robot, follow):
    status = follow(FRAMES[0], (-4e-12, 2e-13, -2e-16))
    assert is_near(pose_of(status), FRAMES[0].truth, 1e-3, 1e-3)
    assert "Ignored" not in robot.log()
    robot.initial_pose.publish(estimate_message(header_message(0.0, "map"), Pose(), -np.eye(3)))
    robot.probe.wait(lambda: "not negative" in robot.log())


@pytest.mark.parametrize("variances", [(240.0, 27.0, 6.0), (1.5, 1.5, 5.0)], ids=["hall", "room"])
def test_a_global_restart_is_followed_once(follow, variances):
    assert ["start" in follow(frame) for frame in FRAMES[:3]] == [True, False, False]
    status = follow(FRAMES[3], variances)
    assert json.loads(status["start"]) == [None, None]
    assert status["state"] != "tracking"
    # While AMCL searches, its pose leaps from one cluster to another.
    assert "start" not in follow(FRAMES[4], variances, Pose(40.0, 3.0))
    assert "start" not in follow(FRAMES[5])


def test_a_pose_set_through_amcls_service_is_followed_and_growing_doubt_is_not(follow):
    for frame, variance in zip(FRAMES, (0.01, 0.2, 1.0, 3.0, 0.01), strict=False):
        assert ("start" in follow(frame, (variance, variance, 0.05))) == (frame is FRAMES[0])
    elsewhere = FRAMES[5].truth.compose(Pose(3.0, 0.0, 1.0))
    assert is_near(pose_of(follow(FRAMES[5], pose=elsewhere)), elsewhere, 0.5, 0.3)
