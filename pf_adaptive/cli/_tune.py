"""``pf-adaptive tune``: the cheapest sample-size settings that keep within a divergence."""

import argparse
import logging
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pf_adaptive._parameters import ParameterSet
from pf_adaptive.cli import _options as options
from pf_adaptive.cli._reference_options import (
    add_reference_size_argument,
    model_in_words,
    reference_size,
)
from pf_adaptive.cli._sweep_options import add_sweep_arguments, open_sweep
from pf_adaptive.evaluation.tuning import report
from pf_adaptive.evaluation.tuning.search import RULES, Goal, tune
from pf_adaptive.evaluation.tuning.trials import Course
from pf_adaptive.formats.output import check_results_folder, results_folder
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.localization.readings import Scan, SonarSweep

_COSTS = {"particles": "particles", "time": "cpu_ms"}
_log = logging.getLogger("pf_adaptive")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Only the sample-size rule and its settings are varied; --params and -p give the rest. "
        "Without --initial-pose, every run searches the whole map. The exit status is 1 if no "
        "setting is good enough."
    )
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a ROS 1 or ROS 2 bag, or a CARMEN log"
    )
    options.add_map_argument(parser)
    parser.add_argument(
        "--max-kld",
        type=options.number(0, strict=True),
        required=True,
        metavar="NAT",
        help="the largest mean divergence from the reference; 0.25 is a good start",
    )
    parser.add_argument(
        "--max-missed",
        type=_share,
        default=Goal.max_missed,
        metavar="SHARE",
        help=f"the largest mean share of the reference that is missed (default: {Goal.max_missed})",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help=f"receives {', '.join(report.FILES)}"
    )
    search = parser.add_argument_group("the search")
    search.add_argument(
        "--rules",
        type=_rules,
        default=RULES,
        metavar="RULE,…",
        help=f"the rules to try (default: {','.join(RULES)})",
    )
    search.add_argument(
        "--cost",
        choices=_COSTS,
        default="particles",
        help="what to save: mean particles (default), or processor time, which varies by machine",
    )
    search.add_argument(
        "--seeds",
        type=options.whole_number(1),
        default=Goal.seeds,
        metavar="N",
        help=f"runs of each setting (default: {Goal.seeds})",
    )
    add_reference_size_argument(search)
    options.add_seed_argument(parser)
    options.add_start_arguments(parser)
    options.add_window_arguments(parser)
    options.add_parameter_arguments(parser)
    add_sweep_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    check_results_folder(arguments.out, report.FILES)
    settings, inputs, node = load_settings(arguments.params, arguments.assignments)
    goal = Goal(
        arguments.max_kld,
        reference_size(arguments),
        _COSTS[arguments.cost],
        arguments.rules,
        arguments.seeds,
        arguments.seed,
        arguments.max_missed,
    )
    recording = open_recording(arguments.recording, inputs)
    grid_map = options.chosen_map(arguments, recording)
    start = None
    if options.names_a_start(arguments, node):
        start = options.start_pose(arguments, grid_map, node)

    with open_sweep(arguments) as sweep:
        readings = recording.readings_with_odometry(arguments.start, arguments.duration)
        with tqdm(readings, "Reading", recording.count, leave=False, disable=None) as progress:
            course = Course.of(progress, grid_map, start, settings)
        sensors = {type(reading) for reading, _ in course.updates()}
        tuning = tune(sweep, course, settings, goal)
        with results_folder(arguments.out, outdated=[report.PARAMETERS]) as folder:
            report.write_tuning(
                folder,
                tuning,
                recording.path.resolve().name,
                {**_changes(settings), **_changes(inputs), **node},
                recording.notes,
                [model_in_words(arguments, settings, Scan in sensors, SonarSweep in sensors)],
            )
    for warning in report.warnings_of(tuning):
        _log.warning("%s", warning)
    print(report.table(tuning), report.verdict(tuning), sep="\n")
    if tuning.winner:
        print(f"Parameters: {arguments.out / report.PARAMETERS}")
    print(f"Report: {arguments.out / 'report.html'}")
    return 0 if tuning.winner else 1


def _share(text: str) -> float:
    share = options.number(0, strict=True)(text)
    if share > 1:
        raise argparse.ArgumentTypeError(f"must be a share of at most 1, not {text}")
    return share


def _rules(text: str) -> tuple[str, ...]:
    words = [word.strip().lower().replace("-", "_") for word in text.split(",")]
    for word in words:
        if word not in RULES:
            raise argparse.ArgumentTypeError(f"{word!r} is none of {', '.join(RULES)}")
    return tuple(rule for rule in RULES if rule in words)


def _changes(values: ParameterSet) -> dict[str, Any]:
    defaults = type(values)().as_dict()
    return {name: value for name, value in values.as_dict().items() if value != defaults[name]}
