"""Finds the sectors in which a lidar sees the robot that carries it."""

import math
from typing import SupportsInt

import numpy as np

from pf_adaptive.localization.deskew import has_return
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan

_BINS = 360
_REACH, _STEADY = 1.5, 0.04  # Metres: how far a robot extends, and how much its range may vary.
_NEARLY_ALWAYS, _OFTEN = 0.95, 0.3
# A wall also keeps its range while the robot follows it, so the view must have changed.
_FEWEST_VIEWS, _LEAST_TURN = 10, math.pi / 2


class SelfView:
    """Sums, for each degree of bearing, the near returns of scans taken on the move."""

    def __init__(self) -> None:
        self._views, self._turned = 0, 0.0
        self._last: Pose | None = None
        self._returns = np.zeros(_BINS)
        self._moments = np.zeros((3, _BINS))  # Count, sum and sum of squares.

    def add(self, scan: Scan, odometry: Pose) -> None:
        self._views += 1
        self._turned += abs((self._last or odometry).between(odometry).yaw)
        self._last = odometry
        returned = has_return(scan)
        bins = np.floor((scan.bearings[returned] / math.tau + 0.5) * _BINS).astype(int) % _BINS
        nearest = np.full(_BINS, math.inf)
        np.minimum.at(nearest, bins, scan.ranges[returned])
        near = nearest < _REACH
        self._returns += np.isfinite(nearest)
        self._moments[:, near] += nearest[near] ** np.arange(3)[:, None]

    def sectors(self) -> list[tuple[float, float]] | None:
        """Return each sector's first and last bearing, or None if the drive cannot tell."""
        if self._views < _FEWEST_VIEWS or self._turned < _LEAST_TURN:
            return None
        count = self._moments[0]
        mean, square = self._moments[1:] / np.maximum(count, 1)
        own = (count >= _NEARLY_ALWAYS * self._returns) & (count >= _OFTEN * self._views)
        own &= square - mean**2 < _STEADY**2
        own |= np.roll(own, 1) | np.roll(own, -1)  # Rays that graze an edge give mixed ranges.
        starts = np.flatnonzero(own & ~np.roll(own, 1))
        ends = starts + [np.roll(own, -start).argmin() for start in starts]
        return [(_bearing(start), _bearing(end)) for start, end in zip(starts, ends, strict=True)]


def _bearing(edge: SupportsInt) -> float:
    return round((int(edge) / _BINS - 0.5) * math.tau, 4)
