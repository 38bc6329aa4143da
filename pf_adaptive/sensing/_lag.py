"""Learns how far a lidar's stamps are from odometry's clock, from the turns that its scans show."""

from collections import deque

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_to_scan import match_to_scan
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.localization.settings import Settings

_OFFSETS = np.arange(-30, 16) / 100  # Seconds. Stamps are more often late than early.
_NONE = int(np.abs(_OFFSETS).argmin())
_STEP_SECONDS, _LONGEST_STEP, _HISTORY = 0.08, 0.5, 1.5
_TURNING = 0.03  # Radians within the history, below which no scan is matched.
_DOUBT, _MOST_CONFLICT, _LEAST_JOINED = Covariance.round(0.1, 0.1), 0.25, 2.0
_NOISE = 0.005  # Radians, of one step's turn.
# An offset is believed once it has this share of the misfit that none has, and this much less.
_SHARE, _GAIN = 0.6, 4.0
_ENOUGH_STEPS, _MOST_MATCHES = 60, 1_000
_ALL_RAYS = Settings()


class Lag:
    """Sums, for each candidate offset, how much odometry's turns then differ from the scans'.

    Only a change in the rate of turn tells offsets apart. The work stops once there were enough.

    Attributes:
        offset: Seconds to add to the lidar's stamps; 0 until another is clearly better.
        steps: How many told the offsets apart.
    """

    def __init__(self) -> None:
        self.offset, self.steps, self._matches = 0.0, 0, 0
        self._misfits = np.zeros(len(_OFFSETS))
        self._headings: deque[tuple[float, float]] = deque(maxlen=200)
        self._turns: deque[tuple[float, float, float]] = deque(maxlen=20)
        self._last: tuple[float, Pose, Pose, Patches] | None = None

    def observe(self, scan: Scan, odometry: Pose, middle: float, to_middle: Pose) -> None:
        """Take a placed scan. Its pose ``middle`` seconds on is right even if it was misplaced."""
        if self.steps >= _ENOUGH_STEPS or self._matches >= _MOST_MATCHES:
            return
        if self._headings and not 0 < scan.stamp - self._headings[-1][0] < _LONGEST_STEP:
            self._headings.clear()
            self._turns.clear()
            self._last = None
        before = self._headings[-1][1] if self._headings else odometry.yaw
        self._headings.append((scan.stamp, before + wrap_angle(odometry.yaw - before)))
        while self._headings[0][0] < scan.stamp - _HISTORY:
            self._headings.popleft()
        stamps, yaws = np.array(self._headings).T
        if np.ptp(yaws) < _TURNING:
            self._last = None
        elif self._last is None or scan.stamp + middle - self._last[0] >= _STEP_SECONDS:
            self._match(scan, odometry, middle, to_middle)
        while self._turns and self._turns[0][1] + _OFFSETS[-1] <= stamps[-1]:
            start, end, turn = self._turns.popleft()
            if start + _OFFSETS[0] >= stamps[0]:
                first, last = np.interp([start + _OFFSETS, end + _OFFSETS], stamps, yaws)
                self._weigh(last - first - turn)

    def _match(self, scan: Scan, odometry: Pose, middle: float, to_middle: Pose) -> None:
        patches, earlier = Patches(Beams(scan, _ALL_RAYS)), self._last
        self._last = scan.stamp + middle, odometry, to_middle, patches
        if earlier is not None:
            start, then, first_half, older = earlier
            joint = match_to_scan(older, patches, then.between(odometry), _DOUBT)
            self._matches += 1
            if joint.conflict < _MOST_CONFLICT and joint.joined > _LEAST_JOINED:
                turn = joint.pose.yaw + to_middle.yaw - first_half.yaw
                self._turns.append((start, scan.stamp + middle, turn))

    def _weigh(self, errors: Floats) -> None:
        if np.ptp(errors) < 3 * _NOISE:
            return
        self.steps += 1
        self._misfits += np.log1p((errors / _NOISE) ** 2)
        best, plain = int(self._misfits.argmin()), self._misfits[_NONE]
        is_clear = self._misfits[best] < min(_SHARE * plain, plain - _GAIN)
        self.offset = float(_OFFSETS[best]) if is_clear else 0.0
