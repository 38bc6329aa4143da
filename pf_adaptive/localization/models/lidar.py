"""A scan's end points, and the default lidar model."""

import math

import numpy as np

from pf_adaptive._arrays import Floats, Singles
from pf_adaptive._compiled import kernel
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_RAYS
from pf_adaptive.localization.maps.distance_field import surface_distances
from pf_adaptive.localization.maps.grid import FREE, GridMap
from pf_adaptive.localization.maps.tables import per_map
from pf_adaptive.localization.models._likelihood_field import LikelihoodField
from pf_adaptive.localization.readings import Scan
from pf_adaptive.localization.settings import Settings

# Neighbouring beams err together, so a scan weighs as much as this many independent ones.
INDEPENDENT_BEAMS = 12
# Beside a hit's 1, the likelihood of a stray return, and of one in free space, where people are.
_STRAY, _IN_FREE_SPACE = 0.05, 0.125
_SIGMA = 0.1
_FARTHEST = 1e6


class Beams:
    """A checked scan, with the range limits that are in force.

    Attributes:
        count: The number of valid returns.
        ends: Shape (2, rays), of which the first ``count`` columns are those, in the base frame.
    """

    def __init__(self, scan: Scan, settings: Settings) -> None:
        self.ranges = np.ascontiguousarray(scan.ranges, dtype=np.float64)
        self.bearings = np.ascontiguousarray(scan.bearings, dtype=np.float64)
        self.origin = (float(scan.origin[0]), float(scan.origin[1]))
        if self.ranges.ndim != 1 or self.ranges.shape != self.bearings.shape:
            raise InputError(f"A scan of {scan.sensor!r} needs one bearing for each range.")
        if len(self.ranges) > MAX_RAYS:
            raise InputError(f"A scan has {len(self.ranges):,} rays; the limit is {MAX_RAYS:,}.")
        if not (scan.range_max > max(scan.range_min, 0) and math.hypot(*self.origin) < _FARTHEST):
            raise InputError(
                f"A scan of {scan.sensor!r} has an impossible mount or range limits "
                f"({scan.range_min} to {scan.range_max} m)."
            )
        self.lower = float(max(scan.range_min, settings.laser_min_range, 0.0))
        wanted = settings.laser_max_range if settings.laser_max_range > 0 else _FARTHEST
        self.upper = float(min(scan.range_max, wanted, _FARTHEST))
        self.ends = np.empty((2, len(self.ranges)), dtype=np.float32)
        self.count: int = _end_points(
            self.ranges, self.bearings, self.lower, self.upper, self.origin, self.ends
        )

    def points(self, limit: int) -> Singles:
        """Return up to ``limit`` evenly spread returns: shape (2, n), metres in the base frame."""
        return np.asarray(_spread(self.ends, self.count, min(limit, self.count)))


def tempered_log_likelihood(grid_map: GridMap, poses: Floats, points: Singles) -> Floats:
    """Return (m/n) · Σ log(f + (1 − f) · exp(−d²/2σ²)) over n end points, with m = min(n, 12).

    d is an end point's distance to the nearest obstacle. σ is 0.1 m, or a cell if that is more.
    The floor f is 0.125 in free space and 0.05 elsewhere.
    """
    weight = 1.0 / max(points.shape[1] / INDEPENDENT_BEAMS, 1.0)
    return tempered_field(grid_map).sums(poses, points, weight)


def hit_sigma(grid_map: GridMap) -> float:
    """Return the standard deviation of a hit, in metres."""
    return max(_SIGMA, grid_map.resolution)


@per_map
def tempered_field(grid_map: GridMap) -> LikelihoodField:
    """Return the table of one beam's log-likelihood."""
    distances = surface_distances(grid_map)
    values = beam_log_likelihoods(distances.levels(), hit_sigma(grid_map))
    return LikelihoodField(distances, values, marked=grid_map.cells == FREE)


def beam_log_likelihoods(distances: Floats, sigma: float) -> Floats:
    """Return shape (2, n): for end points outside free space, and for those in it."""
    hits = np.exp(-0.5 * (distances / sigma) ** 2)
    floors = np.array([[_STRAY], [_IN_FREE_SPACE]])
    return np.asarray(np.log(floors + (1.0 - floors) * hits))


@kernel
def _end_points(
    ranges: Floats,
    bearings: Floats,
    lower: float,
    upper: float,
    origin: tuple[float, float],
    points: Singles,
) -> int:
    """Write the valid returns to the front of ``points``, and count them."""
    valid = (ranges >= lower) & (ranges > 0) & (ranges < upper) & (np.abs(bearings) < _FARTHEST)
    count = int(np.count_nonzero(valid))
    points[0, :count] = origin[0] + ranges[valid] * np.cos(bearings[valid])
    points[1, :count] = origin[1] + ranges[valid] * np.sin(bearings[valid])
    return count


@kernel
def _spread(points: Singles, available: int, count: int) -> Singles:
    return points.take((2 * np.arange(count) + 1) * available // max(2 * count, 1), axis=1)
