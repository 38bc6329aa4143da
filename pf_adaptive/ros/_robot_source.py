"""Publishes a robot's map, odometry, sensors and true pose, as its drivers would."""

from array import array
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan, Range

from pf_adaptive._parameters import ParameterSet
from pf_adaptive.formats._inputs import InputSettings
from pf_adaptive.formats._sweeps import Ping
from pf_adaptive.localization._grid_map import GridMap
from pf_adaptive.localization._pose import Pose
from pf_adaptive.localization._readings import Scan
from pf_adaptive.ros._conversions import (
    header_message,
    map_message,
    pose_message,
    transform_message,
)
from pf_adaptive.ros._node import latched, optional_interface, reliable
from pf_adaptive.ros._rig import Moment, Rig, stamped_apart
from pf_adaptive.ros._source import Source

# Whatever a recording called its frames, they are published under the localizer's defaults.
_FRAMES = InputSettings()
_DEPTH = 200


class RobotSource(Source[Moment]):
    """The base of the simulator and the player."""

    def __init__(self, name: str, *parameter_sets: type[ParameterSet]) -> None:
        super().__init__(name, *parameter_sets)
        self._map = self.create_publisher(OccupancyGrid, "map", latched())
        self._odometry = self.create_publisher(Odometry, "odom", reliable(_DEPTH))
        self._truth = self.create_publisher(PoseStamped, "ground_truth", reliable(_DEPTH))
        self._scan = self.create_publisher(LaserScan, "scan", reliable(_DEPTH))
        self._sonar = self.create_publisher(Range, "sonar", reliable(_DEPTH))
        self._transforms_type = optional_interface("tf2_msgs/msg/TFMessage")
        if self._transforms_type:
            self._moving = self.create_publisher(self._transforms_type, "/tf", reliable(_DEPTH))
            self._static = self.create_publisher(self._transforms_type, "/tf_static", latched())

    def drive(
        self, grid_map: GridMap, rig: Rig, moments: Iterable[Moment], count: int | None
    ) -> None:
        """Publish the map and the sensors' mounts now, and the moments as the node spins."""
        self.play(stamped_apart(moments), count)
        self._map.publish(map_message(header_message(0.0, _FRAMES.global_frame_id), grid_map))
        if self._transforms_type:
            header = header_message(0.0, _FRAMES.base_frame_id)
            transforms = [transform_message(header, *each) for each in rig.mounts.items()]
            self._static.publish(self._transforms_type(transforms=transforms))

    def send(self, step: Moment) -> None:
        if step.truth is not None:
            header = header_message(step.stamp, _FRAMES.global_frame_id)
            self._truth.publish(PoseStamped(header=header, pose=pose_message(step.truth)))
        for stamp, pose in (*step.earlier_odometry, (step.stamp, step.odometry)):
            self._send_odometry(stamp, pose)
        for ping in step.pings:
            is_last = ping.stamp == step.pings[-1].stamp
            self._sonar.publish(_range_message(step.stamp if is_last else ping.stamp, ping))
        if step.scan is not None:
            self._scan.publish(_scan_message(step.stamp, step.scan))

    def _send_odometry(self, stamp: float, pose: Pose) -> None:
        header = header_message(stamp, _FRAMES.odom_frame_id)
        message = Odometry(header=header, child_frame_id=_FRAMES.base_frame_id)
        message.pose.pose = pose_message(pose)
        self._odometry.publish(message)
        if self._transforms_type:
            transform = transform_message(header, _FRAMES.base_frame_id, pose)
            self._moving.publish(self._transforms_type(transforms=[transform]))


def _range_message(stamp: float, ping: Ping) -> Range:
    return Range(
        header=header_message(stamp, ping.frame),
        radiation_type=Range.ULTRASOUND,
        field_of_view=float(ping.field_of_view),
        min_range=float(ping.range_min),
        max_range=float(ping.range_max),
        range=float(ping.range),
    )


def _scan_message(stamp: float, scan: Scan) -> LaserScan:
    """The scan's frame is its sensor's name, and is turned like the base."""
    bearings = np.unwrap(scan.bearings)
    return LaserScan(
        header=header_message(stamp, scan.sensor),
        angle_min=float(bearings[0]),
        angle_max=float(bearings[-1]),
        angle_increment=float(bearings[-1] - bearings[0]) / max(len(bearings) - 1, 1),
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=array("f", scan.ranges.astype(np.float32).tobytes()),
    )
