"""The localizer node's sensor and odometry subscriptions."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from sensor_msgs.msg import LaserScan, PointCloud2, Range

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.ros._conversions import time_message
from pf_adaptive.ros._node import BaseNode, best_effort, latched, reliable
from pf_adaptive.ros._subscriptions import Gate, MatchedSubscription, take_all, wall_timer
from pf_adaptive.ros.localizer._broadcaster import TFMessage
from pf_adaptive.sensing.assembler import ReadingAssembler
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.messages import stamp_of
from pf_adaptive.sensing.transforms import Transform

_Take = Callable[[Any], None]
LOSSLESS_DEPTH = 1000
_MOST_CLOUDS = 20  # In the middleware's queue, at megabytes each.
_HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")  # Not in Humble.
_WAKINGS = 2  # How often transforms may wake the executor for one reading.
_POLL_PERIOD = 0.02  # Seconds between later looks for them.


class Job(NamedTuple):
    """A reading that is ready for the filter.

    Attributes:
        odometry: What the filter takes as the base's pose; None without wheel odometry.
        base: The whole transform from the odometry frame to the base, likewise.
        ready_at: On the monotonic clock.
    """

    reading: Reading
    odometry: Pose | None
    base: Transform | None
    ready_at: float

    @property
    def base_pose(self) -> Pose | None:
        """``base``, seen from above. Unlike ``odometry``, it is never rescaled."""
        return self.base and self.base.planar()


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

    Transforms are gathered from the start; sensors only while the node is active. Moving
    transforms and odometry come many times as often as readings, so they stay in their queues until
    a reading or ``catch_up`` asks for them.

    Args:
        on_tf: Without wheel odometry, called with each message on ``/tf``.

    Attributes:
        scans_lost: Scans and clouds that were sent but never reached the node, as the network or
            the middleware's queue lost them.
    """

    def __init__(
        self,
        node: BaseNode,
        stamps: ExactStamps,
        on_reading: Callable[[Job], None],
        on_drop: Callable[[float, str], None],
        on_jump: Callable[[], None],
        on_tf: _Take,
    ) -> None:
        self.active = False
        self.scans_lost = 0
        self._node, self._stamps = node, stamps
        self._on_reading, self._on_jump = on_reading, on_jump
        self._jumps = self._wakings = 0
        self._sequences: dict[tuple[str, str], int] = {}

        inputs = node.settings(InputSettings)
        lossless = node.settings(NodeSettings).reliable_inputs
        if lossless:
            inputs = inputs.updated({"queue_size": max(inputs.queue_size, LOSSLESS_DEPTH)})
        self._on_tf = None if inputs.wheel_odometry else on_tf
        self.queue_size = inputs.queue_size
        self.assembler = ReadingAssembler(inputs, on_drop)
        self._batched: list[tuple[Subscription, _Take]] = []
        self._clouds: list[MatchedSubscription] = []
        gate = Gate(lambda: bool(self._wakings and self.assembler.queued))
        with ExitStack() as subscriptions:
            for kind, topic, take, *rest in self._wanted(inputs, lossless):
                batched = kind is Odometry or topic == "/tf"
                callback = partial(self._wake, take) if batched else take
                subscription = subscribe(node, kind, topic, callback, *rest)
                subscriptions.callback(node.destroy_subscription, subscription)
                if batched:
                    gate.hold(subscription)
                    self._batched.append((subscription, take))
            for topic in inputs.cloud_topics:
                take = self._taker(topic, self.assembler.add_cloud)
                make = partial(subscribe, node, PointCloud2, topic, take, name="cloud_topics")
                depth = min(max(inputs.queue_size, 5), _MOST_CLOUDS)
                self._clouds.append(MatchedSubscription(node, make, depth, lossless))
                subscriptions.callback(self._clouds[-1].destroy)
            self._poll = wall_timer(node, _POLL_PERIOD, self.catch_up)
            subscriptions.callback(node.destroy_timer, self._poll)
            self.destroy = subscriptions.pop_all().close

    def catch_up(self) -> None:
        """Take the transforms that have arrived, and pass on the readings that they complete."""
        for _, take, message in take_all(self._batched):
            take(message)
        self._pass_on()

    def tick(self) -> None:
        """Call this several times a second."""
        self.catch_up()
        for subscription in self._clouds:
            subscription.match()

    def _wanted(self, inputs: InputSettings, lossless: bool) -> Iterator[tuple[Any, ...]]:
        """Yield the arguments of each ``subscribe``."""

        def qos(depth: int) -> QoSProfile:
            return reliable(LOSSLESS_DEPTH) if lossless else best_effort(depth)

        if TFMessage:
            yield TFMessage, "/tf_static", self._take_static, latched(100)
            yield TFMessage, "/tf", self._take_tf, qos(LOSSLESS_DEPTH)
        if inputs.odom_topic and inputs.wheel_odometry:
            yield Odometry, inputs.odom_topic, self.assembler.add_odometry, qos(100), "odom_topic"
        for topic in inputs.scan_topics:
            name = "scan_topic" if topic == inputs.scan_topic else "extra_scan_topics"
            take = self._taker(topic, self.assembler.add_scan)
            yield LaserScan, topic, take, qos(max(inputs.queue_size, 5)), name
        for topic in inputs.sonar_topics:
            yield (
                Range,
                topic,
                partial(self._take_sensor, self.assembler.add_range),
                qos(100),
                "sonar_topics",
            )

    def _take_static(self, message: Any) -> None:
        self.assembler.add_tf(message, static=True)
        self.catch_up()

    def _take_tf(self, message: Any) -> None:
        self.assembler.add_tf(message)
        if self._on_tf:
            self._on_tf(message)

    def _wake(self, take: _Take, message: Any) -> None:
        self._wakings = max(self._wakings - 1, 0)
        take(message)
        self.catch_up()

    def _taker(self, topic: str, add: _Take) -> Callable[..., None]:
        """Return the callback for scans or clouds, which counts the lost ones where it can."""
        if _HAS_MESSAGE_INFO:
            return partial(self._take_numbered, topic, add)
        return partial(self._take_sensor, add)

    def _take_numbered(self, topic: str, add: _Take, message: Any, info: Any) -> None:
        number = info.get("publication_sequence_number")
        if number is not None:
            # Each publisher numbers its own messages, and only their frames tell several apart.
            several = self._node.count_publishers(self._node.resolve_topic_name(topic)) > 1
            stream = (topic, message.header.frame_id if several else "")
            if len(self._sequences) > MAX_SENSORS:
                self._sequences.clear()
            self.scans_lost += max(0, number - self._sequences.get(stream, number) - 1)
            self._sequences[stream] = number
        self._take_sensor(add, message)

    def _take_sensor(self, add: _Take, message: Any) -> None:
        if self.active:
            self.catch_up()
            self._stamps.remember(message.header)
            self._wakings = _WAKINGS
            add(message)
            self._pass_on()

    def _pass_on(self) -> None:
        while True:
            ready = self.assembler.pop()
            if self.assembler.jumps != self._jumps:
                self._jumps = self.assembler.jumps
                self._on_jump()
            if ready is None:
                break
            reading, odometry = ready
            base = odometry and self.assembler.base_at(reading.stamp)
            self._on_reading(Job(reading, odometry, base, time.monotonic()))
        if self._wakings or not self.assembler.queued:
            self._poll.cancel()
        else:
            self._poll.reset()
