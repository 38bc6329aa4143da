"""A robot as the simulator and the player present it. This module imports no ROS."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.sensing.sonar_sweeps import Ping
from pf_adaptive.simulation.sensors import SONAR_MOUNTS

_STAMP_GAP = 1e-3  # Seconds.


class SensorLayout(NamedTuple):
    """The pose in the base frame of each sensor, by its frame. Lidars are turned like the base."""

    lidars: dict[str, Pose]
    sonars: dict[str, Pose]
    wheel_odometry: bool = True

    @property
    def mounts(self) -> dict[str, Pose]:
        return self.lidars | self.sonars

    def parameters(self) -> dict[str, Any]:
        """Return what a localizer needs in order to place the sensors without TF."""
        return {
            "mount_frames": list(self.mounts),
            "mounts": [float(value) for pose in self.mounts.values() for value in pose],
            "sonar_count": len(self.sonars),
            "wheel_odometry": self.wheel_odometry,
        }


class Moment(NamedTuple):
    """One reading, which is a scan or a sweep of pings, and where the robot was.

    Attributes:
        stamp: The reading's. It replaces that of the scan, and of the sweep's last pings.
        odometry: None if the robot has no wheel odometry.
        scan: Evenly spaced. Its ``sensor`` is one of the robot's lidars.
        pings: One for each of the robot's sonars.
        earlier_odometry: Stamp and pose for the pings that fired before the last.
    """

    stamp: float
    odometry: Pose | None
    truth: Pose | None = None
    scan: Scan | None = None
    pings: Sequence[Ping] = ()
    earlier_odometry: Sequence[tuple[float, Pose]] = ()


def simulated_sensors(lidar: bool) -> SensorLayout:
    sonars = {f"sonar_{index}": Pose(*mount) for index, mount in enumerate(SONAR_MOUNTS)}
    return SensorLayout({Scan.sensor: Pose()} if lidar else {}, sonars)


def stamped_apart(moments: Iterable[Moment]) -> Iterator[Moment]:
    """Delay by a millisecond a reading that shares its stamp with the one before.

    Answers and clouds are matched to readings by stamp alone.
    """
    given = sent = -math.inf
    for moment in moments:
        crowded = given - _STAMP_GAP / 2 < moment.stamp < sent + _STAMP_GAP / 2
        given, sent = moment.stamp, sent + _STAMP_GAP if crowded else moment.stamp
        yield moment._replace(stamp=sent)
