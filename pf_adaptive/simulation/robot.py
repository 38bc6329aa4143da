"""A robot that runs errands and reports what its sensors see."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan, SonarSweep
from pf_adaptive.simulation.route import Roadmap
from pf_adaptive.simulation.sensors import lidar_scan, sonar_sweep

STEPS = 150
PERIOD = 0.5


@dataclass(frozen=True, eq=False)
class Frame:
    """One moment of a simulated run.

    Attributes:
        stamp: Seconds. The first frame is at one period, because ROS reads 0 as "no time".
        truth: The robot's pose in the map frame.
        odometry: Its pose by dead reckoning, which starts at zero and drifts.
        sonar: The 16 transducers' readings.
        scan: The lidar's, if one was asked for.
    """

    stamp: float
    truth: Pose
    odometry: Pose
    sonar: SonarSweep
    scan: Scan | None


def simulate(
    grid_map: GridMap, rng: np.random.Generator, steps: int = STEPS, lidar: bool = False
) -> Iterator[Frame]:
    """Drive from a random start, and yield a frame every half second, about 0.37 m apart.

    The state of ``rng`` fixes the run. More steps continue it, and the lidar changes nothing else.
    """
    if steps < 1:
        raise InputError(f"A simulation needs at least 1 step, not {steps}.")
    route, wheels, sonars, laser = map(np.random.default_rng, rng.integers(2**63, size=4))
    poses = islice(Roadmap(grid_map).drive(route), steps)
    return (
        Frame(
            step * PERIOD,
            truth,
            odometry,
            sonar_sweep(grid_map, truth, step * PERIOD, sonars),
            lidar_scan(grid_map, truth, step * PERIOD, laser) if lidar else None,
        )
        for step, (truth, odometry) in enumerate(_with_odometry(poses, wheels), start=1)
    )


def _with_odometry(poses: Iterator[Pose], rng: np.random.Generator) -> Iterator[tuple[Pose, Pose]]:
    """Pair each true pose with dead reckoning on wheels that are slightly off, and that slip."""
    distance_scale, turn_scale = rng.normal(1.0, 0.02, size=2)
    veer_per_metre = rng.choice([-1.0, 1.0]) * math.radians(rng.uniform(0.3, 1.0))
    previous, odometry = next(poses), Pose()
    yield previous, odometry
    for pose in poses:
        distance, turn = previous.distance(pose), previous.between(pose).yaw
        turn_error = veer_per_metre * distance + rng.normal() * (0.02 * distance + 0.03 * abs(turn))
        odometry = odometry.compose(Pose(yaw=float(turn * turn_scale + turn_error)))
        odometry = odometry.compose(Pose(x=float(distance * rng.normal(distance_scale, 0.03))))
        previous = pose
        yield pose, odometry
