"""The plan for a real robot: the localizer in AMCL's place, and a monitor if asked for.

Its arguments are those of Nav2's ``localization_launch.py``, so that it can be included instead.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive._parameters import ParameterSet, parameter
from pf_adaptive.formats.maps import load_map
from pf_adaptive.formats.output import check_results_folder
from pf_adaptive.formats.parameter_files import (
    checked_parameters,
    parse_assignments,
    read_parameters,
)
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.settings import (
    DIFFERENTIAL_MOTION,
    OMNI_MOTION,
    Settings,
    reference_settings,
)
from pf_adaptive.scenarios.plan import (
    NodePlan,
    Plan,
    absolute,
    blas_environment,
    parse_arguments,
    passable,
    values_of,
)
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.simulation.filter_settings import REFERENCE_PARTICLES

_NAME, _REFERENCE = "amcl", "reference"
_POSE_TOPICS = {"amcl": "amcl_pose", "beluga": "pose"}
# What AMCL and Beluga do where their file is silent.
_THEIR_DEFAULTS = {
    "robot_model_type": DIFFERENTIAL_MOTION,
    "laser_model_type": "likelihood_field",
    "scan_matching": False,
}
# They correct no stamps, and their poses are paired with the scans by stamp.
_NOT_THEIRS = {"scan_time_offset": 0.0, "corrected_frames": (), "corrections": ()}
_BELUGAS_NAMES = {"differential_drive": DIFFERENTIAL_MOTION, "omnidirectional_drive": OMNI_MOTION}
# As in Nav2, each namespace has its own transforms.
_REMAPPINGS = {"/tf": "tf", "/tf_static": "tf_static"}
_SETS = (Settings, InputSettings, NodeSettings)


@dataclass(frozen=True)
class RealRobotArguments(ParameterSet):
    """The arguments of ``robot.launch.py``."""

    namespace: str = parameter("", "The robot's namespace, which also holds its tf and tf_static.")
    params_file: str = parameter("", "A Nav2 parameter file, for its amcl section and its map.")
    use_sim_time: bool = parameter(False, "Follow /clock, whatever `params_file` says.")
    autostart: bool = parameter(True, "Start by itself. False under a lifecycle manager.")
    map: str = parameter(
        "", "A map to load and publish. Empty for the file's `yaml_filename`, or else a map server."
    )
    use_respawn: bool = parameter(False, "Start the localizer again if it dies.")
    monitor: bool = parameter(False, "Add a reference filter, and the monitor that compares them.")
    judge: str = parameter(
        "none",
        "Start no localizer, and monitor the AMCL or Beluga that is running.",
        choices=("none", *_POSE_TOPICS),
    )
    reference_particles: int = parameter(
        REFERENCE_PARTICLES, "The reference's size.", minimum=1, maximum=MAX_PARTICLES
    )
    out: str = parameter("", "The folder that gets the monitor's report at Ctrl-C.")


def real_robot_plan(texts: Mapping[str, str]) -> Plan:
    """Return the plan for launch arguments, and parameters of the localizer, given as text."""
    arguments, overrides = _sort(texts)
    namespace = _namespace(arguments.namespace)
    in_file = _read(arguments.params_file, namespace)
    if (model := str(in_file.get("robot_model_type"))) in _BELUGAS_NAMES:
        in_file["robot_model_type"] = _BELUGAS_NAMES[model]
    values = _checked(in_file, arguments.params_file) | overrides
    if arguments.map:
        values["map_file"] = arguments.map
    elif "map_file" not in values and arguments.judge == "none":
        values["map_file"] = _map_servers_file(arguments.params_file, namespace)
    if values.get("map_file"):
        values["map_file"] = absolute(values["map_file"])
        load_map(values["map_file"])
    inputs = InputSettings().updated(values_of(InputSettings, values))

    nodes = []
    if arguments.judge == "none":
        own = {**values, "autostart_node": values.get("autostart_node") or arguments.autostart}
        nodes.append(NodePlan("localizer", _NAME, own, respawn=arguments.use_respawn))
    if arguments.monitor or arguments.judge != "none":
        nodes += [_reference(values, arguments), _monitor(inputs, arguments)]
    elif arguments.out:
        raise InputError("Argument out is for the monitor. Add monitor:=true.")
    placed = (
        replace(
            node,
            parameters={**passable(node.parameters), "use_sim_time": arguments.use_sim_time},
            remappings=_REMAPPINGS,
            namespace=namespace,
        )
        for node in nodes
    )
    return Plan(tuple(placed), blas_environment())


def _sort(texts: Mapping[str, str]) -> tuple[RealRobotArguments, dict[str, Any]]:
    """Tell launch arguments from parameters."""
    arguments = RealRobotArguments().as_dict()
    known = [*arguments, *(name for kind in _SETS for name in kind().as_dict())]
    for name in texts:
        if name not in known:
            raise InputError(f"Unknown argument or parameter {name!r}.{suggestion(name, known)}")
    words = [f"{name}:={text}" for name, text in texts.items() if name not in arguments]
    given = {name: text for name, text in texts.items() if name in arguments}
    return parse_arguments(RealRobotArguments, given), checked_parameters(parse_assignments(words))


def _namespace(text: str) -> str:
    """Make it absolute: some of Nav2's launch files both push a namespace and pass it on."""
    if not re.fullmatch(r"/?([A-Za-z_][A-Za-z0-9_]*(/|$))*", text):
        raise InputError(f"Argument namespace must be a ROS name such as robot1, not {text!r:.60}.")
    return "/" + text.strip("/") if text.strip("/") else ""


