"""Bags of a robot in a hall, written by rosbags. Entries are (time, topic, message)."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from scipy.spatial.transform import Rotation
from support.evaluation_bags import STORE, header, make, uncertain
from support.message_types import standard_types
from support.rooms import HALL, path, scan_from

from pf_adaptive.localization import Pose

EPOCH = 1_700_000_000.0
PERIOD = 0.2
TRUTH = path(Pose(1.5, 1.0, 0.0), Pose(0.3, 0.0, 0.012), 20)
STAMPS = [EPOCH + PERIOD * step for step in range(len(TRUTH))]
ODOMETRY = [TRUTH[0].between(pose) for pose in TRUTH]


def transform(stamp, parent, child, pose, roll=0.0, pitch=0.0):
    turn = Rotation.from_euler("xyz", [roll, pitch, pose[2]]).as_quat()
    parts = make("geometry_msgs/Vector3", *pose[:2], 0.0), make("geometry_msgs/Quaternion", *turn)
    link = make("geometry_msgs/Transform", *parts)
    stamped = make("geometry_msgs/TransformStamped", header(stamp, parent), child, link)
    return make("tf2_msgs/TFMessage", [stamped])


def wheel_odometry(stamp, pose, parent="odom", child="base_link"):
    still = make("geometry_msgs/Vector3", 0, 0, 0)
    twist = make("geometry_msgs/Twist", still, still)
    speed = make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return make("nav_msgs/Odometry", header(stamp, parent), child, uncertain(pose), speed)


def laser_scan(stamp, frame, ranges, start=-math.pi, step=None, limits=(0.05, 30.0)):
    step = math.tau / len(ranges) if step is None else step
    layout = start, start + step * (len(ranges) - 1), step, 0, 0, *limits
    arrays = np.asarray(ranges, np.float32), np.empty(0, np.float32)
    return make("sensor_msgs/LaserScan", header(stamp, frame), *layout, *arrays)


def sonar_range(stamp, frame, distance, limit=5.0):
    return make("sensor_msgs/Range", header(stamp, frame), 0, 0.05, 0.1, limit, distance, 0.0)


def ranges_from(pose, rays=90):
    """What an upright lidar at ``pose`` sees, counter-clockwise from straight behind."""
    return scan_from(HALL, pose, rays=rays).ranges


def motion(parent="odom", child="base_link", topic="/tf", delay=0.0):
    return [
        (stamp + delay, topic, transform(stamp, parent, child, pose))
        for stamp, pose in zip(STAMPS, ODOMETRY, strict=True)
    ]


def lidar(frame="laser", mount=(0, 0, 0), topic="/scan", rays=90, base="base_link", delay=0.0):
    entries = [(EPOCH, "/tf_static", transform(0.0, base, frame, mount))]
    for stamp, pose in zip(STAMPS, TRUTH, strict=True):
        ranges = ranges_from(pose.compose(Pose(*mount)), rays)
        entries.append((stamp + delay, topic, laser_scan(stamp, frame, ranges)))
    return entries


def sonars(topic="/sonar", count=4):
    """A ring of narrow sonars that fire together. ``topic`` may hold ``{}`` for the number."""
    entries = []
    for index in range(count):
        frame, mount = f"sonar_{index}", Pose(0.0, 0.0, math.tau * index / count)
        entries.append((EPOCH, "/tf_static", transform(0.0, "base_link", frame, mount)))
        for stamp, pose in zip(STAMPS, TRUTH, strict=True):
            distance = ranges_from(pose.compose(mount), 2)[1]
            entries.append((stamp, topic.format(index), sonar_range(stamp, frame, distance, 20.0)))
    return entries


def write_bag(target, entries, storage="MCAP", compression=None):
    """``storage`` is MCAP, SQLITE3 or ROS1, and ``compression`` one of rosbags' modes for it."""
    store, serialize = STORE, STORE.serialize_cdr
    if storage == "ROS1":
        target, store = target.with_suffix(".bag"), standard_types("ros1_noetic")
        writer = rosbag1.Writer(target)
        writer.chunk_threshold = 4096
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])

        def serialize(message, kind):
            return STORE.cdr_to_ros1(STORE.serialize_cdr(message, kind), kind)

    else:
        writer = rosbag2.Writer(target, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for time, topic, message in sorted(entries, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], round(time * 1e9), serialize(message, kind))
    return target
