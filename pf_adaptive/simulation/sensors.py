"""The simulated sonars and lidar.

They share nothing with the filter's sensor models, not even the ray caster, so that a filter is
never tested on its own assumptions.
"""

import math

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan, SonarSweep
from pf_adaptive.simulation.route import ROBOT_RADIUS

_SONAR_YAWS = wrap_angle(np.arange(16) * math.tau / 16)
# The x, y and yaw of each transducer in the base frame: an even ring, counted from the front.
SONAR_MOUNTS = np.column_stack(
    [ROBOT_RADIUS * np.cos(_SONAR_YAWS), ROBOT_RADIUS * np.sin(_SONAR_YAWS), _SONAR_YAWS]
)
SONAR_CONE = math.radians(25.0)
SONAR_RANGE = (0.05, 5.0)
_RAYS_PER_CONE = 9
# A surface mirrors sound away beyond an angle of incidence that varies with its roughness.
_CRITICAL_ANGLES = (math.radians(35.0), math.radians(90.0))
_SHORT_ECHO_SHARE = 0.03

LIDAR_BEARINGS = np.radians(np.arange(-135.0, 135.5, 1.0))
LIDAR_RANGE = (0.05, 12.0)
_LIDAR_NOISE = 0.015
_LIDAR_DROPOUT_SHARE = 0.01


def sonar_sweep(
    grid_map: GridMap, pose: Pose, stamp: float, rng: np.random.Generator
) -> SonarSweep:
    """Fire all transducers at once.

    Each hears the nearest surface in its cone that faces it squarely enough, with noise of
    2 cm + 1%. Now and then crosstalk or a passer-by gives a short echo. Silence reads as the
    maximum range.
    """
    count, (nearest, farthest) = len(SONAR_MOUNTS), SONAR_RANGE
    rays = np.array([pose.compose(Pose(*mount)) for mount in SONAR_MOUNTS])
    rays = np.repeat(rays[:, None], _RAYS_PER_CONE, axis=1)
    rays[..., 2] += np.linspace(-SONAR_CONE / 2, SONAR_CONE / 2, _RAYS_PER_CONE)
    distances = _march(grid_map, rays, farthest)
    incidence = _incidence(grid_map, _advanced(rays, np.minimum(distances, farthest)))
    heard = incidence < rng.uniform(*_CRITICAL_ANGLES, (count, 1))
    echoes = np.where(heard, distances, np.inf).min(axis=1)
    echoes += rng.normal(size=count) * (0.02 + 0.01 * np.minimum(echoes, farthest))
    early = rng.uniform(nearest, np.clip(echoes, nearest, farthest))
    echoes = np.where(rng.random(count) < _SHORT_ECHO_SHARE, early, echoes)
    return SonarSweep(
        stamp,
        np.clip(echoes, nearest, farthest),
        SONAR_MOUNTS.copy(),
        np.full(count, nearest),
        np.full(count, farthest),
        np.full(count, SONAR_CONE),
    )


def lidar_scan(grid_map: GridMap, pose: Pose, stamp: float, rng: np.random.Generator) -> Scan:
    """Scan from the robot's centre. As in REP-117, +Inf is no return and NaN a failed ray."""
    rays = np.tile(np.array(pose), (len(LIDAR_BEARINGS), 1))
    rays[:, 2] += LIDAR_BEARINGS
    ranges = _march(grid_map, rays, LIDAR_RANGE[1]) + rng.normal(0.0, _LIDAR_NOISE, len(rays))
    ranges[ranges > LIDAR_RANGE[1]] = np.inf
    ranges[rng.random(len(rays)) < _LIDAR_DROPOUT_SHARE] = np.nan
    return Scan(stamp, ranges, LIDAR_BEARINGS.copy(), *LIDAR_RANGE)


def _march(grid_map: GridMap, rays: Floats, reach: float) -> Floats:
    """Return the metres from each ray (…, 3) to the first occupied cell, or infinity."""
    stride = grid_map.resolution / 2
    coarse = _first_hit(grid_map, rays, np.arange(0.0, reach + stride, stride))
    before = np.clip(coarse - stride, 0.0, reach)
    fine = _first_hit(grid_map, _advanced(rays, before), np.linspace(0.0, 1.001 * stride, 17))
    return np.where(np.isfinite(coarse), np.minimum(before + fine, coarse), np.inf)


def _first_hit(grid_map: GridMap, rays: Floats, distances: Floats) -> Floats:
    hits = grid_map.cells_at(_advanced(rays[..., None, :], distances)) == OCCUPIED
    return np.where(hits.any(axis=-1), distances[hits.argmax(axis=-1)], np.inf)


def _advanced(rays: Floats, distances: Floats) -> Floats:
    x = rays[..., 0] + distances * np.cos(rays[..., 2])
    y = rays[..., 1] + distances * np.sin(rays[..., 2])
    return np.stack([x, y, np.broadcast_to(rays[..., 2], x.shape)], axis=-1)


def _incidence(grid_map: GridMap, hits: Floats) -> Floats:
    """Return the angle between each ray (…, 3), placed where it hits, and the surface's normal.

    The normal points to the middle of the free part of a small circle about the hit.
    """
    around = np.linspace(-math.pi, math.pi, 32, endpoint=False)
    probes = np.repeat(hits[..., None, :], len(around), axis=-2)
    probes[..., 2] += math.pi + around
    free = grid_map.cells_at(_advanced(probes, np.array(0.9 * grid_map.resolution))) == FREE
    return np.abs(np.arctan2(free @ np.sin(around), free @ np.cos(around)))
