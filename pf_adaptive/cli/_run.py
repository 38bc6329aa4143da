"""``pf-adaptive run``: a scenario's nodes, without ``ros2 launch``."""

import argparse
import sys
from importlib.util import find_spec

from pf_adaptive._errors import InputError
from pf_adaptive._parameters import ParameterSet, declarations
from pf_adaptive.scenarios.plan import as_text
from pf_adaptive.scenarios.real_robot_plan import RealRobotArguments, real_robot_plan
from pf_adaptive.scenarios.runner import run_plan
from pf_adaptive.scenarios.scenario import RobotArguments, scenario_files
from pf_adaptive.scenarios.scenario_plan import scenario_plan

_ROBOT = "robot"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [SCENARIO] [name:=value ...]"
    parser.add_argument(
        "words",
        nargs="*",
        metavar="SCENARIO",
        help=f"a scenario file, one of {', '.join(scenario_files())}, or {_ROBOT} for a real one",
    )
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n\n".join(
        [
            _listing("launch arguments of the scenarios", RobotArguments),
            _listing(f"launch arguments of '{_ROBOT}'", RealRobotArguments),
            "A localizer's parameter sets every filter (max_beams:=30) or one (kld.pf_err:=0.02).",
        ]
    )


def run(arguments: argparse.Namespace) -> int:
    texts = _texts(arguments.words)
    if texts.get("scenario", "").lower().removesuffix(".launch.py") == _ROBOT:
        del texts["scenario"]
        plan = real_robot_plan(texts)
    else:
        plan = scenario_plan(texts)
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


def _listing(title: str, arguments: type[ParameterSet]) -> str:
    lines = [
        f"  {each.name + ':=' + as_text(each.default):<29}{each.description}"
        for each in declarations(arguments).values()
        if each.name != "scenario"
    ]
    return "\n".join([f"{title}, with their defaults:", *lines])
