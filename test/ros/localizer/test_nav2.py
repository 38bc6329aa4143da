"""The test's node plays Nav2's lifecycle manager, simple commander and transform listener."""

import os
import signal
import time
from itertools import pairwise

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Empty
from support.localizer_node import (
    LOCALIZER,
    QUICK,
    Robot,
    is_near,
    pose_of,
    route,
    running,
    stamp_at,
    starting_at,
)

from pf_adaptive.localization import GridMap, Pose
from pf_adaptive.ros._node import best_effort, optional_interface
from pf_adaptive.sensing.messages import cloud_from_message, pose_from_message, stamp_of

pytestmark = pytest.mark.usefixtures("interfaces")
BondStatus = optional_interface("bond/msg/Status")
ParticleCloud = optional_interface("nav2_msgs/msg/ParticleCloud")
SetInitialPose = optional_interface("nav2_msgs/srv/SetInitialPose")
BOND_TIMEOUT = 4.0


def bring_up(robot, beats):
    """Activate the node, and expect its bond within half the timeout, as the manager does."""
    beats.clear()
    assert robot.transition("activate")
    assert robot.state() == "active"
    return robot.probe.wait(lambda: beats, "the bond", timeout=BOND_TIMEOUT / 2)[0]


def pause(robot, beats):
    assert robot.transition("deactivate")
    robot.probe.wait(lambda: not beats[-1].active, "the end of the bond")


def test_manager_brings_the_node_up_pauses_resumes_and_resets_it(probe, start_node):
    beats, robot, frames = probe.listen(BondStatus, "bond"), Robot(probe), route()
    robot.send_map()
    node = start_node(LOCALIZER, {**QUICK, "autostart_node": False})
    assert robot.state() == "unconfigured"
    assert "autostart_node" in robot.health()["waiting_for"]
    assert robot.transition("configure")
    assert robot.state() == "inactive"

    # A pose that comes while the node is inactive is kept.
    probe.call(SetInitialPose, "set_initial_pose", pose=robot.pose_request(frames[0].truth))
    robot.send(frames[0])
    robot.health()
    assert beats + robot.statuses + robot.poses + robot.map_to_odom() == []

    first = bring_up(robot, beats)
    assert (first.id, first.active, first.heartbeat_timeout) == ("amcl", True, BOND_TIMEOUT)
    assert first.heartbeat_period == pytest.approx(0.1)
    robot.wait_until_ready()
    assert is_near(pose_of(robot.drive(frames[:4])[-1]), frames[3].truth)

    pause(robot, beats)
    said = len(beats), len(robot.statuses)
    robot.send(frames[4])
    robot.health(lambda values: "activation" in values["waiting_for"])
    assert (len(beats), len(robot.statuses)) == said

    second = bring_up(robot, beats)
    assert second.instance_id != first.instance_id
    assert is_near(pose_of(robot.drive(frames[5:8])[-1]), frames[7].truth)
    probe.wait(lambda: len(beats) > 10)
    assert {(each.instance_id, each.active) for each in beats} == {(second.instance_id, True)}
    assert min(np.diff([stamp_of(each.header) for each in beats])) > 0.09
    assert probe.node.count_publishers("/bond") == 1

    # After a reset the node resumes from its last pose.
    pause(robot, beats)
    assert robot.transition("cleanup")
    probe.wait(lambda: not probe.node.count_publishers("/amcl_pose"), "the publishers to go")
    assert robot.transition("configure")
    bring_up(robot, beats)
    robot.wait_until_ready()
    assert is_near(pose_of(robot.drive(frames[7:10])[-1]), frames[9].truth)

    assert robot.transition("active_shutdown")
    assert robot.state() == "finalized"
    probe.wait(lambda: not beats[-1].active, "the end of the bond")
    assert node.stop() == 0
    assert "Traceback" not in node.output


