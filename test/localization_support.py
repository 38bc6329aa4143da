"""Rooms made of line segments, whose scans come from geometry and not from the grid."""

import math

import numpy as np

from pf_adaptive.localization import GridMap, Pose, Scan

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
