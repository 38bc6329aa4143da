"""``pf-adaptive run``: a scenario's nodes, without ``ros2 launch``."""

import argparse
import sys
from importlib.util import find_spec

from pf_adaptive._errors import InputError
from pf_adaptive._parameters import declarations
from pf_adaptive.ros._plan import as_text
from pf_adaptive.ros._runner import run_plan
from pf_adaptive.ros._scenario import RobotArguments, scenario_files
from pf_adaptive.ros._scenario_plan import scenario_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [SCENARIO] [name:=value ...]"
    parser.add_argument(
        "words",
        nargs="*",
        metavar="SCENARIO",
        help=f"a scenario file, or one of {', '.join(scenario_files())}",
    )
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = [
        f"  {each.name + ':=' + as_text(each.default):<29}{each.description}"
        for each in declarations(RobotArguments).values()
        if each.name != "scenario"
    ]
    parser.epilog = "\n".join(
        [
            "launch arguments, with their defaults:",
            *lines,
            "",
            "A localizer's parameter sets every filter (max_beams:=30) or one (kld.pf_err:=0.02).",
        ]
    )


def run(arguments: argparse.Namespace) -> int:
    plan = scenario_plan(_texts(arguments.words))
    if find_spec("rclpy") is None:
        raise InputError(
            "The nodes need ROS 2. Source it, or install pf_adaptive with its 'ros' extra."
        )
    failure = run_plan(plan)
    if failure:
        print("error:", failure, file=sys.stderr)
    return 1 if failure else 0


def _texts(words: list[str]) -> dict[str, str]:
    texts = {}
    for word in words:
        name, sign, text = word.partition(":=")
        if not sign and ("=" in word or "scenario" in texts):
            raise InputError(f"{word!r} is not of the form name:=value.")
        texts.update({name: text} if sign else {"scenario": word})
    return texts
