"""A real robot's bag, played to the node as its drivers sent it."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from support.localizer_node import LOCALIZER, Robot, TFMessage, starting_at

from pf_adaptive.cli._main import main
from pf_adaptive.localization import Pose
from pf_adaptive.ros._node import latched
from pf_adaptive.sensing.messages import pose_from_message, stamp_of, status_from_message

TOLERANCE = 20.0  # So long that no backlog counts as one, and each scan gets its own transform.
START = Pose(6.44, -8.87, 1.70)


@pytest.mark.usefixtures("interfaces")
def test_the_turtlebot_4s_map_to_odom_agrees_with_localize(
    probe, start_node, shared_data, tmp_path
):
    pytest.importorskip("rosbags")
    folder = shared_data / "bags" / "turtlebot4"
    (file,), (map_file,) = folder.glob("*/*.db3"), folder.glob("*.yaml")
    start = ["--initial-pose", *map(str, START)]
    out = tmp_path / "offline"
    assert (
        main(["localize", str(file.parent), "--map", str(map_file), *start, "--out", str(out)]) == 0
    )
    offline = np.loadtxt(out / "trajectory.tum")

    robot = Robot(probe)
    robot.static = probe.node.create_publisher(TFMessage, "/tf_static", latched(10))
    parameters = {"autostart_node": True, "map_file": str(map_file), "reliable_inputs": True}
    parameters["transform_tolerance"] = TOLERANCE
    start_node(LOCALIZER, {**parameters, **starting_at(START), "random_seed": 1})
    robot.wait_until_ready()
    publishers = {"/scan": robot.scan, "/tf": robot.odometry, "/tf_static": robot.static}
    query = "SELECT name, data FROM messages JOIN topics ON topic_id = topics.id ORDER BY timestamp"
    with closing(sqlite3.connect(f"file:{file}?immutable=1", uri=True)) as bag:
        messages = [row for row in bag.execute(query) if row[0] in publishers]
    scans, odometry = 0, []
    for topic, data in messages:
        publishers[topic].publish(data)
        scans += topic == "/scan"
        probe.wait(lambda sent=scans: len(robot.statuses) > sent - 10, "the node to keep up")
        if topic == "/tf":
            for each in deserialize_message(data, TFMessage).transforms:
                if each.child_frame_id == "base_footprint":
                    odometry.append((stamp_of(each.header), *pose_from_message(each)[:2]))
    probe.wait(
        lambda: len(robot.statuses) >= scans - 1, "all but the last, which outlives odometry"
    )
    used = [each for each in robot.statuses if "skipped" not in status_from_message(each)]
    probe.wait(lambda: len(robot.map_to_odom()) >= len(used), "a transform for each")

    # Where Nav2 would find the robot: map→odom, then the bag's own odometry.
    times, xs, ys = np.array(odometry).T
    distances = []
    for transform in robot.map_to_odom():
        time = stamp_of(transform.header) - TOLERANCE
        for _, x, y in offline[np.abs(offline[:, 0] - time) < 1e-4, :3]:
            base = Pose(np.interp(time, times, xs), np.interp(time, times, ys))
            distances.append(pose_from_message(transform).compose(base).distance(Pose(x, y)))
    print(
        f"{len(distances)} scans: median {np.median(distances):.4f} m, most {max(distances):.4f} m"
    )
    assert len(distances) > 340
    assert max(distances) < 0.05
