"""Turns what a sensor said in its own frame into a reading in the base frame, with odometry."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.deskew import Deskewer, travelled, velocity_between
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.sensing._lag import Lag
from pf_adaptive.sensing._point_clouds import RawCloud
from pf_adaptive.sensing._robot_frames import RobotFrames
from pf_adaptive.sensing._scans import RawScan
from pf_adaptive.sensing.corrections import Corrections, MountedScan
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.sensors import RawSweep
from pf_adaptive.sensing.transforms import MissingTransformError

_FASTEST = 10.0  # Metres and radians a second; odometry that is faster has jumped.
_SURE_OF_LAG, _HARMFUL_LAG = 20, 0.04  # Steps, and seconds.


class Waiting:
    """A message that waits for its transforms. Each lidar is a ``sensor``; all sonars are None."""

    def __init__(self, raw: RawScan | RawCloud | RawSweep) -> None:
        self.content: RawScan | RawCloud | RawSweep | MountedScan = raw
        self.stamp = raw.stamp
        self.sensor = None if isinstance(raw, RawSweep) else raw.frame


class Placer:
    """``warn`` takes a key, under which it warns once, and the text."""

    def __init__(
        self, inputs: InputSettings, frames: RobotFrames, warn: Callable[[str, str], None]
    ) -> None:
        self.corrections = Corrections(inputs)
        self._inputs, self._frames, self._warn = inputs, frames, warn
        self._deskewer = Deskewer()
        self._lags: defaultdict[str, Lag] = defaultdict(Lag)

    def place(self, waiting: Waiting, patient: bool) -> tuple[Reading, Pose | None]:
        """Return the reading and its odometry, or raise ``MissingTransformError``.

        Unless ``patient``, a scan does not wait for the odometry of its last rays, and keeps its
        ``times`` for the localizer.
        """
        content = waiting.content
        if isinstance(content, RawSweep):
            return self._place_sweep(content)
        stated = self._frames.odometry(waiting.stamp) if self._inputs.wheel_odometry else None
        if not isinstance(content, MountedScan):
            mount = self._frames.mount(content.frame, content.stamp)
            scan = content.placed(mount, self._inputs)
            content = waiting.content = self.corrections.scan(scan, mount.planar().yaw)
        if stated is None:
            return content, None
        if content.times is None or not content.times.max() > content.times.min():
            odometry = self.corrections.odometry(stated)
            return self._deskewer.placed(content, odometry), odometry
        lag = self._lags[content.sensor]
        motion = self._motion(content.stamp + lag.offset, content.times, patient)
        odometry = self.corrections.odometry(stated)
        if motion is None:
            return content, odometry
        velocity, acceleration, middle = motion
        mean = Pose(*(np.array(velocity) + np.array(acceleration) * middle / 2))
        moving = replace(content, to_middle=travelled(mean, middle))
        placed = self._deskewer.placed(moving, odometry, velocity, acceleration)
        lag.observe(placed, odometry, middle, moving.to_middle)
        if lag.steps >= _SURE_OF_LAG and abs(lag.offset) >= _HARMFUL_LAG:
            self._warn(
                f"lag {placed.sensor}",
                f"The stamps of {placed.sensor!r} seem about {1e3 * abs(lag.offset):.0f} ms "
                f"{'late' if lag.offset < 0 else 'early'} against odometry, and so is the pose. "
                "'pf-adaptive calibrate' measures the scan_time_offset that mends this.",
            )
        if len(self._lags) > MAX_SENSORS:
            self._lags.clear()
        return placed, odometry

    def _motion(
        self, stamp: float, times: Floats, patient: bool
    ) -> tuple[Pose, Pose, float] | None:
        """Return odometry's velocity at the stamp, its acceleration, and the sweep's middle (s).

        None if they will not be known.
        """
        first, last = float(times.min()), float(times.max())
        middle, half = (first + last) / 2, (last - first) / 2
        try:  # The last comes first, as it is the one to wait for.
            end, between, start = (
                self._frames.odometry(stamp + each) for each in (last, middle, first)
            )
        except MissingTransformError as error:
            if patient and not error.expired:
                raise
            return None
        early, late = (
            np.array(self.corrections.velocity(velocity_between(*ends, half)))
            for ends in ((start, between), (between, end))
        )
        if np.abs([early, late]).max() > _FASTEST:
            return None
        acceleration = (late - early) / half
        velocity = (early + late) / 2 - acceleration * middle
        return Pose(*velocity.tolist()), Pose(*acceleration.tolist()), middle

    def _place_sweep(self, raw: RawSweep) -> tuple[Reading, Pose]:
        odometry = self._frames.odometry(raw.stamp)
        strangers = [ping.frame for ping in raw.pings if not self._frames.knows(ping.frame)]
        if strangers:
            wanted = f"a transform from {self._inputs.base_frame_id!r} to {strangers[0]!r}"
            if len(strangers) == len(raw.pings):
                raise MissingTransformError(wanted)
            self._warn("mount", f"A sonar is left out for want of {wanted}.")
        return raw.placed(self._frames, odometry), self.corrections.odometry(odometry)
