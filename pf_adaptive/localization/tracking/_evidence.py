"""How well a scan speaks for a pose, under a model in which people are likelier than glass walls.

The likelihood field cannot tell a blocked ray from one that passed through a wall.
"""

import math

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.maps.distance_field import surface_distances
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.maps.ray_casting import RayCaster
from pf_adaptive.localization.models.lidar import Beams, hit_sigma

_POINTS = 180
_MISSING_SIGMAS = 1.5
# A ray went through a wall if it ends this far behind one (m).
_WALL_SLACK = 0.3
_BLOCKED_COST, _CROWD_COST, _THROUGH_WALL_COST = 3.0, 8.0, 45.0
# A scan has its full weight with returns on half its rays, and on at least this many.
_ENOUGH_RETURNS = 24


def scan_evidence(grid_map: GridMap, beams: Beams, poses: Floats) -> Floats:
    """Return −w · (3b + 8b² + 45t) in nat for poses (N, 3); 0 is a perfect fit.

    t is the share of returns that miss the map behind a wall, b the share that miss it otherwise,
    and w ≤ 1 is lower for a scan with few returns.
    """
    x, y = beams.points(_POINTS) - np.array(beams.origin)[:, None]
    ranges, bearings = np.hypot(x, y), np.arctan2(y, x)
    mounts = poses[:, 0] + 1j * poses[:, 1] + np.exp(1j * poses[:, 2]) * complex(*beams.origin)
    ends = mounts[:, None] + np.outer(np.exp(1j * poses[:, 2]), x + 1j * y)
    gaps = surface_distances(grid_map).at(ends.real, ends.imag)
    misses = 1.0 - np.exp(-((gaps / (_MISSING_SIGMAS * hit_sigma(grid_map))) ** 4))
    lidars = np.column_stack([mounts.real, mounts.imag, poses[:, 2]])
    walls = RayCaster(grid_map).cast_fan(lidars, bearings, math.inf)
    through = (misses * (walls < ranges - _WALL_SLACK)).mean(axis=1)
    blocked = misses.mean(axis=1) - through
    weight = min(beams.count / max(len(beams.ranges) / 2, _ENOUGH_RETURNS), 1.0)
    costs = _BLOCKED_COST * blocked + _CROWD_COST * blocked**2 + _THROUGH_WALL_COST * through
    return np.asarray(-weight * costs)
