"""The node under load: too many scans, very many scans, and the price of its clouds."""

import os
import time
from itertools import cycle, islice

import numpy as np
import psutil
import pytest
from geometry_msgs.msg import PoseArray
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2
from support.localizer_node import Robot, is_near, pose_of, route, running, starting_at, to_and_fro

from pf_adaptive.localization import Pose
from pf_adaptive.ros._conversions import header_message, pose_message, serialized_poses
from pf_adaptive.ros._node import best_effort, optional_interface
from pf_adaptive.sensing.messages import status_from_message

pytestmark = pytest.mark.usefixtures("interfaces")
ParticleCloud = optional_interface("nav2_msgs/msg/ParticleCloud")
FRAMES = route()
EVERY_SCAN = {**starting_at(FRAMES[0].truth), "update_min_d": 0.0, "update_min_a": 0.0}
SOAK_SCANS = int(os.environ.get("PF_ADAPTIVE_SOAK_SCANS", 500))
OVERLOAD_SCANS = 300
BEHIND = "the filter is behind"


def test_ten_times_too_many_scans_drop_the_oldest_and_leave_latency_bounded(probe, start_node):
    """Pass -s to see the figures."""
    robot, frames, queue_size = Robot(probe), cycle(FRAMES[:3]), 5
    heavy = {"sample_size_rule": "fixed", "max_particles": 300_000, "max_beams": 270}
    lossy = {"queue_size": queue_size, "reliable_inputs": False}
    running(robot, start_node, {**EVERY_SCAN, **heavy, **lossy})
    period = np.median([each["update_ms"] for each in robot.drive(islice(frames, 5))]) / 1e4

    robot.statuses.clear()
    sent, began = [], time.monotonic()
    for frame in islice(frames, OVERLOAD_SCANS):
        sent.append(robot.send(frame))
        probe.spin(began + len(sent) * period - time.monotonic())
    probe.wait(lambda: "skipped" not in robot.drive([next(frames)])[0])

    def all_counted(values):
        return int(values["readings"]) + int(values["dropped_in_transport"]) > 5 + len(sent)

    during = [message.status[0] for message in robot.diagnostics]
    counts = robot.health(all_counted)
    assert any(BEHIND in text for text in [*(each.message for each in during), counts["message"]])
    answers = [
        (sent.index(message.header.stamp), status_from_message(message).get("skipped"))
        for message in robot.statuses
        if message.header.stamp in sent
    ]
    dropped = [index for index, reason in answers if reason == BEHIND]
    used = [index for index, reason in answers if not reason]
    assert int(counts["dropped_overload"]) >= len(dropped) > 0
    assert len(used) < len(sent) / 2
    assert dropped == sorted(dropped)

    # Measured in the node's own updates, so that a slow machine changes nothing: a scan that is
    # used is newer than all that were dropped before the update ahead of it ended.
    newest_dropped = outdated = -1
    for index, reason in answers:
        if reason == BEHIND:
            newest_dropped = index
        elif not reason:
            assert index > outdated
            outdated = newest_dropped
    assert set(range(len(sent) - queue_size + 1, len(sent))).isdisjoint(dropped)
    values = (pair for status in during for pair in status.values)
    latencies = [round(float(each.value)) for each in values if each.key == "latency_ms"]
    print(f"Update {1e4 * period:.0f} ms, {len(used)} scans used, latency {latencies} ms", counts)


def test_memory_stays_flat_in_a_soak_run(probe, start_node):
    """Set PF_ADAPTIVE_SOAK_SCANS=100000 for the full run, and pass -s to see its figures."""
    for kind, topic in [
        (PointCloud2, "amcl/particles"),
        (PoseArray, "amcl/particle_poses"),
        (ParticleCloud, "particle_cloud"),
    ]:
        probe.node.create_subscription(kind, topic, lambda _: None, best_effort(1), raw=True)
    robot, frames = Robot(probe), to_and_fro()
    process = psutil.Process(running(robot, start_node, EVERY_SCAN).process.pid)
    megabytes = []
    for _ in range(10):
        for _ in range(SOAK_SCANS // 100):
            batch = list(islice(frames, 10))
            stamps = [robot.send(frame) for frame in batch]
            assert is_near(pose_of(robot.answers(stamps[-1])[0]), batch[-1].truth, 0.3, 0.1)
            for messages in (robot.statuses, robot.poses, robot.tf, robot.diagnostics):
                messages.clear()
        megabytes.append(process.memory_info().rss / 1e6)
    print("MB after each tenth:", np.round(megabytes, 1), process.cpu_times())
    assert robot.health(lambda values: int(values["updates"]) == SOAK_SCANS)["errors"] == "0"
    assert max(megabytes) - megabytes[1] < 5


@pytest.mark.parametrize("frame", ["", "map", "é/map", "robot1/map"])
def test_clouds_that_are_serialized_by_hand_are_what_ros_reads(frame):
    header, poses = header_message(12.5, frame), np.random.default_rng(0).normal(size=(3, 3))
    expected = [pose_message(Pose(*each)) for each in poses]
    arrows = deserialize_message(serialized_poses(header, poses), PoseArray)
    cloud = deserialize_message(serialized_poses(header, poses, np.arange(3.0)), ParticleCloud)
    assert arrows.header == cloud.header == header
    assert [each.weight for each in cloud.particles] == [0, 1, 2]
    for read in (arrows.poses, [each.pose for each in cloud.particles]):
        for one, other in zip(read, expected, strict=True):
            assert one.position == other.position
            assert (one.orientation.z, one.orientation.w) == pytest.approx(
                (other.orientation.z, other.orientation.w)
            )


def test_after_a_stall_scans_do_not_overtake_their_transforms(probe, start_node):
    robot = Robot(probe)
    process = psutil.Process(running(robot, start_node, EVERY_SCAN).process.pid)
    robot.drive(FRAMES[:1])
    process.suspend()
    try:
        stamps = []
        for frame in FRAMES[1:6]:
            for _ in range(10):  # A second, and ten transforms, from scan to scan.
                robot.send_odometry(frame.odometry, robot.next_stamp())
            stamps.append(robot.send(frame))
    finally:
        process.resume()
    assert all(robot.answers(stamp)[0]["updated"] for stamp in stamps)
