"""A plan: the nodes of a run with their parameters. ``ros2 launch`` and ``run`` both start it."""

import json
import signal
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pf_adaptive._parameters import ParameterSet, declarations

# Seconds that a node has, once told to stop, to write its results.
GRACE_PERIOD = 60

_Arguments = TypeVar("_Arguments", bound=ParameterSet)
_TRUTH_VALUES = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class NodePlan:
    """One node.

    Attributes:
        executable: Names ``lib/pf_adaptive/<executable>`` and ``ros/_<executable>.py``.
        parameters: By flat, dotted name.
        ends_run: The run is over, and has succeeded, when this node ends with status 0.
    """

    executable: str
    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    namespace: str = ""
    ends_run: bool = False

    def parameter_arguments(self) -> list[str]:
        """Return the parameters as ROS arguments. JSON keeps text such as ``007`` text."""
        words = []
        for name, value in self.parameters.items():
            if value not in ((), []):  # ROS cannot tell the type of an empty list.
                words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return words

    def failure(self, status: int) -> str | None:
        """Return what went wrong if the node ended with ``status`` while the run went on."""
        if status == 0:
            return None if self.ends_run else f"Node {self.name} ended before the run was over."
        if status < 0:
            return f"Node {self.name} died of signal {-status} ({signal.strsignal(-status)})."
        return f"Node {self.name} failed with status {status}."


@dataclass(frozen=True)
class Plan:
    """The nodes of a run, variables to add to their environment, and RViz's layout if it opens."""

    nodes: tuple[NodePlan, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    rviz_layout: Path | None = None


def parse_arguments(kind: type[_Arguments], texts: Mapping[str, str]) -> _Arguments:
    """Make launch arguments from their text, refusing unknown names and impossible values."""
    switches = {each.name for each in declarations(kind).values() if each.kind is bool}
    return kind().updated(
        {
            name: _TRUTH_VALUES.get(text.lower(), text) if name in switches else text
            for name, text in texts.items()
        }
    )
