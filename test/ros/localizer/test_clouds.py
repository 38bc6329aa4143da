"""A 3-D lidar that sees floor, ceiling and tables, given to the node over DDS."""

import numpy as np
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from support import drives
from support.evaluation_bags import STORE
from support.localizer_node import pose_of, starting_at
from support.rooms import MAP

from pf_adaptive.ros._node import best_effort, reliable
from pf_adaptive.sensing.messages import stamp_of, status_from_message

INPUTS = {"base_frame_id": "base_link", "cloud_topics": ["points"]}


def errors_over_dds(robot, drive, entries, sensor):
    """Play the entries to a fresh filter, and return the metres by which each reading is off."""
    robot.start_over({**INPUTS, **starting_at(drive.pose(drives.EPOCH + 0.25))}, MAP)
    robot.probe.wait(sensor.get_subscription_count, "a reader of the sensor")
    publishers = {"/tf": robot.odometry, "/tf_static": robot.static}
    sent = 0
    for _, topic, message in sorted(entries, key=lambda entry: entry[0]):
        data = bytes(STORE.serialize_cdr(message, message.__msgtype__))
        publishers.get(topic, sensor).publish(data)
        sent += topic not in publishers
        robot.probe.wait(lambda sent=sent: len(robot.statuses) >= sent - 1, "the node to keep up")
    robot.probe.wait(lambda: len(robot.statuses) == sent, "the last status")
    statuses = [status_from_message(each) for each in robot.statuses]
    assert [each["skipped"] for each in statuses if "skipped" in each] == []
    truths = [drive.pose(stamp_of(each.header)) for each in robot.statuses]
    return [pose_of(each).distance(truth) for each, truth in zip(statuses, truths, strict=True)]


def test_a_3d_lidar_tracks_as_well_as_a_flat_one(robot):
    drive, lidar = drives.Drive(seconds=2.5), drives.Lidar(noise=0.01, tables=True)
    odometry = drive.odometry(scale=1.05, noise=0.02)
    points = robot.probe.node.create_publisher(PointCloud2, "points", reliable(100))
    flat = errors_over_dds(robot, drive, odometry + drive.scans(lidar), robot.scan)
    solid = errors_over_dds(robot, drive, odometry + drive.clouds(lidar), points)
    robot.probe.node.destroy_publisher(points)
    assert np.median(solid) < np.median(flat) + 0.01
    assert max(solid) < 0.1


def test_clouds_are_taken_reliably_if_and_only_if_the_driver_offers_that(robot):
    robot.start_over({**INPUTS, "reliable_inputs": False})
    node = robot.probe.node

    def asked():
        return [
            each.qos_profile.reliability for each in node.get_subscriptions_info_by_topic("/points")
        ]

    for qos, policy in [
        (reliable(), ReliabilityPolicy.RELIABLE),
        (best_effort(), ReliabilityPolicy.BEST_EFFORT),
    ]:
        driver = node.create_publisher(PointCloud2, "points", qos)
        robot.probe.wait(lambda policy=policy: asked() == [policy], "the subscription to follow")
        robot.statuses.clear()
        robot.probe.wait(lambda driver=driver: driver.publish(PointCloud2()) or robot.statuses)
        assert robot.statuses[0].status[0].message == "malformed"
        node.destroy_publisher(driver)
    assert robot.log().count("Dropped a cloud message") == 1
