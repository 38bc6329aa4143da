"""Subscriptions that learn their QoS from the publishers, or are taken in batches.

Batches go past the executor, which costs a millisecond a message.
"""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from heapq import merge
from operator import itemgetter
from typing import Any, TypeVar

from rclpy.callback_groups import CallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock as ClockMessage

from pf_adaptive.ros._node import best_effort, optional_interface, reliable, take_message

_Tag = TypeVar("_Tag")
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
    overtake a fast one. Here the queues are emptied together and merged by time. Types and
    QoS are learnt from the publishers.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._channels: list[Channel] = []
        self._group = Gate()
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
        followed = [(each.subscription, each) for each in self._channels if each.subscription]
        for received, channel, message in take_all(followed):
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


class MatchedSubscription:
    """A subscription that is reliable whenever all its publishers are.

    Best effort loses a large message with any one of its fragments, but is all that some drivers
    offer.

    Args:
        subscribe: Makes the subscription, given its QoS.
        always: Be reliable whatever the publishers offer.
    """

    def __init__(
        self, node: Node, subscribe: Callable[[QoSProfile], Subscription], depth: int, always: bool
    ) -> None:
        self._node, self._subscribe, self._depth = node, subscribe, depth
        self._always = self._is_reliable = always
        self._subscription = self._open()

    def match(self) -> None:
        """Look at the publishers, and subscribe anew if they call for it."""
        offers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        possible = all(
            each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in offers
        )
        if offers and possible != self._is_reliable and not self._always:
            self._is_reliable = possible
            self.destroy()
            self._subscription = self._open()

    def destroy(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _open(self) -> Subscription:
        return self._subscribe((reliable if self._is_reliable else best_effort)(self._depth))


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """Return a timer that runs whether or not simulated time does."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def take_all(tagged: Iterable[tuple[Subscription, _Tag]]) -> list[tuple[int, _Tag, Any]]:
    """Empty the subscriptions' queues, and return nanoseconds, tag and message by arrival.

    Each topic keeps its own order, in which a message that had to be sent again arrives late.
    """
    queues = []
    for subscription, tag in tagged:
        arrivals: list[tuple[int, _Tag, Any]] = []
        queues.append(arrivals)
        for _ in range(subscription.qos_profile.depth):
            taken = take_message(subscription)
            if taken is None:
                break
            message, info = taken
            # Not every middleware notes when a message came.
            arrivals.append((info["received_timestamp"] or time.time_ns(), tag, message))
    return list(merge(*queues, key=itemgetter(0)))


def poll_clock(node: Node) -> None:
    """Bring simulated time up to date. From the first call on, nothing else does."""
    subscription: Any
    for subscription in node.subscriptions:
        if subscription.msg_type is ClockMessage:
            Gate().hold(subscription)
            if taken := take_message(subscription):
                subscription.callback(taken[0])


class Gate(CallbackGroup):
    """Lets its subscriptions wake the executor only while ``is_open()``; by default, never."""

    def __init__(self, is_open: Callable[[], bool] = lambda: False) -> None:
        super().__init__()
        self._is_open = is_open

    def hold(self, subscription: Subscription) -> None:
        """Put a subscription behind the gate with its events, which every message wakes too."""
        entities: list[Any] = [subscription, *subscription.event_handlers]
        for each in entities:
            each.callback_group = self

    def hold_events(self, node: Node) -> None:
        """Put behind the gate the events of a node's topics that are behind no other."""
        for each in node.waitables:
            if each.callback_group is node.default_callback_group:
                each.callback_group = self

    def can_execute(self, entity: Any) -> bool:
        return self._is_open()

    def beginning_execution(self, entity: Any) -> bool:
        return True

    def ending_execution(self, entity: Any) -> None:
        pass
