"""Turns what a sensor said in its own frame into a reading in the base frame, with odometry."""

from collections.abc import Callable

from pf_adaptive.localization.deskew import Deskewer, velocity_between
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading, Scan
from pf_adaptive.sensing._point_clouds import RawCloud
from pf_adaptive.sensing._robot_frames import RobotFrames
from pf_adaptive.sensing._scans import RawScan
from pf_adaptive.sensing.corrections import Corrections
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.sensors import RawSweep
from pf_adaptive.sensing.transforms import MissingTransformError

_FASTEST = 10.0  # Metres and radians a second; odometry that is faster has jumped.


class Waiting:
    """A message that waits for its transforms. Each lidar is a ``sensor``; all sonars are None."""

    def __init__(self, raw: RawScan | RawCloud | RawSweep) -> None:
        self.content: RawScan | RawCloud | RawSweep | Scan = raw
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

    def place(self, waiting: Waiting, patient: bool) -> tuple[Reading, Pose | None]:
        """Return the reading and its odometry, or raise ``MissingTransformError``.

        Unless ``patient``, a scan does not wait for the odometry of its last rays, and keeps its
        ``times`` for the localizer.
        """
        content = waiting.content
        if isinstance(content, RawSweep):
            return self._place_sweep(content)
        stated = self._frames.odometry(waiting.stamp) if self._inputs.wheel_odometry else None
        if not isinstance(content, Scan):
            mount = self._frames.mount(content.frame, content.stamp)
            scan = content.placed(mount, self._inputs)
            content = waiting.content = self.corrections.scan(scan, mount.planar().yaw)
        if stated is None:
            return content, None
        velocity = self._velocity(content, patient)
        odometry = self.corrections.odometry(stated)
        if velocity is not None:
            content = self._deskewer.placed(content, odometry, velocity)
        return content, odometry

    def _velocity(self, scan: Scan, patient: bool) -> Pose | None:
        """Return odometry's velocity during a scan, or None if that will not be known."""
        if scan.times is None or not scan.times.max() > scan.times.min():
            return None
        first, last = float(scan.times.min()), float(scan.times.max())
        try:
            start, end = (self._frames.odometry(scan.stamp + each) for each in (first, last))
        except MissingTransformError as error:
            if patient and not error.expired:
                raise
            return None
        velocity = velocity_between(start, end, last - first)
        return self.corrections.velocity(velocity) if max(map(abs, velocity)) < _FASTEST else None

    def _place_sweep(self, raw: RawSweep) -> tuple[Reading, Pose]:
        odometry = self._frames.odometry(raw.stamp)
        strangers = [ping.frame for ping in raw.pings if not self._frames.knows(ping.frame)]
        if strangers:
            wanted = f"a transform from {self._inputs.base_frame_id!r} to {strangers[0]!r}"
            if len(strangers) == len(raw.pings):
                raise MissingTransformError(wanted)
            self._warn("mount", f"A sonar is left out for want of {wanted}.")
        return raw.placed(self._frames, odometry), self.corrections.odometry(odometry)
