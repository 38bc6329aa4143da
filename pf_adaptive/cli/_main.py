"""Picks a command, and turns a user's mistake into one line."""

import argparse
import logging
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from pf_adaptive import __version__
from pf_adaptive._errors import InputError, one_line, suggestion

# Each names a module with add_arguments(parser) and run(arguments) -> exit status. Only the
# chosen one is imported, which keeps start-up short and ROS optional.
_COMMANDS = {
    "run": "Start a scenario's ROS nodes without ros2 launch.",
    "localize": "Run a filter over a bag or CARMEN log, without ROS.",
    "evaluate": "Score the particle clouds recorded in a bag.",
    "tune": "Find the cheapest settings that stay within a divergence.",
    "calibrate": "Find faults in a robot's timing, mounts and odometry.",
    "remap": "Propose an updated map from a drive.",
    "kld": "Estimate the divergence between two cloud files.",
    "reproduce": "Run a paper's experiments.",
    "bench": "Measure speed, memory and accuracy.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


class _Warnings(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return f"warning: {one_line(record.message)}"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Warnings())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    # SIGTERM unwinds as Ctrl-C does, so that half-written results are cleared away.
    with suppress(ValueError):  # Only the main thread may set a handler.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        return _fail(f"{error.strerror or error}{place}", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def _dispatch(words: list[str]) -> int:
    parser = _Parser(prog="pf-adaptive", description="Adaptive particle filter localization.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=summary, description=summary)
        for name, summary in _COMMANDS.items()
    }
    if not words or words[0].startswith("-"):
        parser.parse_args(words or ["--help"])
    name = words[0]
    if name not in parsers:
        raise InputError(f"Unknown command {name!r}.{suggestion(name, parsers)}")
    command = import_module(f"pf_adaptive.cli._{name}")
    command.add_arguments(parsers[name])
    return int(command.run(parsers[name].parse_intermixed_args(words[1:])))


def _fail(message: str, status: int) -> int:
    print("error:", one_line(message), file=sys.stderr)
    return status
