"""What Nav2's transform listeners get from the node."""

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from std_srvs.srv import Empty
from support.localizer_node import (
    TFMessage,
    is_near,
    pose_of,
    route,
    scan_message,
    stamp_at,
    starting_at,
)

from pf_adaptive.ros._conversions import header_message, transform_message
from pf_adaptive.sensing.messages import pose_from_message
from pf_adaptive.sensing.transforms import Transform

FRAMES = route()
START = starting_at(FRAMES[0].truth)
SLOW = {"sample_size_rule": "fixed", "max_beams": 270, "update_min_d": 0.0, "update_min_a": 0.0}


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


def matrix(message):
    at, turn, result = message.transform.translation, message.transform.rotation, np.eye(4)
    result[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    result[:3, 3] = at.x, at.y, at.z
    return result


def test_the_height_roll_and_pitch_of_odometry_cancel(robot):
    robot.start_over(START)
    for step, frame in enumerate(FRAMES[:4], start=1):
        stamp, (x, y, yaw) = robot.next_stamp(), frame.odometry
        turn = Rotation.from_euler("ZYX", [yaw, 0.02 * step, -0.03 * step]).as_quat()
        base = Transform((x, y, 0.5 * step), tuple(turn))
        odometry = transform_message(header_message(stamp, "odom"), "base_footprint", base)
        robot.odometry.publish(TFMessage(transforms=[odometry]))
        robot.scan.publish(scan_message(frame.scan, stamp))
        pose = pose_of(robot.answers(stamp)[0])
        robot.located(frame, stamp)
        level = np.eye(4)
        level[:3, :3], level[:2, 3] = Rotation.from_euler("z", pose.yaw).as_matrix(), pose[:2]
        located = matrix(robot.map_to_odom()[-1]) @ matrix(odometry)
        np.testing.assert_allclose(located, level, atol=1e-9)
        assert is_near(pose, frame.truth)


@pytest.mark.parametrize("cause", ["backlog", "search"])
def test_map_to_odom_stays_current_while_the_filter_is_behind(robot, cause):
    """The filter needs tenths of a second, and the transform is post-dated by a twentieth."""
    robot.start_over({**START, "transform_tolerance": 0.05})
    robot.drive(FRAMES[:3])
    if cause == "search":
        robot.probe.call(Empty, "reinitialize_global_localization")
    scans, particles = (8, 400_000) if cause == "backlog" else (1, 2_000_000)
    plain = {"max_particles": particles, "scan_matching": False}
    assert robot.set_parameters({**SLOW, **plain}).successful
    stamps = [robot.send(FRAMES[2 + step % 2]) for step in range(scans)]
    until = nanoseconds(stamps[-1]) + 50_000_000

    def sent():
        return [nanoseconds(each.header.stamp) for each in robot.map_to_odom()]

    robot.probe.wait(lambda: until - 1 in sent() or until in sent(), "the transform")
    assert until - 1 in sent()
    held = robot.map_to_odom()[sent().index(until - 1)]
    assert is_near(pose_from_message(held).compose(FRAMES[2].odometry), FRAMES[2].truth, 0.4, 0.2)

    # The reading's own correction still follows.
    robot.probe.wait(lambda: until in sent(), "the correction")
    assert (np.diff(sent()) > 0).all()


def test_a_reading_gets_its_odometry_out_of_a_stream_of_other_transforms(robot):
    robot.start_over({**START, "reliable_inputs": False})
    robot.drive(FRAMES[:1])
    for frame in FRAMES[1:4]:
        stamp = robot.next_stamp()
        robot.scan.publish(scan_message(frame.scan, stamp))
        wheel = transform_message(header_message(stamp, "base_footprint"), "wheel", Transform())
        for _ in range(10):
            robot.odometry.publish(TFMessage(transforms=[wheel]))
            robot.probe.spin(0.005)
        robot.send_odometry(frame.odometry, stamp)
        assert is_near(robot.located(frame, stamp), frame.truth)


def test_simulated_time_is_followed(robot):
    robot.start_over()
    assert robot.set_parameter("use_sim_time", True).successful
    clock = robot.probe.publisher(Clock, "/clock")
    for now in (stamp_at(5.0), stamp_at(9.0)):
        robot.health(lambda _, now=now: clock.publish(Clock(clock=now)) or True)
        robot.probe.wait(lambda now=now: robot.diagnostics[-1].header.stamp == now)
    assert robot.set_parameter("use_sim_time", False).successful
    robot.probe.node.destroy_publisher(clock)
