"""Bags and CARMEN logs as streams of readings with odometry."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.formats._carmen import CarmenLog
from pf_adaptive.formats.bags.discovery import discover, named_topic
from pf_adaptive.formats.bags.reader import PATIENT_SECONDS, Bag, Notes, is_bag
from pf_adaptive.formats.text import rereadable
from pf_adaptive.localization.deskew import Deskewer, centred, deskewed, travelled, velocity_between
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.scan_odometry import ScanOdometry
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading, Scan
from pf_adaptive.localization.settings import Settings
from pf_adaptive.sensing.assembler import ReadingAssembler
from pf_adaptive.sensing.corrections import Corrections
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.messages import map_from_message
from pf_adaptive.sensing.transforms import CLOCK_JUMP

_MAP = "nav_msgs/msg/OccupancyGrid"
_PATIENT_QUEUE = 1_000
_USUAL_LOSS = 5  # Readings lost at a bag's two ends, where odometry does not cover them.


def open_recording(path: str | Path | Bag, inputs: InputSettings | None = None) -> "Recording":
    """Open a bag or a CARMEN log, and find its topics and frames."""
    inputs = inputs or InputSettings()
    if isinstance(path, Bag):
        return _BagRecording(path, inputs)
    path = rereadable(path, "recording")
    return _BagRecording(Bag(path), inputs) if is_bag(path) else _LogRecording(path, inputs)


def map_in(bag: Bag, inputs: InputSettings) -> GridMap | None:
    """Return the first map of a bag, which need hold no readings."""
    name = inputs.map_topic
    maps = [each for each in bag.topics_of(_MAP) if "costmap" not in each]
    if name == InputSettings.map_topic and len(maps) < 2:
        topics = maps
    else:
        topics = [named_topic(bag, [_MAP], name, "map_topic")]
    messages = bag.messages(topics) if topics else ()
    return next((map_from_message(each.message) for each in messages), None)


class Recording(ABC):
    """A recording that can be read any number of times.

    Attributes:
        inputs: The settings, naming the topics and frames that were found.
        count: About how many readings there are, for a progress bar.
        notes: What was skipped or assumed so far.
        bag: The bag, or None for a log.
        lidar_frames: Those seen at a bag's start, in the order of their topics.
    """

    path: Path
    inputs: InputSettings
    count: int
    notes: Notes
    bag: Bag | None = None
    lidar_frames: Sequence[str] = ()

    def readings(
        self, start: float = 0.0, duration: float | None = None
    ) -> Iterator[tuple[Reading, Pose | None]]:
        """Stream readings with the base's odometry pose, which stays continuous at a clock jump.

        That pose is None throughout unless ``inputs.wheel_odometry``.

        Args:
            start: Seconds to skip, from the first reading.
            duration: Seconds to read from there, or None for all.

        Raises:
            InputError: There is no reading in that time.
        """
        end = math.inf if duration is None else start + duration
        origin = newest = None
        given = False
        for reading, odometry in self._readings():
            if origin is None or newest is None:
                origin = newest = reading.stamp
            if reading.stamp < newest - CLOCK_JUMP:
                origin -= newest - reading.stamp
                newest = reading.stamp
            newest = max(newest, reading.stamp)
            elapsed = round(newest - origin, 6)
            if elapsed > end:
                break
            if elapsed >= start:
                given = True
                yield reading, odometry
        if origin is None:
            raise InputError(f"{self.path} has no usable reading.")
        if not given:
            if elapsed < start:
                raise InputError(
                    f"--start {start:g} is past the end: the readings of {self.path} span "
                    f"{elapsed:.1f} s, and --start counts from the first."
                )
            raise InputError(
                f"{self.path} has no reading from {start:g} to {end:g} s; the next is at "
                f"{elapsed:g} s. Give a longer --duration."
            )

    def readings_with_odometry(
        self, start: float = 0.0, duration: float | None = None
    ) -> Iterator[tuple[Reading, Pose]]:
        """As ``readings``, for callers that skip some. Without wheels, the scans' motion serves."""
        path, deskewer, settings = ScanOdometry(), Deskewer(), Settings()
        for reading, odometry in self.readings(start, duration):
            if odometry is None and isinstance(reading, Scan):
                # At mid-sweep, a scan's pose does not depend on the velocity that placed its rays.
                middle = centred(reading)
                path.follow(middle.stamp, None)
                middle = deskewer.placed(middle, path.pose, path.velocity)
                path.witness(reading.sensor, Patches(Beams(middle, settings)))
                delay = middle.stamp - reading.stamp
                odometry = path.pose.compose(travelled(path.velocity, -delay))
                times = np.full(len(reading.ranges), delay)
                reading = deskewed(replace(middle, stamp=reading.stamp, times=times), path.velocity)
            yield reading, odometry or path.pose

    def grid_map(self) -> GridMap | None:
        """Return the first map that the recording holds, if it holds any."""
        return None

    @abstractmethod
    def _readings(self) -> Iterator[tuple[Reading, Pose | None]]: ...


