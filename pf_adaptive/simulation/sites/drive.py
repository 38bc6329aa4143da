"""A robot's way through a world of segments, and what its wheels and lidar report on it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.simulation.sites.geometry import Point, ranges_around

SCAN_RATE = 10.0
BEARINGS = np.radians(np.arange(-180.0, 180.0))
LIDAR_MOUNT = Pose(x=0.12)
_RANGE_LIMITS = (0.05, 12.0)
_RANGE_NOISE, _DROPOUT_SHARE = 0.015, 0.01
_SPEED, _TURN_RATE = 1.0, 1.2
_ARRIVED = 0.15
_START_ERROR = (0.1, 0.1, 0.03)


@dataclass(frozen=True, eq=False)
class Drive:
    """All that a localizer is given on one drive, and the truth.

    Attributes:
        start: The initial pose as a person would give it, or None for a global start.
        odometry: The pose by the wheels at each scan.
        truth: The true pose at each scan; NaN where a recording's is not known.
        kidnapped_at: The first scan after the robot was carried away, if it was.
    """

    grid_map: GridMap
    start: Pose | None
    scans: Sequence[Scan]
    odometry: Sequence[Pose]
    truth: Sequence[Pose]
    kidnapped_at: int | None = None


def follow(points: Iterable[Point], metres: float = math.inf) -> list[Pose]:
    """Return the pose at each scan of a drive through the points, which ends after ``metres``."""
    poses: list[Pose] = []
    most_turn = _TURN_RATE / SCAN_RATE
    for (x, y), goal in pairwise(points):
        poses = poses or [Pose(x, y, math.atan2(goal[1] - y, goal[0] - x))]
        while (ahead := poses[-1].between(Pose(*goal))).distance(Pose()) > _ARRIVED:
            bearing = math.atan2(ahead.y, ahead.x)
            turn = min(max(bearing, -most_turn), most_turn)
            length = _SPEED / SCAN_RATE * max(0.0, 1.0 - abs(bearing) / 0.6)
            chord = Pose(length * math.cos(turn / 2), length * math.sin(turn / 2), turn)
            poses.append(poses[-1].compose(chord))
            if (metres := metres - length) <= 0:
                return poses
    return poses


def wheel_steps(truth: Sequence[Pose], rng: np.random.Generator) -> list[Pose]:
    """Return the step that odometry reports before each scan: off in scale, veering and noisy."""
    scale, turn_scale = rng.normal(1.0, 0.015, 2).tolist()
    veer = math.radians(rng.uniform(-0.3, 0.3))
    steps = [Pose()]
    for before, after in pairwise(truth):
        step, length = before.between(after), before.distance(after)
        # A random walk: 1 cm and 0.3° over a metre, and 0.6° over a radian.
        slip = rng.normal() * 0.01 * math.sqrt(length)
        twist = rng.normal() * math.sqrt(0.005**2 * length + 0.01**2 * abs(step.yaw))
        turn = step.yaw * turn_scale + veer * length + twist
        steps.append(Pose(step.x * scale + slip, step.y * scale, turn))
    return steps


def dead_reckoning(steps: Iterable[Pose]) -> list[Pose]:
    """Return the odometry pose after each step, from zero."""
    return list(accumulate(steps, Pose.compose))


def lidar_scans(
    world: Floats, truth: Sequence[Pose], rng: np.random.Generator, nearer: Floats | None = None
) -> list[Scan]:
    """Scan the world from each pose. ``nearer`` (scans, rays) holds ranges to things in the way."""
    ranges = np.array(
        [ranges_around(world, at.compose(LIDAR_MOUNT), len(BEARINGS)) for at in truth]
    )
    if nearer is not None:
        ranges = np.minimum(ranges, nearer)
    ranges += rng.normal(0.0, _RANGE_NOISE, ranges.shape)
    ranges[(ranges > _RANGE_LIMITS[1]) | (rng.random(ranges.shape) < _DROPOUT_SHARE)] = np.inf
    return [
        Scan(index / SCAN_RATE, row, BEARINGS, *_RANGE_LIMITS, origin=LIDAR_MOUNT[:2])
        for index, row in enumerate(ranges, start=1)
    ]


def bystanders(people: int, scans: int, rng: np.random.Generator) -> Floats:
    """Return the ranges (scans, rays) to people who mill around the robot, 0.5 to 1.5 m from it."""
    seconds = np.arange(scans)[:, None] / SCAN_RATE
    ranges = np.full((scans, len(BEARINGS)), np.inf)
    for _ in range(people):
        bearing, phase = rng.uniform(0.0, math.tau, 2)
        away = 1.0 + 0.5 * np.sin(phase + rng.uniform(0.2, 0.8) * seconds)
        off = BEARINGS - bearing - rng.normal(0.0, 0.3) * seconds
        half_chord_squared = 0.2**2 - (away * np.sin(off)) ** 2
        met = (half_chord_squared > 0) & (np.cos(off) > 0)
        hits = away * np.cos(off) - np.sqrt(np.abs(half_chord_squared))
        ranges = np.minimum(ranges, np.where(met, hits, np.inf))
    return ranges


def drive_through(
    world: Floats,
    grid_map: GridMap,
    truth: Sequence[Pose],
    rng: np.random.Generator,
    nearer: Floats | None = None,
) -> Drive:
    """Return the drive along ``truth``, from a start that is given to about 10 cm and 2°."""
    start = truth[0].compose(Pose(*rng.normal(0.0, _START_ERROR).tolist()))
    odometry = dead_reckoning(wheel_steps(truth, rng))
    return Drive(grid_map, start, lidar_scans(world, truth, rng, nearer), odometry, truth)
