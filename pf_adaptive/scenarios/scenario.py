"""Scenario files, and the arguments with which a user varies them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive._parameters import ParameterSet, parameter
from pf_adaptive.formats.yaml_files import load_yaml
from pf_adaptive.scenarios.config_folder import config_folder
from pf_adaptive.scenarios.node_parameters import MAX_SEED, MAX_STEPS
from pf_adaptive.scenarios.plan import as_text
from pf_adaptive.simulation.buildings import BUILDINGS
from pf_adaptive.simulation.filter_settings import REFERENCE_PARTICLES

REFERENCE = "reference"
_KINDS = {"title": str, "system": str, "arguments": dict, "parameters": dict, "filters": dict}
_TAKEN_NAMES = (REFERENCE, "simulator", "player", "system", "monitor", "recorder")


@dataclass(frozen=True)
class Arguments(ParameterSet):
    """The launch arguments of every scenario."""

    scenario: str = parameter("localization", "A scenario's name, or the path of its file.")
    seed: int = parameter(0, "Fixes the run.", minimum=0, maximum=MAX_SEED)
    steps: int = parameter(
        0, "Steps to simulate; 0 for the scenario's.", minimum=0, maximum=MAX_STEPS
    )
    out: str = parameter("", "The folder for steps.csv, summary.json and report.html.")
    record: bool = parameter(False, "Also write a bag, in the folder's bag/.")
    rviz: bool = parameter(True, "Open RViz, if it and a display are there.")
    lock_step: bool = parameter(True, "Wait for every filter, so that none loses a reading.")
    speed: float = parameter(
        0.0,
        "Simulated seconds per real second. 0 is flat out in lock-step, 2 with RViz, else 1.",
        minimum=0.0,
    )
    discovery: str = parameter(
        "auto",
        "Where the nodes are seen. auto is this host, unless the environment chooses a range.",
        choices=("auto", "localhost", "subnet"),
    )


@dataclass(frozen=True)
class RobotArguments(Arguments):
    """Those of the scenarios that localize a robot."""

    recording: str = parameter("", "A bag or CARMEN log to play in place of the simulator.")
    building: str = parameter("office", "Where the simulator drives.", choices=tuple(BUILDINGS))
    map: str = parameter("", "A map_server YAML file, in place of the building or the bag's map.")
    initial_pose: str = parameter("", "'x y yaw' to start from. Empty for a global start.")
    truth: str = parameter("", "A TUM file with the recording's true poses.")
    start: float = parameter(0.0, "Seconds of the recording to skip.", minimum=0.0)
    duration: float = parameter(0.0, "Seconds of the recording to play; 0 for all.", minimum=0.0)
    lidar: bool = parameter(False, "Give the simulated robot a lidar as well.")
    params_file: str = parameter("", "A parameter file for every filter and the player.")
    reference_particles: int = parameter(
        REFERENCE_PARTICLES, "The reference's size.", minimum=1, maximum=MAX_PARTICLES
    )


@dataclass(frozen=True)
class Scenario:
    """A scenario file.

    Attributes:
        system: One of the papers' systems, or empty for the robot.
        arguments: Defaults of the launch arguments, as text.
        parameters: Those that all filters share.
        filters: Each filter's own parameters, by its name.
    """

    path: Path
    title: str
    system: str
    arguments: dict[str, str]
    parameters: dict[str, Any]
    filters: dict[str, dict[str, Any]]


def scenario_files() -> dict[str, Path]:
    """Return the package's scenarios by name."""
    return {path.stem: path for path in sorted((config_folder() / "scenarios").glob("*.yaml"))}


def load_scenario(name: str) -> Scenario:
    """Read one of the package's scenarios, or a file."""
    known = scenario_files()
    path = known.get(name.lower().removesuffix(".launch.py"), Path(name).expanduser())
    if not path.exists() and not path.suffix:
        raise InputError(
            f"Unknown scenario {name!r}.{suggestion(name, known)} Give a file, or one of "
            f"{', '.join(known)}."
        )
    document = load_yaml(path, "scenario")
    try:
        return _parse(path, document)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None


def _parse(path: Path, document: Any) -> Scenario:
    if not isinstance(document, dict):
        raise InputError(f"A scenario holds some of {', '.join(_KINDS)}.")
    parts = {key: kind() for key, kind in _KINDS.items()}
    for key, value in document.items():
        kind = _KINDS.get(str(key).lower())
        if kind is None:
            raise InputError(f"Unknown entry {key!r}.{suggestion(str(key), _KINDS)}")
        if not isinstance(value, kind | None):
            wanted = "text" if kind is str else "lines of the form 'name: value'"
            raise InputError(f"{key} must be {wanted}, not {value!r:.60}.")
        parts[key.lower()] = value or kind()
    if not parts["filters"] and not parts["system"]:
        raise InputError("A scenario needs filters, or a system.")
    return Scenario(
        path,
        title=parts["title"] or path.stem,
        system=parts["system"],
        arguments={str(name): as_text(value) for name, value in parts["arguments"].items()},
        parameters=parts["parameters"],
        filters=_parse_filters(parts["filters"]),
    )


def _parse_filters(filters: Mapping[Any, Any]) -> dict[str, dict[str, Any]]:
    for name, values in filters.items():
        if not re.fullmatch(
            r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name if isinstance(name, str) else ""
        ):
            raise InputError(f"Filter {name!r} needs a name of letters, digits and underscores.")
        if name in _TAKEN_NAMES:
            raise InputError(f"Filter {name!r} has the name of another node. Rename it.")
        if not isinstance(values, dict | None):
            raise InputError(f"Filter {name} must hold lines of the form 'name: value'.")
    return {name: values or {} for name, values in filters.items()}
