"""``robot.launch.py``: the localizer in AMCL's place, with a monitor, or the monitor alone."""

from itertools import islice

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Bool, Float64
from support.localizer_node import OFFICE, Robot, is_near, route, stamp_at, to_and_fro
from support.nav2_files import map_file, nav2_params
from support.scenarios import LAUNCH, RUN, needs_launch

from pf_adaptive import InputError
from pf_adaptive.cli._main import main
from pf_adaptive.filtering.resampling import multinomial
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.localization import Localizer
from pf_adaptive.ros._conversions import estimate_message, header_message, serialized_poses
from pf_adaptive.ros._node import best_effort, latched, optional_interface
from pf_adaptive.scenarios.real_robot_plan import real_robot_plan

FRAMES = route()
SMALL = ("reference_particles:=5000", "reliable_inputs:=true")


def wait_for_readiness(probe, *nodes):
    for node in nodes:
        said = probe.listen(Bool, f"{node}/ready", latched())
        probe.wait(lambda found=said: found and found[-1].data, f"the readiness of {node}")


@pytest.mark.parametrize(
    "command", [(*RUN, "robot"), pytest.param((*LAUNCH, "robot.launch.py"), marks=needs_launch)]
)
def test_a_nav2_robot_is_localized_and_monitored(
    command, probe, start_run, interfaces, environment, tmp_path
):
    robot = Robot(probe, "/tb1", tf_namespace="/tb1")
    maps = probe.listen(OccupancyGrid, "/tb1/map", latched())
    divergences = probe.listen(Float64, "/tb1/monitor/amcl/kld")
    files = (f"params_file:={nav2_params(tmp_path)}", f"map:={map_file(tmp_path, OFFICE)}")
    words = ("namespace:=tb1", "monitor:=true", "scan_matching:=false", *files, *SMALL)
    run = start_run(*words, command=command, environment=environment, interfaces=True)
    wait_for_readiness(probe, "/tb1/amcl", "/tb1/reference", "/tb1/monitor")
    probe.wait(lambda: robot.scan.get_subscription_count() == 2)
    robot.start_at(FRAMES[0])

    for frame in islice(to_and_fro(), 500):
        assert is_near(robot.located(frame, robot.send(frame)), frame.truth, 0.5, 0.2)
        probe.spin(0.05)
        if len(divergences) >= 6:
            break
    # A reference that was a reading ahead, or had other models, would be nats away.
    assert abs(np.median([each.data for each in divergences])) < 0.5
    assert np.array_equal(probe.wait(lambda: maps)[0].data, OFFICE.cells.ravel())
    assert probe.node.count_publishers("/tb1/amcl_pose") == 1
    assert probe.node.count_publishers("/tf") == 0

    run.press_ctrl_c()
    assert run.finish() == 0
    assert run.strays == []
    assert "unknown" not in run.output.lower()
    assert run.summary["filters"]["amcl"]["peak_particles"] <= 2000
    assert run.summary["reference"]["final_particles"] == 5000


def test_a_running_amcl_is_judged_by_its_late_resampled_clouds(
    probe, start_run, interfaces, tmp_path
):
    """The test plays AMCL, first as it should be and then with its cloud a metre off."""
    robot, params = Robot(probe), nav2_params(tmp_path)
    robot.send_map()
    kind = optional_interface("nav2_msgs/msg/ParticleCloud")
    clouds = probe.node.create_publisher(kind, "particle_cloud", best_effort())
    poses = probe.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", latched())
    divergences = probe.listen(Float64, "monitor/particle_cloud/kld")
    run = start_run("robot", "judge:=amcl", f"params_file:={params}", *SMALL, interfaces=True)
    wait_for_readiness(probe, "reference", "monitor")
    probe.wait(lambda: robot.scan.get_subscription_count() and poses.get_subscription_count() == 3)

    rng, frames = np.random.default_rng(0), to_and_fro()
    amcl = Localizer(OFFICE, load_settings(params, ["scan_matching:=false"])[0], rng)
    amcl.start_at(FRAMES[0].truth)

    def scores(shift):
        divergences.clear()
        for frame in islice(frames, 500):
            stamp, estimate = robot.send(frame), amcl.update(frame.scan, frame.odometry)
            if estimate.updated:
                header = header_message(stamp, "map")
                drawn = estimate.cloud.states[multinomial(estimate.cloud.weights, 1000, rng)]
                late = header_message(stamp_at(robot.now + 0.04), "map")
                clouds.publish(serialized_poses(late, drawn + shift, np.full(1000, 1e-3)))
                poses.publish(estimate_message(header, estimate.pose, estimate.covariance))
            probe.spin(0.1)
            if len(divergences) >= 6:
                return np.array([each.data for each in divergences])
        raise AssertionError("too few clouds were scored")

    assert abs(np.median(scores(0.0))) < 0.5
    probe.wait(lambda: scores(np.array([1.0, 1.0, 0.0])).min() > 2.0, "the fault to show")
    assert set(run.look()) == {"reference", "monitor"}
    assert robot.map_to_odom() == []
    run.press_ctrl_c()
    assert run.finish() == 0
    assert list(run.summary["filters"]) == ["particle_cloud"]