def _read(file: str, namespace: str) -> dict[str, Any]:
    return read_parameters(Path(file).expanduser(), namespace=namespace) if file else {}


def _map_servers_file(file: str, namespace: str) -> str:
    """Return the map that the file gives to Nav2's map server, if it gives one."""
    try:
        section = (
            read_parameters(Path(file).expanduser(), ["map_server"], namespace) if file else {}
        )
    except InputError:  # The file has been read once already, so it only lacks that section.
        return ""
    path = str(section.get("yaml_filename") or "")
    try:
        if "$(" in path:
            raise InputError("It holds a launch substitution.")
        if path:
            load_map(absolute(path))
    except InputError as error:
        raise InputError(
            f"In {file}: Cannot use yaml_filename of map_server. {error} "
            """Give map:=MAP.yaml, or "map_file:=''" if a map server runs."""
        ) from None
    return path


def _checked(values: Mapping[str, Any], file: str) -> dict[str, Any]:
    """AMCL ignores a name that it does not know, so a working file may hold some."""
    try:
        checked = checked_parameters(values, lenient=True)
    except InputError as error:
        raise InputError(f"In {file}: {error}") from None
    for name, value in checked.items():
        if "$(" in str(value):
            raise InputError(
                f"In {file}: Parameter {name} holds a launch substitution. Write out its value."
            )
    return checked


def _reference(values: Mapping[str, Any], arguments: RealRobotArguments) -> NodePlan:
    if arguments.judge == "none":
        role = {"leader": _NAME, "map_file": ""}
    else:
        role = {"leader_pose_topic": _POSE_TOPICS[arguments.judge]}
        values = {**_THEIR_DEFAULTS, **values, **_NOT_THEIRS}
    settings = Settings().updated(values_of(Settings, values))
    settings = reference_settings(settings, arguments.reference_particles)
    if arguments.judge == "beluga" and settings.laser_model_type != "beam":
        # Beluga's fields have the Gaussian's normalising constant, which AMCL's lack.
        z_hit = settings.z_hit / (settings.sigma_hit * math.sqrt(math.tau))
        settings = replace(settings, z_hit=z_hit)
    parameters = {**values, **settings.as_dict(), **role, "primary": False, "autostart_node": True}
    # A seed of its own, or its errors would be the filter's.
    if parameters.get("random_seed", -1) >= 0:
        parameters["random_seed"] ^= 1
    return NodePlan("localizer", _REFERENCE, parameters, vital=arguments.judge != "none")


def _monitor(inputs: InputSettings, arguments: RealRobotArguments) -> NodePlan:
    out = absolute(arguments.out)
    if out:
        check_results_folder(out)
    parameters = {
        "reference": f"{_REFERENCE}/particles",
        "filters": [f"{_NAME}/particles" if arguments.judge == "none" else "particle_cloud"],
        "map_topic": inputs.map_topic,
        "out": out,
        "details": json.dumps({"arguments": arguments.as_dict()}),
    }
    return NodePlan("monitor", "monitor", parameters, vital=arguments.judge != "none")
