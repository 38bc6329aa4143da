"""A robot and the parts of Nav2 that talk to the localizer node, played by the test's own node."""

import math
from array import array
from functools import cache
from itertools import cycle

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.parameter import Parameter, parameter_value_to_python
from sensor_msgs.msg import LaserScan, Range
from std_msgs.msg import Bool

from pf_adaptive.localization import Pose, Settings
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.ros._conversions import (
    estimate_message,
    header_message,
    map_message,
    pose_message,
    transform_message,
)
from pf_adaptive.ros._node import latched, optional_interface, reliable
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.messages import pose_from_message, status_from_message
from pf_adaptive.simulation import office_map, simulate

LOCALIZER = "pf_adaptive.ros.localizer.node"
TFMessage = optional_interface("tf2_msgs/msg/TFMessage")
OFFICE = office_map()
# Starts itself, loses no reading and repeats its results.
QUICK = {"autostart_node": True, "reliable_inputs": True, "random_seed": 1, "max_particles": 2000}
DEFAULTS = {
    name: (list(value) or None) if isinstance(value, tuple) else value
    for kind in (Settings, InputSettings, NodeSettings)
    for name, value in kind().as_dict().items()
}
_FORGETFUL = {"always_reset_initial_pose": True}
_EPOCH = 1_700_000_000_123_456_789  # Nanoseconds that a float of seconds cannot hold.


@cache
def route(seed=0, steps=40):
    return list(simulate(OFFICE, np.random.default_rng(seed), steps=steps, lidar=True))


def to_and_fro():
    """The route, driven forwards and backwards for ever."""
    return cycle(route() + route()[-2:0:-1])


def starting_at(pose):
    """The parameters that start the node at a pose."""
    values = {f"initial_pose.{name}": float(value) for name, value in pose._asdict().items()}
    return {"set_initial_pose": True, **values}


