"""Bags of filters that localize the simulated robot on its lidar."""

import math

import numpy as np
from support.message_types import standard_types

from pf_adaptive.filtering.resampling import systematic
from pf_adaptive.localization import Settings
from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.sensing.messages import encode_cloud
from pf_adaptive.simulation import office_map, simulate

STORE = standard_types("ros2_jazzy")


def fixed(size):
    return Settings(sample_size_rule="fixed", min_particles=size, max_particles=size)


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(stamp, frame="map"):
    time = make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
    return make("std_msgs/Header", time, frame)


def pose(x, y, yaw):
    turn = make("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0), turn)


def uncertain(where):
    return make("geometry_msgs/PoseWithCovariance", pose(*where), np.zeros(36))


def estimate_message(stamp, where):
    return make("geometry_msgs/PoseWithCovarianceStamped", header(stamp), uncertain(where))


def cloud_message(stamp, cloud, frame="map"):
    packed = encode_cloud(cloud)
    fields = [make("sensor_msgs/PointField", *field, 1) for field in packed.fields]
    layout = 1, packed.width, fields, False, packed.point_step, len(packed.data)
    data = np.frombuffer(packed.data, np.uint8)
    return make("sensor_msgs/PointCloud2", header(stamp, frame), *layout, data, True)


def amcl_message(stamp, cloud, rng):
    poses = cloud.states[systematic(cloud.weights, len(cloud), rng)]
    particles = [make("nav2_msgs/Particle", pose(*each), 1 / len(poses)) for each in poses]
    return make("nav2_msgs/ParticleCloud", header(stamp), particles)


def map_message(grid_map):
    rows, columns = grid_map.cells.shape
    layout = grid_map.resolution, columns, rows, pose(*grid_map.origin)
    info = make("nav_msgs/MapMetaData", header(0).stamp, *layout)
    return make("nav_msgs/OccupancyGrid", header(0), info, grid_map.cells.ravel())


def sensor_messages(frame):
    scan, still = frame.scan, make("geometry_msgs/Vector3", 0, 0, 0)
    twist = make("geometry_msgs/Twist", still, still)
    motion = (
        uncertain(frame.odometry),
        make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
    )
    odometry = make("nav_msgs/Odometry", header(frame.stamp, "odom"), "base_footprint", *motion)
    first, second, *_, last = scan.bearings
    layout = first, last, second - first, 0, 0, scan.range_min, scan.range_max
    ranges = scan.ranges.astype(np.float32), np.empty(0, np.float32)
    yield "/odom", odometry
    yield (
        "/scan",
        make("sensor_msgs/LaserScan", header(frame.stamp, "base_footprint"), *layout, *ranges),
    )
    yield (
        "/ground_truth",
        make("geometry_msgs/PoseStamped", header(frame.stamp), pose(*frame.truth)),
    )


def drive(steps, route=0):
    return list(simulate(office_map(), np.random.default_rng(route), steps=steps, lidar=True))


def run(frames, filters, seed=0):
    """Yield bag entries for the map, the sensors and each filter, given as topic: settings.

    ``/particle_cloud`` is written as AMCL would, resampled and stamped after the next scan.
    """
    grid_map, rng = office_map(), np.random.default_rng(seed)
    localizers = {topic: Localizer(grid_map, each, rng) for topic, each in filters.items()}
    for localizer in localizers.values():
        localizer.start_at(frames[0].truth)
    yield 0.0, "/map", map_message(grid_map)
    for frame in frames:
        yield from ((frame.stamp, *each) for each in sensor_messages(frame))
        for topic, localizer in localizers.items():
            estimate = localizer.update(frame.scan, frame.odometry)
            if estimate.updated and topic == "/particle_cloud":
                yield frame.stamp, topic, amcl_message(frame.stamp + 0.55, estimate.cloud, rng)
                yield frame.stamp, "/amcl_pose", estimate_message(frame.stamp, estimate.pose)
            elif estimate.updated:
                yield frame.stamp, topic, cloud_message(frame.stamp, estimate.cloud)
