"""Lays each scan on the map at the pose that a localizer gave for it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.formats.recordings import Recording
from pf_adaptive.localization.maps.distance_field import surface_distances
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.localization.settings import Settings
from pf_adaptive.reports.snapshots import Frame, Snapshots, dots
from pf_adaptive.reports.time_series import SAME_TIME, Columns, Log
from pf_adaptive.reports.timeline import Timeline

NEAR = 0.2  # Metres from an obstacle within which a return fits the map.
_RETURNS = 720
_MAX_SKEW = 0.25  # Seconds over which odometry's speed may carry a pose to its scan.
_FARTHEST = 2.0  # Metres. The map's distances end there.


@dataclass(frozen=True)
class ScanFits:
    """For each localizer, its poses that have a scan, with ``fit`` and ``wall_distance``.

    Attributes:
        frames: Some of the scans, as they lie on the map.
    """

    steps: dict[str, Columns]
    frames: list[Frame]


def fit_scans(
    poses: Mapping[str, Columns], recording: Recording, grid_map: GridMap, settings: Settings
) -> ScanFits:
    """``poses`` are by name, from ``read_poses``. A pose that serves two lidars has two rows."""
    logs = {name: Log(["stamp", *POSE_NAMES, "fit", "wall_distance"]) for name in poses}
    distances, snapshots = surface_distances(grid_map), Snapshots()
    for ordinal, (time, scan, period, velocity) in enumerate(_scans(recording)):
        for name, columns in poses.items():
            row = _nearest(columns, time, min(period / 2, _MAX_SKEW) + SAME_TIME)
            if row is None or not (points := _returns(scan, settings, recording)).size:
                continue
            carried = Pose(*(velocity * (time - row["time"])))
            x, y = _placed(points, Pose(*(row[key] for key in POSE_NAMES)).compose(carried))
            gaps = np.minimum(distances.at(x, y), _FARTHEST)
            fits = gaps <= max(NEAR, 2 * grid_map.resolution)
            figures = {"fit": fits.mean(), "wall_distance": np.median(gaps)}
            logs[name].append(row["time"], {**row, **figures})
            cloud = Cloud(np.column_stack([x, y]), names=("x", "y"))
            stray = (
                {} if fits.all() else {name: dots(Cloud(cloud.states[~fits], None, cloud.names))}
            )
            snapshots.add(ordinal, row["time"], {name: cloud}, stray)
    steps = {name: log.read() for name, log in logs.items()}
    return ScanFits(
        {name: rows for name, rows in steps.items() if len(rows["time"])}, snapshots.frames()
    )


def _scans(recording: Recording) -> Iterator[tuple[float, Scan, float, Floats]]:
    """Yield time, scan, the seconds since that lidar's last one, and the base's velocity."""
    timeline = Timeline()
    last: dict[str, tuple[float, Pose | None]] = {}
    readings = recording.readings()
    with tqdm(readings, "Fitting", recording.count, leave=False, disable=None) as progress:
        for scan, odometry in progress:
            if not isinstance(scan, Scan):
                continue
            time = timeline.time(None, scan.stamp)
            before, there = last.get(scan.sensor, (time, None))
            last[scan.sensor] = time, odometry
            period, velocity = max(time - before, 0.0), np.zeros(3)
            if there is not None and odometry is not None and period > 0:
                velocity = np.divide(there.between(odometry), period)
            yield time, scan, period, velocity


def _nearest(columns: Columns, time: float, tolerance: float) -> dict[str, float] | None:
    times = columns["time"]
    near = range(*np.searchsorted(times, [time - tolerance, time + tolerance]))
    if not near:
        return None
    best = min(near, key=lambda index: abs(times[index] - time))
    return {name: float(values[best]) for name, values in columns.items()}


def _returns(scan: Scan, settings: Settings, recording: Recording) -> Floats:
    try:
        return Beams(scan, settings).points(_RETURNS).astype(np.float64)
    except InputError as error:
        recording.notes.add(f"Skipped a scan. {error}")
        return np.empty((2, 0))


def _placed(points: Floats, pose: Pose) -> tuple[Floats, Floats]:
    placed = (points[0] + 1j * points[1]) * np.exp(1j * pose.yaw) + complex(pose.x, pose.y)
    return placed.real, placed.imag
