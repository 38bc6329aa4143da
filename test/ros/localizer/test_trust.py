"""How the node tells a robot whether, and how far, it may trust the pose."""

import math
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Empty
from support.localizer_node import is_near, pose_of, route, starting_at
from visualization_msgs.msg import Marker

from pf_adaptive.ros._node import best_effort
from pf_adaptive.sensing.messages import pose_from_message

FRAMES = route()
START = starting_at(FRAMES[0].truth)


def carried_away():
    """The frames after the robot was lifted at ``FRAMES[2]`` and put down over 5 m away."""
    far = next(i for i, each in enumerate(FRAMES) if each.truth.distance(FRAMES[2].truth) > 5)
    origin = FRAMES[2].odometry.compose(FRAMES[far].odometry.inverse())
    frames = route(0, 80)[far : far + 40]
    return [replace(each, odometry=origin.compose(each.odometry)) for each in frames]


def told(robot, key):
    pairs = (pair for message in robot.diagnostics for pair in message.status[0].values)
    return [each.value for each in pairs if each.key == key]


def changes(values):
    return [value for value, _ in groupby(values)]


def test_the_radius_is_in_the_status_the_diagnostics_and_a_circle(robot):
    circles = robot.probe.listen(Marker, "amcl/radius_marker")
    robot.start_over(START)
    status = robot.drive(FRAMES[:5])[-1]
    assert 0 < status["radius"] < 1
    values = robot.health(lambda values: values["readings"] == "5")
    assert (float(values["radius"]), values["relocations"]) == (status["radius"], "0")

    stamp = robot.statuses[-1].header.stamp
    (circle,) = robot.probe.wait(lambda: [each for each in circles if each.header.stamp == stamp])
    assert (circle.type, circle.header.frame_id) == (Marker.LINE_STRIP, "map")
    assert is_near(pose_from_message(circle), pose_of(status), 1e-9, 1e-9)
    points = np.array([(each.x, each.y) for each in circle.points])
    np.testing.assert_allclose(np.hypot(*points.T), status["radius"])
    around = np.unwrap(np.arctan2(points[:, 1], points[:, 0]))
    assert around[-1] - around[0] == pytest.approx(math.tau)
    assert circle.color.g > circle.color.r


def test_every_change_of_state_reaches_the_diagnostics_however_brief(robot):
    robot.start_over({**START, "max_particles": 20_000})
    robot.drive(FRAMES[:3])
    robot.health(lambda values: values.get("state") == "tracking")
    statuses = []
    for _ in range(3):  # Far more changes than the diagnostics' one a second would show.
        robot.probe.call(Empty, "reinitialize_global_localization")
        statuses += robot.drive([replace(FRAMES[2], scan=blind(FRAMES[2].scan))])
        statuses += robot.drive([FRAMES[3], FRAMES[4], FRAMES[3], FRAMES[2]] * 2)
    states = changes(["tracking", *(each["state"] for each in statuses)])
    assert len(states) > 3
    robot.probe.wait(lambda: changes(told(robot, "state")) == states, "each state", timeout=10)


def blind(scan):
    return replace(scan, ranges=np.full_like(scan.ranges, np.inf))


@pytest.mark.parametrize("relocalization", [True, False])
def test_a_carried_robot_is_relocated_aloud_unless_that_is_forbidden(robot, relocalization):
    robot.start_over({**START, "max_particles": 20_000})
    statuses, frames = robot.drive(FRAMES[:3]), carried_away()
    healthy = robot.health(lambda values: values["readings"] == "3")
    assert (healthy["message"], healthy["level"]) == ("tracking", b"\0")
    assert float(healthy["fit"]) > 0.9
    assert robot.set_parameter("relocalization", relocalization).successful
    robot.diagnostics.clear()
    statuses += robot.drive(frames)
    last = statuses[-1]
    assert "lost" in {each["state"] for each in statuses}
    robot.probe.wait(lambda: "lost" in told(robot, "state"), "the alarm")
    alarms = [each.status[0] for each in robot.diagnostics if "lost" in each.status[0].message]
    assert {each.level for each in alarms} == {b"\2"}
    robot.health(lambda values: values["relocations"] == str(last["relocations"]))
    leap = max(pose_of(one).distance(pose_of(other)) for one, other in pairwise(statuses))
    if relocalization:
        assert is_near(pose_of(last), frames[-1].truth)
        assert robot.log().lower().count("relocat") == last["relocations"] >= 1
    else:
        assert (last["relocations"], leap < 2.0) == (0, True)
        assert last["state"] != "tracking"


def test_a_best_effort_initial_pose_is_taken(robot):
    robot.start_over()
    publisher = robot.probe.publisher(PoseWithCovarianceStamped, "initialpose", best_effort())
    for _ in range(50):  # Best effort may lose the first few.
        publisher.publish(robot.pose_request(FRAMES[0].truth))
        if "skipped" not in (status := robot.drive(FRAMES[:1])[0]):
            break
        robot.probe.spin(0.1)
    assert is_near(pose_of(status), FRAMES[0].truth)
    robot.probe.node.destroy_publisher(publisher)


def test_odometry_under_another_topic_is_named(robot):
    publisher = robot.probe.node.create_publisher(Odometry, "wheels/odom", 1)
    robot.start_over()
    robot.health(lambda values: "set odom_topic to /wheels/odom" in values["message"])
    robot.probe.node.destroy_publisher(publisher)
