"""Rooms made of line segments, whose scans come from geometry and not from the grid."""

import math
from itertools import pairwise

import numpy as np

from pf_adaptive.localization import GridMap, Localizer, Pose, Scan, Settings

RESOLUTION = 0.05
ORIGIN = Pose()


def outline(*corners):
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def box(left, bottom, right, top):
    return outline((left, bottom), (right, bottom), (right, top), (left, top))


HALL = outline((0, 0), (14, 0), (14, 4), (11, 4), (9, 9), (3, 9), (3, 6), (0, 6)) + box(5, 3, 6, 5)


def draw(walls, origin=ORIGIN):
    """Return a map with walls on cell centres, moved as a whole by ``origin``."""
    ends = np.array(walls, dtype=float)
    width, height = np.rint(ends.max(axis=(0, 1)) / RESOLUTION).astype(int) + 1
    cells = np.zeros((height, width), dtype=np.int8)
    for start, end in ends:
        column, row = np.rint(np.linspace(start, end, 2000) / RESOLUTION).astype(int).T
        cells[row, column] = 100
    return GridMap(cells, RESOLUTION, origin.compose(Pose(-RESOLUTION / 2, -RESOLUTION / 2)))


def scan_from(walls, pose, stamp=0.0, rays=180, mount=ORIGIN, sensor="scan"):
    bearings = np.linspace(-math.pi, math.pi, rays, endpoint=False)
    lidar = pose.compose(mount)
    dx, dy = np.cos(pose.yaw + bearings)[:, None], np.sin(pose.yaw + bearings)[:, None]
    ends = np.array(walls, dtype=float)
    (x, y), (ex, ey) = (ends[:, 0] - lidar[:2]).T, (ends[:, 1] - ends[:, 0]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        ranges = (x * ey - y * ex) / (dx * ey - dy * ex)
        along = (x * dy - y * dx) / (dx * ey - dy * ex)
    ranges = np.where((ranges > 0) & (along >= 0) & (along <= 1), ranges, np.inf).min(axis=1)
    return Scan(stamp, ranges, bearings, 0.05, 30.0, (mount.x, mount.y), sensor)


def path(start, step, count):
    poses = [start]
    while len(poses) < count:
        poses.append(poses[-1].compose(step))
    return poses


MAP = draw(HALL)
ROUTE = path(Pose(1.5, 1.5, 0.0), Pose(0.4, 0.0, 0.012), 24)
ELSEWHERE = path(Pose(8.0, 7.5, 3.1), Pose(0.3, 0.0, 0.02), 12)
DRIFT = Pose(0.02, 0.0, 0.015)


def started(start=ROUTE[0], grid_map=MAP, seed=0, **parameters):
    settings = Settings(**{"max_particles": 10_000, **parameters})
    localizer = Localizer(grid_map, settings, np.random.default_rng(seed))
    localizer.start_at(start) if start else localizer.start_global()
    return localizer


def drifting(route):
    odometry = [Pose(-7.0, 3.0, 1.0)]
    for before, after in pairwise(route):
        odometry.append(odometry[-1].compose(before.between(after)).compose(DRIFT))
    return odometry


def drive(localizer, route=ROUTE, odometry=None, scans=None, walls=HALL):
    scans = scans or [scan_from(walls, pose, stamp) for stamp, pose in enumerate(route)]
    return [
        localizer.update(*pair) for pair in zip(scans, odometry or drifting(route), strict=False)
    ]


def errors(estimates, route=ROUTE):
    return np.array([each.pose.distance(pose) for each, pose in zip(estimates, route, strict=True)])
