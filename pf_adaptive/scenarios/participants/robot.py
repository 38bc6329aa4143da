"""The simulator or the player, and a localizer for each filter of a scenario."""

import math
import re
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive._parameters import ParameterSet
from pf_adaptive.formats.maps import check_start, load_map
from pf_adaptive.formats.parameter_files import load_settings, read_parameters
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings, reference_settings
from pf_adaptive.scenarios.node_parameters import PlayerSettings
from pf_adaptive.scenarios.participants.common import Participants, filter_seed
from pf_adaptive.scenarios.plan import (
    NodePlan,
    absolute,
    as_text,
    parse_arguments,
    passable,
    values_of,
)
from pf_adaptive.scenarios.playback import Playback
from pf_adaptive.scenarios.rviz import View
from pf_adaptive.scenarios.scenario import REFERENCE, RobotArguments, Scenario
from pf_adaptive.scenarios.sensor_layout import SensorLayout, simulated_sensors
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.simulation.buildings import BUILDINGS
from pf_adaptive.simulation.filter_settings import OFFICE_SETTINGS
from pf_adaptive.simulation.robot import STEPS, simulate

_OF_RECORDINGS = ("truth", "start", "duration")
_OF_SIMULATIONS = ("steps", "lidar", "building")


class _Stage(NamedTuple):
    """The source's node, and what the filters must know of it."""

    node: NodePlan
    grid_map: GridMap
    sensors: SensorLayout
    settings: Settings


def robot_participants(scenario: Scenario, texts: Mapping[str, str]) -> Participants:
    """``texts`` holds launch arguments, parameters of all filters, and ``filter.parameter``."""
    if texts.get("recording"):  # What the scenario says of its simulator is then no mistake.
        idle = {name for name in _OF_SIMULATIONS if texts.get(name) == scenario.arguments.get(name)}
        texts = {name: text for name, text in texts.items() if name not in idle}
    arguments, for_all, for_one = _sort(texts, [*scenario.filters, REFERENCE])
    try:
        listed = {name: _checked(values) for name, values in scenario.filters.items()}
        shared = _checked(scenario.parameters)
    except InputError as error:
        raise InputError(f"In {scenario.path}: {error}") from None
    shared |= _checked({}, arguments.params_file) | _start(arguments.initial_pose)
    if arguments.recording:
        stage = _player(arguments, values_of(InputSettings, shared | for_all))
    else:
        stage = _simulator(arguments)

    shared = _changes(stage.settings) | shared
    values = {name: shared | own | for_all | for_one[name] for name, own in listed.items()}
    values[REFERENCE] = _reference(shared | for_all, arguments) | for_one[REFERENCE]
    for own in values.values():
        if own.get("set_initial_pose"):
            pose = Pose(*(own.get(f"initial_pose.{axis}", 0.0) for axis in Pose._fields))
            check_start(pose, stage.grid_map)
    filters = [
        _localizer(name, own, arguments, stage.sensors, primary=index == 0)
        for index, (name, own) in enumerate(values.items())
    ]
    transforms = ["/tf", "/tf_static"] if find_spec("tf2_msgs") else []
    circles = [f"{name}/radius_marker" for name in listed]
    topics = ["map", "odom", "sonar", "scan", "amcl_pose", *circles, *transforms]
    details = {
        "arguments": _changes(arguments),
        "settings": {name: values_of(Settings, own) for name, own in values.items()},
    }
    title = Path(arguments.recording).absolute().name if arguments.recording else scenario.title
    return Participants(
        title, arguments, stage.node, filters, topics, View.of_map(stage.grid_map), details
    )


def _sort(
    texts: Mapping[str, str], filters: list[str]
) -> tuple[RobotArguments, dict[str, Any], dict[str, dict[str, Any]]]:
    """Tell launch arguments from the parameters of all filters, and from those of one."""
    argument_names = RobotArguments().as_dict()
    parameter_names = [*Settings().as_dict(), *InputSettings().as_dict(), *NodeSettings().as_dict()]
    for_all = {}
    for_one: dict[str, dict[str, Any]] = {name: {} for name in filters}
    for name, text in texts.items():
        owner, dot, rest = name.partition(".")
        if name in parameter_names:
            for_all[name] = text
        elif dot and owner in filters:
            for_one[owner] |= _checked({rest: text})
        elif dot and rest in parameter_names:
            raise InputError(f"{name} names no filter. The scenario has {', '.join(filters)}.")
        elif name not in argument_names:
            hint = suggestion(name, [*argument_names, *parameter_names])
            raise InputError(f"Unknown argument or parameter {name!r}.{hint}")
    arguments = parse_arguments(
        RobotArguments, {name: text for name, text in texts.items() if name in argument_names}
    )
    for name in _OF_SIMULATIONS if arguments.recording else _OF_RECORDINGS:
        if getattr(arguments, name) != getattr(RobotArguments, name):
            mend = "Leave it out, or recording:=" if arguments.recording else "Add recording:=PATH"
            source = "the simulator" if arguments.recording else "a recording"
            raise InputError(f"Argument {name} is for {source}. {mend}.")
    return arguments, _checked(for_all), for_one


