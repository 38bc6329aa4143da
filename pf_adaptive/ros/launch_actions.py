"""Turns a plan into ``launch_ros`` actions. Only launch files import this."""

import atexit
import sys
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from pf_adaptive._parameters import ParameterSet, declarations
from pf_adaptive.scenarios.plan import GRACE_PERIOD, RESPAWN_DELAY, STOPPED, NodePlan, Plan, as_text
from pf_adaptive.scenarios.rviz import rviz_arguments, rviz_program

_Planner = Callable[[dict[str, str]], Plan]


def launch_description(
    arguments: type[ParameterSet], make_plan: _Planner, **defaults: str
) -> LaunchDescription:
    """Declare ``arguments``, and start the plan that ``make_plan`` makes from their text."""
    declared = declarations(arguments).values()
    names = {each.name for each in declared}

    def start(context: LaunchContext) -> list[Action]:
        plan = make_plan(defaults | _given(context, names))
        # The localizer's death must not take down the drivers and Nav2 of a file that includes it.
        return _actions(plan, owns_launch=_is_launched(context) or not plan.is_endless)

    return LaunchDescription(
        [
            # This comes first, so that the plan can tell a given value from a declared default.
            OpaqueFunction(function=start),
            *(
                DeclareLaunchArgument(
                    each.name,
                    default_value=defaults.get(each.name, as_text(each.default)),
                    description=each.description,
                )
                for each in declared
            ),
        ]
    )


def _given(context: LaunchContext, declared: set[str]) -> dict[str, str]:
    """Return the arguments that are meant for this launch file.

    An included file sees its parent's arguments too, so an undeclared name is passed on, to be
    used or refused, only where this file is the one that was launched.
    """
    names = set(declared)
    if _is_launched(context):
        names |= {word.partition(":=")[0] for word in context.argv}
        names -= {"launch-prefix", "launch-prefix-filter"}
    return {name: text for name, text in context.launch_configurations.items() if name in names}


def _is_launched(context: LaunchContext) -> bool:
    """Tell the file that the command line names from one that another file includes."""
    this_file = Path(context.get_locals_as_dict().get("current_launch_file_path", ""))
    return any(
        Path(word).resolve() == this_file.resolve()
        or (before == "pf_adaptive" and word == this_file.name)
        for before, word in pairwise(sys.argv)
    )


def _actions(plan: Plan, owns_launch: bool) -> list[Action]:
    atexit.register(plan.claim_domain().close)
    actions = [
        Node(
            package="pf_adaptive",
            executable=node.executable,
            name=node.name,
            exec_name=node.name,
            namespace=node.namespace or None,
            remappings=list(node.remappings.items()),
            ros_arguments=node.ros_arguments(),
            additional_env={"PYTHONUNBUFFERED": "1", **plan.environment},
            output="screen",
            sigterm_timeout=str(GRACE_PERIOD),
            respawn=node.respawn,
            respawn_delay=RESPAWN_DELAY,
            # Launch itself says when a process dies.
            on_exit=partial(_on_exit, node)
            if owns_launch and node.vital and not node.respawn
            else None,
        )
        for node in plan.nodes
    ]
    if plan.rviz_layout and (rviz := rviz_program()):
        command = [rviz, *rviz_arguments(plan.rviz_layout)]
        actions.append(ExecuteProcess(cmd=command, additional_env=dict(plan.environment)))
    return actions


def _on_exit(node: NodePlan, event: ProcessExited, context: LaunchContext) -> list[Action]:
    if context.is_shutdown and event.returncode in STOPPED:
        return []
    failure = node.failure(event.returncode)
    if failure:
        # An exception is the only way to give `ros2 launch` a failing exit status.
        raise RuntimeError(failure)
    return [Shutdown(reason="the run is over")]
