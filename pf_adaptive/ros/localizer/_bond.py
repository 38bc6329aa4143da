"""The node's side of the bond with Nav2's lifecycle manager."""

import threading
import uuid

from rclpy.node import Node

from pf_adaptive.ros._conversions import header_message
from pf_adaptive.ros._node import optional_interface, reliable

BondStatus = optional_interface("bond/msg/Status")
_TIMEOUT = 4.0  # Seconds of silence after which Nav2's servers count as dead.
_SHORTEST_PERIOD = 0.01


class Bond:
    """Sends heartbeats between ``start`` and ``stop``, where the ``bond`` package is installed.

    They come from a thread of their own and follow the wall clock, so neither a long callback nor
    a paused simulation breaks the bond.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(BondStatus, "bond", reliable(5))
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def is_heard(self) -> bool:
        """Whether heartbeats are going out, to a listener."""
        return bool(self._thread and self._publisher.get_subscription_count())

    def start(self, period: float) -> None:
        """Form a new bond, with a heartbeat every ``period`` seconds."""
        self._stopped.clear()
        self._thread = threading.Thread(
            target=self._beat, args=(max(period, _SHORTEST_PERIOD),), daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        """Tell the manager that the bond ends, and fall silent."""
        if self._thread:
            self._stopped.set()
            self._thread.join()
            self._thread = None

    def _beat(self, period: float) -> None:
        status = BondStatus(
            id=self._node.get_name(),
            instance_id=str(uuid.uuid4()),
            active=True,
            heartbeat_timeout=_TIMEOUT,
            heartbeat_period=period,
        )
        while status.active:
            status.active = not self._stopped.is_set()
            status.header = header_message(self._node.get_clock().now().to_msg())
            self._publisher.publish(status)
            self._stopped.wait(period)
