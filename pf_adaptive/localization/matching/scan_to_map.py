"""Refines a pose against the map, and says how well the scan fits there."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, Points, Singles, wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.maps.distance_field import Frame, Squares, surface_distances, to_cells
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching._descent import FITTING_WEIGHT, Pairs, Schedule, descend
from pf_adaptive.localization.matching.patches import LONE, Patches
from pf_adaptive.localization.models.lidar import Beams, hit_sigma
from pf_adaptive.localization.pose import Pose, make

# A match finds its pose from about this far (m, rad).
BASIN = Covariance.round(0.15, 0.05)
_FIT_POINTS, _FITTING_SIGMAS = 400, 1.5
# A mapped surface stands within this distance (m) of the real one, or within half a cell.
_SURFACE_SIGMA = 0.03
# What is taken for a wall by chance, as furniture may be, is about this far (m) from it.
_CHANCE_SIGMA = 0.15
# The least cosine between a patch's normal and the map's.
_FACING = 0.25
# The robust loss's widths, in σ of a hit: wide to pull in, wider for a vague belief, and narrow
# to settle.
_WIDE, _WIDEST, _NARROW = 2.0, 4.0, 0.6
# The iterations for a whole view, and for a scan that adds a little to the last.
_ITERATIONS, _FEWEST_ITERATIONS = 3, 2


class Match(NamedTuple):
    """A pose with its covariance, and how the patches lie against the map.

    Attributes:
        fit: The share of them within 1.5 σ (15 cm) of a surface.
        standoff: Their mean distance (m) in front of where their surfaces were taken to be.
        scatter: The RMS of that distance.
    """

    pose: Pose
    covariance: Covariance
    fit: float
    standoff: float
    scatter: float


def match_to_map(
    grid_map: GridMap,
    patches: Patches,
    mean: Pose,
    covariance: Covariance,
    start: Pose | None = None,
    weight: float = 1.0,
    new: float = 1.0,
    face: float = 0.0,
) -> Match:
    """Correct a Gaussian belief by a scan.

    Args:
        start: Where to begin, if not at the ``mean``.
        weight: How far the scan's noise is independent of what the belief holds, from 0 to 1.
        new: The share of the view that is new, and so may fit by chance in a new way.
        face: Metres by which surfaces stand in front of the centres of their cells.
    """
    field, sigma = surface_distances(grid_map), hit_sigma(grid_map)
    schedule = Schedule(
        min(max(_WIDE * sigma, math.sqrt(covariance.xx + covariance.yy)), _WIDEST * sigma),
        _NARROW * sigma,
        _ITERATIONS if weight == 1 else _FEWEST_ITERATIONS,
        weight * patches.worth,
        max(_SURFACE_SIGMA, grid_map.resolution / 2),
        _CHANCE_SIGMA * math.sqrt(weight / new),
    )
    (x, y, yaw), posterior, fit, standoff, scatter = _match(
        patches.rows, field.frame, field.squares, face, start or mean, mean, covariance, schedule
    )
    pose = make(Pose, (x, y, wrap_angle(yaw)))
    return make(Match, (pose, make(Covariance, posterior), fit, standoff, scatter))


def scan_fit(grid_map: GridMap, beams: Beams, pose: Pose) -> float:
    """Return the share of returns that end within 1.5 σ (15 cm) of an obstacle; 0 without any."""
    if not beams.count:
        return 0.0
    field, limit = surface_distances(grid_map), _FITTING_SIGMAS * hit_sigma(grid_map)
    stride = math.ceil(beams.count / _FIT_POINTS)
    near = _count_near(beams.ends, beams.count, stride, pose, field.frame, field.squares, limit)
    return near / math.ceil(beams.count / stride)


def _distances(ends: Points, frame: Frame, squares: Squares) -> tuple[Floats, Points]:
    """Return the bilinear distance (m) under map-frame points, and its slope."""
    # Distances belong to cell centres.
    places = np.array(to_cells(frame, ends.real, ends.imag)) - 0.5
    left, low = cells = np.clip(places, 0, np.array(squares.shape[::-1])[:, None] - 2).astype(int)
    part_x, part_y = np.clip(places - cells, 0.0, 1.0)
    a, b, c, d = (np.sqrt(squares[low + i, left + j], dtype=float) for i in (0, 1) for j in (0, 1))
    slope_x, slope_y = b - a + part_y * (d - c - b + a), c - a + part_x * (d - c - b + a)
    gaps = (a + part_x * (b - a) + part_y * slope_y) / math.hypot(frame[3], frame[4])
    return gaps, (slope_x + 1j * slope_y) * cmath.exp(1j * frame[2])


@kernel
def _match(
    rows: Floats,
    frame: Frame,
    squares: Squares,
    face: float,
    start: Pose,
    mean: Pose,
    prior: Covariance,
    schedule: Schedule,
) -> tuple[Sequence[float], Sequence[float], float, float, float]:
    """Residuals lie along the scan's normals, since a slanted wall's cells form steps."""
    paired: list[Pairs] = []

    def pair(pose: Floats) -> Pairs:
        turn = cmath.exp(1j * pose[2])
        arms, normals = turn * (rows[:, 0] + 1j * rows[:, 1]), turn * (rows[:, 2] + 1j * rows[:, 3])
        gaps, slopes = _distances(complex(pose[0], pose[1]) + arms, frame, squares)
        facing = (slopes.conj() * normals).real / (np.abs(slopes) + 1e-9)
        # A normal along the mapped wall is a wrong one, and would hold the pose in a corridor.
        # Inside a wall the map cannot tell, and a lone patch's normal is only a guess.
        inside = (np.abs(slopes) < _FACING) & (rows[:, 4] > LONE)
        normals = normals * ((np.abs(facing) > _FACING) | inside)
        paired.append((arms, normals, gaps * facing - face, gaps - face * facing))
        return paired[-1]

    pose, covariance = descend(pair, start, mean, prior, schedule)
    _, _, residuals, gaps = paired[-1]
    weights = (schedule.narrow**2 / (schedule.narrow**2 + gaps**2)) ** 2
    total = weights.sum() + 1e-9
    fit = np.count_nonzero(weights >= FITTING_WEIGHT) / max(len(rows), 1)
    standoff, scatter = weights @ residuals / total, math.sqrt(weights @ residuals**2 / total)
    return pose.tolist(), covariance, fit, float(standoff), scatter


@kernel
def _count_near(
    points: Singles,
    count: int,
    stride: int,
    pose: Pose,
    frame: Frame,
    squares: Squares,
    limit: float,
) -> int:
    x, y = points[:, :count:stride].astype(float)
    ends = complex(pose.x, pose.y) + cmath.exp(1j * pose.yaw) * (x + 1j * y)
    return int(np.count_nonzero(_distances(ends, frame, squares)[0] < limit))
