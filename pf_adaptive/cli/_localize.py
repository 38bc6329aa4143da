"""``pf-adaptive localize``: one filter over a bag or CARMEN log."""

import argparse
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.cli._replay import Replay, add_replay_arguments, logged_warnings
from pf_adaptive.formats.output import (
    check_results_folder,
    results_folder,
    whole_file,
    write_csv,
    write_summary,
)
from pf_adaptive.formats.recordings import Recording
from pf_adaptive.formats.trajectories import tum_line
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.reports.html import percent
from pf_adaptive.reports.track_report import TrackReport, Trajectory
from pf_adaptive.reports.track_verdict import described

_log = logging.getLogger("pf_adaptive")
_FILES = ("trajectory.tum", "steps.csv", "summary.json", "report.html")
_SIGMAS = tuple(f"sigma_{name}" for name in POSE_NAMES)
_STATUS = ("particles", "update_ms", "fit", "state")
_COLUMNS = ("stamp", *POSE_NAMES, *_STATUS, *_SIGMAS, "sensor", "radius", "relocations")
_LEAST_TRACKING = _LEAST_FIT = 0.5
_SHORT_RUN = 30  # Updates, of which a global search may well take half.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_replay_arguments(parser, _FILES)


def run(arguments: argparse.Namespace) -> int:
    check_results_folder(arguments.out, _FILES)
    with logged_warnings() as warnings:
        replay = Replay(arguments)
        truth, method, report = replay.truth, replay.method, TrackReport(replay.grid_map)
        with results_folder(arguments.out) as staging:
            _write_track(staging, replay, report)
            figures = report.figures(truth)
            _review(figures, replay.recording, truth)
            report.write(staging / "report.html", replay.title, truth, warnings, method)
            summary = {"figures": figures, "warnings": warnings, **method}
            write_summary(staging / "summary.json", summary)
    print(figures["verdict"])
    for number, relocation in enumerate(figures["relocation_events"], 1):
        print(f"Relocation {number}: {described(relocation)}")
    print("Last pose: {:.3f} {:.3f} {:.3f}".format(*figures["final_pose"]))
    print(f"Report: {arguments.out / 'report.html'}")
    return 0


def _write_track(folder: Path, replay: Replay, report: TrackReport) -> None:
    """Stream the estimates into the trajectory, the steps and the report."""

    def steps(trajectory: IO[str]) -> Iterator[dict[str, Any]]:
        for reading, _, estimate in replay.estimates():
            trajectory.write(tum_line(estimate.stamp, estimate.pose))
            report.add(estimate)
            if estimate.updated:
                yield _step(reading.sensor, estimate)

    with whole_file(folder / "trajectory.tum") as trajectory:
        write_csv(folder / "steps.csv", steps(trajectory), _COLUMNS)


def _step(sensor: str, estimate: Estimate) -> dict[str, Any]:
    sigmas = np.sqrt(np.maximum(estimate.covariance.diagonal(), 0.0))
    numbers = {
        "stamp": estimate.stamp,
        **estimate.pose._asdict(),
        "update_ms": estimate.update_ms,
        "fit": estimate.fit,
        "radius": estimate.radius,
        **dict(zip(_SIGMAS, sigmas, strict=True)),
    }
    row = {name: round(float(value), 6) for name, value in numbers.items()}
    counts = {"particles": len(estimate.cloud), "relocations": estimate.relocations}
    return {**row, **counts, "state": estimate.state, "sensor": sensor}


def _review(figures: Mapping[str, Any], recording: Recording, truth: Trajectory | None) -> None:
    """Point out a run that cannot be what the user wanted."""
    if not figures["updates"]:
        raise InputError(
            f"No reading of {recording.path} has a range within its sensor's limits, "
            "laser_min_range and laser_max_range."
        )
    found_late = figures["final_state"] == "tracking" and figures["updates"] < _SHORT_RUN
    causes = []
    if figures["tracking_share"] < _LEAST_TRACKING and not found_late:
        causes.append("The robot was not found for most of the run.")
    # Half of a sonar's echoes are strays even on the right map.
    if figures["mean_fit"] < _LEAST_FIT and recording.inputs.lidar_topics and not found_late:
        causes.append(f"The map explains only {percent(figures['mean_fit'])} of the returns.")
    if causes:
        _log.warning(
            "%s Check that the map shows this building at the right resolution, that the "
            "sensors' mounts are right, and that the robot moves.",
            " ".join(causes),
        )
    if truth is not None and not figures["scored_poses"]:
        _log.warning(
            "No error was measured: the reference's stamps (%.1f to %.1f s) do not meet those in "
            "trajectory.tum.",
            truth[0][0],
            truth[0][-1],
        )
