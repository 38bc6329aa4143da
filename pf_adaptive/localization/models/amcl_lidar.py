"""AMCL's three laser models, with its strides and its meaning of each parameter."""

import math
from collections.abc import Callable

import numpy as np

from pf_adaptive._arrays import Floats, Singles
from pf_adaptive.localization.maps.distance_field import DistanceField, obstacle_distances
from pf_adaptive.localization.maps.grid import FREE, GridMap
from pf_adaptive.localization.maps.ray_casting import RayCaster
from pf_adaptive.localization.maps.tables import per_map
from pf_adaptive.localization.models._likelihood_field import LikelihoodField
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.settings import Settings

# Smaller caps share the field of AMCL's default (m).
_USUAL_REACH = 2.0
_RAYS_AT_ONCE = 65_536
_LEAST_PROBABILITY = 1e-30


def amcl_likelihood(
    beams: Beams, grid_map: GridMap, settings: Settings, converged: Floats | None = None
) -> Callable[[Floats], Floats]:
    """Return the function from poses (N, 3) to log weights.

    A beam's value is p = z_hit·exp(−e²/2σ²) + z_rand/R. ``likelihood_field_prob`` weighs a pose
    by Πp, and the other two by 1 + Σp³.

    Args:
        converged: Poses that vote on which beams to skip; None to skip none.
    """
    product = settings.laser_model_type == "likelihood_field_prob"
    rays = len(beams.ranges)
    stride = (
        math.ceil(rays / settings.max_beams) if product else (rays - 1) // (settings.max_beams - 1)
    )
    ranges, bearings = beams.ranges[:: max(stride, 1)], beams.bearings[:: max(stride, 1)]
    # REP-117: +Inf is "nothing in range", while a reading that is too close says nothing.
    known = (ranges >= beams.lower) & (ranges > 0) & np.isfinite(bearings)
    if settings.laser_model_type == "beam":
        ranges, bearings = np.minimum(ranges[known], beams.upper), bearings[known]
        return lambda poses: _beam_model(poses, ranges, bearings, beams, grid_map, settings)

    used = known & (ranges < beams.upper)
    ranges, bearings = ranges[used], bearings[used]
    points = np.array(
        [beams.origin[0] + ranges * np.cos(bearings), beams.origin[1] + ranges * np.sin(bearings)],
        dtype=np.float32,
    )
    field = _field(
        grid_map,
        product,
        settings.laser_likelihood_max_dist,
        settings.sigma_hit,
        settings.z_hit,
        settings.z_rand / beams.upper,
    )
    if not product:
        return lambda poses: np.log1p(field.sums(poses, points))
    if converged is not None:
        points = _agreeing(points, converged, grid_map, settings)
    return lambda poses: field.sums(poses, points)


@per_map
def _field(
    grid_map: GridMap, product: bool, cap: float, sigma: float, hit: float, floor: float
) -> LikelihoodField:
    distances = obstacle_distances(grid_map, max(cap, _USUAL_REACH))
    p = hit * np.exp(-0.5 * (np.minimum(distances.levels(), cap) / sigma) ** 2) + floor
    values = np.log(np.maximum(p, _LEAST_PROBABILITY)) if product else p**3
    return LikelihoodField(distances, values, cropped=True)


def _agreeing(points: Singles, poses: Floats, grid_map: GridMap, settings: Settings) -> Singles:
    """Drop the end points that too few poses put near an obstacle, unless nearly all are such."""
    x, y, yaw = poses.T[:, :, None]
    cos, sin = np.cos(yaw), np.sin(yaw)
    distances = obstacle_distances(grid_map, max(settings.laser_likelihood_max_dist, _USUAL_REACH))
    gaps = distances.at(
        x + cos * points[0] - sin * points[1], y + sin * points[0] + cos * points[1]
    )
    kept = (gaps < settings.beam_skip_distance).mean(axis=0) > settings.beam_skip_threshold
    if np.count_nonzero(~kept) >= len(kept) * settings.beam_skip_error_threshold:
        return points
    return np.ascontiguousarray(points[:, kept])


@per_map
def _free_space_caster(grid_map: GridMap) -> RayCaster:
    """Return a caster whose rays stop at unknown cells and at the map's edge, as AMCL's do."""
    walled = DistanceField(grid_map, grid_map.cells != FREE, _USUAL_REACH, walled=True)
    return RayCaster(grid_map, walled)


def _beam_model(
    poses: Floats,
    ranges: Floats,
    bearings: Floats,
    beams: Beams,
    grid_map: GridMap,
    settings: Settings,
) -> Floats:
    x, y, yaw = poses.T
    cos, sin = np.cos(yaw), np.sin(yaw)
    forward, left = beams.origin
    lidars = np.column_stack([x + cos * forward - sin * left, y + sin * forward + cos * left, yaw])
    short = settings.z_short * settings.lambda_short * np.exp(-settings.lambda_short * ranges)
    floor = np.where(ranges == beams.upper, settings.z_max, settings.z_rand / beams.upper)
    caster = _free_space_caster(grid_map)
    sums = np.empty(len(poses))
    block = _RAYS_AT_ONCE // max(len(ranges), 1) + 1
    for start in range(0, len(poses), block):
        entries = caster.cast_fan(lidars[start : start + block], bearings, beams.upper)
        # AMCL measures to the centre of the obstacle's cell.
        error = ranges - np.minimum(entries + grid_map.resolution / 2, beams.upper)
        p = settings.z_hit * np.exp(-0.5 * (error / settings.sigma_hit) ** 2)
        p += short * (error < 0) + floor
        sums[start : start + block] = (p * p * p).sum(axis=1)
    return np.log1p(sums)
