"""Message definitions, from rosbags, so that a bag need carry none."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive.formats.bags._files import Channel

# Types that we read and that ROS's core lacks.
_EXTRA = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "nav2_msgs/msg/Particle": "geometry_msgs/Pose pose\nfloat64 weight",
    "nav2_msgs/msg/ParticleCloud": "std_msgs/Header header\nnav2_msgs/Particle[] particles",
    "p2os_msgs/msg/SonarArray": "std_msgs/Header header\nint32 ranges_count\nfloat64[] ranges",
}
_RENAMED = {
    "tf/msg/tfMessage": "tf2_msgs/msg/TFMessage",
    "p2os_driver/msg/SonarArray": "p2os_msgs/msg/SonarArray",
}
# Both ROS 2 layouts are tried: Range gained a field after Humble.
_RELEASES = {"ros1": ("ros1_noetic",), "cdr": ("ros2_jazzy", "ros2_humble")}


def type_name(written: str) -> str:
    """Return ``package/msg/Type``, however a bag spells it."""
    name = written.replace("/", "/msg/") if written.count("/") == 1 else written
    return _RENAMED.get(name, name)


@cache
def standard_types(release: str) -> Any:
    """Return rosbags' type store for a ROS release, with the few other types that we read."""
    typesys = _typesys()
    store = typesys.get_typestore(typesys.Stores(release))
    parsed = {}
    for name, text in _EXTRA.items():
        if name not in store.types:
            parsed.update(typesys.get_types_from_msg(text, name))
    store.register(parsed)
    return store


class Decoder:
    """Decodes one channel by the first definition that fits: a standard one, or the bag's own."""

    def __init__(self, channel: Channel) -> None:
        _typesys()
        self._name = type_name(channel.type)
        self._method = f"deserialize_{channel.encoding}"
        self._stores: list[Callable[[], Any]] = [
            lambda release=release: standard_types(release)  # type: ignore[misc]
            for release in _RELEASES.get(channel.encoding, ())
        ]
        self._stores.append(cache(lambda: _own_types(self._name, channel.definition)))

    def decode(self, data: bytes) -> Any:
        """Return the message, or None if no definition fits."""
        for index, store in enumerate(self._stores):
            with suppress(Exception):  # Generated code fails on bad bytes in many ways.
                message = getattr(store(), self._method)(data, self._name)
                self._stores.insert(0, self._stores.pop(index))
                return message
        return None


def _own_types(name: str, definition: str) -> Any:
    typesys = _typesys()
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    with suppress(Exception):
        parsed = typesys.get_types_from_msg(definition, name) if definition else {}
        known = standard_types("ros2_jazzy").fielddefs.get(name)
        # The readers rely on a known type's fields, so its definition may add but not remove.
        if known is None or dict(known[1]).keys() <= dict(parsed[name][1]).keys():
            store.register(parsed)
    return store


def _typesys() -> Any:
    try:
        from rosbags import typesys
    except ImportError:
        raise InputError("Reading a bag needs the rosbags package: pip install rosbags") from None
    return typesys
