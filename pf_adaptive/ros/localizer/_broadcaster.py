"""The transforms that the localizer node sends."""

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time

from pf_adaptive._errors import InputError
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.pose import Pose
from pf_adaptive.ros._conversions import header_message, transform_message
from pf_adaptive.ros._node import BaseNode, optional_interface, reliable
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.transforms import Transform

TFMessage = optional_interface("tf2_msgs/msg/TFMessage")
_LAST_NANOSECOND = 2**31 * 10**9 - 1
_ECHOES = 2000  # Of our own transforms, more than a subscription's queue holds.


class Broadcaster:
    """Sends map→odom and, for a robot without wheel odometry, odom→base.

    Any thread may call, and none waits here for the filter or its clouds. Stamps only ever rise:
    listeners warn of one that repeats, as those of two lidars may.

    Args:
        exact_stamp: Returns the stamp of the message that a time in seconds came from.
    """

    def __init__(self, node: BaseNode, exact_stamp: Callable[[float], Time]) -> None:
        self._node, self._exact_stamp = node, exact_stamp
        self._lock = threading.Lock()
        self._active = False
        self._map_to_odom: Transform | None = None
        self._sent_at: dict[str, float] = {}
        self._own_odometry: deque[int] = deque(maxlen=_ECHOES)
        self._publisher: Any = None
        if TFMessage and node.settings(NodeSettings).primary:
            self._publisher = node.create_publisher(TFMessage, "/tf", reliable(100))

    def set_active(self, active: bool) -> None:
        with self._lock:
            self._active = active

    def destroy(self) -> None:
        self.set_active(False)
        if self._publisher:
            self._node.destroy_publisher(self._publisher)

    def forget_odometry(self) -> None:
        with self._lock:
            self._map_to_odom = None
            self._sent_at.clear()

    def correct(self, stamp: float, pose: Pose, base: Transform) -> None:
        """Put the base, which odometry has at ``base``, level on the map's floor at ``pose``."""
        with self._lock:
            self._map_to_odom = Transform.from_pose(pose).compose(base.inverse())
        self.repeat(stamp)

    def locate(self, base: Transform) -> Pose | None:
        """Return where the last correction puts a base that odometry has at ``base``."""
        map_to_odom = self._map_to_odom
        return map_to_odom and map_to_odom.compose(base).planar()

    def repeat(self, stamp: float, pending: bool = False) -> None:
        """Send map→odom as of the reading at ``stamp``.

        For a reading whose own correction is ``pending``, the stamp is a nanosecond early, so that
        the correction can still follow.
        """
        inputs = self._node.settings(InputSettings)
        until = _nanoseconds(self._exact_stamp(stamp)) + round(inputs.transform_tolerance * 1e9)
        with self._lock:
            if self._map_to_odom:
                frames = (inputs.global_frame_id, inputs.odom_frame_id)
                self._send(*frames, until - pending, self._map_to_odom)

    def send_odometry(self, stamp: float, base: Transform) -> None:
        """Send odom→base, as the scans give it."""
        inputs, at = self._node.settings(InputSettings), _nanoseconds(self._exact_stamp(stamp))
        with self._lock:
            if self._send(inputs.odom_frame_id, inputs.base_frame_id, at, base):
                self._own_odometry.append(at)

    def check_alone(self, message: Any) -> None:
        """Raise ``InputError`` if a ``TFMessage`` shows that another node places the base too."""
        base = self._node.settings(InputSettings).base_frame_id
        for each in message.transforms:
            if frame_name(each.child_frame_id) == base:
                with self._lock:
                    heard = _nanoseconds(each.header.stamp)
                    foreign = self._own_odometry and heard not in reversed(self._own_odometry)
                if foreign:
                    raise InputError(
                        f"Another node also sends the transform to {base!r}. "
                        "Stop it, or set wheel_odometry to true."
                    )

    def _send(self, parent: str, child: str, nanoseconds: int, transform: Transform) -> bool:
        nanoseconds = min(nanoseconds, _LAST_NANOSECOND)
        wanted = self._active and self._publisher and self._node.settings(NodeSettings).tf_broadcast
        if not wanted or nanoseconds <= self._sent_at.get(child, -math.inf):
            return False
        self._sent_at[child] = nanoseconds
        sec, nanosec = divmod(nanoseconds, 10**9)
        header = header_message(Time(sec=sec, nanosec=nanosec), parent)
        self._publisher.publish(TFMessage(transforms=[transform_message(header, child, transform)]))
        return True


def _nanoseconds(stamp: Time) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)
