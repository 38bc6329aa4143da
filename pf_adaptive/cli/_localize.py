"""``pf-adaptive localize``: one filter over a bag or CARMEN log."""

import argparse
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from pf_adaptive._errors import InputError
from pf_adaptive.cli import _options as options
from pf_adaptive.formats.output import (
    check_results_folder,
    results_folder,
    whole_file,
    write_csv,
    write_summary,
)
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import Recording, open_recording
from pf_adaptive.formats.trajectories import read_tum, tum_line
from pf_adaptive.localization.localizer import Estimate, Localizer
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.reports.track_report import TrackReport, Trajectory
from pf_adaptive.reports.track_verdict import described

_log = logging.getLogger("pf_adaptive")
_FILES = ("trajectory.tum", "steps.csv", "summary.json", "report.html")
_SIGMAS = tuple(f"sigma_{name}" for name in POSE_NAMES)
_STATUS = ("particles", "update_ms", "fit", "state")
_COLUMNS = ("stamp", *POSE_NAMES, *_STATUS, *_SIGMAS, "sensor", "radius", "relocations")
_LEAST_TRACKING = 0.5
_SHORT_RUN = 30  # Updates, of which a global search may well take half.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a ROS 1 or ROS 2 bag, or a CARMEN log"
    )
    options.add_map_argument(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help=f"receives {', '.join(_FILES)}"
    )
    parser.add_argument(
        "--reference", type=Path, metavar="FILE.tum", help="true poses, to measure the error"
    )
    options.add_seed_argument(parser)
    options.add_start_arguments(parser)
    options.add_window_arguments(parser)
    options.add_parameter_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_results_folder(arguments.out, _FILES)
    with _logged_warnings() as warnings:
        settings, inputs, node = load_settings(arguments.params, arguments.assignments)
        truth = read_tum(arguments.reference) if arguments.reference else None
        recording = open_recording(arguments.recording, inputs)
        grid_map = options.chosen_map(arguments, recording)
        start = options.start_pose(arguments, grid_map, node)
        localizer = Localizer(grid_map, settings, np.random.default_rng(arguments.seed))
        if start is None:
            localizer.start_global()
        else:
            localizer.start_at(start)
        given = ("recording", "map", "reference", "start", "duration", "seed")
        method = {
            **{name: getattr(arguments, name) for name in given},
            "initial_pose": start and list(start),
            "settings": settings.as_dict(),
            "inputs": recording.inputs.as_dict(),
        }
        report = TrackReport(grid_map)
        with results_folder(arguments.out) as staging:
            _write_track(staging, _estimates(localizer, recording, arguments), report)
            figures = report.figures(truth)
            _review(figures, recording, truth)
            title = recording.path.resolve().name
            report.write(staging / "report.html", title, truth, warnings, method)
            summary = {"figures": figures, "warnings": warnings, **method}
            write_summary(staging / "summary.json", summary)
    print(figures["verdict"])
    for number, relocation in enumerate(figures["relocation_events"], 1):
        print(f"Relocation {number}: {described(relocation)}")
    print("Last pose: {:.3f} {:.3f} {:.3f}".format(*figures["final_pose"]))
    print(f"Report: {arguments.out / 'report.html'}")
    return 0


@contextmanager
def _logged_warnings() -> Iterator[list[str]]:
    """Yield a list that receives every warning, so that the results keep them too."""
    warnings: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        warnings.append(record.getMessage())
        return True

    _log.addFilter(keep)
    try:
        with logging_redirect_tqdm():
            yield warnings
    finally:
        _log.removeFilter(keep)


def _estimates(
    localizer: Localizer, recording: Recording, arguments: argparse.Namespace
) -> Iterator[tuple[str, Estimate]]:
    """Yield the sensor and the estimate of each reading."""
    readings = recording.readings(arguments.start, arguments.duration)
    total = None if arguments.start or arguments.duration else recording.count
    with tqdm(readings, total=total, unit=" readings", leave=False, disable=None) as progress:
        localizer.prepare()
        for reading, odometry in progress:
            try:
                estimate = localizer.update(reading, odometry)
            except InputError as error:
                recording.notes.add(f"Skipped a reading. {error}")
            else:
                yield reading.sensor, estimate


def _write_track(
    folder: Path, estimates: Iterable[tuple[str, Estimate]], report: TrackReport
) -> None:
    """Stream the estimates into the trajectory, the steps and the report."""

    def steps(trajectory: IO[str]) -> Iterator[dict[str, Any]]:
        for sensor, estimate in estimates:
            trajectory.write(tum_line(estimate.stamp, estimate.pose))
            report.add(estimate)
            if estimate.updated:
                yield _step(sensor, estimate)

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
    if figures["tracking_share"] < _LEAST_TRACKING and not found_late:
        _log.warning(
            "The robot was not found for most of the run. Check that the map shows this place at "
            "the right resolution, that the sensors' mounts are right, and that the robot moves."
        )
    if truth is not None and not figures["scored_poses"]:
        _log.warning(
            "No error was measured: the reference's stamps (%.1f to %.1f s) do not meet those in "
            "trajectory.tum.",
            truth[0][0],
            truth[0][-1],
        )
