"""``pf-adaptive remap``: proposes an updated map from one drive."""

import argparse
import math
from itertools import chain
from pathlib import Path

from pf_adaptive._errors import InputError
from pf_adaptive.cli._replay import Replay, add_replay_arguments, logged_warnings
from pf_adaptive.evaluation.commissioning.remapping.changes import Changes
from pf_adaptive.evaluation.commissioning.remapping.redraw import redrawn
from pf_adaptive.evaluation.commissioning.remapping.report import verdict, write_report
from pf_adaptive.evaluation.commissioning.remapping.survey import Survey
from pf_adaptive.formats.map_writer import write_map
from pf_adaptive.formats.maps import map_files
from pf_adaptive.formats.output import check_results_folder, results_folder, write_summary
from pf_adaptive.reports.track_report import TrackReport

_FILES = ("map.yaml", "map.pgm", "summary.json", "report.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_replay_arguments(parser, _FILES)


def run(arguments: argparse.Namespace) -> int:
    with logged_warnings() as warnings:
        replay = Replay(arguments)
        if arguments.map:
            _spare(arguments.map, arguments.out)
        check_results_folder(arguments.out, _FILES)
        old, survey, track = replay.grid_map, Survey(replay.settings), TrackReport(replay.grid_map)
        for reading, odometry, estimate in replay.estimates():
            survey.add(reading, odometry, estimate)
            if replay.truth is not None:
                track.add(estimate)
        survey.finish()
    changes = Changes(old, redrawn(old, survey.lidars.values()))
    figures = {
        **survey.figures(),
        "rms_error": track.figures(replay.truth).get("rms_error", math.nan),
        "fit": changes.fit(chain(*survey.lidars.values())),
        "fit_by_lidar": {name: changes.fit(views) for name, views in survey.lidars.items()},
        **changes.figures(),
    }
    summary = {"verdict": verdict(figures), "figures": figures, "warnings": warnings}
    summary |= replay.method
    with results_folder(arguments.out) as staging:
        write_map(staging / "map.yaml", changes.new)
        write_summary(staging / "summary.json", summary)
        write_report(staging / "report.html", replay.title, changes, survey.route, summary)
    print(summary["verdict"])
    print(f"Map: {arguments.out / 'map.yaml'}")
    print(f"Report: {arguments.out / 'report.html'}")
    return 0


def _spare(old_map: Path, folder: Path) -> None:
    """Results replace those of an earlier run, which may be the very map that is being updated."""
    old_files = map_files(old_map)
    for target in (folder.expanduser() / name for name in _FILES):
        if target.exists() and any(map(target.samefile, old_files)):
            raise InputError(
                f"{target} belongs to the old map, which is never replaced. "
                "Choose another folder with --out."
            )
