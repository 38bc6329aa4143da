"""Tracking on any recording, with a drift added to its odometry."""

import math

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.formats.recordings import Recording
from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings
from pf_adaptive.reports.track_report import TrackReport, Trajectory

DRIFTS = (0.0, 2.0, -2.0)


def tracking_rms(
    recording: Recording,
    grid_map: GridMap,
    settings: Settings,
    truth: Trajectory,
    drift: float,
    seed: int,
) -> float:
    """Return the RMS error in metres, with ``drift`` degrees added to each metre of odometry.

    The run starts at the first true pose, and skips the readings before it.
    """
    localizer = Localizer(grid_map, settings, np.random.default_rng(seed))
    localizer.start_at(Pose(*truth[1][0].tolist()))
    report, drifted, last = TrackReport(grid_map), Pose(), None
    for reading, odometry in recording.readings_with_odometry():
        if reading.stamp >= truth[0][0]:
            step, last = (last or odometry).between(odometry), odometry
            turn = math.radians(drift) * step.distance(Pose())
            drifted = drifted.compose(step._replace(yaw=step.yaw + turn))
            report.add(localizer.update(reading, drifted))
    figures = report.figures(truth)
    if not figures.get("scored_poses"):
        raise InputError(f"The reference's stamps do not meet those of {recording.path}.")
    return float(figures["rms_error"])
