"""Places each ray of a scan where the lidar was when it fired."""

import logging
import math
from collections import Counter, defaultdict, deque
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._limits import MAX_SENSORS, MAX_SWEEP_SECONDS
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan

_log = logging.getLogger("pf_adaptive")

_STEADY = Pose()
_STATED, _REVERSED = "as stated", "last to first"
_SLOW, _SLOW_REVERSED = "all through its period", "all through its period, last to first"
_TOO_SHORT = 0.25  # Of the time that a mirror takes over the field, at one turn a scan.
_TELLING_SKEW = 0.02  # Radians by which two scans must be bent differently to tell their times.
_NEAR = 0.5  # Metres within which two scans see the same, and odometry joins them well.
_TURNS = np.linspace(-0.15, 0.15, 31)[:, None]  # A late stamp turns a whole scan; allow for that.
_PROBES = 120
_SAME_SURFACE = 0.1
_CLEARLY = 0.85  # A vote needs a mismatch of at most this share of the other's.
_VOTES_TO_CHANGE, _VOTES_TO_SETTLE, _MOST_TRIALS = 3, 10, 300


def velocity_between(start: Pose, end: Pose, seconds: float) -> Pose:
    """Return the steady velocity, in the base frame, whose arc joins two poses."""
    step = start.between(end)
    half = step.yaw / 2
    along = half / math.tan(half) if half else 1.0
    x, y = along * step.x + half * step.y, along * step.y - half * step.x
    return Pose(x / seconds, y / seconds, step.yaw / seconds)


def travelled(velocity: Pose, seconds: float) -> Pose:
    """Return the end of the arc that a steady velocity draws."""
    half = velocity.yaw * seconds / 2
    chord = seconds * (math.sin(half) / half if half else 1.0)
    return Pose(yaw=half).compose(Pose(velocity.x * chord, velocity.y * chord, half))


def deskewed(scan: Scan, velocity: Pose, acceleration: Pose = _STEADY) -> Scan:
    """Return the scan as if all its rays had fired at its stamp.

    ``velocity`` holds at the stamp, in the base frame. A ray without a return is only turned.
    """
    if scan.times is None or velocity == acceleration == _STEADY:
        return replace(scan, times=None)
    # The mean velocity from the stamp to each ray.
    x, y, rate = np.array(velocity)[:, None] + np.outer(acceleration, scan.times / 2)
    turns, returned = rate * scan.times, has_return(scan)
    speed_x, speed_y = x - rate * scan.origin[1], y + rate * scan.origin[0]
    chords = scan.times * (1 - turns * turns / 24)  # Of the lidar's arc, over its speed.
    # Single precision is several times quicker, and exact to a micrometre over these centimetres.
    angles = (scan.bearings + turns / 2).astype(np.float32)
    cos, sin = np.cos(angles), np.sin(angles)
    # Each end point, seen from the lidar at the stamp: along the ray as it fired, and across it.
    along = np.where(returned, scan.ranges, 1.0) + chords * (speed_x * cos + speed_y * sin)
    across = returned * chords * (speed_y * cos - speed_x * sin)
    ranges = np.sqrt(along * along + across * across)
    ranges = ranges.clip(scan.range_min, math.nextafter(scan.range_max, 0))
    return replace(
        scan,
        ranges=np.where(returned, ranges, scan.ranges),
        bearings=scan.bearings + turns + np.arctan2(across, along, dtype=np.float32),
        times=None,
    )


def centred(scan: Scan) -> Scan:
    """Return the scan stamped at the middle of its sweep."""
    if scan.times is None or not len(scan.times):
        return scan
    middle = float(scan.times.min() + scan.times.max()) / 2
    return replace(scan, stamp=scan.stamp + middle, times=scan.times - middle)


def has_return(scan: Scan) -> NDArray[np.bool_]:
    """Return which rays ended on something, by REP-117."""
    ranges = np.asarray(scan.ranges)
    return (ranges >= scan.range_min) & (ranges > 0) & (ranges < scan.range_max)


class _View(NamedTuple):
    """A scan, and the times at which its rays may have fired: as stated, or by another name."""

    scan: Scan
    pose: Pose
    velocity: Pose
    acceleration: Pose
    span: float
    timings: tuple[str, ...]

    def placed(self, timing: str) -> Scan:
        scan, times = self.scan, self.scan.times
        if timing != _STATED and times is not None:
            middle = (times.min() + times.max()) / 2
            offsets = times - middle
            if len(self.timings) > 1:  # Where it lies in time is unknown, so the middle stays.
                offsets = np.linspace(-self.span / 2, self.span / 2, len(times))
            scan = replace(scan, times=middle + (offsets if timing == _SLOW else -offsets))
        return deskewed(scan, self.velocity, self.acceleration)


