"""``pf-adaptive bench``: speed and memory, accuracy, or trust where the map is wrong."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive.cli._options import add_map_argument, add_parameter_arguments, chosen_map
from pf_adaptive.evaluation.benchmarks.accuracy import Building, accuracy_figures, run_cases
from pf_adaptive.evaluation.benchmarks.drift import DRIFTS, tracking_rms
from pf_adaptive.evaluation.benchmarks.recorded_sites import RECORDINGS, RecordedSite, recordings_in
from pf_adaptive.evaluation.benchmarks.sites import (
    DRIVES,
    DRIVES_OF_SITE,
    Run,
    run_drive,
    site_figures,
)
from pf_adaptive.evaluation.benchmarks.sonar_starts import ROUTES, sonar_start_figures
from pf_adaptive.evaluation.benchmarks.speed import speed_figures
from pf_adaptive.evaluation.comparison.results import text_table
from pf_adaptive.formats.output import check_results_folder, results_folder, write_summary
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.formats.trajectories import read_tum
from pf_adaptive.localization.settings import Settings
from pf_adaptive.simulation.sites.catalogue import SITES, site_drive

_SEEDS, _TRIALS = 5, 20
_QUICK_SEEDS, _QUICK_TRIALS = 1, 5
# The heading and format of each figure of --sites.
_SITE_COLUMNS = {
    "scans": ("Scans", "d"),
    "tracking_percent": ("Tracking %", ".1f"),
    "wrong_while_tracking_percent": ("Wrongly %", ".2f"),
    "lost_while_right_percent": ("False lost %", ".2f"),
    "largest_error": ("Largest m", ".2f"),
    "relocations": ("Reloc.", "d"),
    "right": ("Right", "d"),
    "found": ("Found", "d"),
    "searches": ("of", "d"),
    "median_ms": ("Median ms", ".2f"),
    "p99_ms": ("p99 ms", ".1f"),
}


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
    data.add_argument(
        "--sites",
        nargs="?",
        type=Path,
        const=True,
        metavar="DATA",
        help="measure how far the pose can be trusted in simulated sites that differ from their "
        "maps, and on the public recordings in DATA/bags",
    )
    data.add_argument(
        "--sonar-starts",
        action="store_true",
        help="count how often sonar exposes a start that is given one office off",
    )
    parser.add_argument("--only", metavar="NAME,…", help="the sites to run, for --sites")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="the first seed (default: 0)"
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
    if arguments.only is not None and not arguments.sites:
        raise InputError("--only goes with --sites.")
    if arguments.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {arguments.seed}.")
    kinds = {
        "buildings": _accuracy,
        "drift": _drift,
        "sites": _sites,
        "sonar_starts": _sonar_starts,
    }
    measure = next((kinds[flag] for flag in kinds if getattr(arguments, flag)), _speed)
    summary = measure(arguments)
    if arguments.out:
        with results_folder(arguments.out) as staging:
            write_summary(
                staging / "summary.json",
                {"quick": arguments.quick, "seed": arguments.seed, **summary},
            )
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
        progress = tqdm(_seeds(arguments, seeds), name, unit="seed", leave=False, disable=None)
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
            tracking_rms(recording, grid_map, settings, truth, drift, seed)
            for seed in _seeds(arguments, seeds)
        ]
        for drift in tqdm(DRIFTS, unit="drift", leave=False, disable=None)
    }
    rows = [[drift, *(f"{rms:.3f}" for rms in each)] for drift, each in figures.items()]
    print("RMS error (m)")
    print(text_table(["Drift (°/m)", *(f"Seed {seed}" for seed in _seeds(arguments, seeds))], rows))
    return {"settings": settings.as_dict(), "seeds": seeds, "figures": figures}


def _sites(arguments: argparse.Namespace) -> dict[str, Any]:
    settings, _, _ = load_settings(arguments.params, arguments.assignments)
    names = tqdm(_site_names(arguments), unit="site", leave=False, disable=None)
    runs = {name: list(_site_runs(name, settings, arguments)) for name in names}
    for total, members in (("all simulated", SITES), ("all recorded", RECORDINGS)):
        runs[total] = [run for name in members for run in runs.get(name, [])]
    runs["all"] = runs["all simulated"] + runs["all recorded"]
    figures = {name: site_figures(each) for name, each in runs.items() if each}
    rows = [
        [name, *(_cell(each[key], form) for key, (_, form) in _SITE_COLUMNS.items())]
        for name, each in figures.items()
    ]
    print(text_table(["Site", *(heading for heading, _ in _SITE_COLUMNS.values())], rows))
    print("\nWrongly: tracking while more than 0.5 m and the radius off.")
    print("False lost: lost while within 0.5 m.")
    print("Right: kidnappings and global starts that reach the right place within 20 m, and stay.")
    print("Found: those of them that also say tracking by then.")
    return {"settings": settings.as_dict(), "figures": figures}


def _site_names(arguments: argparse.Namespace) -> list[str]:
    present = list(SITES)
    if isinstance(data := arguments.sites, Path):
        if not (recorded := recordings_in(data)):
            raise InputError(f"{data / 'bags'} holds none of the recordings, such as floor_plan.")
        present += recorded
    if arguments.only is None:
        return present
    names = list(dict.fromkeys(name.strip() for name in arguments.only.split(",")))
    for name in names:
        if name in RECORDINGS and name not in present:
            raise InputError(f"{name} is a recording. Give --sites the data folder that holds it.")
        if name not in present:
            raise InputError(f"Unknown site {name!r}.{suggestion(name, [*SITES, *RECORDINGS])}")
    return names


def _site_runs(name: str, settings: Settings, arguments: argparse.Namespace) -> Iterator[Run]:
    seeds = _seeds(arguments, _QUICK_SEEDS if arguments.quick else DRIVES_OF_SITE.get(name, DRIVES))
    if name in SITES:
        return (run_drive(site_drive(name, seed), settings, seed) for seed in seeds)
    recorded = RecordedSite(arguments.sites, name)
    return (recorded.run(settings, seed) for seed in seeds)


def _cell(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def _sonar_starts(arguments: argparse.Namespace) -> dict[str, Any]:
    settings, _, _ = load_settings(arguments.params, arguments.assignments)
    routes = _QUICK_TRIALS if arguments.quick else ROUTES
    figures = sonar_start_figures(settings, routes, arguments.seed)
    print(text_table(["", "Count"], [[name, str(count)] for name, count in figures.items()]))
    return {"settings": settings.as_dict(), "figures": figures}


def _seeds(arguments: argparse.Namespace, count: int) -> range:
    return range(arguments.seed, arguments.seed + count)
