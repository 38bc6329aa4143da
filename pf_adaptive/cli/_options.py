"""Options that several commands share, and what they stand for."""

import argparse
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive.formats.maps import check_start, load_map
from pf_adaptive.formats.recordings import Recording
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose


def number(minimum: float = -math.inf, strict: bool = False) -> Callable[[str], float]:
    """Return an argparse type for a finite number from ``minimum``, or above it if ``strict``."""

    def convert(text: str) -> float:
        try:
            value = float(text.rstrip(","))  # As pasted from "(1.0, 2.0, 0.5)".
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 1.5")
        if value < minimum or (strict and value == minimum):
            bound = "above" if strict else "at least"
            raise argparse.ArgumentTypeError(f"must be {bound} {minimum:g}, not {text}")
        return value

    return convert


def whole_number(minimum: int) -> Callable[[str], int]:
    """Return an argparse type for an integer from ``minimum``."""

    def convert(text: str) -> int:
        if not re.fullmatch(r"[+-]?\d{1,40}", text) or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be a whole number from {minimum}, not {text!r}")
        return int(text)

    return convert


def add_parameter_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``params`` and ``assignments``, the arguments of ``load_settings``."""
    group = parser.add_argument_group("parameters")
    group.add_argument(
        "--params", type=Path, metavar="FILE", help="a ROS 2 parameter file, such as Nav2's"
    )
    group.add_argument(
        "-p",
        "--param",
        dest="assignments",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="set one parameter, overriding the file; may be repeated",
    )


def add_map_argument(parser: argparse.ArgumentParser) -> None:
    """Add ``map``, for ``chosen_map``."""
    parser.add_argument(
        "--map", type=Path, metavar="MAP.yaml", help="a map_server map (default: the bag's own)"
    )


def chosen_map(arguments: argparse.Namespace, recording: Recording) -> GridMap:
    """Return the map of ``--map``, or else the one in the recording."""
    grid_map = load_map(arguments.map) if arguments.map else recording.grid_map()
    if grid_map is None:
        raise InputError(f"{recording.path} holds no map. Give one with --map MAP.yaml.")
    return grid_map


def add_start_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``initial_pose`` and ``global_start``, for ``start_pose``."""
    # argparse's own pattern takes -1e-3 and "-2.5," for options.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    start = parser.add_argument_group("where the robot starts").add_mutually_exclusive_group()
    start.add_argument(
        "--initial-pose",
        nargs=3,
        type=number(),
        metavar=("X", "Y", "YAW"),
        help="its pose on the map at the first reading used, in metres and radians",
    )
    start.add_argument(
        "--global", dest="global_start", action="store_true", help="unknown: search the whole map"
    )


def names_a_start(arguments: argparse.Namespace, node: Mapping[str, Any]) -> bool:
    """Whether the options, or the node's values from ``load_settings``, say how to start."""
    by_parameter = node.get("set_initial_pose") or node.get("global_start")
    return bool(arguments.initial_pose or arguments.global_start or by_parameter)


def start_pose(
    arguments: argparse.Namespace, grid_map: GridMap, node: Mapping[str, Any]
) -> Pose | None:
    """Return the start pose, or None for a global start. Options win over the node's parameters.

    Raises:
        InputError: Neither is given, or the pose is off the map.
    """
    if not names_a_start(arguments, node):
        raise InputError("Say where the robot starts: --initial-pose X Y YAW, or --global.")
    if arguments.initial_pose:
        pose = Pose(*arguments.initial_pose)
    elif node.get("set_initial_pose") and not arguments.global_start:
        pose = Pose(*(node.get(f"initial_pose.{axis}", 0.0) for axis in Pose._fields))
    else:
        return None
    check_start(pose, grid_map)
    return pose


def add_window_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``start`` and ``duration``, the arguments of ``Recording.readings``."""
    group = parser.add_argument_group("part of the recording")
    group.add_argument(
        "--start",
        type=number(0),
        default=0.0,
        metavar="S",
        help="skip this many seconds, counted from the first reading",
    )
    group.add_argument(
        "--duration", type=number(0, strict=True), metavar="S", help="stop this many seconds later"
    )


def add_seed_argument(parser: argparse.ArgumentParser) -> None:
    """Add ``seed``."""
    parser.add_argument(
        "--seed", type=whole_number(0), default=0, metavar="N", help="seeds the run (default: 0)"
    )
