"""A robot that has a lidar and no wheel odometry."""

from itertools import accumulate, pairwise

import numpy as np
from std_srvs.srv import Empty
from support.localizer_node import is_near, pose_of, scan_message, starting_at
from support.rooms import HALL, MAP, scan_from

from pf_adaptive.localization import Pose
from pf_adaptive.sensing.messages import pose_from_message

# From rest, at 1 m/s² up to 0.8 m/s.
STEPS = [Pose(0.01 * min(tick, 8), 0.0, 0.0005 * min(tick, 8)) for tick in range(29)]
ROUTE = list(accumulate(STEPS, Pose.compose, initial=Pose(1.5, 1.5, 0.0)))
START = starting_at(ROUTE[0])
NO_WHEELS = {**START, "wheel_odometry": False}


def send_scan(robot, truth):
    stamp = robot.next_stamp()
    robot.scan.publish(scan_message(scan_from(HALL, truth, rays=360), stamp))
    return stamp


def drive(robot, route):
    return [robot.answers(send_scan(robot, truth))[0] for truth in route]


def odom_to_base(robot):
    sent = (each for message in robot.tf for each in message.transforms)
    return [each for each in sent if each.header.frame_id == "odom"]


def test_the_node_sends_a_continuous_odom_to_base_even_across_a_restart(robot):
    robot.start_over(NO_WHEELS, MAP)
    statuses = drive(robot, ROUTE[:15])
    robot.probe.call(Empty, "reinitialize_global_localization")
    statuses += drive(robot, ROUTE[15:])
    assert is_near(pose_of(statuses[14]), ROUTE[14], 0.05, 0.02)
    correction = robot.correction(robot.statuses[-1].header.stamp)

    sent = odom_to_base(robot)
    assert [each.header.stamp for each in sent] == [each.header.stamp for each in robot.statuses]
    assert {each.child_frame_id for each in sent} == {"base_footprint"}
    odometry = [pose_from_message(each) for each in sent]
    steps = [one.between(other) for one, other in pairwise(odometry)]
    for step, truth in zip(steps, STEPS, strict=True):
        assert is_near(step, truth, 0.03, 0.01)
    located = correction.compose(odometry[-1])
    np.testing.assert_allclose(located, pose_of(statuses[-1]), atol=1e-6)
    assert "Another node" not in robot.log()

    robot.send_odometry(Pose(), robot.next_stamp())
    robot.health(lambda values: "Another node also sends the transform" in values["message"])


def test_it_never_does_so_unasked(robot):
    robot.start_over(START, MAP)
    stamps = [send_scan(robot, truth) for truth in ROUTE[:15]]
    assert robot.answers(stamps[0])[0]["skipped"] == "no transform"
    robot.health(lambda values: values["waiting_for"].startswith("odometry"))
    assert robot.tf == []
