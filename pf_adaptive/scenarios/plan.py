"""A plan: the nodes of a run with their parameters. ``ros2 launch`` and ``run`` both start it."""

import errno
import json
import os
import signal
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pf_adaptive._errors import InputError
from pf_adaptive._parameters import ParameterSet, declarations

# Seconds that a node has, once told to stop, to write its results.
GRACE_PERIOD = 60
RESPAWN_DELAY = 2.0
# How a node that was told to stop may end: by itself, or before it could handle signals.
STOPPED = (0, -signal.SIGINT, -signal.SIGTERM)

_Arguments = TypeVar("_Arguments", bound=ParameterSet)
_TRUTH_VALUES = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class NodePlan:
    """One node.

    Attributes:
        executable: Names ``lib/pf_adaptive/<executable>`` and ``ros/_<executable>.py``.
        parameters: By flat, dotted name.
        ends_run: The run is over, and has succeeded, when this node ends with status 0.
        vital: Its death ends the run. Otherwise that is only said.
        respawn: It is started again whenever it dies.
        quiet: It logs only warnings and errors.
    """

    executable: str
    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    namespace: str = ""
    ends_run: bool = False
    vital: bool = True
    respawn: bool = False
    quiet: bool = False

    def ros_arguments(self) -> list[str]:
        """Return the log level and the parameters. JSON keeps text such as ``007`` text."""
        words = ["--log-level", "warn"] if self.quiet else []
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
    """The nodes of a run.

    Attributes:
        environment: Variables to add to theirs.
        rviz_layout: Given if RViz is to open.
        exclusive: No other such run can share its ROS domain.
    """

    nodes: tuple[NodePlan, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    rviz_layout: Path | None = None
    exclusive: bool = False

    @property
    def is_endless(self) -> bool:
        """Whether it runs until it is stopped, as on a real robot."""
        return not any(node.ends_run for node in self.nodes)

    def claim_domain(self) -> socket.socket:
        """Refuse to start beside another run. The claim lasts until the result is closed."""
        claim = socket.socket(socket.AF_UNIX)
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        try:
            if self.exclusive:
                # Such a name has no file, so even a killed run leaves nothing behind.
                claim.bind(f"\0pf_adaptive run in domain {domain}")
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                claim.close()
                raise InputError(
                    f"Another scenario is running in ROS domain {domain}. "
                    "Wait for it, or give this one a ROS_DOMAIN_ID of its own."
                ) from None
        return claim


def as_text(value: Any) -> str:
    """Write a YAML value as it would be given after ``:=``."""
    return value if isinstance(value, str) else json.dumps(value, default=str)


def parse_arguments(kind: type[_Arguments], texts: Mapping[str, str]) -> _Arguments:
    """Make launch arguments from their text, refusing unknown names and impossible values."""
    switches = {each.name for each in declarations(kind).values() if each.kind is bool}
    return kind().updated(
        {
            name: _TRUTH_VALUES.get(text.lower(), text) if name in switches else text
            for name, text in texts.items()
        }
    )


def values_of(kind: type[ParameterSet], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of ``values`` that a parameter set declares."""
    names = {each.name for each in declarations(kind).values()}
    return {name: value for name, value in values.items() if name in names}


def passable(values: Mapping[str, Any]) -> dict[str, Any]:
    """ROS cannot pass an empty list. Where that is not the default, one empty name stands in."""
    return {**values, "sonar_topics": [""]} if values.get("sonar_topics") == () else dict(values)


def absolute(path: str) -> str:
    """Return a path that holds in any node's working folder. An empty one stays empty."""
    return str(Path(path).expanduser().absolute()) if path else ""


def blas_environment() -> dict[str, str]:
    """The nodes share the cores with each other and with navigation; idle BLAS threads spin."""
    return {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