def stamp_at(seconds):
    sec, nanosec = divmod(_EPOCH + round(seconds * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def scan_message(scan, stamp, frame="laser", rays=slice(None)):
    bearings = scan.bearings[rays]
    return LaserScan(
        header=header_message(stamp, frame),
        angle_min=float(bearings[0]),
        angle_max=float(bearings[-1]),
        angle_increment=float(bearings[1] - bearings[0]),
        range_min=scan.range_min,
        range_max=scan.range_max,
        ranges=array("f", scan.ranges[rays]),
    )


def range_message(sweep, row, stamp):
    return Range(
        header=header_message(stamp, f"sonar_{row}"),
        field_of_view=float(sweep.field_of_view[row]),
        min_range=float(sweep.range_min[row]),
        max_range=float(sweep.range_max[row]),
        range=float(sweep.ranges[row]),
    )


def is_near(pose, truth, metres=0.15, radians=0.05):
    return pose.distance(truth) < metres and abs(truth.between(pose).yaw) < radians


def pose_of(status):
    return Pose(status["x"], status["y"], status["yaw"])


class Robot:
    """Publishes a map, odometry and scans, and collects what the localizer says.

    Make it before the node starts. Discovery passes on a participant's endpoints in order, so a
    node that has received the map and reported ready knows all the earlier ones.
    """

    def __init__(self, probe, namespace="", tf=True, sensor_qos=None, tf_namespace=""):
        self.probe, self.name = probe, f"{namespace}/amcl"
        create = probe.node.create_publisher
        self.now, self.prefix, self.tf = 0.0, "", []
        self.scan = create(LaserScan, f"{namespace}/scan", sensor_qos or reliable(100))
        self.sonar = create(Range, f"{namespace}/sonar", sensor_qos or reliable(100))
        self.initial_pose = create(PoseWithCovarianceStamped, f"{namespace}/initialpose", 10)
        if tf:
            self.odometry = create(TFMessage, f"{tf_namespace}/tf", reliable(1000))
            self.static = create(TFMessage, f"{tf_namespace}/tf_static", latched())
            self.tf = probe.listen(TFMessage, f"{tf_namespace}/tf", 1000)
            self.mount({"laser": Pose()})
        else:
            self.odometry = create(Odometry, f"{namespace}/odom", reliable(100))
        self.statuses = probe.listen(DiagnosticArray, f"{self.name}/status", 1000)
        self.diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
        self.poses = probe.listen(PoseWithCovarianceStamped, f"{namespace}/amcl_pose", latched(100))
        self.readiness = probe.listen(Bool, f"{self.name}/ready", latched())
        self.map = create(OccupancyGrid, f"{namespace}/map", latched())

    def send_map(self, grid_map=OFFICE):
        self.map.publish(map_message(header_message(0.0, "map"), grid_map))

    def wait_until_ready(self):
        self.probe.wait(lambda: self.readiness and self.readiness[-1].data, "readiness")
        self.probe.wait(self.scan.get_subscription_count, "a reader of scans")
        self.probe.wait(self.initial_pose.get_subscription_count, "a reader of initial poses")

    def mount(self, mounts, upside_down=()):
        header = header_message(0.0, self.prefix + "base_footprint")
        transforms = [transform_message(header, *each) for each in mounts.items()]
        for each in transforms:
            if each.child_frame_id in upside_down:
                turn = each.transform.rotation
                turn.x, turn.y, turn.z, turn.w = turn.w, turn.z, 0.0, 0.0
        self.static.publish(TFMessage(transforms=transforms))

    def send_odometry(self, pose, stamp):
        header, base = header_message(stamp, self.prefix + "odom"), self.prefix + "base_footprint"
        if self.odometry.msg_type is Odometry:
            message = Odometry(header=header, child_frame_id=base)
            message.pose.pose = pose_message(pose)
        else:
            message = TFMessage(transforms=[transform_message(header, base, pose)])
        self.odometry.publish(message)

    def next_stamp(self, period=0.1):
        self.now += period
        return stamp_at(self.now)

    def send(self, frame, make_scan=None):
        """Publish a simulated frame's odometry and scan, and return their stamp."""
        stamp = self.next_stamp()
        self.send_odometry(frame.odometry, stamp)
        message = make_scan(frame, stamp) if make_scan else scan_message(frame.scan, stamp)
        self.scan.publish(message)
        return stamp

    def answers(self, stamp, count=1):
        """Wait for the statuses of a stamp's readings, and return their values."""

        def found():
            return [each for each in self.statuses[-100:] if each.header.stamp == stamp]

        self.probe.wait(lambda: len(found()) >= count, "a status")
        return [status_from_message(each) for each in found()]

    def drive(self, frames, make_scan=None):
        """Send frames in lock-step, and return their statuses."""
        return [self.answers(self.send(frame, make_scan))[0] for frame in frames]

    def pose_request(self, pose, stamp=None, frame="map", sigma=0.05):
        header = header_message(stamp or Time(), frame)
        return estimate_message(header, pose, np.eye(3) * sigma**2)

    def start_at(self, frame):
        """Repeat the initial pose until a pose comes, as Nav2's simple commander does."""
        while not self.poses:
            self.initial_pose.publish(self.pose_request(frame.truth))
            self.drive([frame])

    def map_to_odom(self):
        """Return the transforms that the localizer has broadcast."""
        sent = (each for message in self.tf for each in message.transforms)
        return [each for each in sent if each.header.frame_id == "map"]

    def located(self, frame, stamp):
        """Return where Nav2 would find the robot by TF, at a frame that was sent with a stamp."""
        return self.correction(stamp).compose(frame.odometry)

    def correction(self, stamp):
        """Wait for the map→odom that the reading with this stamp gives."""
        until = Time(sec=stamp.sec + 1, nanosec=stamp.nanosec)
        found = self.probe.wait(lambda: [t for t in self.map_to_odom() if t.header.stamp == until])
        return pose_from_message(found[0])

    def health(self, condition=lambda values: True):
        """Wait for new diagnostics that meet a condition, and return their values."""
        self.diagnostics.clear()

        def newest():
            for message in reversed(self.diagnostics):
                status = message.status[0]
                values = {each.key: each.value for each in status.values}
                values.update(message=status.message, level=status.level)
                if status.name.startswith(self.name[1:] + ":") and condition(values):
                    return values
            return None

        return self.probe.wait(newest, "diagnostics")

    def transition(self, label):
        """Ask by number, as the lifecycle manager does, and return whether it succeeded."""
        step = Transition(id=getattr(Transition, f"TRANSITION_{label.upper()}"))
        return self.probe.call(ChangeState, f"{self.name}/change_state", transition=step).success

    def state(self):
        return self.probe.call(GetState, f"{self.name}/get_state").current_state.label

    def set_parameter(self, name, value):
        return self.set_parameters({name: value})

    def set_parameters(self, values):
        request = [
            Parameter(*each[:1], value=each[1]).to_parameter_msg() for each in values.items()
        ]
        service = f"{self.name}/set_parameters_atomically"
        return self.probe.call(SetParametersAtomically, service, parameters=request).result

    def start_over(self, parameters=None, grid_map=OFFICE):
        """Reset the node through its lifecycle, which is quicker than starting another."""
        if self.state() == "active":
            self.probe.wait(lambda: self.readiness and self.readiness[-1].data, "readiness")
            assert self.transition("deactivate")
            self.probe.wait(lambda: not self.readiness[-1].data, "the pause")
        if self.state() == "inactive":
            assert self.transition("cleanup")
        result = self.set_parameters({**DEFAULTS, **QUICK, **_FORGETFUL, **(parameters or {})})
        assert result.successful, result.reason
        self.send_map(grid_map)
        assert self.transition("configure")
        assert self.transition("activate")
        self.wait_until_ready()
        for messages in (self.statuses, self.poses, self.tf):
            messages.clear()

    def parameter(self, name):
        reply = self.probe.call(GetParameters, f"{self.name}/get_parameters", names=[name])
        return parameter_value_to_python(reply.values[0])

    def assert_all_finite(self):
        """Check all that the localizer has published so far."""
        for message in self.poses:
            assert np.isfinite([*pose_from_message(message), *message.pose.covariance]).all()
        for transform in self.map_to_odom():
            assert np.isfinite(pose_from_message(transform)).all()
        for message in self.statuses:
            for each in message.status[0].values:
                if each.key in ("x", "y", "yaw", "fit", "update_ms"):
                    assert math.isfinite(float(each.value))


def running(robot, start_node, parameters=None, **options):
    """Start the node for a robot on the office map, and return its process once it is ready."""
    robot.send_map()
    node = start_node(LOCALIZER, {**QUICK, **(parameters or {})}, **options)
    robot.wait_until_ready()
    return node
