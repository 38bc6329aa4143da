"""Joins sensor messages with odometry and mounts, for the node and the offline commands alike."""

import logging
import math
from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.sensing._placing import Placer, Waiting
from pf_adaptive.sensing._point_clouds import RawCloud
from pf_adaptive.sensing._robot_frames import RobotFrames
from pf_adaptive.sensing._scans import RawScan
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.messages import stamp_of, transform_from_message
from pf_adaptive.sensing.sensors import RawSweep, ping_from_message, pings_from_array
from pf_adaptive.sensing.sonar_sweeps import Ping, SweepGrouper
from pf_adaptive.sensing.transforms import CLOCK_JUMP, MissingTransformError, Transform

_log = logging.getLogger("pf_adaptive")
_MOST_WARNINGS = 20
_ODD_TIMES = 5  # So many scans may have unlikely ray times unremarked, as a lidar's first often do.


class ReadingAssembler:
    """Takes messages in their order of arrival, and gives readings with their odometry.

    No message raises: a malformed one is counted, and warned of once. Not thread-safe.

    Args:
        inputs: Frames, mounts and the queue's bounds.
        on_drop: Called with the stamp and the reason of each reading that will never be given.

    Attributes:
        dropped: Messages lost, by reason: "malformed", "queue full", "no transform", "clock jump".
        jumps: How often the clock or odometry has jumped. When it grows, the step from the last
            odometry pose to the next is not a motion.
    """

    def __init__(
        self, inputs: InputSettings, on_drop: Callable[[float, str], None] | None = None
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self.jumps = 0
        self._inputs = inputs
        self._on_drop = on_drop
        self._frames = RobotFrames(inputs)
        self._placer = Placer(inputs, self._frames, self._warn)
        self._odd_times = 0
        self._sweeps = SweepGrouper(inputs.sonar_count, inputs.sonar_sweep_time)
        self._queue: list[Waiting] = []
        self._newest: dict[str, float] = {}
        self._last_given: tuple[float, bool] | None = None
        self._wanted = ""
        self._finishing = False
        self._warned: set[str] = set()

    @property
    def queued(self) -> int:
        """How many readings wait."""
        return len(self._queue)

    @property
    def waiting_for(self) -> str:
        """What holds readings up, to complete "waiting for …"; empty if nothing does."""
        if self._wanted:
            return self._wanted
        try:
            if self._inputs.wheel_odometry:
                self._frames.odometry(None)
        except MissingTransformError as error:
            return str(error)
        return "" if self._newest else "a scan or a sonar reading"

    def add_tf(self, message: Any, static: bool = False) -> None:
        """Take a ``TFMessage`` from ``/tf``, or with ``static`` from ``/tf_static``."""
        for each in message.transforms:
            with self._guard("transform", None):
                link = (each.header.frame_id, each.child_frame_id, stamp_of(each.header))
                if self._frames.add_transform(*link, transform_from_message(each), static):
                    self.clock_jumped()

    def add_odometry(self, message: Any) -> None:
        """Take an ``Odometry``."""
        with self._guard("wheel odometry", None):
            pose = (message.child_frame_id, stamp_of(message.header))
            if self._frames.add_odometry(*pose, transform_from_message(message)):
                self.clock_jumped()

    def add_scan(self, message: Any) -> None:
        """Take a ``LaserScan``. Its frame tells lidars apart."""
        stamp = self.scan_stamp(message.header)
        with self._guard("scan", stamp):
            scan = RawScan.from_message(message, stamp)
            interval = stamp - self._newest.get(scan.frame, stamp)
            if not scan.has_likely_times(float(message.scan_time), interval):
                self._note_odd_times(scan)
                scan = scan._replace(time_increment=0.0)
            self._note_time(scan.frame, stamp)
            self._enqueue(Waiting(scan))

    def add_cloud(self, message: Any) -> None:
        """Take a ``PointCloud2``, which becomes a scan. Its frame tells sensors apart."""
        stamp = self.scan_stamp(message.header)
        with self._guard("cloud", stamp):
            cloud = RawCloud.from_message(message, stamp)
            self._note_time(cloud.frame, stamp)
            self._enqueue(Waiting(cloud))

    def scan_stamp(self, header: Any) -> float:
        """Return the stamp of the reading that a scan or cloud with this header becomes."""
        return stamp_of(header) + self._placer.corrections.time_offset(frame_name(header.frame_id))

    def add_range(self, message: Any) -> None:
        """Take a ``Range``, or a ``p2os_msgs/SonarArray``. Its frame tells sonars apart."""
        with self._guard("sonar", stamp_of(message.header)):
            if not self._inputs.wheel_odometry:
                raise InputError("Sonars need odometry, and wheel_odometry is false.")
            if hasattr(message, "ranges"):
                self._note_time("sonar array", stamp_of(message.header))
                sweeps = self._sweeps.add_array(pings_from_array(message, self._inputs))
            else:
                ping = ping_from_message(message)
                self._note_time(ping.frame, ping.stamp)
                sweeps = self._sweeps.add(ping)
            self._enqueue_sweeps(sweeps)

    def clock_jumped(self) -> None:
        """Clear queued readings and moving transforms. Stamps that go back 1 s do this unasked."""
        self._warn("clock", "The clock jumped back; queued readings and odometry were cleared.")
        for raw in list(self._queue):
            self._drop(raw, "clock jump")
        self._frames.forget_motion()
        self._sweeps.restart()
        self._newest.clear()
        self._last_given = None
        self.jumps += 1

    def base_at(self, stamp: float | None = None) -> Transform | None:
        """Return odom→base, uncorrected, at ``stamp`` or the newest; None if it is unknown."""
        try:
            return self._frames.base(stamp)
        except MissingTransformError:
            return None

    def odometry_at(self, stamp: float | None = None) -> Pose | None:
        """As ``base_at``, seen from above."""
        base = self.base_at(stamp)
        return None if base is None else base.planar()

    def pop(self) -> tuple[Reading, Pose | None] | None:
        """Return the oldest reading that is ready, with the base's odometry pose at its stamp.

        That pose has ``odom_scale`` and ``odom_turn_scale`` applied. It is None without
        ``wheel_odometry``.
        """
        # The stream heard last tells the time, so that one wild stamp does no lasting harm.
        now = next(reversed(self._newest.values()), -math.inf)
        held: set[str | None] = set()
        wanted = ""
        for raw in list(self._queue):
            if raw.sensor in held:
                continue
            overdue = abs(now - raw.stamp) > self._inputs.transform_tolerance
            try:
                ready = self._placer.place(raw, patient=not (overdue or self._finishing))
            except MissingTransformError as error:
                wanted = wanted or str(error)
                if error.expired or overdue:
                    self._give_up(raw, error)
                else:
                    held.add(raw.sensor)
                continue
            self._remove(raw)
            self._note_source(raw.stamp)
            self._wanted = wanted if held else ""
            return ready
        self._wanted = wanted or self._wanted
        return None

    def drain(self) -> Iterator[tuple[Reading, Pose | None]]:
        """Yield every reading that is ready."""
        while (ready := self.pop()) is not None:
            yield ready

    def finish(self) -> Iterator[tuple[Reading, Pose | None]]:
        """End a recording: close the open sweep, yield what is ready and drop the rest."""
        self._enqueue_sweeps(self._sweeps.close())
        self._finishing = True
        yield from self.drain()
        for raw in list(self._queue):
            self._drop(raw, "no transform")

    def _note_odd_times(self, scan: RawScan) -> None:
        self._odd_times += 1
        if self._odd_times > _ODD_TIMES:
            self._warn(
                "times",
                f"Scans from {scan.frame!r} have an impossible time_increment "
                f"({scan.time_increment:g} s), so their rays are taken as fired at once.",
            )

    def _note_time(self, stream: str, stamp: float) -> None:
        if stamp < self._newest.get(stream, -math.inf) - CLOCK_JUMP:
            self.clock_jumped()
        self._newest[stream] = max(stamp, self._newest.pop(stream, stamp))
        if len(self._newest) > 2 * MAX_SENSORS:
            del self._newest[next(iter(self._newest))]

    def _note_source(self, stamp: float) -> None:
        """Count it as a jump if TF takes over from the odometry topic and disagrees with it."""
        uses_tf = self._inputs.wheel_odometry and self._frames.uses_tf
        if self._last_given is not None:
            last_stamp, used_tf = self._last_given
            if used_tf != uses_tf and not self._frames.sources_agree(last_stamp, stamp):
                self.jumps += 1
        self._last_given = (stamp, uses_tf)

    def _enqueue_sweeps(self, sweeps: list[list[Ping]]) -> None:
        for pings in sweeps:
            self._enqueue(Waiting(RawSweep(pings, max(ping.stamp for ping in pings))))

    def _enqueue(self, raw: Waiting) -> None:
        insort(self._queue, raw, key=lambda each: each.stamp)
        own = [each for each in self._queue if each.sensor == raw.sensor]
        if len(own) > self._inputs.queue_size:
            self._drop(own[0], "queue full")
        elif len(self._queue) > self._inputs.queue_size + MAX_SENSORS:
            self._drop(self._queue[0], "queue full")

    def _give_up(self, raw: Waiting, error: MissingTransformError) -> None:
        # Readings from just before odometry begins are lost in nearly every run.
        if not error.expired or self._last_given is not None:
            self._warn(f"wait {raw.sensor}", f"Dropped a reading for want of {error}.")
        self._drop(raw, "no transform")

    def _remove(self, raw: Waiting) -> None:
        self._queue = [each for each in self._queue if each is not raw]

    def _drop(self, raw: Waiting, reason: str) -> None:
        self._remove(raw)
        self._count(raw.stamp, reason)

    def _count(self, stamp: float | None, reason: str) -> None:
        self.dropped[reason] += 1
        if stamp is not None and self._on_drop is not None:
            self._on_drop(stamp, reason)

    @contextmanager
    def _guard(self, kind: str, stamp: float | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._warn(kind + str(error)[-25:], f"Dropped a {kind} message. {error}")
            self._count(stamp, "malformed")

    def _warn(self, key: str, text: str) -> None:
        if key not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(key)
            _log.warning("%s", text)
