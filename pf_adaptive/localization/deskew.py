"""Places each ray of a scan where the lidar was when it fired."""

import logging
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan

_log = logging.getLogger("pf_adaptive")

_STEADY = Pose()
_TELLING_SKEW = 0.02  # Radians by which two scans must be bent differently to show the order.
_NEAR = 0.5  # Metres within which two scans see the same, and odometry joins them well.
_TURNS = np.linspace(-0.15, 0.15, 31)[:, None]  # A late stamp turns a whole scan; allow for that.
_PROBES = 120
_SAME_SURFACE = 0.1
_CLEARLY = 0.85  # A vote needs a mismatch of at most this share of the other order's.
_VOTES_TO_REVERSE, _VOTES_TO_SETTLE, _MOST_TRIALS = 3, 10, 300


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


def has_return(scan: Scan) -> NDArray[np.bool_]:
    """Return which rays ended on something, by REP-117."""
    ranges = np.asarray(scan.ranges)
    return (ranges >= scan.range_min) & (ranges > 0) & (ranges < scan.range_max)


class _View(NamedTuple):
    scan: Scan
    pose: Pose
    velocity: Pose
    acceleration: Pose


@dataclass
class _Order:
    """What is known of one lidar's order of rays. ``votes`` counts for the reverse one."""

    earlier: _View
    votes: int = 0
    trials: int = 0
    reversed: bool = False


class Deskewer:
    """Deskews scans, and learns which lidars list their rays against the order of time.

    RPLIDAR's driver, for one, does so under a positive ``time_increment``, and believing it would
    double the skew. Two scans of one place, taken in different turns, agree only in the true order.
    """

    def __init__(self) -> None:
        self._orders: dict[str, _Order] = {}

    def placed(self, scan: Scan, pose: Pose, velocity: Pose, acceleration: Pose = _STEADY) -> Scan:
        """As ``deskewed``. ``pose`` is the base's at the stamp, by any smooth odometry."""
        if scan.times is None:
            return scan
        view = _View(scan, pose, velocity, acceleration)
        if len(self._orders) > MAX_SENSORS:
            self._orders.clear()
        order = self._orders.setdefault(scan.sensor, _Order(view))
        if abs(order.votes) < _VOTES_TO_SETTLE and order.trials < _MOST_TRIALS:
            _learn(order, view)
        return _placed(view, order.reversed)


def _learn(order: _Order, view: _View) -> None:
    earlier = order.earlier
    if earlier.pose.distance(view.pose) > _NEAR:
        order.earlier = view
        return
    assert view.scan.times is not None
    span, turned = float(np.ptp(view.scan.times)), abs(earlier.pose.between(view.pose).yaw)
    # Equal turns bend equally, and then differ only between the two scans' first rays.
    unlike = abs(view.velocity.yaw - earlier.velocity.yaw) + abs(view.velocity.yaw) * (turned > 0.5)
    if unlike * span < _TELLING_SKEW:
        return
    stated, reverse = (_mismatch(earlier, view, each) for each in (False, True))
    order.trials += 1
    order.votes += (reverse < _CLEARLY * stated) - (stated < _CLEARLY * reverse)
    if turned > 1.0:
        order.earlier = view
    if order.votes >= _VOTES_TO_REVERSE and not order.reversed:
        _log.info("The lidar %r lists its rays against the order of time.", view.scan.sensor)
    order.reversed = order.votes >= (1 if order.reversed else _VOTES_TO_REVERSE)


def _placed(view: _View, reverse: bool) -> Scan:
    scan, times = view.scan, view.scan.times
    if reverse and times is not None:
        scan = replace(scan, times=times.min() + times.max() - times)
    return deskewed(scan, view.velocity, view.acceleration)


def _mismatch(earlier: _View, later: _View, reverse: bool) -> float:
    """Return the mean gap in range between two scans, at the turn between them that suits best."""
    (bearings, ranges), (probe_bearings, probes) = (
        _seen_from(earlier, each, reverse) for each in (earlier, later)
    )
    if min(len(ranges), len(probes)) < _PROBES // 4:
        return math.nan
    stride, by_bearing = math.ceil(len(probes) / _PROBES), np.argsort(bearings)
    turned = wrap_angle(probe_bearings[::stride] + _TURNS)
    gaps = np.interp(turned, bearings[by_bearing], ranges[by_bearing]) - probes[::stride]
    return float(np.minimum(np.abs(gaps), _SAME_SURFACE).mean(axis=1).min())


def _seen_from(viewer: _View, view: _View, reverse: bool) -> tuple[Floats, Floats]:
    """Return the bearings and ranges of the returns of ``view``, from the lidar of ``viewer``."""
    scan = _placed(view, reverse)
    lidar, returned = Pose(*scan.origin), has_return(scan)
    x, y, yaw = viewer.pose.compose(lidar).between(view.pose.compose(lidar))
    ends = complex(x, y) + scan.ranges[returned] * np.exp(1j * (scan.bearings[returned] + yaw))
    return np.angle(ends), np.abs(ends)