BRINGUP = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import PushRosNamespace
from launch_ros.substitutions import FindPackageShare

def generate_launch_description():
    file = PathJoinSubstitution([FindPackageShare("pf_adaptive"), "launch", "robot.launch.py"])
    arguments = {"namespace": "tb1", "autostart": "False", "use_composition": "True"}
    localization = IncludeLaunchDescription(file, launch_arguments=arguments.items())
    driver = ExecuteProcess(cmd=["sleep", "1000"])
    return LaunchDescription([driver, GroupAction([PushRosNamespace("tb1"), localization])])
"""


@needs_launch
def test_a_bringup_that_includes_it_manages_the_node_and_outlives_it(
    probe, start_run, interfaces, environment, tmp_path
):
    (tmp_path / "robot.launch.py").write_text(BRINGUP)
    robot = Robot(probe, "/tb1", tf_namespace="/tb1")
    command = ("ros2", "launch", tmp_path / "robot.launch.py", "their_argument:=1")
    run = start_run(command=command, environment=environment, interfaces=True, out=False)
    assert robot.state() == "unconfigured"
    assert robot.transition("configure")
    run.look()["amcl"].kill()
    run.wait_for_text("process has died")
    probe.spin(1.0)
    assert [each.name() for each in run.strays] == ["sleep"]


def planned(**texts):
    return {node.name: node.parameters for node in real_robot_plan(texts).nodes}


def test_the_reference_has_the_files_models_and_owns_none_of_amcls_names(tmp_path):
    params = nav2_params(tmp_path, alpha1=0.05, random_seed=4)
    nodes = planned(
        params_file=str(params),
        monitor="True",
        max_beams="30",
        autostart="false",
        use_sim_time="true",
    )
    amcl, reference = nodes["amcl"], nodes["reference"]
    for each in (amcl, reference):
        assert (each["alpha1"], each["max_beams"], each["use_sim_time"]) == (0.05, 30, True)
    assert (amcl["max_particles"], reference["min_particles"]) == (2000, 200_000)
    assert (amcl["autostart_node"], reference["autostart_node"]) == (False, True)
    assert (reference["primary"], reference["leader"]) == (False, "amcl")
    assert amcl["random_seed"] != reference["random_seed"]


def test_only_the_argument_turns_simulated_time_on(tmp_path):
    """Humble's stock file says True, and Nav2's launch file overrides it."""
    params = str(nav2_params(tmp_path, use_sim_time=True))
    assert planned(params_file=params)["amcl"]["use_sim_time"] is False


def test_the_map_servers_file_is_served_unless_another_is_named(tmp_path):
    (tmp_path / "other").mkdir()
    own, other = (str(map_file(folder, OFFICE)) for folder in (tmp_path, tmp_path / "other"))

    def served(yaml_filename, **texts):
        params = nav2_params(tmp_path)
        section = {"map_server": {"ros__parameters": {"yaml_filename": yaml_filename}}}
        params.write_text(params.read_text() + yaml.safe_dump(section))
        return next(iter(planned(params_file=str(params), **texts).values())).get("map_file")

    assert served(own) == own
    assert served("gone.yaml", map=other) == other
    assert not served("")
    assert not served(own, map_file="''")
    assert not served(own, judge="amcl")
    for path, cause in [("gone.yaml", "does not exist"), ("$(env MAP)", "substitution")]:
        with pytest.raises(InputError, match=f"yaml_filename.*{cause}.*map:="):
            served(path)


def test_the_reference_of_a_judged_filter_has_that_filters_defaults(tmp_path):
    params = tmp_path / "beluga.yaml"
    params.write_text("amcl: {ros__parameters: {robot_model_type: omnidirectional_drive}}")
    amcl = planned(judge="amcl")["reference"]
    beluga = planned(judge="beluga", params_file=str(params))["reference"]
    for each in (amcl, beluga):
        assert (each["laser_model_type"], each["scan_matching"]) == ("likelihood_field", False)
    assert (amcl["leader_pose_topic"], beluga["leader_pose_topic"]) == ("amcl_pose", "pose")
    assert amcl["robot_model_type"] == "nav2_amcl::DifferentialMotionModel"
    assert beluga["robot_model_type"] == "nav2_amcl::OmniMotionModel"
    assert (amcl["z_hit"], beluga["z_hit"]) == pytest.approx((0.5, 0.9974), abs=1e-4)


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("monitr:=true", "Did you mean 'monitor'"),
        ("namespace:=1st", "must be a ROS name"),
        ("map:=gone.yaml", "gone.yaml does not exist"),
        ("params_file:=gone.yaml", "gone.yaml does not exist"),
        ("params_file:=nav2_params.yaml", "Did you mean 'beam'"),
        ("judge:=amlc", "Did you mean 'amcl'"),
        ("out:=results", "Add monitor:=true"),
    ],
)
def test_a_mistake_gets_one_line(word, cause, tmp_path, monkeypatch, capsys):
    nav2_params(tmp_path, laser_model_type="beams")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("pf_adaptive.cli._run.run_plan")
    assert main(["run", "robot", word]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