class _Lidar:
    """What is known of when one lidar's rays fire. Votes count against the stated times."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, Pose]] = deque(maxlen=6)
        self._earlier: _View | None = None
        self._votes: Counter[str] = Counter()
        self._trials = 0
        self._timing = _STATED

    def placed(self, scan: Scan, pose: Pose, velocity: Pose, acceleration: Pose) -> Scan:
        if self._trials >= _MOST_TRIALS and self._timing == _STATED:
            return deskewed(scan, velocity, acceleration)
        view = self._view(scan, pose, velocity, acceleration)
        # Without wheels, the first two scans come before any velocity is known.
        if self._trials < _MOST_TRIALS and len(self._recent) > 2:
            self._learn(view)
        if self._timing in view.timings:
            return view.placed(self._timing)
        return deskewed(scan, velocity, acceleration)

    def _view(self, scan: Scan, pose: Pose, velocity: Pose, acceleration: Pose) -> _View:
        assert scan.times is not None
        span = float(np.ptp(scan.times))
        self._recent.append((scan.stamp, pose))
        intervals = [b[0] - a[0] for a, b in pairwise(self._recent)] or [0.0]
        if len(scan.bearings) > 1 and 0 < intervals[-1] <= MAX_SWEEP_SECONDS:
            field = abs(wrap_angle(scan.bearings[1] - scan.bearings[0])) * len(scan.bearings)
            usual = median(intervals) * min(field / math.tau, 1.0)
            if span < _TOO_SHORT * usual:
                velocity = velocity_between(self._recent[-2][1], pose, intervals[-1])
                return _View(scan, pose, velocity, _STEADY, usual, (_SLOW, _SLOW_REVERSED))
        return _View(scan, pose, velocity, acceleration, span, (_REVERSED,))

    def _learn(self, view: _View) -> None:
        earlier = self._earlier
        if (
            not earlier
            or earlier.timings != view.timings
            or earlier.pose.distance(view.pose) > _NEAR
        ):
            self._earlier = view
            return
        turned, rate = abs(earlier.pose.between(view.pose).yaw), view.velocity.yaw
        # Equal turns bend equally, and then differ only between the two scans' first rays.
        if (
            abs(rate - earlier.velocity.yaw) + abs(rate) * (turned > 0.5)
        ) * view.span < _TELLING_SKEW:
            return
        stated = _mismatch(earlier, view, _STATED)
        for timing in view.timings:
            other = _mismatch(earlier, view, timing)
            self._votes[timing] += (other < _CLEARLY * stated) - (stated < _CLEARLY * other)
        if turned > 1.0:
            self._earlier = view
        best = max(view.timings, key=self._votes.__getitem__)
        votes = self._votes[best]
        self._trials = _MOST_TRIALS if abs(votes) >= _VOTES_TO_SETTLE else self._trials + 1
        if votes >= _VOTES_TO_CHANGE and best != self._timing:
            _log.info("The rays of the lidar %r fire %s.", view.scan.sensor, best)
            self._timing = best
        elif self._votes[self._timing] <= 0:
            self._timing = _STATED


class Deskewer:
    """Deskews scans, and learns which lidars misstate the times of their rays.

    RPLIDAR's driver lists them against time under a positive ``time_increment``, and believing it
    would double the skew. Others claim next to no time for a turn, which is true only in a
    simulator. Two scans of one place, taken in different turns, agree only under the true times.
    """

    def __init__(self) -> None:
        self._lidars: defaultdict[str, _Lidar] = defaultdict(_Lidar)

    def placed(
        self, scan: Scan, pose: Pose, velocity: Pose = _STEADY, acceleration: Pose = _STEADY
    ) -> Scan:
        """As ``deskewed``. ``pose`` is the base's at the stamp, by any smooth odometry."""
        if scan.times is None:
            return scan
        if len(self._lidars) > MAX_SENSORS:
            self._lidars.clear()
        return self._lidars[scan.sensor].placed(scan, pose, velocity, acceleration)


def _mismatch(earlier: _View, later: _View, timing: str) -> float:
    """Return the mean gap in range between two scans, at the turn between them that suits best."""
    (bearings, ranges), (probe_bearings, probes) = (
        _seen_from(earlier, each, timing) for each in (earlier, later)
    )
    if min(len(ranges), len(probes)) < _PROBES // 4:
        return math.nan
    stride, by_bearing = math.ceil(len(probes) / _PROBES), np.argsort(bearings)
    turned = wrap_angle(probe_bearings[::stride] + _TURNS)
    gaps = np.interp(turned, bearings[by_bearing], ranges[by_bearing]) - probes[::stride]
    return float(np.minimum(np.abs(gaps), _SAME_SURFACE).mean(axis=1).min())


def _seen_from(viewer: _View, view: _View, timing: str) -> tuple[Floats, Floats]:
    """Return the bearings and ranges of the returns of ``view``, from the lidar of ``viewer``."""
    scan = view.placed(timing)
    lidar, returned = Pose(*scan.origin), has_return(scan)
    x, y, yaw = viewer.pose.compose(lidar).between(view.pose.compose(lidar))
    ends = complex(x, y) + scan.ranges[returned] * np.exp(1j * (scan.bearings[returned] + yaw))
    return np.angle(ends), np.abs(ends)
