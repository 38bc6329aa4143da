"""The options of every command that runs a sweep."""

import argparse

from pf_adaptive.sweeps.sweep import Sweep


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "parallel runs",
        "Results do not depend on these. Repeat an interrupted command to resume it.",
    )
    workers = group.add_mutually_exclusive_group()
    workers.add_argument(
        "--jobs", type=int, metavar="N", help="worker processes (default: one per core)"
    )
    workers.add_argument(
        "--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler"
    )


def open_sweep(arguments: argparse.Namespace) -> Sweep:
    """Return the sweep that those options and ``--out`` describe."""
    return Sweep(arguments.jobs, arguments.scheduler, arguments.out)
