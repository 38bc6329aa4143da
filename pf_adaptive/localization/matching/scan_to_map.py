"""Refines one pose against the map, and says how well the scan fits there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive.localization._fast_math import Singles
from pf_adaptive.localization.maps.distance_field import (
    Frame,
    Squares,
    surface_distances,
    to_cells,
)
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.models.lidar import Beams, hit_sigma
from pf_adaptive.localization.pose import Pose

_POINTS = 400
_FITTING_SIGMAS = 1.5
# The width of the robust loss at each iteration, in σ of a hit: wide to pull in, narrow to settle.
_WIDTHS = np.array([2.0, 1.5, 1.0, 0.7, 0.5, 0.5, 0.5, 0.5])
# A prior holds the pose where the scan does not, as along a corridor: its σ in metres and
# radians, and the number of independent points that the scan counts for against it.
_PRIOR_XY, _PRIOR_YAW, _INDEPENDENT_POINTS = 0.1, 0.1, 30.0
_SAME_XY, _SAME_YAW = 0.15, 0.1
_CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, :, None]


class Match(NamedTuple):
    """A pose, and the share of returns that end within 1.5 σ (15 cm) of an obstacle there."""

    pose: Pose
    fit: float


def match_scan(grid_map: GridMap, beams: Beams, start: Pose, refine: bool = True) -> Match:
    """Minimise Σ d² / (d² + width²) over the end points' distances d to obstacles."""
    field = surface_distances(grid_map)
    columns, rows, turn, fit = _descend(
        beams.points(_POINTS),
        (float(start.x), float(start.y), float(start.yaw)),
        field.frame,
        field.squares,
        field.resolution,
        hit_sigma(grid_map) / field.resolution,
        len(_WIDTHS) if refine else 0,
    )
    cos, sin = field.frame[3] * field.resolution**2, field.frame[4] * field.resolution**2
    x, y = start.x + cos * columns - sin * rows, start.y + sin * columns + cos * rows
    return Match(Pose(x, y, wrap_angle(start.yaw + turn)), fit)


def distinct_matches(
    grid_map: GridMap, beams: Beams, starts: Sequence[Pose], known: Sequence[Match] = ()
) -> dict[int, Match]:
    """Match from each start, and keep by its index the first to reach each new place."""
    matches: dict[int, Match] = {}
    places = [each.pose for each in known]
    for index, start in enumerate(starts):
        found = match_scan(grid_map, beams, start)
        x, y, yaw = found.pose
        if not any(
            math.hypot(x - other_x, y - other_y) < _SAME_XY
            and abs(wrap_angle(yaw - other_yaw)) < _SAME_YAW
            for other_x, other_y, other_yaw in places
        ):
            matches[index] = found
            places.append(found.pose)
    return matches


@kernel
def _descend(
    points: Singles,
    start: tuple[float, float, float],
    frame: Frame,
    squares: Squares,
    resolution: float,
    sigma: float,
    iterations: int,
) -> tuple[float, float, float, float]:
    """Gauss–Newton. Returns the shift in columns, rows and radians, and the fit. σ is in cells."""
    origin = np.array(to_cells(frame, np.array([start[0]]), np.array([start[1]]))) - 0.5
    last = np.array(squares.shape[::-1])[:, None] - 2
    prior = np.array([_PRIOR_XY / resolution, _PRIOR_XY / resolution, _PRIOR_YAW])
    stiffness = max(points.shape[1] / _INDEPENDENT_POINTS, 1.0) / prior**2
    shift = np.zeros(3)
    for iteration in range(iterations + 1):
        yaw = start[2] - frame[2] + shift[2]
        cos, sin = math.cos(yaw) / resolution, math.sin(yaw) / resolution
        arms = np.array([[cos, -sin], [sin, cos]]) @ points
        ends = origin + shift[:2, None] + arms
        left, low = cells = np.clip(ends, 0, last).astype(int)
        part_x, part_y = np.clip(ends - cells, 0.0, 1.0)
        a, b, c, d = np.sqrt(squares[low + _CORNERS[0], left + _CORNERS[1]], dtype=float)
        slope_x = b - a + part_y * (d - c - b + a)
        slope_y = c - a + part_x * (d - c - b + a)
        gaps = a + part_x * (b - a) + part_y * slope_y
        if iteration < iterations:
            width = sigma * _WIDTHS[iteration]
            slopes = np.array([slope_x, slope_y, slope_y * arms[0] - slope_x * arms[1]])
            weighted = slopes * (width / (width**2 + gaps**2)) ** 2
            curvature = weighted @ slopes.T + np.diag(stiffness)
            shift -= np.linalg.solve(curvature, weighted @ gaps + stiffness * shift)
    columns, rows, turn = shift.tolist()
    return columns, rows, turn, float(np.mean(gaps < _FITTING_SIGMAS * sigma))
