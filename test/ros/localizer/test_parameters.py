"""Parameters at start-up and at run time, and what the node says that it waits for."""

import math

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from sensor_msgs.msg import LaserScan
from support.localizer_node import DEFAULTS, is_near, pose_of, route, scan_message, starting_at

from pf_adaptive.localization.node_settings import READ_AT_CONFIGURE
from pf_adaptive.ros._node import reliable
from pf_adaptive.sensing.input_settings import InputSettings

FRAMES = route()
START = starting_at(FRAMES[0].truth)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("sigma_hit", math.nan, "sigma_hit"),
        ("sigma_hit", 0.0, "sigma_hit"),
        ("alpha1", -0.1, "alpha1"),
        ("max_particles", 0, "max_particles"),
        ("max_particles", 2.5, "max_particles must be a whole number"),
        ("resample_interval", -1, "resample_interval must be at least 1"),
        ("laser_max_range", math.inf, "laser_max_range must be finite"),
        ("base_frame_id", "", "base_frame_id must not be empty"),
        ("scan_topic", "front scan", "scan_topic must be a ROS name"),
        ("scan_topic", "odom", "for LaserScan and for another type. Check scan_topic"),
        ("map_topic", "scan", "for OccupancyGrid and for another type. Check map_topic"),
        ("mounts", [0.1, 0.0, 0.0], "mounts must hold x, y and yaw for each of mount_frames"),
        ("random_seed", 7, "random_seed can change only while unconfigured"),
        ("laser_model_type", "likelyhood_field", "Did you mean 'likelihood_field'?"),
        ("max_partciles", 500, "Did you mean 'max_particles'?"),
    ],
)
def test_an_impossible_value_is_refused_by_name_and_the_old_one_stays(robot, name, value, reason):
    if robot.state() != "active":
        robot.start_over()
    before = robot.parameter(name)
    result = robot.set_parameter(name, value)
    assert not result.successful
    assert reason in result.reason
    assert robot.parameter(name) == before


def test_changes_take_effect_at_the_next_scan_and_keep_the_track(robot):
    robot.start_over(START)
    frames = iter(FRAMES)

    def after(**values):
        assert robot.set_parameters(values).successful
        frame = next(frames)
        (status,) = robot.drive([frame])
        assert is_near(pose_of(status), frame.truth, 0.3, 0.1)
        return status

    assert after(sample_size_rule="fixed")["particles"] == 2000
    assert after(max_particles=777)["particles"] == 777
    assert after(min_particles=900)["particles"] == 900
    assert not after(update_min_d=5, update_min_a=3)["updated"]
    assert after(update_min_d=0.0, laser_model_type="beam")["updated"]

    assert robot.set_parameter("tf_broadcast", False).successful
    robot.health()
    sent = len(robot.map_to_odom())
    after(robot_model_type="nav2_amcl::OmniMotionModel")
    robot.health()
    assert len(robot.map_to_odom()) == sent

    other = robot.probe.node.create_publisher(LaserScan, "other_scan", reliable())
    assert robot.set_parameters({"scan_topic": "other_scan", "tf_broadcast": True}).successful
    robot.probe.wait(lambda: other.get_subscription_count() > robot.scan.get_subscription_count())
    frame, stamp = next(frames), robot.next_stamp()
    robot.send_odometry(frame.odometry, stamp)
    other.publish(scan_message(frame.scan, stamp))
    assert is_near(robot.located(frame, stamp), frame.truth, 0.3, 0.1)
    robot.probe.node.destroy_publisher(other)


def test_a_transition_that_the_state_does_not_allow_is_refused(robot):
    robot.start_over(START)
    assert not robot.transition("configure")
    assert "turn autostart off" in robot.log()
    assert robot.state() == "active"
    assert robot.drive(FRAMES[:1])[0]["updated"]


_NUMBERS = st.floats() | st.sampled_from([0.0, -1.0, 1e-300, 1e-6, 1e-3, 1.0, 1e3, 1e6, 1e300])
# Larger counts are valid, and only slow.
_COUNTS = st.integers(-3, 3000) | st.sampled_from([-(2**63), 2**31, 2**63 - 1])
_TEXTS = st.sampled_from(["", "/", "map", "odom", "a b", "~", "beam", "im_apf", "likelihood", "é"])
_BY_TYPE = {float: _NUMBERS, int: _COUNTS, bool: st.booleans(), str: _TEXTS}
_ANYTHING = st.one_of(*_BY_TYPE.values(), st.none(), *map(st.lists, _BY_TYPE.values()))
# The node would write to whatever file is named.
_CHANGEABLE = sorted(DEFAULTS.keys() - READ_AT_CONFIGURE - {"saved_pose_filepath"})
_CHANGES = st.sampled_from(_CHANGEABLE).flatmap(
    lambda name: st.tuples(st.just(name), _BY_TYPE.get(type(DEFAULTS[name]), _ANYTHING) | _ANYTHING)
)


@settings(max_examples=6, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(
    model=st.sampled_from(["tempered_field", "likelihood_field", "likelihood_field_prob", "beam"]),
    motion=st.sampled_from(["pf_adaptive::RobustMotionModel", "nav2_amcl::OmniMotionModel"]),
    changes=st.lists(_CHANGES, min_size=30, max_size=30, unique_by=lambda each: each[0]),
)
def test_no_parameter_kills_the_node_or_spoils_its_output(robot, model, motion, changes):
    robot.start_over({**START, "laser_model_type": model, "robot_model_type": motion})
    for frame, (name, value) in zip(FRAMES, changes, strict=False):
        result = robot.set_parameter(name, value)
        assert result.successful or name in result.reason
        robot.send(frame)
        robot.probe.spin(0.02)
        if name in InputSettings().as_dict():  # The node may be deaf now.
            assert robot.set_parameter(name, DEFAULTS[name]).successful
    robot.assert_all_finite()
    assert "Traceback" not in robot.log()