class _LogRecording(Recording):
    def __init__(self, path: Path, inputs: InputSettings) -> None:
        self.path, self.inputs, self.notes = path, inputs, Notes()
        self._log = CarmenLog(path, self.notes.add)
        self.count = self._log.count
        if inputs.mount_frames:
            self.notes.add("A CARMEN log places its own lidars, so mounts are not used.")

    def _readings(self) -> Iterator[tuple[Reading, Pose | None]]:
        corrections, before = Corrections(self.inputs), None
        for scan, mount, stated in self._log.readings():
            offset, odometry = corrections.time_offset(scan.sensor), stated
            if offset and before and scan.stamp > before[0]:
                velocity = velocity_between(before[1], stated, scan.stamp - before[0])
                odometry = stated.compose(travelled(velocity, offset))
            before = scan.stamp, stated
            corrected = corrections.scan(replace(scan, stamp=scan.stamp + offset), mount.yaw)
            yield corrected, corrections.odometry(odometry) if self.inputs.wheel_odometry else None


class _Ready(NamedTuple):
    reading: Reading
    odometry: Pose | None
    jumps: int


class _BagRecording(Recording):
    bag: Bag

    def __init__(self, bag: Bag, inputs: InputSettings) -> None:
        self.path, self.bag, self.notes = bag.path, bag, bag.notes
        self._found = discover(bag, inputs)
        self.inputs, self.lidar_frames = self._found.inputs, self._found.lidar_frames
        self.count = sum(bag.topics[name].count for name in self.inputs.lidar_topics)
        pings = sum(bag.topics[name].count for name in self.inputs.sonar_topics)
        self.count += round(pings / self._found.messages_per_sweep)

    def grid_map(self) -> GridMap | None:
        return map_in(self.bag, self.inputs)

    def _readings(self) -> Iterator[tuple[Reading, Pose | None]]:
        patient = replace(
            self.inputs,
            queue_size=max(self.inputs.queue_size, _PATIENT_QUEUE),
            transform_tolerance=max(self.inputs.transform_tolerance, PATIENT_SECONDS),
        )
        assembler = ReadingAssembler(patient)
        jumps, shift, last, given = 0, None, None, False
        for reading, odometry, jumps_by_now in _in_order(self._assemble(assembler)):
            if odometry is not None:
                if jumps_by_now != jumps and last is not None:
                    shift = last.compose(odometry.inverse())
                jumps, last = jumps_by_now, shift.compose(odometry) if shift else odometry
            given = True
            yield reading, last
        if not given:
            wanted = assembler.waiting_for
            cause = f"it lacks {wanted}" if wanted else "all are malformed"
            raise InputError(f"The bag {self.path} has no usable reading: {cause}.")
        if assembler.dropped.total() > _USUAL_LOSS or assembler.dropped["malformed"]:
            counts = ", ".join(f"{count} ({why})" for why, count in assembler.dropped.items())
            self.notes.add(f"Messages dropped: {counts}.")

    def _assemble(self, assembler: ReadingAssembler) -> Iterator[_Ready]:
        takers: dict[str, Callable[[Any], None]] = {
            **dict.fromkeys(self._found.tf_topics, assembler.add_tf),
            **dict.fromkeys(self._found.static_topics, partial(assembler.add_tf, static=True)),
            **dict.fromkeys(filter(None, [self.inputs.odom_topic]), assembler.add_odometry),
            **dict.fromkeys(self.inputs.scan_topics, assembler.add_scan),
            **dict.fromkeys(self.inputs.cloud_topics, assembler.add_cloud),
            **dict.fromkeys(self.inputs.sonar_topics, assembler.add_range),
        }
        for topic, _, message in self.bag.messages(takers):
            takers[topic](message)
            yield from (_Ready(*each, assembler.jumps) for each in assembler.drain())
        yield from (_Ready(*each, assembler.jumps) for each in assembler.finish())


def _in_order(stream: Iterable[_Ready]) -> Iterator[_Ready]:
    """Sort by stamp between clock jumps, holding back no more than ``PATIENT_SECONDS``."""
    held: list[tuple[int, float, int, _Ready]] = []
    for order, ready in enumerate(stream):
        heapq.heappush(held, (ready.jumps, ready.reading.stamp, order, ready))
        due = (ready.jumps, ready.reading.stamp - PATIENT_SECONDS)
        while held[0][:2] < due or len(held) > 2 * _PATIENT_QUEUE:
            yield heapq.heappop(held)[-1]
    yield from (entry[-1] for entry in sorted(held))
