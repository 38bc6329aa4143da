"""Finds faults in a robot's timing, mounts and odometry, and the parameters that correct them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pf_adaptive._arrays import wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.commissioning._blind_sectors import SelfView
from pf_adaptive.evaluation.commissioning._fit import fit
from pf_adaptive.evaluation.commissioning._steps import StepLog
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.localization.settings import Settings
from pf_adaptive.sensing.corrections import MountedScan
from pf_adaptive.sensing.input_settings import InputSettings

LIDAR_ENTRIES = ("scan_time_offset", "mount_x", "mount_y", "mount_yaw")
ODOMETRY_ENTRIES = ("odom_scale", "odom_turn_scale")
# The least fault that matters, and the largest standard error at which an entry is observable.
_SIZES = {
    "scan_time_offset": (0.015, 0.02),
    "mount_x": (0.015, 0.02),
    "mount_y": (0.015, 0.02),
    "mount_yaw": (math.radians(0.4), math.radians(0.6)),
    "odom_scale": (0.01, 0.012),
    "odom_turn_scale": (0.01, 0.012),
}
_BEYOND_ERROR = 3.0
_MOST_LIDARS = 16


class Entry(NamedTuple):
    """One figure of the robot, in seconds, metres and radians.

    Attributes:
        frame: Its lidar's, or empty for odometry.
        stated: By the recording alone.
        given: With the corrections that the user gave.
        measured: By this drive, however poorly.
    """

    name: str
    frame: str
    stated: float
    given: float
    measured: float
    stderr: float

    @property
    def observable(self) -> bool:
        return self.stderr <= _SIZES[self.name][1]

    @property
    def value(self) -> float:
        return self.measured if self.observable else self.given

    @property
    def is_fault(self) -> bool:
        least = max(_SIZES[self.name][0], _BEYOND_ERROR * self.stderr)
        return abs(self.value - self.given) >= least

    @property
    def applied(self) -> float:
        """What the localizer should use."""
        return self.measured if self.is_fault else self.given


@dataclass(frozen=True)
class Calibration:
    """What a drive reveals.

    Attributes:
        given: The parameters that the user gave.
        entries: ``LIDAR_ENTRIES`` for each lidar, the main one first, then ``ODOMETRY_ENTRIES``.
        blind_sectors: By frame, those not yet given; None where the drive cannot tell.
    """

    given: InputSettings
    entries: list[Entry]
    blind_sectors: dict[str, list[tuple[float, float]] | None]

    @property
    def is_sound(self) -> bool:
        faults = (entry.is_fault for entry in self.entries)
        return not any(faults) and not any(self.blind_sectors.values())

    def summary(self) -> dict[str, Any]:
        """Return the main lidar's entries by name, and each further lidar's under its frame."""

        def of(frame: str) -> dict[str, Any]:
            return {
                each.name: {
                    "value": wrap_angle(each.value) if each.name == "mount_yaw" else each.value,
                    "stderr": each.stderr,
                    "observable": each.observable,
                    "fault": each.is_fault,
                }
                for each in self.entries
                if each.frame in (frame, "")
            }

        main, *further = self.blind_sectors
        return {**{frame: of(frame) for frame in further}, **of(main)}

    def parameters(self) -> dict[str, Any]:
        """Return the correcting parameters: those given, with the faults mended."""
        offset, given = self.entries[0].applied, self.given
        corrections = {frame: given.correction_of(frame) for frame in given.corrected_frames}
        for frame in self.blind_sectors:
            time, *mount = (e.applied - e.stated for e in self.entries if e.frame == frame)
            corrections[frame] = (time - offset, *mount)
        corrections = {frame: each for frame, each in corrections.items() if any(each)}
        blind = [(frame, each) for frame, own in self.blind_sectors.items() for each in own or ()]
        return {
            "scan_time_offset": round(offset, 4),
            "corrected_frames": list(corrections),
            "corrections": [round(value, 4) for each in corrections.values() for value in each],
            "blind_frames": [*given.blind_frames, *(frame for frame, _ in blind)],
            "blind_sectors": [*given.blind_sectors, *(end for _, each in blind for end in each)],
            **{each.name: round(each.applied, 4) for each in self.entries[-2:]},
        }


def calibrate(
    readings: Iterable[tuple[Reading, Pose]],
    inputs: InputSettings,
    settings: Settings,
    frames: Sequence[str] = (),
    earlier: Calibration | None = None,
) -> Calibration:
    """Compare the scans' motion with odometry's. It stops reading once it has ample data.

    Args:
        readings: Made with ``inputs``.
        inputs: The user's, or those that ``earlier`` has corrected.
        settings: For the lidars' range limits.
        frames: The lidars' in order of importance, as far as they are known.
        earlier: A first calibration, which this one refines.
    """
    logs: dict[str, StepLog] = {}
    views: dict[str, SelfView] = {}
    for scan, odometry in readings:
        if isinstance(scan, MountedScan) and (scan.sensor in logs or len(logs) < _MOST_LIDARS):
            if scan.sensor not in logs:
                logs[scan.sensor], views[scan.sensor] = StepLog(settings), SelfView()
            if logs[scan.sensor].add(scan, odometry) and not earlier:
                views[scan.sensor].add(scan.as_fired or scan, odometry)
            if logs[scan.sensor].full:
                break
    if not logs:
        raise InputError("A calibration needs a lidar's scans or clouds, and there are none.")
    order = [frame for frame in dict.fromkeys([*frames, *sorted(logs)]) if frame in logs]
    changes, errors = (each.tolist() for each in fit([logs[frame] for frame in order]))

    given = earlier.given if earlier else inputs
    entries = []
    for index, frame in enumerate(order):
        stated = (0.0, *logs[frame].stated_mount())
        before, used = _corrected(stated, given, frame), _corrected(stated, inputs, frame)
        for axis, name in enumerate(LIDAR_ENTRIES):
            measured, stderr = used[axis] + changes[4 * index + axis], errors[4 * index + axis]
            entries.append(Entry(name, frame, stated[axis], before[axis], measured, stderr))
    for name, change, stderr in zip(ODOMETRY_ENTRIES, changes[-3:], errors[-3:], strict=False):
        scale = getattr(inputs, name)
        figures = getattr(given, name), scale * (1 + change), scale * stderr
        entries.append(Entry(name, "", 1.0, *figures))
    sectors = {
        frame: earlier.blind_sectors.get(frame) if earlier else views[frame].sectors()
        for frame in order
    }
    return Calibration(given, entries, sectors)


def _corrected(stated: tuple[float, ...], inputs: InputSettings, frame: str) -> list[float]:
    time, *mount = (a + b for a, b in zip(stated, inputs.correction_of(frame), strict=True))
    return [time + inputs.scan_time_offset, *mount]
