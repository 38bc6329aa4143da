"""Makes a scenario's plan: a source and its filters, the monitor, the recorder and RViz.

Every input is checked here, so that a mistake is refused before any node starts.
"""

import json
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pf_adaptive.formats.bags.writer import check_bag_folder
from pf_adaptive.formats.output import check_results_folder
from pf_adaptive.scenarios.participants.common import Participants
from pf_adaptive.scenarios.participants.robot import robot_participants
from pf_adaptive.scenarios.plan import NodePlan, Plan, blas_environment
from pf_adaptive.scenarios.rviz import rviz_program, write_layout
from pf_adaptive.scenarios.scenario import REFERENCE, Arguments, Scenario, load_scenario

_WATCHING_SPEED = 2.0


def scenario_plan(texts: Mapping[str, str]) -> Plan:
    """Return the plan for launch arguments given as text."""
    chosen = load_scenario(texts.get("scenario", Arguments.scenario))
    participants = _participants(chosen, {**chosen.arguments, **texts})
    arguments = participants.arguments
    out = _results_folder(arguments)
    watched = arguments.rviz and rviz_program() is not None

    helpers = [_monitor(chosen, participants, out)]
    if arguments.record:
        helpers.append(_recorder(participants, out))
    usual_speed = (_WATCHING_SPEED if watched else 0.0) if arguments.lock_step else 1.0
    pace = {
        "speed": arguments.speed or usual_speed,
        "lock_step": arguments.lock_step,
        "followers": [*(node.name for node in participants.filters), "monitor"],
        "listeners": ["recorder"] if arguments.record else [],
    }
    source = replace(participants.source, parameters={**participants.source.parameters, **pace})
    environment = blas_environment() | discovery_environment(arguments.discovery, os.environ)
    layout = write_layout(participants.scored, participants.view) if watched else None
    return Plan((source, *participants.filters, *helpers), environment, layout, exclusive=True)


def discovery_environment(choice: str, environment: Mapping[str, str]) -> dict[str, str]:
    """Return the variables that keep simulated data from a real robot on the same network."""
    variable = "ROS_AUTOMATIC_DISCOVERY_RANGE"
    distribution = environment.get("ROS_DISTRO")
    if choice == "subnet":
        return {variable: "SUBNET", "ROS_LOCALHOST_ONLY": "0"}
    # Sourcing ROS sets SUBNET, so there that value is nobody's choice. Humble knows no range.
    unchosen = ("", "SUBNET") if distribution else ("",)
    is_humble = distribution == "humble"
    if choice == "auto" and environment.get(variable, "") not in unchosen and not is_humble:
        return {}
    confined = {variable: "LOCALHOST", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    return {**confined, "ROS_LOCALHOST_ONLY": "1"} if is_humble else confined


def _participants(scenario: Scenario, texts: dict[str, str]) -> Participants:
    if not scenario.system:
        return robot_participants(scenario, texts)
    from pf_adaptive.scenarios.participants.system import (
        system_participants,  # The papers' models are slow to import.
    )

    return system_participants(scenario, texts)


def _results_folder(arguments: Arguments) -> str:
    out = arguments.out or (time.strftime("out/%Y-%m-%d_%H-%M-%S") if arguments.record else "")
    if not out:
        return ""
    folder = Path(out).expanduser().absolute()
    check_results_folder(folder)
    if arguments.record:
        check_bag_folder(folder / "bag")
    return str(folder)


def _monitor(scenario: Scenario, participants: Participants, out: str) -> NodePlan:
    details = {
        "scenario": scenario.path.stem,
        "seed": participants.arguments.seed,
        **participants.details,
    }
    parameters = {
        "reference": f"{REFERENCE}/particles",
        "filters": [f"{name}/particles" for name in participants.scored],
        "source": participants.source.name,
        "out": out,
        "title": participants.title,
        "details": json.dumps(details),
        "text_place": participants.view.text_place,
    }
    return NodePlan("monitor", "monitor", parameters, ends_run=True)


def _recorder(participants: Participants, out: str) -> NodePlan:
    topics = [
        "/clock",
        "ground_truth",
        *participants.topics,
        *(
            f"{node.name}/{leaf}"
            for node in participants.filters
            for leaf in ("particles", "status")
        ),
        *(
            f"monitor/{name}/{leaf}"
            for name in participants.scored
            for leaf in ("kld", "missed", "at_least", "error", "sample_size")
        ),
        "monitor/markers",
        "/diagnostics",
    ]
    peers = [participants.source.name, *(node.name for node in participants.filters), "monitor"]
    return NodePlan("recorder", "recorder", {"bag": f"{out}/bag", "topics": topics, "peers": peers})
