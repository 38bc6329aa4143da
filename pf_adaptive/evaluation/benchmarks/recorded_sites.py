"""The public recordings whose maps differ from what the lidar saw, as drives."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.benchmarks.accuracy import read_start
from pf_adaptive.evaluation.benchmarks.sites import Run, run_drive
from pf_adaptive.formats.maps import load_map
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.formats.trajectories import read_tum
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.localization.settings import Settings
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.simulation.sites.drive import Drive

_CLOCK_OFFSETS = np.linspace(-0.3, 0.3, 61)


class _Files(NamedTuple):
    """A folder under ``bags/``, and its files. Without a reference, the start is the truth."""

    folder: str
    bag: str
    grid_map: str | None = None
    reference: str | None = "reference.tum"
    scan_topic: str = InputSettings.scan_topic
    global_start: bool = False
    own_frame: bool = False


RECORDINGS = {
    "floor_plan": _Files("floor_plan", "drive.db3.zstd"),
    "floor_plan_global": _Files("floor_plan", "drive.db3.zstd", global_start=True),
    "floor_plan_gazebo": _Files("floor_plan_gazebo", "drive.db3.zstd"),
    "other_day": _Files("other_day", "drive.bag", "lgfloor.yaml"),
    "reflector_truth_low": _Files(
        "reflector_truth",
        "drive.bag",
        "i-108_10mm.yaml",
        "truth.tum",
        "/driver_laser_security/laser_scan",
        own_frame=True,
    ),
    "standing": _Files("standing", "point_0.db3", "map_maze_1.yaml", reference=None),
}


def recordings_in(data: Path) -> list[str]:
    """Return the names of those ``RECORDINGS`` that the folder of public data holds."""
    return [name for name, each in RECORDINGS.items() if (data / "bags" / each.folder).is_dir()]


class RecordedSite:
    """One of ``RECORDINGS``, read once as ``drive``."""

    def __init__(self, data: Path, name: str) -> None:
        self._files = files = RECORDINGS[name]
        folder = data / "bags" / files.folder
        recording = open_recording(folder / files.bag, InputSettings(scan_topic=files.scan_topic))
        grid_map = load_map(folder / files.grid_map) if files.grid_map else recording.grid_map()
        if grid_map is None:
            raise InputError(f"{recording.path} holds no map.")
        pairs = [
            (scan, pose)
            for scan, pose in recording.readings_with_odometry()
            if isinstance(scan, Scan)
        ]
        scans, odometry = zip(*pairs, strict=True)
        start = read_start(folder / "start.txt")
        self._stamps = np.array([scan.stamp for scan in scans])
        self._reference = (
            read_tum(folder / files.reference)
            if files.reference
            else (self._stamps, np.tile(start, (len(scans), 1)))
        )
        truth = [Pose(*row) for row in self._truth_at(self._stamps).tolist()]
        self.drive = Drive(grid_map, None if files.global_start else start, scans, odometry, truth)

    def run(self, settings: Settings | None = None, seed: int = 0) -> Run:
        """Run the drive. A reference with its own frame and clock is fitted to the result."""
        run = run_drive(self.drive, settings, seed)
        if not self._files.own_frame:
            return run
        fits = (
            replace(run, truth=laid_over(self._truth_at(self._stamps + offset), run.positions))
            for offset in _CLOCK_OFFSETS
        )
        return min(fits, key=lambda fit: float(np.nanmean(fit.errors**2)))

    def _truth_at(self, times: Floats) -> Floats:
        stamps, poses = self._reference
        columns = (poses[:, 0], poses[:, 1], np.unwrap(poses[:, 2]))
        return np.column_stack([np.interp(times, stamps, c, math.nan, math.nan) for c in columns])


def laid_over(path: Floats, target: Floats) -> Floats:
    """Turn and shift a path's positions (n, 2) onto a target's by least squares. NaN stays NaN."""
    known = np.isfinite(path[:, 0])
    centre, target_centre = path[known, :2].mean(axis=0), target[known].mean(axis=0)
    moved = path[:, :2] - centre
    (xx, xy), (yx, yy) = moved[known].T @ (target[known] - target_centre)
    turn = math.atan2(xy - yx, xx + yy)
    cos, sin = math.cos(turn), math.sin(turn)
    return np.asarray(moved @ np.array([[cos, sin], [-sin, cos]]) + target_centre)
