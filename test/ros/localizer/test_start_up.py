"""What the node makes of its files and its surroundings when it starts."""

import pytest
from support.localizer_node import (
    LOCALIZER,
    QUICK,
    Robot,
    is_near,
    pose_of,
    route,
    running,
    scan_message,
    starting_at,
)
from support.nav2_files import nav2_params

from pf_adaptive.localization import Pose

FRAMES = route()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("laser_model_type: likelihood_feild", "Did you mean 'likelihood_field'?"),
        ("map_file: /nowhere/map.yaml", "/nowhere/map.yaml"),
        ("alpha1: [0.2", "parameters.yaml"),
    ],
)
def test_a_mistake_in_the_file_ends_the_node_with_one_line(start_node, tmp_path, content, cause):
    file = tmp_path / "parameters.yaml"
    file.write_text(f"amcl:\n  ros__parameters:\n    autostart_node: true\n    {content}\n")
    node = start_node(LOCALIZER, files=[file])
    assert node.process.wait(120) == 2
    (line,) = (each for each in node.output.splitlines() if each.startswith("error: "))
    assert cause in line
    assert "Traceback" not in node.output


@pytest.mark.usefixtures("interfaces")
def test_diagnostics_name_all_that_the_node_waits_for(probe, start_node):
    robot = Robot(probe)
    node = start_node(LOCALIZER, {**QUICK, "max_partciles": 100})

    def waits_for(text):
        return robot.health(lambda values: values["waiting_for"] == text)

    odometry = "odometry (TF from 'odom' to 'base_footprint', or the topic 'odom')"
    first = waits_for(f"a map, an initial pose, {odometry}")
    assert (first["level"], first["message"]) == (b"\1", f"waiting for {first['waiting_for']}")
    assert "Unknown parameter 'max_partciles'. Did you mean 'max_particles'?" in node.output
    robot.send_map()
    robot.wait_until_ready()
    robot.send_odometry(Pose(), robot.next_stamp())
    waits_for("an initial pose, a scan or a sonar reading")
    robot.initial_pose.publish(robot.pose_request(FRAMES[0].truth))
    stamp = robot.send(FRAMES[0], lambda frame, stamp: scan_message(frame.scan, stamp, "lidar"))
    waits_for("a transform from 'base_footprint' to 'lidar'")
    robot.mount({"lidar": Pose()})
    assert robot.answers(stamp)[0]["updated"]
    robot.health(lambda values: values["message"] == "tracking")


def test_without_tf_odometry_comes_from_its_topic_and_mounts_from_parameters(probe, start_node):
    robot = Robot(probe, tf=False)
    mounts = {"mount_frames": ["laser"], "mounts": [0.0, 0.0, 0.0]}
    running(robot, start_node, {**starting_at(FRAMES[0].truth), **mounts}, interfaces=False)
    assert is_near(pose_of(robot.drive(FRAMES[:6])[-1]), FRAMES[5].truth)


@pytest.mark.usefixtures("interfaces")
def test_a_nav2_parameter_file_loads_unchanged(probe, start_node, tmp_path):
    robot = Robot(probe)
    robot.send_map()
    node = start_node(LOCALIZER, files=[nav2_params(tmp_path, random_seed=1)])
    assert robot.transition("configure")
    assert robot.transition("activate")
    robot.wait_until_ready()
    assert robot.parameter("laser_model_type") == "likelihood_field"
    assert "parameter" not in node.output.lower()
    robot.start_at(FRAMES[0])
    statuses = robot.drive(FRAMES[1:10])
    assert all(each["particles"] <= 2000 for each in statuses)
    near = [is_near(pose_of(s), f.truth) for s, f in zip(statuses, FRAMES[1:], strict=False)]
    assert sum(near) >= 7  # With AMCL's wide models, a single pose may stray.
