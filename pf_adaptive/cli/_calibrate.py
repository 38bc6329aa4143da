"""``pf-adaptive calibrate``: faults in a robot's timing, mounts and odometry."""

import argparse
from collections.abc import Iterator
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive.cli._replay import Replay, add_replay_arguments, logged_warnings
from pf_adaptive.evaluation.commissioning.calibration import Calibration, calibrate
from pf_adaptive.evaluation.commissioning.calibration_report import Overlay, write_report
from pf_adaptive.evaluation.commissioning.calibration_verdict import findings, verdict
from pf_adaptive.formats.output import check_results_folder, results_folder, write_summary
from pf_adaptive.formats.parameter_files import write_parameters
from pf_adaptive.formats.recordings import Recording, open_recording
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading

_FILES = ("params.yaml", "summary.json", "report.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_replay_arguments(parser, _FILES)


def run(arguments: argparse.Namespace) -> int:
    check_results_folder(arguments.out, _FILES)
    with logged_warnings() as warnings:
        replay = Replay(arguments)
        recording = replay.recording
        if not recording.inputs.wheel_odometry:
            raise InputError("A calibration compares scans with odometry, so it needs odometry.")
        found, before = _drive(replay, recording)
        after = before
        if not found.is_sound:  # Faults bend the scans, so a second pass sees more clearly.
            inputs = replay.inputs.updated(found.parameters())
            corrected = open_recording(recording.bag or recording.path, inputs)
            found, after = _drive(replay, corrected, found)
    parameters = _given(replay) | found.parameters()
    summary = {
        "verdict": verdict(found),
        "findings": findings(found),
        "calibration": found.summary(),
        "blind_sectors": found.blind_sectors,
        "parameters": parameters,
        "before": before.figures(replay.truth),
        "after": after.figures(replay.truth),
        "warnings": warnings,
        **replay.method,
    }
    with results_folder(arguments.out) as staging:
        write_parameters(staging / "params.yaml", parameters)
        write_summary(staging / "summary.json", summary)
        write_report(staging / "report.html", replay.title, found, (before, after), summary)
    print(verdict(found), *(f"- {each}" for each in findings(found)), sep="\n")
    print(f"Report: {arguments.out / 'report.html'}")
    return 0


def _drive(
    replay: Replay, recording: Recording, earlier: Calibration | None = None
) -> tuple[Calibration, Overlay]:
    overlay = Overlay(replay.grid_map, replay.settings)

    def readings() -> Iterator[tuple[Reading, Pose]]:
        for reading, odometry, estimate in replay.estimates(recording):
            overlay.add(reading, odometry, estimate)
            yield reading, odometry

    frames = recording.lidar_frames
    return calibrate(readings(), recording.inputs, replay.settings, frames, earlier), overlay


def _given(replay: Replay) -> dict[str, Any]:
    """Return the user's own parameters, so that one file serves."""
    return replay.node | {
        name: value
        for each in (replay.settings, replay.inputs)
        for (name, value), default in zip(
            each.as_dict().items(), type(each)().as_dict().values(), strict=True
        )
        if value != default
    }
