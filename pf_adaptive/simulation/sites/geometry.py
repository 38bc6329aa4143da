"""Worlds of line segments: their shapes, the ranges in them, and their maps.

Segments have shape (n, 4): x and y of one end, then of the other, in metres.
"""

import math
from collections.abc import Sequence

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN, GridMap
from pf_adaptive.localization.pose import Pose

Point = tuple[float, float]

_RESOLUTION = 0.05
_MARGIN = 1.0


def polyline(points: Sequence[Point] | Floats) -> Floats:
    """Return the segments from each point to the next."""
    corners = np.asarray(points, dtype=float)
    return np.hstack([corners[:-1], corners[1:]])


def rectangle(x: float, y: float, width: float, depth: float, yaw: float = 0.0) -> Floats:
    """Return the four sides of a rectangle centred on (x, y)."""
    signs = ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
    centre = Pose(x, y, yaw)
    return polyline([centre.compose(Pose(a * width / 2, b * depth / 2))[:2] for a, b in signs])


def joined(*parts: Floats) -> Floats:
    """Return all the parts' segments, of which there may be none."""
    return np.vstack([np.empty((0, 4)), *parts])


def distances(points: Floats, segments: Floats) -> Floats:
    """Return each point's distance (n,) to the nearest segment."""
    spans = segments[:, 2:] - segments[:, :2]
    offsets = points[:, None] - segments[:, :2]
    shares = np.clip((offsets * spans).sum(axis=2) / (spans**2).sum(axis=1), 0.0, 1.0)
    return np.asarray(np.linalg.norm(offsets - shares[..., None] * spans, axis=2).min(axis=1))


def ranges_around(segments: Floats, sensor: Pose, count: int) -> Floats:
    """Return the exact range at the bearings −π + 2π·i/count; infinite where nothing is hit."""
    turn = np.exp(-1j * (sensor.yaw - math.pi))  # Ray 0 then points along +x.
    ends = (segments[:, 0::2] - sensor.x + 1j * (segments[:, 1::2] - sensor.y)) * turn
    angles = np.angle(ends)
    sweep = wrap_angle(angles[:, 1] - angles[:, 0])
    # A segment meets only the rays between its two ends.
    step = math.tau / count
    low = (angles[:, 0] + np.minimum(sweep, 0.0)) / step
    first = np.ceil(low).astype(int)
    met = np.floor(low + np.abs(sweep) / step).astype(int) - first + 1
    owner = np.repeat(np.arange(len(segments)), met)
    rays = (first[owner] + np.arange(len(owner)) - (np.cumsum(met) - met)[owner]) % count
    start, span = ends[owner, 0], ends[owner, 1] - ends[owner, 0]
    directions = np.exp(1j * step * np.arange(count))[rays]
    with np.errstate(divide="ignore", invalid="ignore"):
        hits = (start.conj() * span).imag / (directions.conj() * span).imag
    ranges = np.full(count, np.inf)
    np.minimum.at(ranges, rays, np.where(hits > 0, hits, np.inf))
    return ranges


def drawn_map(segments: Floats, yaw: float = 0.0) -> GridMap:
    """Draw segments as on paper: every other cell is free. The grid is turned by ``yaw``."""
    lengths = np.linalg.norm(segments[:, 2:] - segments[:, :2], axis=1)
    points = np.concatenate(
        [
            np.linspace(complex(*each[:2]), complex(*each[2:]), 2 + int(3 * length / _RESOLUTION))
            for each, length in zip(segments, lengths, strict=True)
        ]
    ) * np.exp(-1j * yaw)
    # The half cell puts an outer wall through the cells' centres, clear of rounding.
    corner = complex(points.real.min(), points.imag.min()) - (_MARGIN + _RESOLUTION / 2) * (1 + 1j)
    places = (points - corner) / _RESOLUTION
    rows, columns = places.imag.astype(int), places.real.astype(int)
    border = round(_MARGIN / _RESOLUTION) + 1
    cells = np.full((rows.max() + border, columns.max() + border), FREE, dtype=np.int8)
    cells[rows, columns] = OCCUPIED
    origin = corner * np.exp(1j * yaw)
    return GridMap(cells, _RESOLUTION, Pose(origin.real, origin.imag, yaw))


def surveyed_map(segments: Floats, inside: Point) -> GridMap:
    """Draw segments as SLAM would: askew, and unknown where no way leads from ``inside``."""
    from scipy.ndimage import label

    drawn = drawn_map(segments, yaw=0.07)
    regions, _ = label(drawn.cells == FREE)
    column, row, _ = drawn.to_grid(np.array([*inside, 0.0]))
    unseen = (drawn.cells == FREE) & (regions != regions[int(row), int(column)])
    cells = np.where(unseen, UNKNOWN, drawn.cells).astype(np.int8)
    return GridMap(cells, drawn.resolution, drawn.origin)
