"""One lidar's motion by its own scans, beside odometry's."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_scan import match_to_scan
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings
from pf_adaptive.sensing.corrections import MountedScan
from pf_adaptive.sensing.transforms import CLOCK_JUMP

_MOST_SCANS, _LEAST_INTERVAL = 30_000, 0.04  # At least 20 minutes.
# A step ends after so many seconds, or so many metres or radians: long against a match's noise,
# short against a change of speed.
_STEP_SECONDS, _STEP_SIZE = 0.45, 0.4
_AT_REST = 0.01
_DOUBT = Covariance.round(0.15, 0.15)  # Of a faulty robot's odometry, over one step.
_GUESSED = 0.99 * np.linalg.inv(_DOUBT.matrix())  # All but a rest, which keeps a corridor finite.
_MOST_CONFLICT, _LEAST_JOINED = 0.25, 2.0
_PAUSE = 10.0  # Seconds that stand for a jump of the clock.


class _Key(NamedTuple):
    """A scan at which a step ends.

    Steps join the middles of sweeps, ``delay`` seconds after their stamps. There a scan shows the
    true pose even if faulty odometry has placed its rays.
    """

    time: float
    odometry: Pose
    patches: Patches
    delay: float
    to_middle: Pose


class StepLog:
    """Matches scans about half a second apart. Its clock never goes back.

    Attributes:
        origin: The lidar's x and y on the base, as the scans have it.
    """

    def __init__(self, settings: Settings) -> None:
        self.origin = (0.0, 0.0)
        self._settings = settings
        self._scans, self._steps = array("d"), array("d")
        self._stamp: float | None = None
        self._time = 0.0
        self._key: _Key | None = None

    @property
    def full(self) -> bool:
        return len(self._scans) >= 7 * _MOST_SCANS

    def add(self, scan: MountedScan, odometry: Pose) -> bool:
        """Take a scan, and return whether it ends a step in which the robot moved."""
        interval = 0.0 if self._stamp is None else scan.stamp - self._stamp
        if self._stamp is not None and -CLOCK_JUMP < interval < _LEAST_INTERVAL:
            return False
        if not 0 <= interval < _PAUSE:
            interval, self._key = _PAUSE, None
        self._stamp, self._time, self.origin = scan.stamp, self._time + interval, scan.origin
        self._scans.extend((self._time, *odometry, *scan.stated_mount))
        earlier = self._key
        size = max(map(abs, earlier.odometry.between(odometry))) if earlier else math.inf
        if earlier and self._time - earlier.time < _STEP_SECONDS and size < _STEP_SIZE:
            return False
        times = (scan.as_fired or scan).times
        delay = 0.0 if times is None else float(times.min() + times.max()) / 2
        patches = Patches(Beams(scan, self._settings))
        self._key = _Key(self._time, odometry, patches, delay, scan.to_middle)
        if earlier is None or size < _AT_REST:
            return False
        self._match(earlier, self._key)
        return True

    def _match(self, earlier: _Key, later: _Key) -> None:
        # The second match starts from the first, so that nothing of odometry is left in it.
        guess = earlier.odometry.between(later.odometry)
        rough = match_to_scan(earlier.patches, later.patches, guess, _DOUBT)
        joint = match_to_scan(earlier.patches, later.patches, rough.pose, _DOUBT)
        if joint.conflict < _MOST_CONFLICT and joint.joined > _LEAST_JOINED:
            motion = earlier.to_middle.between(joint.pose.compose(later.to_middle))
            information = np.linalg.inv(joint.covariance.matrix()) - _GUESSED
            span = earlier.time + earlier.delay, later.time + later.delay
            self._steps.extend((*span, *motion, *np.linalg.inv(information).flat))

    def odometry(self) -> Floats:
        """Return time, x, y and yaw at each scan, shape (4, n)."""
        return np.array(self._scans).reshape(-1, 7).T[:4]

    def stated_mount(self) -> Pose:
        """Return the median, since a mount wobbles where TF joins it through odometry."""
        x, y, yaws = np.array(self._scans).reshape(-1, 7).T[4:]
        return Pose(*(float(np.median(each)) for each in (x, y, np.unwrap(yaws))))

    def steps(self) -> tuple[Floats, Floats, Floats]:
        """Return the steps' first and last times (m, 2), motions (m, 3), covariances (m, 3, 3)."""
        rows = np.array(self._steps).reshape(-1, 14)
        return rows[:, :2], rows[:, 2:5], rows[:, 5:].reshape(-1, 3, 3)
