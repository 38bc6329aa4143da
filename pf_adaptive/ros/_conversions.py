"""Builds ROS messages. Reading them is in ``sensing.messages``, which also serves bags."""

import math
import struct
from array import array
from collections.abc import Mapping

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PoseWithCovarianceStamped, Quaternion, TransformStamped
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.sensing.messages import encode_cloud
from pf_adaptive.sensing.transforms import Transform

# Where x, y and yaw lie in a message's 6 × 6 covariance.
PLANAR_BLOCK = np.ix_((0, 1, 5), (0, 1, 5))
_UNIT_CIRCLE = np.array([(math.cos(a), math.sin(a)) for a in np.radians(range(0, 361, 10))])
_LINE_WIDTH = 0.05  # Metres.
_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"


def time_message(seconds: float) -> Time:
    """Round seconds to the nanosecond."""
    whole = math.floor(seconds)
    carry, nanoseconds = divmod(round((seconds - whole) * 1e9), 10**9)
    return Time(sec=whole + carry, nanosec=nanoseconds)


def header_message(stamp: float | Time, frame: str = "") -> Header:
    return Header(stamp=stamp if isinstance(stamp, Time) else time_message(stamp), frame_id=frame)


def quaternion_message(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(pose: Pose) -> PoseMessage:
    position = Point(x=float(pose.x), y=float(pose.y))
    return PoseMessage(position=position, orientation=quaternion_message(pose.yaw))


def estimate_message(header: Header, pose: Pose, covariance: Floats) -> PoseWithCovarianceStamped:
    """``covariance`` is 3 × 3, over x, y and yaw."""
    message = PoseWithCovarianceStamped(header=header)
    message.pose.pose = pose_message(pose)
    full = np.zeros((6, 6))
    full[PLANAR_BLOCK] = covariance
    message.pose.covariance = full.ravel()
    return message


def transform_message(header: Header, child: str, pose: Pose | Transform) -> TransformStamped:
    """``pose`` is that of frame ``child`` in the header's frame."""
    translation, rotation = Transform.from_pose(pose) if isinstance(pose, Pose) else pose
    message = TransformStamped(header=header, child_frame_id=child)
    at, turn = message.transform.translation, message.transform.rotation
    at.x, at.y, at.z = map(float, translation)
    turn.x, turn.y, turn.z, turn.w = map(float, rotation)
    return message


def circle_message(
    header: Header, name: str, centre: Pose, radius: float, colour: tuple[float, float, float]
) -> Marker:
    """A circle for RViz, with ``radius`` in metres and red, green and blue from 0 to 1."""
    red, green, blue = colour
    marker = Marker(header=header, ns=name, type=Marker.LINE_STRIP, pose=pose_message(centre))
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    marker.points = [Point(x=x, y=y) for x, y in (radius * _UNIT_CIRCLE).tolist()]
    marker.scale.x = _LINE_WIDTH
    return marker


def map_message(header: Header, grid_map: GridMap) -> OccupancyGrid:
    message = OccupancyGrid(header=header)
    message.info.height, message.info.width = grid_map.cells.shape
    message.info.resolution = grid_map.resolution
    message.info.origin = pose_message(grid_map.origin)
    message.data = array("b", grid_map.cells.tobytes())
    return message


def cloud_message(header: Header, cloud: Cloud) -> PointCloud2:
    """A cloud of any dimension, with one field for each, and ``weight``."""
    encoded = encode_cloud(cloud)
    return PointCloud2(
        header=header,
        height=1,
        width=len(cloud),
        fields=[
            PointField(name=name, offset=offset, datatype=datatype, count=1)
            for name, offset, datatype in encoded.fields
        ],
        point_step=encoded.point_step,
        row_step=len(encoded.data),
        data=array("B", encoded.data),
        is_dense=True,
    )


def serialized_poses(header: Header, poses: Floats, weights: Floats | None = None) -> bytes:
    """Return a ``PoseArray`` of (N, 3) poses or, with weights, a ``nav2_msgs/ParticleCloud``.

    A publisher takes these CDR bytes as they are. Building three Python messages for every pose
    would cost many times the filter's update.
    """
    frame = header.frame_id.encode() + b"\0"
    head = struct.pack("<iII", header.stamp.sec, header.stamp.nanosec, len(frame)) + frame
    head += bytes(-len(head) % 4) + struct.pack("<I", len(poses))
    head += bytes(-len(head) % 8)
    rows = np.zeros((len(poses), 7 if weights is None else 8), dtype="<f8")
    rows[:, :2] = poses[:, :2]
    rows[:, 5] = np.sin(poses[:, 2] / 2)
    rows[:, 6] = np.cos(poses[:, 2] / 2)
    if weights is not None:
        rows[:, 7] = weights
    return _LITTLE_ENDIAN_CDR + head + rows.tobytes()


def diagnostics_message(
    stamp: float | Time,
    name: str,
    text: str,
    values: Mapping[str, object],
    level: bytes = DiagnosticStatus.OK,
) -> DiagnosticArray:
    """An array of one status."""
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    status = DiagnosticStatus(level=level, name=name, message=text, values=pairs)
    return DiagnosticArray(header=header_message(stamp), status=[status])
