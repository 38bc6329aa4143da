"""Fits a placed scan back into a ``LaserScan``, whose rays are evenly spaced."""

import math
from dataclasses import replace

import numpy as np

from pf_adaptive._arrays import wrap_angle
from pf_adaptive._limits import MAX_RAYS
from pf_adaptive.localization.deskew import has_return
from pf_adaptive.localization.readings import Scan

_EVEN = 1e-5  # Radians.
_SAME_SURFACE = 0.1  # Neighbours whose ranges differ by a smaller share lie on one surface.
_NEIGHBOURS = 2.5  # Rays at most this many usual steps apart have no gap between them.


def evenly_spaced(scan: Scan) -> Scan:
    """Return a scan whose bearings, and times if it keeps any, are linear in the ray's number.

    Ranges are interpolated along surfaces. At an edge the nearer ray in bearing stands in, and a
    gap gives NaN.
    """
    if len(scan.ranges) < 2:
        return replace(scan, times=None)
    if np.ptp(wrap_angle(np.diff(scan.bearings))) < _EVEN:
        timed = scan.times is not None and not scan.times[0] and np.ptp(np.diff(scan.times)) < _EVEN
        return scan if timed else replace(scan, times=None)
    bearings, rays = np.unique(wrap_angle(scan.bearings), return_index=True)
    ranges, returned = scan.ranges[rays], has_return(scan)[rays]
    step = max(float(np.median(np.diff(bearings))), math.tau / (MAX_RAYS - 1))
    even = np.arange(bearings[0], bearings[-1], step)
    after = np.clip(np.searchsorted(bearings, even), 1, len(bearings) - 1)
    before = after - 1
    width = bearings[after] - bearings[before]
    share = (even - bearings[before]) / width
    with np.errstate(all="ignore"):
        joined = np.abs(ranges[after] - ranges[before]) < _SAME_SURFACE * ranges[before]
        # Along a straight wall, the inverse of the range is nearly linear in the bearing.
        between = 1 / ((1 - share) / ranges[before] + share / ranges[after])
    joined &= returned[before] & returned[after] & (width < _NEIGHBOURS * step)
    nearest = np.where(share < 0.5, before, after)
    alone = np.where(np.abs(bearings[nearest] - even) <= step / 2, ranges[nearest], math.nan)
    return replace(scan, ranges=np.where(joined, between, alone), bearings=even, times=None)
