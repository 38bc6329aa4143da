"""Sonars' messages: checked on arrival, and later placed on the robot."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import SonarSweep
from pf_adaptive.sensing._robot_frames import RobotFrames
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.messages import stamp_of
from pf_adaptive.sensing.sonar_sweeps import Ping

_LEVEL = 0.7  # The cosine of the steepest tilt at which a sonar still sees walls, not the floor.


@dataclass(frozen=True, eq=False)
class PlacedSweep(SonarSweep):
    """A sweep that can be replayed: each row's ping, with its transducer's mount on the base."""

    pings: tuple[tuple[Ping, Pose], ...] = ()


class RawSweep(NamedTuple):
    """Pings, each in its transducer's own frame and at its own time."""

    pings: list[Ping]
    stamp: float

    def placed(self, frames: RobotFrames, odometry: Pose) -> PlacedSweep:
        """Put each transducer where it was when it fired, seen from the base at ``odometry``.

        A sweep with nothing fresh keeps its NaN ranges, so that a robot at rest still reports.
        """
        rows = []
        for ping in filter(lambda ping: frames.knows(ping.frame), self.pings):
            mount = frames.mount(ping.frame, ping.stamp)
            fired_from = mount.planar()
            if ping.stamp != self.stamp and not math.isnan(ping.range):
                fired_from = odometry.between(frames.odometry(ping.stamp)).compose(fired_from)
            level = math.hypot(*mount.rotate((1.0, 0.0, 0.0))[:2]) > _LEVEL
            heard = ping if level else ping._replace(range=math.nan)
            rows.append((heard, mount.planar(), fired_from))
        rows = [row for row in rows if not math.isnan(row[0].range)] or rows
        pings, mounts, places = zip(*rows, strict=True)
        figures = [(p.range, p.range_min, p.range_max, p.field_of_view) for p in pings]
        ranges, low, high, cone = np.array(figures).T.copy()
        sources = tuple(zip(pings, mounts, strict=True))
        return PlacedSweep(self.stamp, ranges, np.array(places), low, high, cone, pings=sources)


def ping_from_message(message: Any) -> Ping:
    """Read a ``Range``."""
    frame = frame_name(message.header.frame_id)
    low, high, cone = map(float, (message.min_range, message.max_range, message.field_of_view))
    if not max(low, 0) < high < math.inf:
        raise InputError(f"A Range from {frame!r} has no finite max_range above its min_range.")
    if not 0 <= cone <= math.tau:
        raise InputError(f"A Range from {frame!r} has a field_of_view that is not 0 to 2π radians.")
    return Ping(frame, stamp_of(message.header), float(message.range), max(low, 0.0), high, cone)


def pings_from_array(message: Any, inputs: InputSettings) -> list[Ping]:
    """Read a ``p2os_msgs/SonarArray``, whose entry i is the transducer ``sonar_i``."""
    if len(message.ranges) > MAX_SENSORS:
        raise InputError(f"A SonarArray has more entries than the limit of {MAX_SENSORS}.")
    stamp = stamp_of(message.header)
    limits = (inputs.sonar_array_min_range, inputs.sonar_array_max_range)
    return [
        Ping(f"sonar_{index}", stamp, float(value), *limits, inputs.sonar_array_field_of_view)
        for index, value in enumerate(message.ranges)
    ]
