"""Reads ROS messages by their field names, so rclpy's and a bag's are served alike.

A malformed message raises ``InputError``.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.sensing.transforms import Transform

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
CLOUD_TYPES = (POINT_CLOUD, "nav2_msgs/msg/ParticleCloud", "geometry_msgs/msg/PoseArray")

_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_FLOAT32, _FLOAT64 = 7, 8
_STATUS_NUMBERS = {
    **dict.fromkeys(("particles", "relocations"), int),
    **dict.fromkeys(("update_ms", "fit", "radius", *POSE_NAMES), float),
}
_AXES = ("x", "y", "z")
_POSE_FIELDS = ("x", "y", "z", "yaw", "weight")
_FLOAT32_REACH = 8192.0  # Below this, float32 steps are under half a millimetre.
_SMALLEST_SPREAD = 1e-4  # Relative to size; a tighter cloud would collapse onto float32's steps.


class Field(NamedTuple):
    """The arguments of a ``sensor_msgs/PointField``, whose ``count`` is always 1."""

    name: str
    offset: int
    datatype: int


class EncodedCloud(NamedTuple):
    """The body of a little-endian ``PointCloud2`` of one row."""

    fields: tuple[Field, ...]
    point_step: int
    width: int
    data: bytes


def stamp_of(header: Any) -> float:
    """Return a header's time in seconds."""
    return float(header.stamp.sec + header.stamp.nanosec / 1e9)


def transform_from_message(message: Any) -> Transform:
    """Read a ``Pose`` or ``Transform``, or any message that wraps one, such as ``Odometry``."""
    message = getattr(message, "transform", message)
    while hasattr(message, "pose"):
        message = message.pose
    if hasattr(message, "position"):
        at, turn = message.position, message.orientation
    else:
        at, turn = message.translation, message.rotation
    return Transform.checked((at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w))


def pose_from_message(message: Any) -> Pose:
    """As ``transform_from_message``, seen from above."""
    return transform_from_message(message).planar()


def map_from_message(message: Any) -> GridMap:
    """Read an ``OccupancyGrid``."""
    info = message.info
    cells = np.asarray(message.data, dtype=np.int8)
    if cells.size != info.width * info.height:
        raise InputError(f"A map of {info.width} × {info.height} came with {cells.size} cells.")
    at, turn = info.origin.position, info.origin.orientation
    unset = not any((turn.x, turn.y, turn.z, turn.w))  # As ROS 1 publishers often leave it.
    origin = Pose(at.x, at.y) if unset else pose_from_message(info.origin)
    # The message holds a float32; its shortest decimal is what the map's file said.
    with np.errstate(over="ignore"):
        resolution = float(str(np.float32(info.resolution)))
    return GridMap(cells.reshape(info.height, info.width), resolution, origin)


def encode_cloud(cloud: Cloud) -> EncodedCloud:
    """Pack a cloud of any dimension: its names, then ``weight``, with x, y and z for RViz.

    A pose cloud gives x, y, z, yaw, weight. In any other, axes that the state lacks follow
    ``weight`` and are zero; without an ``x``, the first two dimensions lend x and y their bytes.
    """
    if len({*cloud.names, "weight"}) != len(cloud.names) + 1:
        raise InputError(f"A cloud's names must differ, and not be 'weight': {cloud.names}.")
    columns: dict[str, Any] = dict(zip(cloud.names, cloud.states.T, strict=True))
    stand_ins = {} if "x" in columns else dict(zip(("x", "y"), cloud.names, strict=False))
    stand_ins = {axis: name for axis, name in stand_ins.items() if axis not in columns}
    padding = [axis for axis in _AXES if axis not in columns and axis not in stand_ins]
    names = _POSE_FIELDS if cloud.names == POSE_NAMES else (*cloud.names, "weight", *padding)
    columns.update(dict.fromkeys(padding, 0.0), weight=cloud.weights)

    datatype = _FLOAT32 if all(map(_fits_float32, cloud.states.T)) else _FLOAT64
    points = np.empty((len(cloud), len(names)), dtype="<" + _FIELD_TYPES[datatype])
    for index, name in enumerate(names):
        points[:, index] = columns[name]
    offsets = {name: index * points.itemsize for index, name in enumerate(names)}
    offsets.update({axis: offsets[name] for axis, name in stand_ins.items()})
    fields = tuple(Field(name, offset, datatype) for name, offset in offsets.items())
    return EncodedCloud(fields, points.strides[0], len(cloud), points.tobytes())


