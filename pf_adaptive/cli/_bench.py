"""``pf-adaptive bench``: speed and memory, or accuracy on real data."""

import argparse
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pf_adaptive._errors import InputError
from pf_adaptive.cli._options import add_map_argument, add_parameter_arguments, chosen_map
from pf_adaptive.evaluation.benchmarks.accuracy import Building, accuracy_figures, run_cases
from pf_adaptive.evaluation.benchmarks.drift import DRIFTS, tracking_rms
from pf_adaptive.evaluation.benchmarks.speed import speed_figures
from pf_adaptive.evaluation.comparison.results import text_table
from pf_adaptive.formats.output import check_results_folder, results_folder, write_summary
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.formats.trajectories import read_tum

_SEEDS, _TRIALS = 5, 20
_QUICK_SEEDS, _QUICK_TRIALS = 1, 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    data = parser.add_mutually_exclusive_group()
    data.add_argument(
        "--buildings",
        type=Path,
        metavar="DIR",
        help="measure accuracy, not speed, on DIR or each folder in it that holds run.clf, "
        "map.yaml, reference.tum and start.txt",
    )
    data.add_argument(
        "--drift",
        type=Path,
        metavar="RECORDING",
        help="measure tracking on a bag or log, also with 2° a metre added to its odometry",
    )
    add_map_argument(parser)
    parser.add_argument(
        "--reference", type=Path, metavar="FILE.tum", help="the true poses, for --drift"
    )
    add_parameter_arguments(parser)
    parser.add_argument("--quick", action="store_true", help="smaller sizes and fewer trials")
    parser.add_argument("--out", type=Path, metavar="DIR", help="also write DIR/summary.json")


def run(arguments: argparse.Namespace) -> int:
    if arguments.out:
        check_results_folder(arguments.out, ["summary.json"])
    if (arguments.map or arguments.reference) and not arguments.drift:
        raise InputError("--map and --reference go with --drift.")
    measure = _accuracy if arguments.buildings else _drift if arguments.drift else _speed
    summary = measure(arguments)
    if arguments.out:
        with results_folder(arguments.out) as staging:
            write_summary(staging / "summary.json", {"quick": arguments.quick, **summary})
    return 0


def _speed(arguments: argparse.Namespace) -> dict[str, Any]:
    if arguments.params or arguments.assignments:
        raise InputError("Speed is measured with the defaults; parameters need real data.")
    figures = []
    for figure in speed_figures(arguments.quick):
        print(f"{figure.name:<52}{figure.value:10.2f} {figure.unit}", flush=True)
        figures.append(figure._asdict())
    return {"figures": figures}


def _accuracy(arguments: argparse.Namespace) -> dict[str, Any]:
    settings, _, _ = load_settings(arguments.params, arguments.assignments)
    root = arguments.buildings
    folders = [log.parent for log in sorted([*root.glob("run.clf"), *root.glob("*/run.clf")])]
    if not folders:
        raise InputError(f"Neither {root} nor a folder in it holds a run.clf.")
    seeds, trials = (_QUICK_SEEDS, _QUICK_TRIALS) if arguments.quick else (_SEEDS, _TRIALS)
    figures = {}
    for folder in folders:
        building, name = Building(folder, settings), folder.resolve().name
        progress = tqdm(range(seeds), name, unit="seed", leave=False, disable=None)
        figures[name] = accuracy_figures([run_cases(building, seed, trials) for seed in progress])
    rows = [
        [figure, *(f"{each[figure]:.2f}" for each in figures.values())] for figure in figures[name]
    ]
    print(text_table(["", *figures], rows))
    return {"settings": settings.as_dict(), "seeds": seeds, "trials": trials, "figures": figures}


def _drift(arguments: argparse.Namespace) -> dict[str, Any]:
    if not arguments.reference:
        raise InputError("--drift needs the true poses: --reference FILE.tum.")
    settings, inputs, _ = load_settings(arguments.params, arguments.assignments)
    recording, truth = open_recording(arguments.drift, inputs), read_tum(arguments.reference)
    grid_map = chosen_map(arguments, recording)
    seeds = _QUICK_SEEDS if arguments.quick else _SEEDS
    figures = {
        f"{drift:g}": [
            tracking_rms(recording, grid_map, settings, truth, drift, seed) for seed in range(seeds)
        ]
        for drift in tqdm(DRIFTS, unit="drift", leave=False, disable=None)
    }
    rows = [[drift, *(f"{rms:.3f}" for rms in each)] for drift, each in figures.items()]
    print("RMS error (m)")
    print(text_table(["Drift (°/m)", *(f"Seed {seed}" for seed in range(seeds))], rows))
    return {"settings": settings.as_dict(), "seeds": seeds, "figures": figures}
