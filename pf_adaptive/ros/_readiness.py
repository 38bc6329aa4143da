"""Tells a run's source that this node will miss nothing from now on."""

from collections.abc import Iterable, Sequence
from functools import partial

from rclpy.node import Node
from std_msgs.msg import Bool

from pf_adaptive.ros._node import latched
from pf_adaptive.ros._subscriptions import Channel, wall_timer


class Readiness:
    """Publishes ``~/ready`` once the ``channels`` are subscribed and the ``peers`` know it.

    A publisher sends only to the subscriptions that it has discovered, which takes as long as the
    machine is busy. A process discovers another's subscriptions in the order of their making. So
    a peer's latched ``~/ready`` is subscribed to last, and its arrival vouches for all the others.
    """

    def __init__(self, node: Node, peers: Iterable[str], channels: Sequence[Channel] = ()) -> None:
        self._node, self._channels = node, channels
        self._unheard = set(filter(None, peers))
        self._publisher = node.create_publisher(Bool, "~/ready", latched())
        self._timer = wall_timer(node, 0.05, self._greet)

    @property
    def missing(self) -> list[str]:
        """The topics that have no publisher yet."""
        return [each.topic for each in self._channels if each.subscription is None]

    def _greet(self) -> None:
        if self.missing:
            return
        self._timer.cancel()
        for peer in self._unheard:
            on_ready = partial(self._on_ready, peer)
            self._node.create_subscription(Bool, f"{peer}/ready", on_ready, latched())
        self._announce()

    def _on_ready(self, peer: str, _message: Bool) -> None:
        self._unheard.discard(peer)
        self._announce()

    def _announce(self) -> None:
        if not self._unheard:
            self._publisher.publish(Bool(data=True))
