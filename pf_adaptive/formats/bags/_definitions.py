"""Message definitions: those that a bag carries, and our own for bags that carry none."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from pf_adaptive.formats.bags._files import Channel

# The ``struct`` code of each kind of number.
SCALARS = {
    **{"bool": "?", "byte": "b", "char": "B", "float32": "f", "float64": "d"},
    **{"int8": "b", "int16": "h", "int32": "i", "int64": "q"},
    **{"uint8": "B", "uint16": "H", "uint32": "I", "uint64": "Q"},
}

_TIME, _HEADER = "builtin_interfaces/Time", "std_msgs/Header"
_STAMPED = "Header header, "
_XYZ = "float64 x, float64 y, float64 z"
# Every type that the package reads from a bag.
_STANDARD = {
    _TIME: "int32 sec, uint32 nanosec",
    _HEADER: "time stamp, string frame_id",
    "geometry_msgs/Point": _XYZ,
    "geometry_msgs/Vector3": _XYZ,
    "geometry_msgs/Quaternion": _XYZ + ", float64 w",
    "geometry_msgs/Pose": "Point position, Quaternion orientation",
    "geometry_msgs/PoseArray": _STAMPED + "Pose[] poses",
    "geometry_msgs/PoseStamped": _STAMPED + "Pose pose",
    "geometry_msgs/PoseWithCovariance": "Pose pose, float64[36] covariance",
    "geometry_msgs/PoseWithCovarianceStamped": _STAMPED + "PoseWithCovariance pose",
    "geometry_msgs/Transform": "Vector3 translation, Quaternion rotation",
    "geometry_msgs/TransformStamped": _STAMPED + "string child_frame_id, Transform transform",
    "geometry_msgs/Twist": "Vector3 linear, Vector3 angular",
    "geometry_msgs/TwistWithCovariance": "Twist twist, float64[36] covariance",
    "tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "nav_msgs/Odometry": _STAMPED + "string child_frame_id, "
    "geometry_msgs/PoseWithCovariance pose, geometry_msgs/TwistWithCovariance twist",
    "nav_msgs/MapMetaData": "time map_load_time, float32 resolution, uint32 width, uint32 height, "
    "geometry_msgs/Pose origin",
    "nav_msgs/OccupancyGrid": _STAMPED + "MapMetaData info, int8[] data",
    "nav2_msgs/Particle": "geometry_msgs/Pose pose, float64 weight",
    "nav2_msgs/ParticleCloud": _STAMPED + "Particle[] particles",
    "sensor_msgs/LaserScan": _STAMPED + "float32 angle_min, float32 angle_max, "
    "float32 angle_increment, float32 time_increment, float32 scan_time, float32 range_min, "
    "float32 range_max, float32[] ranges, float32[] intensities",
    "sensor_msgs/Range": _STAMPED + "uint8 radiation_type, float32 field_of_view, "
    "float32 min_range, float32 max_range, float32 range",
    "sensor_msgs/PointField": "string name, uint32 offset, uint8 datatype, uint32 count",
    "sensor_msgs/PointCloud2": _STAMPED + "uint32 height, uint32 width, PointField[] fields, "
    "bool is_bigendian, uint32 point_step, uint32 row_step, uint8[] data, bool is_dense",
    "p2os_msgs/SonarArray": _STAMPED + "int32 ranges_count, float64[] ranges",
    "diagnostic_msgs/KeyValue": "string key, string value",
    "diagnostic_msgs/DiagnosticStatus": "byte level, string name, string message, "
    "string hardware_id, KeyValue[] values",
    "diagnostic_msgs/DiagnosticArray": _STAMPED + "DiagnosticStatus[] status",
}
_RENAMED = {
    "tf/msg/tfMessage": "tf2_msgs/msg/TFMessage",
    "p2os_driver/msg/SonarArray": "p2os_msgs/msg/SonarArray",
}
_BUILT_IN = {"time": _TIME, "duration": _TIME, "Header": _HEADER, "string": "string"}
# A constant has "=" after its name, and is no field.
_FIELD = re.compile(r"\s*([\w/]+)(?:<=\d+)?(\[(?:<=\d+|(\d{0,9}))\])?\s+(\w+)\b(?!\s*=)")


class Field(NamedTuple):
    """``length`` is None for one value, and 0 for an array that states its own length."""

    name: str
    kind: str
    length: int | None = None


Types = dict[str, list[Field]]


def type_name(written: str) -> str:
    """Return ``package/msg/Type``, however a bag spells it."""
    name = written.replace("/", "/msg/") if written.count("/") == 1 else written
    return _RENAMED.get(name, name)


def candidate_types(channel: Channel) -> Iterator[tuple[str, Types]]:
    """Yield the name of a channel's type, with each set of definitions that may describe it."""
    name, standard = _short(type_name(channel.type)), _standard(channel.encoding)
    if channel.definition:
        own = _parse(name, channel.definition)
        # The readers rely on a known type's fields, so its definition may add but not remove.
        if all({*standard.get(kind, ())} <= {*fields} for kind, fields in own.items()):
            yield name, standard | own
    yield name, standard


@cache
def _standard(encoding: str) -> Types:
    types = {name: _fields(name, text.split(",")) for name, text in _STANDARD.items()}
    if encoding == "ros1":
        types[_HEADER].insert(0, Field("seq", "uint32"))
    return types


def _parse(name: str, definition: str) -> Types:
    """Read a type's ``.msg`` text, which those of its parts follow."""
    first, *rest = re.split(r"^MSG: *(\S+)", definition, flags=re.MULTILINE)
    texts = {name: first, **dict(zip(map(_short, rest[::2]), rest[1::2], strict=True))}
    return {kind: _fields(kind, text.splitlines()) for kind, text in texts.items()}


def _fields(owner: str, lines: list[str]) -> list[Field]:
    fields = []
    for kind, brackets, length, name in (m.groups() for m in map(_FIELD.match, lines) if m):
        if kind not in SCALARS and "/" not in kind:
            kind = _BUILT_IN.get(kind) or f"{owner.partition('/')[0]}/{kind}"
        fields.append(Field(name, _short(kind), int(length or 0) if brackets else None))
    return fields


def _short(name: str) -> str:
    return name.replace("/msg/", "/")
