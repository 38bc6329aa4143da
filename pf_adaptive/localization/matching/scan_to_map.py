"""Refines one pose against the map, and says how well the scan fits there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._compiled import helper, kernel
from pf_adaptive.localization._fast_math import Singles, clamped_index
from pf_adaptive.localization.maps.distance_field import (
    Frame,
    Squares,
    surface_distances,
    to_cells,
    to_cells_numpy,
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
_F = np.float32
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


def _descend_numpy(
    points: Singles,
    start: tuple[float, float, float],
    frame: Frame,
    squares: Squares,
    resolution: float,
    sigma: float,
    iterations: int,
) -> tuple[float, float, float, float]:
    origin = np.array(to_cells_numpy(frame, np.array([start[0]]), np.array([start[1]]))) - 0.5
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


@helper
def _residuals(
    points: Singles, pose: tuple[float, float, float], scale: float, squares: Squares, out: Singles
) -> None:
    """Fill ``out`` (4, n) with the bilinear distance's three slopes, and the distance."""
    column, row = _F(pose[0]), _F(pose[1])
    cos, sin = _F(math.cos(pose[2]) * scale), _F(math.sin(pose[2]) * scale)
    last_row, last_column = _F(squares.shape[0] - 2), _F(squares.shape[1] - 2)
    width, flat, one = np.uint32(squares.shape[1]), squares.reshape(-1), np.uint32(1)
    x, y, count = points[0], points[1], points.shape[1]
    cells = np.empty(count, dtype=np.uint32)
    work = np.empty((6, count), dtype=np.float32)
    part_x, part_y, a, b, c, d = work[0], work[1], work[2], work[3], work[4], work[5]
    slope_x, slope_y, slope_yaw, gaps = out[0], out[1], out[2], out[3]
    for i in range(count):
        end_x, end_y = column + cos * x[i] - sin * y[i], row + sin * x[i] + cos * y[i]
        left, low = clamped_index(end_x, last_column), clamped_index(end_y, last_row)
        part_x[i] = min(max(end_x - _F(left), _F(0.0)), _F(1.0))
        part_y[i] = min(max(end_y - _F(low), _F(0.0)), _F(1.0))
        cells[i] = low * width + left
    for i in range(count):
        a[i], b[i] = flat[cells[i]], flat[cells[i] + one]
        c[i], d[i] = flat[cells[i] + width], flat[cells[i] + width + one]
    for i in range(count):
        corner = np.sqrt(a[i])
        across, up = np.sqrt(b[i]) - corner, np.sqrt(c[i]) - corner
        twist = np.sqrt(d[i]) - corner - across - up
        slope_x[i], slope_y[i] = across + part_y[i] * twist, up + part_x[i] * twist
        gaps[i] = corner + part_x[i] * across + part_y[i] * (up + part_x[i] * twist)
    for i in range(count):
        arm_x, arm_y = cos * x[i] - sin * y[i], sin * x[i] + cos * y[i]
        slope_yaw[i] = slope_y[i] * arm_x - slope_x[i] * arm_y


@helper
def _weighted_products(residuals: Singles, width: np.float32) -> Floats:
    """Return the normal equations (3, 4): Σ weight · slope · (slopes, distance)."""
    xx = xy = xt = yy = yt = tt = xd = yd = td = _F(0.0)
    for i in range(residuals.shape[1]):
        x, y, t, gap = residuals[0, i], residuals[1, i], residuals[2, i], residuals[3, i]
        root = width / (width * width + gap * gap)
        wx, wy, wt = root * root * x, root * root * y, root * root * t
        xx, xy, xt, xd = xx + wx * x, xy + wx * y, xt + wx * t, xd + wx * gap
        yy, yt, yd = yy + wy * y, yt + wy * t, yd + wy * gap
        tt, td = tt + wt * t, td + wt * gap
    return np.array(((xx, xy, xt, xd), (xy, yy, yt, yd), (xt, yt, tt, td)), dtype=np.float64)


@kernel(_descend_numpy)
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
    count = points.shape[1]
    column, row = to_cells(frame, start[0], start[1])
    residuals = np.empty((4, count), dtype=np.float32)
    shift = np.zeros(3)
    for iteration in range(iterations + 1):
        # Distances belong to cell centres.
        pose = (column - 0.5 + shift[0], row - 0.5 + shift[1], start[2] - frame[2] + shift[2])
        _residuals(points, pose, 1.0 / resolution, squares, residuals)
        if iteration == iterations:
            break
        system = _weighted_products(residuals, _F(sigma * _WIDTHS[iteration]))
        for axis in range(3):
            prior = _PRIOR_YAW if axis == 2 else _PRIOR_XY / resolution
            stiffness = max(count / _INDEPENDENT_POINTS, 1.0) / prior**2
            system[axis, axis] += stiffness
            system[axis, 3] += stiffness * shift[axis]
        # Gauss–Jordan, since Numba's solver would load LAPACK at every start.
        for pivot in range(3):
            for other in range(3):
                factor = 0.0 if other == pivot else system[other, pivot] / system[pivot, pivot]
                for entry in range(4):
                    system[other, entry] -= factor * system[pivot, entry]
        for axis in range(3):
            shift[axis] -= system[axis, 3] / system[axis, axis]
    fitting = 0
    for i in range(count):
        fitting += residuals[3, i] < _FITTING_SIGMAS * sigma
    return shift[0], shift[1], shift[2], fitting / count
