"""One of the papers' systems, and a node for each of its filters. This module imports no ROS."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError, suggestion
from pf_adaptive.papers.systems import SYSTEMS, Starter, System, simulate
from pf_adaptive.scenarios.node_parameters import SystemFilterSettings, SystemSettings
from pf_adaptive.scenarios.participants.common import Participants, filter_seed
from pf_adaptive.scenarios.plan import NodePlan, parse_arguments
from pf_adaptive.scenarios.rviz import View
from pf_adaptive.scenarios.scenario import REFERENCE, Arguments, Scenario

_Found = TypeVar("_Found")


def system_participants(scenario: Scenario, texts: Mapping[str, str]) -> Participants:
    """Run the filters that the scenario lists, or else all that its system has."""
    arguments = parse_arguments(Arguments, texts)
    options = SystemSettings(scenario.system, arguments.seed, arguments.steps)
    system = find_system(scenario.system)
    names = list(scenario.filters) or [name for name in system.filters if name != REFERENCE]
    filters = []
    for name in (*names, REFERENCE):
        find_filter(scenario.system, name)
        settings = SystemFilterSettings(scenario.system, name, filter_seed(arguments.seed, name))
        settings = settings.updated(scenario.parameters | scenario.filters.get(name, {}))
        filters.append(NodePlan("system_filter", name, settings.as_dict()))
    view = View.of_states(trajectory(options)[0], system.model.names)
    source = NodePlan("system", "system", options.as_dict())
    details = {"system": scenario.system}
    return Participants(scenario.title, arguments, source, filters, ["observation"], view, details)


def trajectory(options: SystemSettings) -> tuple[Floats, Floats]:
    """Return a run's true states (steps, d) and observations (steps, m)."""
    system = find_system(options.system)
    rng = np.random.default_rng(options.seed)
    return simulate(system.model, options.steps or system.steps, rng)


def find_system(name: str) -> System:
    return _find("system", name, SYSTEMS)


def find_filter(system: str, name: str) -> Starter:
    return _find(f"filter of {system}", name, find_system(system).filters)


def _find(what: str, name: str, known: Mapping[str, _Found]) -> _Found:
    if name not in known:
        raise InputError(
            f"{name!r} is no {what}.{suggestion(name, known)} There are {', '.join(known)}."
        )
    return known[name]