def test_cleanup_copies_the_pose_into_the_parameters_or_forgets_it(probe, start_node):
    robot, frames = Robot(probe), route()
    running(robot, start_node, starting_at(frames[0].truth))
    last = robot.drive(frames[:4])[-1]
    assert robot.transition("deactivate")
    assert robot.transition("cleanup")
    assert [robot.parameter(f"initial_pose.{name}") for name in Pose._fields] == list(pose_of(last))

    assert robot.set_parameter("set_initial_pose", False).successful
    assert robot.set_parameter("always_reset_initial_pose", True).successful
    assert robot.transition("configure")
    assert robot.transition("activate")
    assert robot.health(lambda values: "an initial pose" in values["waiting_for"])


def test_commander_repeats_the_initial_pose_until_amcl_pose_comes(probe, start_node):
    clouds = probe.listen(ParticleCloud, "particle_cloud", best_effort(100))
    points = probe.listen(PointCloud2, "amcl/particles")
    arrows = probe.listen(PoseArray, "amcl/particle_poses")
    robot, frames = Robot(probe, sensor_qos=best_effort()), route()
    running(robot, start_node, {"reliable_inputs": False, "max_published_poses": 50})
    assert robot.state() == "active"

    assert robot.drive(frames[:1])[0]["skipped"] == "waiting for an initial pose"
    assert robot.poses + clouds + robot.map_to_odom() == []
    robot.start_at(frames[0])
    for frame in frames[1:6]:
        stamp = robot.send(frame)
        (status,) = robot.answers(stamp)
    assert status["updated"]
    for messages in (robot.poses, clouds, points, arrows):
        probe.wait(lambda found=messages: found and found[-1].header.stamp == stamp)
        assert messages[-1].header.frame_id == "map"
    assert is_near(pose_from_message(robot.poses[-1]), frame.truth)
    assert is_near(robot.located(frame, stamp), pose_from_message(robot.poses[-1]), 1e-6, 1e-6)
    assert robot.map_to_odom()[-1].child_frame_id == "odom"
    variances = robot.poses[-1].pose.covariance[::7]
    assert (variances[[0, 1, 5]] > 0).all()
    assert not variances[2:5].any()

    assert len(clouds[-1].particles) == points[-1].width == status["particles"]
    assert {each.weight for each in clouds[-1].particles} == {1 / status["particles"]}
    assert len(arrows[-1].poses) == 50
    for message in (clouds[-1], points[-1], arrows[-1]):
        assert is_near(Pose(*cloud_from_message(message).mean()), frame.truth, 0.3, 0.1)

    # At rest only the transform goes on, with each scan's stamp.
    published = len(robot.poses)
    stamp = robot.send(frame)
    assert not robot.answers(stamp)[0]["updated"]
    assert is_near(robot.located(frame, stamp), frame.truth)
    assert len(robot.poses) == published
    probe.call(Empty, "request_nomotion_update")
    assert [each["updated"] for each in robot.drive([frame, frame])] == [True, False]

    reliable, lossy = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT
    volatile, kept = DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL
    writers = probe.node.get_publishers_info_by_topic
    readers = probe.node.get_subscriptions_info_by_topic
    for endpoints, wanted in [
        (writers("/amcl_pose"), (reliable, kept)),
        (writers("/particle_cloud"), (lossy, volatile)),
        (writers("/tf"), (reliable, volatile)),
        (writers("/bond"), (reliable, volatile)),
        (readers("/map"), (reliable, kept)),
        (readers("/scan"), (lossy, volatile)),
    ]:
        (qos,) = (each.qos_profile for each in endpoints if each.node_name == "amcl")
        assert (qos.reliability, qos.durability) == wanted


def test_services_start_the_filter_afresh(probe, start_node):
    robot, frames = Robot(probe), route()
    node = running(robot, start_node, {"scan_matching": False, "max_particles": 20_000})
    stamps = [robot.send(frame) for frame in frames[:4]]
    robot.answers(stamps[-1])

    # A pose of an earlier moment is moved by the odometry since.
    request = robot.pose_request(frames[0].truth, stamps[0], "/map", sigma=0.0)
    probe.call(SetInitialPose, "set_initial_pose", pose=request)
    expected = frames[0].truth.compose(frames[0].odometry.between(frames[4].odometry))
    assert expected.distance(frames[0].truth) > 0.5
    assert is_near(pose_of(robot.drive(frames[4:5])[0]), expected, 1e-6, 1e-6)

    probe.call(SetInitialPose, "set_initial_pose", pose=robot.pose_request(Pose(), frame="odom"))
    assert is_near(pose_of(robot.drive(frames[4:5])[0]), expected, 1e-6, 1e-6)
    assert "in frame 'odom', and must be in 'map'" in node.output

    probe.call(Empty, "reinitialize_global_localization")
    (status,) = robot.drive(frames[4:5])
    assert status["state"] in ("searching", "ambiguous")
    assert status["particles"] == 20_000


