"""``pf-adaptive kld``: the divergence between two cloud files."""

import argparse
import json
import logging
import math
from pathlib import Path

import numpy as np

from pf_adaptive._errors import InputError, printable
from pf_adaptive.cli._options import number, whole_number
from pf_adaptive.divergence import (
    Divergence,
    histogram_divergence,
    knn_divergence,
    nearest_different_divergence,
)
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.formats.clouds import load_cloud

_NEIGHBOUR_METHODS = {"knn": knn_divergence, "nearest-different": nearest_different_divergence}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "reference", type=Path, metavar="REFERENCE", help="the better cloud: CSV or .npy"
    )
    parser.add_argument("other", type=Path, metavar="OTHER", help="the cloud to judge")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--columns",
        type=lambda text: text.split(","),
        default=(),
        metavar="NAMES",
        help="the columns of a file that does not name them, such as x,y,yaw,weight",
    )
    parser.add_argument(
        "--method",
        choices=(*_NEIGHBOUR_METHODS, "histogram"),
        default="knn",
        help="weighted k-NN (the default), Chou et al.'s estimator, or histograms",
    )
    parser.add_argument(
        "-k", type=whole_number(1), help="neighbours (default: 5; for nearest-different, 1)"
    )
    parser.add_argument(
        "--bin-size",
        type=lambda text: [*map(number(0, strict=True), text.split(","))],
        metavar="SIZES",
        help="for histogram: one width, or one for each column, such as 0.5,0.5,0.17",
    )


def run(arguments: argparse.Namespace) -> int:
    _check_method(arguments)
    reference = load_cloud(arguments.reference, arguments.columns)
    other = load_cloud(arguments.other, arguments.columns)
    result = _estimate(reference, other, arguments)
    if result.degenerate:
        logging.getLogger("pf_adaptive").warning(
            "A cloud has too few distinct points, or no spread, so this is only a rough guide."
        )
    if arguments.json:
        figures = {"kld": result.kld, "stderr": result.stderr, "missed": result.missed}
        strict = {key: value if math.isfinite(value) else None for key, value in figures.items()}
        flags = {"at_least": result.at_least, "degenerate": result.degenerate}
        print(json.dumps({**strict, **flags, "method": arguments.method}))
    else:
        error = "" if math.isnan(result.stderr) else f" ± {result.stderr:.4f}"
        print(
            f"at least {result.kld:.4f} nat" if result.at_least else f"{result.kld:.4f}{error} nat"
        )
        print(f"missed: {result.missed:.3f} of the reference's weight")
        print(f"reference: {_describe(reference)}\nother: {_describe(other)}")
    return 0


def _check_method(arguments: argparse.Namespace) -> None:
    if arguments.method != "histogram":
        if arguments.bin_size:
            raise InputError("--bin-size goes with --method histogram.")
    elif arguments.k:
        raise InputError("-k does not go with --method histogram.")
    elif not arguments.bin_size:
        raise InputError("--method histogram needs --bin-size, such as 0.5,0.5,0.17 for poses.")


def _estimate(reference: Cloud, other: Cloud, arguments: argparse.Namespace) -> Divergence:
    if arguments.method == "histogram":
        kld = histogram_divergence(reference, other, arguments.bin_size)
        return Divergence(kld, math.nan, missed=knn_divergence(reference, other).missed)
    neighbours = {"k": arguments.k} if arguments.k else {}
    return _NEIGHBOUR_METHODS[arguments.method](reference, other, **neighbours)


def _describe(cloud: Cloud) -> str:
    """Say how the file was understood, so that a stray column or an unread weight shows."""
    names = zip(cloud.names, cloud.angular, strict=True)
    columns = ", ".join(name + " (angle)" * angular for name, angular in names)
    weights = "weighted" if np.ptp(cloud.weights) else "equal weights"
    return printable(f"{len(cloud):,} × ({columns}), {weights}")
