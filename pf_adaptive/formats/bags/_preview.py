"""The frames that a bag's opening seconds show."""

from contextlib import suppress
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.formats.bags.reader import PATIENT_SECONDS, Bag
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.messages import stamp_of, transform_from_message
from pf_adaptive.sensing.transforms import Transform, TransformTree

SONAR_TYPES = ("sensor_msgs/msg/Range", "p2os_msgs/msg/SonarArray")
_PREVIEW_SECONDS = 5.0  # In this time every sonar has fired, and a recorder has found /tf_static.


class Preview:
    """Reads on until the sensors and odometry have shown their frames.

    Attributes:
        moving: The parent and child of each transform on ``/tf``.
        changing: The children of those that did not merely repeat themselves.
    """

    def __init__(
        self, bag: Bag, inputs: InputSettings, sensors: list[str], tf: list[str], wheels: list[str]
    ) -> None:
        self.tree = TransformTree()
        self.frames: set[str] = set()
        self.moving: set[tuple[str, str]] = set()
        self.changing: set[str] = set()
        self._first: dict[str, Transform] = {}
        self.sensor_frames: dict[str, set[str]] = {}
        self.wheel_frames: dict[str, tuple[str, str]] = {}
        has_sonar = any(bag.topics[each].type in SONAR_TYPES for each in sensors)
        may_come = inputs.wheel_odometry and any("_static" not in each for each in tf + wheels)
        began = float("inf")
        for topic, time, message in bag.messages(sensors + tf + wheels):
            if topic in sensors:
                self._add_sensor(topic, message)
            elif topic in wheels:
                frames = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
                self.wheel_frames[topic] = frames
            else:
                self._add_transforms(message, topic.endswith("_static"))
            if len(self.sensor_frames) == len(sensors) and (
                not may_come or self.wheel_frames or self._has_odometry(inputs)
            ):
                began = min(began, time)
                if time - began > (_PREVIEW_SECONDS if self._placed(inputs) else PATIENT_SECONDS):
                    break
                if not has_sonar and self._settled(inputs):  # Sonars show their frames one by one.
                    break

    def joined(self, one: str, other: str) -> bool:
        return self.tree.between(one, other) is not None

    def _has_odometry(self, inputs: InputSettings) -> bool:
        return any(
            parent == inputs.odom_frame_id or "odom" in parent.lower() for parent, _ in self.moving
        )

    def _placed(self, inputs: InputSettings) -> bool:
        known = {"", *self.frames, *inputs.mount_frames}
        return all(frames <= known for frames in self.sensor_frames.values())

    def _settled(self, inputs: InputSettings) -> bool:
        frames = {inputs.odom_frame_id}.union(*self.sensor_frames.values())
        return all(self.joined(inputs.base_frame_id, frame) for frame in frames)

    def _add_sensor(self, topic: str, message: Any) -> None:
        frames = self.sensor_frames.setdefault(topic, set())
        if len(frames) < MAX_SENSORS:
            is_array = hasattr(message, "ranges_count")
            frames.add("sonar_0" if is_array else frame_name(message.header.frame_id))

    def _add_transforms(self, message: Any, static: bool) -> None:
        for each in message.transforms:
            link = frame_name(each.header.frame_id), frame_name(each.child_frame_id)
            with suppress(InputError):
                transform = transform_from_message(each)
                self.tree.add(*link, stamp_of(each.header), transform, static)
                self.frames.update(link)
                if not static:
                    self.moving.add(link)
                    if self._first.setdefault(link[1], transform) != transform:
                        self.changing.add(link[1])