def test_heartbeats_go_on_while_a_large_map_is_prepared(probe, start_node):
    heard = []
    probe.node.create_subscription(
        BondStatus, "bond", lambda _: heard.append(time.monotonic()), 100
    )
    robot = Robot(probe)
    node = start_node(LOCALIZER, QUICK)
    probe.wait(lambda: heard, "the bond")
    cells = np.zeros((4_000, 12_000), np.int8)
    cells[::200] = cells[:, ::200] = 100
    robot.send_map(GridMap(cells, 0.05))
    robot.health(lambda values: "the map to be prepared" in values["waiting_for"])
    robot.wait_until_ready()
    assert max(later - earlier for earlier, later in pairwise([*heard, time.monotonic()])) < 4.0
    assert node.output.count("The map of 12000 × 4000 cells is ready") == 1
    node.process.terminate()
    assert os.wait4(node.process.pid, 0)[2].ru_maxrss * 1024 < 1e9


def test_a_killed_node_resumes_from_its_saved_pose(probe, start_node, tmp_path):
    robot, frames, saved = Robot(probe), route(), tmp_path / "amcl_saved_pose"
    parameters = {"initialize_at_saved_pose": True, "save_pose_rate": 10.0}
    node = running(robot, start_node, parameters)
    assert "Cannot start at the pose saved in" in node.output
    probe.call(SetInitialPose, "set_initial_pose", pose=robot.pose_request(frames[0].truth))
    last = robot.drive(frames[:12])[-1]
    probe.wait(lambda: saved.exists() and f"x: {last['x']}" in saved.read_text(), "the saved pose")
    assert node.stop(signal.SIGKILL) == -signal.SIGKILL

    robot.readiness.clear()
    running(robot, start_node, parameters)
    probe.wait(lambda: robot.scan.get_subscription_count() > 1 or robot.health())
    status = robot.drive(frames[11:12])[0]
    assert status["state"] == "tracking"
    assert is_near(pose_of(status), frames[11].truth)


def test_two_robots_in_two_namespaces_do_not_disturb_each_other(probe, start_node, tmp_path):
    beats = probe.listen(BondStatus, "/a/bond")
    robots = {name: Robot(probe, f"/{name}", tf_namespace=f"/{name}") for name in "ab"}
    routes = {"a": route(0), "b": route(1)}
    nodes = []
    for name, robot in robots.items():
        robot.send_map()
        remap = {"__ns": f"/{name}", "/tf": "tf", "/tf_static": "tf_static"}
        parameters = {**QUICK, **starting_at(routes[name][0].truth)}
        nodes.append(start_node(LOCALIZER, parameters, remap=remap))
    for robot in robots.values():
        robot.wait_until_ready()
    for step in range(8):
        for name, robot in robots.items():
            frame = routes[name][step]
            assert is_near(robot.located(frame, robot.send(frame)), frame.truth)
    exact = {stamp_at(0.1 * step).nanosec for step in range(1, 9)}
    for robot in robots.values():  # A slow update also has the last correction repeated.
        assert sum(each.header.stamp.nanosec in exact for each in robot.map_to_odom()) == 8

    probe.call(Empty, "/b/reinitialize_global_localization")
    assert robots["b"].transition("deactivate")
    (status,) = robots["a"].drive(routes["a"][8:9])
    assert "start" not in status
    assert is_near(pose_of(status), routes["a"][8].truth)
    assert len({(each.instance_id, each.active) for each in beats}) == 1
    assert [node.stop() for node in nodes] == [0, 0]
    saved = [(tmp_path / f"amcl_saved_pose.{name}").read_text() for name in robots]
    assert saved[0] != saved[1]
