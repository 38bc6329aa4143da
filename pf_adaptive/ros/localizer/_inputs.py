"""The localizer node's sensor and odometry subscriptions."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from sensor_msgs.msg import LaserScan, Range

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.ros._conversions import time_message
from pf_adaptive.ros._node import (
    BaseNode,
    best_effort,
    latched,
    optional_interface,
    reliable,
    take_message,
)
from pf_adaptive.sensing.assembler import ReadingAssembler
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.messages import stamp_of

TFMessage = optional_interface("tf2_msgs/msg/TFMessage")
LOSSLESS_DEPTH = 1000
_HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")  # Not in Humble.


def subscribe(
    node: BaseNode,
    kind: type,
    topic: str,
    callback: Callable[..., None],
    qos: QoSProfile,
    name: str = "",
) -> Subscription:
    """Subscribe to the topic that parameter ``name`` gives."""
    try:
        return node.create_subscription(kind, topic, callback, qos)
    except RuntimeError:
        raise InputError(
            f"The node needs the topic {topic!r} for {kind.__name__} and for another type. "
            f"Check {name or 'the topic parameters'}."
        ) from None


class ExactStamps:
    """Recent stamps. Seconds since 1970 are too coarse in a float to hold their nanoseconds."""

    def __init__(self) -> None:
        self._stamps: dict[float, Time] = {}

    def remember(self, header: Any) -> None:
        if header.stamp.nanosec < 10**9:
            self._stamps[stamp_of(header)] = header.stamp
            if len(self._stamps) > 2 * LOSSLESS_DEPTH:
                del self._stamps[next(iter(self._stamps))]

    def recall(self, seconds: float) -> Time:
        return self._stamps.get(seconds) or time_message(seconds)


class Inputs:
    """Feeds a ``ReadingAssembler``, and passes on each reading once its transforms are known.

    Transforms are gathered from the start; sensors only while the node is active.

    Attributes:
        scans_lost: Scans that were sent but never reached the node, as the network or the
            middleware's queue lost them.
    """

    def __init__(
        self,
        node: BaseNode,
        stamps: ExactStamps,
        on_reading: Callable[[Reading, Pose], None],
        on_drop: Callable[[float, str], None],
        on_jump: Callable[[], None],
    ) -> None:
        self.active = False
        self.scans_lost = 0
        self._node, self._stamps = node, stamps
        self._on_reading, self._on_jump = on_reading, on_jump
        self._jumps = 0
        self._sequences: dict[tuple[str, str], int] = {}

        inputs = node.settings(InputSettings)
        lossless = node.settings(NodeSettings).reliable_inputs
        if lossless:
            inputs = inputs.updated({"queue_size": max(inputs.queue_size, LOSSLESS_DEPTH)})
        self.queue_size = inputs.queue_size
        self.assembler = ReadingAssembler(inputs, on_drop)
        self._of_transforms: list[tuple[Subscription, Callable[[Any], None]]] = []
        with ExitStack() as subscriptions:
            for kind, topic, take, *rest in self._wanted(inputs, lossless):
                subscription = subscribe(node, kind, topic, take, *rest)
                subscriptions.callback(node.destroy_subscription, subscription)
                if kind in (TFMessage, Odometry):
                    self._of_transforms.append((subscription, take))
            self.destroy = subscriptions.pop_all().close

    def _wanted(self, inputs: InputSettings, lossless: bool) -> Iterator[tuple[Any, ...]]:
        """Yield the arguments of each ``subscribe``."""

        def qos(depth: int) -> QoSProfile:
            return reliable(LOSSLESS_DEPTH) if lossless else best_effort(depth)

        if TFMessage:
            yield TFMessage, "/tf_static", partial(self._take_tf, True), latched(100)
            yield TFMessage, "/tf", partial(self._take_tf, False), qos(100)
        if inputs.odom_topic:
            yield Odometry, inputs.odom_topic, self._take_odometry, qos(100), "odom_topic"
        take_scan = self._take_numbered_scan if _HAS_MESSAGE_INFO else self._take_scan
        for topic in inputs.scan_topics:
            name = "scan_topic" if topic == inputs.scan_topic else "extra_scan_topics"
            yield LaserScan, topic, partial(take_scan, topic), qos(max(inputs.queue_size, 5)), name
        for topic in inputs.sonar_topics:
            yield Range, topic, self._take_range, qos(100), "sonar_topics"

    def _take_tf(self, static: bool, message: Any) -> None:
        self.assembler.add_tf(message, static)
        self._pass_on()

    def _take_odometry(self, message: Odometry) -> None:
        self.assembler.add_odometry(message)
        self._pass_on()

    def _take_numbered_scan(self, topic: str, message: LaserScan, info: Any) -> None:
        number = info.get("publication_sequence_number")
        if number is not None:
            # Each publisher numbers its own messages, and only their frames tell several apart.
            several = self._node.count_publishers(self._node.resolve_topic_name(topic)) > 1
            stream = (topic, message.header.frame_id if several else "")
            if len(self._sequences) > MAX_SENSORS:
                self._sequences.clear()
            self.scans_lost += max(0, number - self._sequences.get(stream, number) - 1)
            self._sequences[stream] = number
        self._take_scan(topic, message)

    def _take_scan(self, _topic: str, message: LaserScan) -> None:
        self._take_sensor(self.assembler.add_scan, message)

    def _take_range(self, message: Range) -> None:
        self._take_sensor(self.assembler.add_range, message)

    def _take_sensor(self, add: Callable[[Any], None], message: Any) -> None:
        if self.active:
            self._stamps.remember(message.header)
            add(message)
            self._pass_on()
            self._catch_up()

    def _catch_up(self) -> None:
        """Take the transforms that have arrived, for as long as a reading waits.

        The executor takes one message of each topic in turn. After a stall, the few scans would
        overtake the many transforms, and be dropped for want of them.
        """
        for subscription, take in self._of_transforms:
            for _ in range(LOSSLESS_DEPTH):
                if not self.assembler.queued or not (taken := take_message(subscription)):
                    break
                take(taken[0])

    def _pass_on(self) -> None:
        while True:
            ready = self.assembler.pop()
            if self.assembler.jumps != self._jumps:
                self._jumps = self.assembler.jumps
                self._on_jump()
            if ready is None:
                return
            self._on_reading(*ready)  # type: ignore[arg-type]