def _fits_float32(values: Floats) -> bool:
    low, high = float(values.min()), float(values.max())
    size = max(-low, high)
    return size < _FLOAT32_REACH and (high == low or high - low > size * _SMALLEST_SPREAD)


def cloud_from_message(message: Any) -> Cloud:
    """Read our ``PointCloud2``, a ``nav2_msgs/ParticleCloud`` or a ``PoseArray``."""
    if hasattr(message, "fields"):
        names, states, weights = _read_points(message)
    elif hasattr(message, "particles"):
        names, states = POSE_NAMES, _read_poses([each.pose for each in message.particles])
        weights = np.array([each.weight for each in message.particles], dtype=np.float64)
    else:
        names, states = POSE_NAMES, _read_poses(message.poses)
        weights = np.ones(len(states))
    if not states.size:
        raise InputError("The cloud is empty.")
    if not (np.isfinite(states).all() and np.isfinite(weights).all()):
        raise InputError("The cloud holds NaN or infinity.")
    return Cloud.from_weights(states, weights, names)


def is_particle_cloud(message: Any) -> bool:
    """Tell a cloud of particles from a ``PointCloud2`` of a 3-D sensor, which has no weights."""
    return not hasattr(message, "fields") or any(each.name == "weight" for each in message.fields)


def _read_poses(poses: Any) -> Floats:
    parts = ((each.position, each.orientation) for each in poses)
    rows = [(at.x, at.y, turn.x, turn.y, turn.z, turn.w) for at, turn in parts]
    x, y, qx, qy, qz, qw = np.array(rows, dtype=np.float64).reshape(-1, 6).T
    with np.errstate(all="ignore"):
        yaw = np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)
    return np.column_stack([x, y, yaw])


def _read_points(message: Any) -> tuple[tuple[str, ...], Floats, Floats]:
    if not is_particle_cloud(message):
        raise InputError("The PointCloud2 has no 'weight' field, so it holds no particles.")
    if not 0 < message.width * message.height <= MAX_PARTICLES:
        raise InputError(
            f"The cloud has {message.width * message.height:,} points, not 1 to {MAX_PARTICLES:,}."
        )
    by_offset: dict[int, Any] = {}
    for field in message.fields:  # A later name for the same bytes is a stand-in for RViz.
        by_offset.setdefault(field.offset, field)
    columns = {field.name: _read_field(message, field) for field in by_offset.values()}
    names = list(columns)
    spare = names[names.index("weight") + 1 :] if "weight" in names else []
    for axis in ["z"] if set(names) == set(_POSE_FIELDS) else spare:
        if axis in _AXES and not columns[axis].any():
            del columns[axis]
    weights = columns.pop("weight", None)
    if weights is None or not columns:
        raise InputError("The PointCloud2 needs a state field and a 'weight' field of its own.")
    return tuple(columns), np.column_stack(list(columns.values())), weights


def _read_field(message: Any, field: Any) -> Floats:
    with np.errstate(invalid="ignore"):
        return field_view(message, field).astype(np.float64).ravel()


def field_view(message: Any, field: Any) -> NDArray[Any]:
    """Return one field of a ``PointCloud2``, shape (height, width), without copying it."""
    row_step = max(message.row_step, message.width * message.point_step)
    try:
        kind = np.dtype((">" if message.is_bigendian else "<") + _FIELD_TYPES[field.datatype])
        if field.offset + kind.itemsize > message.point_step:
            raise ValueError
        shape, steps = (message.height, message.width), (row_step, message.point_step)
        return np.ndarray(shape, kind, memoryview(message.data), field.offset, steps)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"The PointCloud2's field {field.name!r} does not fit its data.") from None


def status_from_message(message: Any) -> dict[str, Any]:
    """Read the ``DiagnosticArray`` of a localizer's ``~/status`` topic into typed values.

    ``updated`` is a bool, ``particles`` and ``relocations`` are ints, and ``update_ms``, ``x``,
    ``y``, ``yaw``, ``fit`` and ``radius`` are floats, left out unless finite. The rest is text.
    """
    texts = {each.key: each.value for status in message.status[:1] for each in status.values}
    if "updated" not in texts:
        raise InputError("The DiagnosticArray is not a localizer's status.")
    values = {key: text for key, text in texts.items() if key not in _STATUS_NUMBERS}
    values["updated"] = texts["updated"].lower() in ("true", "1")
    for key, kind in _STATUS_NUMBERS.items():
        with suppress(KeyError, ValueError):
            if math.isfinite(number := float(texts[key])):
                values[key] = kind(number)
    return values
