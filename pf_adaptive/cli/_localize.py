"""``pf-adaptive localize``: one filter over a bag or CARMEN log."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from tqdm import tqdm

from pf_adaptive._errors import InputError
from pf_adaptive.cli import _options as options
from pf_adaptive.evaluation._track_report import TrackReport
from pf_adaptive.formats._output import (
    check_results_folder,
    results_folder,
    whole_file,
    write_csv,
    write_summary,
)
from pf_adaptive.formats._parameter_files import load_settings
from pf_adaptive.formats._recordings import Recording, open_recording
from pf_adaptive.formats._trajectories import read_tum, tum_line
from pf_adaptive.localization._localizer import Estimate, Localizer

_FILES = ("trajectory.tum", "steps.csv", "summary.json", "report.html")
_COLUMNS = ("stamp", "x", "y", "yaw", "particles", "update_ms", "fit", "state", "sensor")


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
    report = TrackReport(grid_map)
    with results_folder(arguments.out) as staging:
        with whole_file(staging / "trajectory.tum") as trajectory:
            estimates = _estimates(localizer, recording, arguments)
            write_csv(staging / "steps.csv", _steps(estimates, trajectory, report), _COLUMNS)
        report.write(staging / "report.html", recording.path.name, truth, recording.notes)
        write_summary(
            staging / "summary.json", {"seed": arguments.seed, "settings": settings.as_dict()}
        )
    print(f"Results are in {arguments.out}.")
    return 0


def _estimates(
    localizer: Localizer, recording: Recording, arguments: argparse.Namespace
) -> Iterator[tuple[str, Estimate]]:
    localizer.prepare()
    readings = recording.readings(arguments.start, arguments.duration)
    for reading, odometry in tqdm(
        readings, total=recording.count, unit="reading", leave=False, disable=None
    ):
        try:
            yield reading.sensor, localizer.update(reading, odometry)
        except InputError as error:
            recording.notes.add(f"Skipped a reading. {error}")


def _steps(
    estimates: Iterable[tuple[str, Estimate]], trajectory: IO[str], report: TrackReport
) -> Iterator[dict[str, Any]]:
    """Yield the rows of ``steps.csv``, and feed the other results on the way."""
    for sensor, estimate in estimates:
        trajectory.write(tum_line(estimate.stamp, estimate.pose))
        report.add(estimate)
        if estimate.updated:
            yield {
                "stamp": round(estimate.stamp, 6),
                **{name: round(value, 6) for name, value in estimate.pose._asdict().items()},
                "particles": len(estimate.cloud),
                "update_ms": round(estimate.update_ms, 3),
                "fit": round(estimate.fit, 3),
                "state": estimate.state,
                "sensor": sensor,
            }
