"""Chooses the scans of a drive whose poses can be trusted, and keeps them on disk."""

import cmath
import math
import pickle
from collections import deque
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.deskew import Deskewer, velocity_between
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading, Scan
from pf_adaptive.localization.settings import Settings

WIDEST_RADIUS = 0.3  # Metres, of a trusted pose.
LEAST_VIEWPOINTS = 3
_VIEWPOINT_SPACING = 0.15  # Metres.
# Scans this far apart (m, rad) fill the gaps between each other's rays, even from one viewpoint.
_VIEW_SPACING, _NEW_HEADING = 0.08, 0.15
_PROBATION = 20.0  # Metres for which a wrong track may go unnoticed.
_LEAST_TRACKING = 0.5
_MOST_RETURNS = 2048
_ROUTE_SQUARE = 0.1  # Metres.
_BYTES_IN_MEMORY = 2**18


class View(NamedTuple):
    """A scan in the map's frame, as x + iy. Those from one spot share a ``viewpoint`` number."""

    viewpoint: int
    lidar: complex
    ends: NDArray[np.complex128]


class Views:
    """One lidar's views. The latest are on probation, since their track may yet prove wrong.

    Attributes:
        viewpoints: How many there are among the views that have passed it.
    """

    def __init__(self) -> None:
        self.viewpoints = self._count = 0
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self._recent: deque[tuple[float, View]] = deque()
        self._spot = self._pose = Pose(math.inf)
        self._way = 0.0
        self._kept_spot = self._number = 0

    def __del__(self) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[View]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def add(self, scan: Scan, pose: Pose, settings: Settings) -> None:
        """Take the scan, unless it repeats the last view."""
        moved = pose.distance(self._pose)
        if moved < _VIEW_SPACING and abs(wrap_angle(pose.yaw - self._pose.yaw)) < _NEW_HEADING:
            return
        if pose.distance(self._spot) >= _VIEWPOINT_SPACING:
            self._spot, self._number = pose, self._number + 1
        self._pose = pose
        self._way += max(moved, _VIEW_SPACING) if self._recent else 0.0
        x, y = Beams(scan, settings).points(_MOST_RETURNS).astype(float)
        base, turn = complex(pose.x, pose.y), cmath.exp(1j * pose.yaw)
        view = View(self._number, base + turn * complex(*scan.origin), base + turn * (x + 1j * y))
        self._recent.append((self._way, view))
        self.keep(but_for=_PROBATION)

    def keep(self, but_for: float = 0.0) -> None:
        """End the probation of all views but those of the last metres."""
        while self._recent and self._way - self._recent[0][0] >= but_for:
            view = self._recent.popleft()[1]
            if len(view.ends):
                pickle.dump(view, self._file)
                self.viewpoints += view.viewpoint != self._kept_spot
                self._count, self._kept_spot = self._count + 1, view.viewpoint

    def retract(self) -> None:
        self._recent.clear()


class Survey:
    """What one drive saw. Its memory follows the size of the site, and not the drive's length.

    Attributes:
        lidars: By name.
        route: The largest radius (m) at each place passed; infinite where it was not tracking.
    """

    def __init__(self, settings: Settings) -> None:
        self.lidars: dict[str, Views] = {}
        self.route: dict[tuple[float, float], float] = {}
        self._settings, self._deskewer = settings, Deskewer()
        self._last: dict[str, tuple[float, Pose]] = {}
        self._scans = self._tracking = self._trusted = self._relocations = 0
        self._refuted = False

    def add(self, reading: Reading, odometry: Pose, estimate: Estimate) -> None:
        tracking = estimate.state == "tracking"
        self._refuted = estimate.state == "lost" or (self._refuted and not tracking)
        if estimate.relocated_by:
            self._relocations += 1
            self._retract()
        if not isinstance(reading, Scan):
            return
        if reading.sensor not in self.lidars:
            if len(self.lidars) >= MAX_SENSORS:
                raise InputError(f"The scans come from more than {MAX_SENSORS} lidars.")
            self.lidars[reading.sensor] = Views()
        radius = estimate.radius if tracking else math.inf
        x, y = (_ROUTE_SQUARE * round(each / _ROUTE_SQUARE) for each in estimate.pose[:2])
        self.route[x, y] = max(radius, self.route.get((x, y), 0.0))
        self._scans += 1
        self._tracking += tracking
        self._trusted += radius <= WIDEST_RADIUS
        scan = self._placed(reading, odometry)
        if radius <= WIDEST_RADIUS:
            self.lidars[scan.sensor].add(scan, estimate.pose, self._settings)

    def finish(self) -> None:
        """End the drive.

        Raises:
            InputError: It cannot change a map.
        """
        if self._refuted or self._is_mostly_unsure:
            self._retract()
        for views in self.lidars.values():
            views.keep()
        if fault := self._fault():
            raise InputError(f"No map was written. {fault}")

    def figures(self) -> dict[str, object]:
        return {
            "scans": self._scans,
            "tracking_share": self._tracking / self._scans,
            "trusted_share": self._trusted / self._scans,
            "relocations": self._relocations,
            "viewpoints": {name: views.viewpoints for name, views in self.lidars.items()},
        }

    @property
    def _is_mostly_unsure(self) -> bool:
        return self._tracking < _LEAST_TRACKING * self._scans

    def _retract(self) -> None:
        for views in self.lidars.values():
            views.retract()

    def _placed(self, scan: Scan, odometry: Pose) -> Scan:
        """Without wheels, the rays are still as they fired."""
        then, there = self._last.get(scan.sensor, (math.inf, odometry))
        self._last[scan.sensor] = scan.stamp, odometry
        if scan.times is None or scan.stamp <= then:
            return scan
        velocity = velocity_between(there, odometry, scan.stamp - then)
        return self._deskewer.placed(scan, odometry, velocity)

    def _fault(self) -> str | None:
        if not self._scans:
            return "The recording has no lidar scan, and sonar is too coarse to draw a map with."
        if max(views.viewpoints for views in self.lidars.values()) >= LEAST_VIEWPOINTS:
            return None
        advice = "Check the map and the start; 'pf-adaptive localize' shows what happened."
        if self._is_mostly_unsure:
            share = self._tracking / self._scans
            return f"The robot was not found: it was tracked in {share:.0%} of the scans. {advice}"
        if self._refuted or self._relocations:
            return f"The robot was not found for long: its track proved wrong. {advice}"
        if self._trusted < _LEAST_TRACKING * self._scans:
            return f"The robot was not found to within {WIDEST_RADIUS:g} m. {advice}"
        return (
            f"A change must be seen from {LEAST_VIEWPOINTS} places, and the scans with returns "
            "come from fewer. Record while the robot drives."
        )