def _checked(values: Mapping[str, Any], file: str = "") -> dict[str, Any]:
    """Return the localizer's parameters that ``values`` or ``file`` give, in their right types."""
    words = [f"{name}:={as_text(value)}" for name, value in values.items()]
    settings, inputs, node = load_settings(file or None, words)
    given = {str(name).lower() for name in (*values, *(read_parameters(file) if file else ()))}
    everything = settings.as_dict() | inputs.as_dict() | node
    return {name: value for name, value in everything.items() if name in given}


def _changes(settings: ParameterSet) -> dict[str, Any]:
    defaults = type(settings)().as_dict()
    return {name: value for name, value in settings.as_dict().items() if value != defaults[name]}


def _start(text: str) -> dict[str, Any]:
    if not text:
        return {}
    try:
        x, y, yaw = map(float, re.findall(r"[^\s,;()\[\]]+", text))
    except ValueError:
        x = y = yaw = math.nan
    if not math.isfinite(x + y + yaw):
        raise InputError(f"Argument initial_pose must be three numbers, 'x y yaw', not {text!r}.")
    pose = {"initial_pose.x": x, "initial_pose.y": y, "initial_pose.yaw": yaw}
    return _checked({"set_initial_pose": True, **pose})


def _simulator(arguments: RobotArguments) -> _Stage:
    grid_map = load_map(arguments.map) if arguments.map else BUILDINGS[arguments.building]()
    if arguments.map:  # This refuses a map with no room to drive in.
        next(simulate(grid_map, np.random.default_rng(arguments.seed)))
    parameters = {
        "map_file": absolute(arguments.map),
        "building": arguments.building,
        "seed": arguments.seed,
        "steps": arguments.steps or STEPS,
        "lidar": arguments.lidar,
    }
    node = NodePlan("simulator", "simulator", parameters)
    return _Stage(node, grid_map, simulated_sensors(arguments.lidar), OFFICE_SETTINGS)


def _player(arguments: RobotArguments, inputs: dict[str, Any]) -> _Stage:
    options = PlayerSettings(
        recording=absolute(arguments.recording),
        map_file=absolute(arguments.map),
        truth_file=absolute(arguments.truth),
        start=arguments.start,
        duration=arguments.duration,
    )
    playback = Playback(options, InputSettings().updated(inputs))
    node = NodePlan("player", "player", {**passable(inputs), **options.as_dict()})
    return _Stage(node, playback.grid_map, playback.sensors, Settings())


def _reference(shared: dict[str, Any], arguments: RobotArguments) -> dict[str, Any]:
    """The reference has the filters' models, and is never short of time."""
    settings = Settings().updated(values_of(Settings, shared))
    fixed = reference_settings(settings, arguments.reference_particles)
    return values_of(NodeSettings, shared) | _changes(fixed) | {"seconds_per_particle": 0.0}


def _localizer(
    name: str,
    values: dict[str, Any],
    arguments: RobotArguments,
    sensors: SensorLayout,
    primary: bool,
) -> NodePlan:
    """Topics, frames and mounts in ``values`` describe a recording, so they do not apply here."""
    parameters = {
        "global_start": True,
        **values_of(NodeSettings, values),
        **values_of(Settings, values),
        **sensors.parameters(),
        "random_seed": filter_seed(arguments.seed, name),
        "use_sim_time": True,
        "autostart_node": True,
        "primary": primary,
        "reliable_inputs": arguments.lock_step,
        "map_file": "",
        # A scenario must neither use nor replace the pose that a real robot has saved.
        "initialize_at_saved_pose": False,
        "save_pose_rate": 0.0,
        "bond_heartbeat_period": 0.0,
    }
    return NodePlan("localizer", name, parameters, quiet=not primary)
