"""Publishes a robot's map, odometry, sensors and true pose, as its drivers would."""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan, Range
from std_msgs.msg import Header

from pf_adaptive._parameters import ParameterSet
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.ros._conversions import (
    header_message,
    map_message,
    pose_message,
    transform_message,
)
from pf_adaptive.ros._node import latched, optional_interface, reliable
from pf_adaptive.ros.sources._source import Source
from pf_adaptive.scenarios.sensor_layout import Moment, SensorLayout, stamped_apart
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.sonar_sweeps import Ping

# Whatever a recording called its frames, they are published under the localizer's defaults.
_FRAMES = InputSettings()
_DEPTH = 200
_KINDS = {"ground_truth": PoseStamped, "odom": Odometry, "sonar": Range, "scan": LaserScan}


class RobotSource(Source[Moment]):
    """The base of the simulator and the player."""

    def __init__(self, name: str, *parameter_sets: type[ParameterSet]) -> None:
        super().__init__(name, *parameter_sets)
        self._map = self.create_publisher(OccupancyGrid, "map", latched())
        self._topics = {
            topic: self.create_publisher(kind, topic, reliable(_DEPTH))
            for topic, kind in _KINDS.items()
        }
        self._transforms_type = optional_interface("tf2_msgs/msg/TFMessage")
        if self._transforms_type:
            self._moving = self.create_publisher(self._transforms_type, "/tf", reliable(_DEPTH))
            self._static = self.create_publisher(self._transforms_type, "/tf_static", latched())

    def drive(
        self, grid_map: GridMap, sensors: SensorLayout, moments: Iterable[Moment], count: int | None
    ) -> None:
        """Publish the map and the sensors' mounts now, and the moments as the node spins."""
        self.play(stamped_apart(moments), count)
        self._map.publish(map_message(header_message(0.0, _FRAMES.global_frame_id), grid_map))
        if self._transforms_type:
            header = header_message(0.0, _FRAMES.base_frame_id)
            transforms = [
                transform_message(header, frame, mount)
                for frame, mount in sensors.mounts.items()
                if frame != _FRAMES.base_frame_id
            ]
            self._static.publish(self._transforms_type(transforms=transforms))

    def send(self, step: Moment) -> None:
        if self._transforms_type and step.odometry:
            transforms = [
                transform_message(header, _FRAMES.base_frame_id, pose)
                for header, pose in _odometry(step)
            ]
            self._moving.publish(self._transforms_type(transforms=transforms))
        for topic, message in messages_of(step):
            self._topics[topic].publish(message)


def messages_of(moment: Moment) -> Iterator[tuple[str, Any]]:
    """Yield topics and messages. The reading comes last, when all that it needs has been sent."""
    if moment.truth is not None:
        header = header_message(moment.stamp, _FRAMES.global_frame_id)
        yield "ground_truth", PoseStamped(header=header, pose=pose_message(moment.truth))
    for header, pose in _odometry(moment):
        message = Odometry(header=header, child_frame_id=_FRAMES.base_frame_id)
        message.pose.pose = pose_message(pose)
        yield "odom", message
    for ping in moment.pings:
        is_last = ping.stamp == moment.pings[-1].stamp
        yield "sonar", _range_message(moment.stamp if is_last else ping.stamp, ping)
    if moment.scan is not None:
        yield "scan", _scan_message(moment.stamp, moment.scan)


def _odometry(moment: Moment) -> list[tuple[Header, Pose]]:
    if moment.odometry is None:
        return []
    poses = (*moment.earlier_odometry, (moment.stamp, moment.odometry))
    return [(header_message(stamp, _FRAMES.odom_frame_id), pose) for stamp, pose in poses]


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
        time_increment=0.0 if scan.times is None else float(scan.times[1] - scan.times[0]),
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=array("f", scan.ranges.astype(np.float32).tobytes()),
    )
