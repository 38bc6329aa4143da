"""``pf-adaptive reproduce``: a paper's experiments."""

import argparse
from importlib import import_module
from pathlib import Path

from pf_adaptive._errors import InputError
from pf_adaptive.cli._sweep_options import add_sweep_arguments, open_sweep
from pf_adaptive.formats.output import check_results_folder, results_folder
from pf_adaptive.papers.report import closing_text, write_studies

_PAPERS = ("fox", "straka", "chou", "vemula")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", type=str.lower, choices=(*_PAPERS, "all"), help="its first author")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="results go here")
    parser.add_argument("--quick", action="store_true", help="a small run, under a minute a paper")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument(
        "--measured-time",
        action="store_true",
        help="fox: charge updates the time they take on this machine, not a cost per particle",
    )
    add_sweep_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    papers = _PAPERS if arguments.paper == "all" else (arguments.paper,)
    if arguments.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {arguments.seed}.")
    if arguments.measured_time and "fox" not in papers:
        raise InputError("--measured-time applies only to fox. Leave it out.")
    check_results_folder(arguments.out)
    options = {"fox": {"measured_time": arguments.measured_time}}
    with open_sweep(arguments) as sweep:
        studies = {
            paper: import_module(f"pf_adaptive.papers.{paper}.experiments").reproduce(
                sweep, arguments.quick, arguments.seed, **options.get(paper, {})
            )
            for paper in papers
        }
        with results_folder(arguments.out) as staging:
            write_studies(staging, studies, arguments.quick, arguments.seed)
    print(closing_text(list(studies.values()), arguments.quick))
    print(f"Report: {arguments.out / 'report.html'}")
    return 0
