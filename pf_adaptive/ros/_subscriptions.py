"""Receives topics whose types and QoS are learnt from their publishers."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from pf_adaptive.ros._node import optional_interface, take_message

_POLL_PERIOD = 0.02
_SEARCH_PERIOD = 0.25
_log = logging.getLogger("pf_adaptive")


@dataclass
class Channel:
    """One topic. ``type_name`` and ``qos`` are known once a publisher has been seen."""

    topic: str
    handler: Callable[["Channel", Any, int], None]
    types: Sequence[str]
    depth: int
    raw: bool
    type_name: str = ""
    qos: QoSProfile | None = None
    subscription: Any = None


class OrderedSubscriptions:
    """Hands over the messages of many topics in the order in which they arrived.

    An executor takes one message of each topic in turn, so under a backlog a slow topic would
    overtake a fast one. Here the queues are emptied together and merged by time.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._channels: list[Channel] = []
        self._group = _NeverExecuted()
        self._refused: set[tuple[str, str]] = set()
        wall_timer(node, _SEARCH_PERIOD, self._search)
        wall_timer(node, _POLL_PERIOD, self.deliver)

    def follow(
        self,
        topic: str,
        handler: Callable[[Channel, Any, int], None],
        types: Sequence[str] = (),
        depth: int = 100,
        raw: bool = False,
    ) -> Channel:
        """Call ``handler(channel, message, nanoseconds)``. No ``types`` means any type."""
        channel = Channel(self._node.resolve_topic_name(topic), handler, types, depth, raw)
        self._channels.append(channel)
        return channel

    def deliver(self) -> None:
        """Hand over all that has arrived."""
        arrivals = [each for channel in self._channels for each in _take(channel)]
        for received, channel, message in sorted(arrivals, key=itemgetter(0)):
            channel.handler(channel, message, received)

    def _search(self) -> None:
        for channel in self._channels:
            publishers = [
                each
                for each in self._node.get_publishers_info_by_topic(channel.topic)
                if self._accepts(channel, each.topic_type)
            ]
            if publishers:
                self._subscribe(channel, publishers)

    def _accepts(self, channel: Channel, type_name: str) -> bool:
        if channel.type_name:
            return type_name == channel.type_name
        if (channel.topic, type_name) in self._refused:
            return False
        if channel.types and type_name not in channel.types:
            reason = "it should be " + " or ".join(channel.types)
        elif optional_interface(type_name) is None:
            reason = "that type is not installed"
        else:
            return True
        _log.warning("Ignoring %s of type %s: %s.", channel.topic, type_name, reason)
        self._refused.add((channel.topic, type_name))
        return False

    def _subscribe(self, channel: Channel, publishers: list[Any]) -> None:
        """Ask for the most that every publisher offers, and for less once another offers less."""
        offers = [each.qos_profile for each in publishers]
        if channel.qos is not None:
            offers.append(channel.qos)
        qos = QoSProfile(depth=channel.depth)
        if any(each.reliability != ReliabilityPolicy.RELIABLE for each in offers):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if all(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in offers):
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        if qos == channel.qos:
            return
        if channel.subscription is not None:
            self.deliver()
            self._node.destroy_subscription(channel.subscription)
        if qos.reliability == ReliabilityPolicy.BEST_EFFORT:
            _log.info("%s is best effort, so some of its messages may be lost.", channel.topic)
        channel.type_name, channel.qos = publishers[0].topic_type, qos
        channel.subscription = self._node.create_subscription(
            optional_interface(channel.type_name),
            channel.topic,
            lambda _message: None,
            qos,
            callback_group=self._group,
            raw=channel.raw,
        )


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """Return a timer that runs whether or not simulated time does."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def _take(channel: Channel) -> list[tuple[int, Channel, Any]]:
    arrivals: list[tuple[int, Channel, Any]] = []
    subscription = channel.subscription
    while subscription is not None and len(arrivals) < channel.depth:
        taken = take_message(subscription)
        if taken is None:
            break
        message, info = taken
        # Not every middleware notes when a message came.
        arrivals.append((info["received_timestamp"] or time.time_ns(), channel, message))
    return arrivals


class _NeverExecuted(CallbackGroup):
    """Keeps the executor from taking the messages."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass
