"""What every node shares: declared parameters, QoS profiles, logging and the main loop."""

import logging
import re
import signal
import sys
from array import array
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription

from pf_adaptive._errors import InputError, one_line, suggestion
from pf_adaptive._parameters import Declaration, ParameterSet, declarations

_Set = TypeVar("_Set", bound=ParameterSet)
_log = logging.getLogger("pf_adaptive")


def reliable(depth: int = 10) -> QoSProfile:
    """Reliable and volatile."""
    return QoSProfile(depth=depth)


def best_effort(depth: int = 5) -> QoSProfile:
    """Best effort and volatile. As a subscription it matches every publisher."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def latched(depth: int = 1) -> QoSProfile:
    """Reliable and transient local, as for maps and static transforms."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def optional_interface(name: str) -> Any:
    """Return a type such as ``tf2_msgs/msg/TFMessage``, or None where it is not installed."""
    *module, kind = name.split("/")
    try:
        return getattr(import_module(".".join(module)), kind, None)
    except ImportError:
        return None


def take_message(subscription: Subscription) -> tuple[Any, Any] | None:
    """Return the oldest waiting message and its metadata, ahead of the executor."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


class BaseNode(Node):
    """A node whose ROS parameters are the fields of the given ``ParameterSet`` classes.

    A bad value at start-up raises ``InputError``. An unknown name only gets a warning, because a
    file's ``/**`` section also holds other nodes' parameters.

    Attributes:
        finished: Set it to make ``run_node`` close the node and return.
    """

    def __init__(self, name: str, *parameter_sets: type[ParameterSet], **options: Any) -> None:
        # Undeclared names must reach our callback to be answered with the nearest right one.
        super().__init__(name, allow_undeclared_parameters=True, **options)
        self.finished = False
        if parameter_sets:
            self.declare(*parameter_sets)

    def declare(self, *parameter_sets: type[ParameterSet]) -> None:
        """Declare all parameters, for a node that was made without them."""
        self._declared = {
            each.name: each for kind in parameter_sets for each in declarations(kind).values()
        }
        self._settings: dict[type, Any] = {kind: kind() for kind in parameter_sets}
        given = self._ours(list(self._parameter_overrides.values()))
        for unknown in sorted(given.keys() - self._declared.keys()):
            self.get_logger().warning(self._unknown(unknown) + " It is ignored.")
        self._settings = self._updated(given)
        for key, value in _by_name(self._settings).items():
            value = list(value) if isinstance(value, tuple) else value
            descriptor = _descriptor(self._declared[key])
            self.declare_parameter(key, value, descriptor, ignore_override=True)
        self.add_on_set_parameters_callback(self._on_set_parameters)

    def settings(self, kind: type[_Set]) -> _Set:
        """Return the current values of one of the node's parameter sets."""
        settings: _Set = self._settings[kind]
        return settings

    def reconfigure(self, names: Sequence[str]) -> None:
        """Act on changed parameters, which ``settings`` already returns.

        Raising ``InputError`` refuses the change and keeps the old values.
        """
        raise InputError(f"Parameter {names[0]} is read only at start-up.")

    def survives(self, error: Exception) -> bool:
        """Return whether the node goes on after a callback has raised ``error``."""
        return False

    def close(self) -> None:
        """Finish the node's work. It runs once, after the last callback, and may still publish."""

    def _ours(self, parameters: Sequence[Parameter]) -> dict[str, Any]:
        """Return the values by name, but for those that rclpy itself declares."""
        values = {}
        for each in parameters:
            if each.name in self._declared:
                value = list(each.value) if isinstance(each.value, array) else each.value
                # An empty list has no type in a parameter file, and arrives as no value.
                empty = value is None and self._declared[each.name].is_list
                values[each.name] = [] if empty else value
            elif not (self.has_parameter(each.name) or each.name.startswith("qos_overrides.")):
                values[each.name] = each.value
        return values

    def _updated(self, values: Mapping[str, Any]) -> dict[type, Any]:
        return {
            kind: old.updated({name: values[name] for name in old.as_dict() if name in values})
            for kind, old in self._settings.items()
        }

    def _unknown(self, name: str) -> str:
        return f"Unknown parameter {name!r}.{suggestion(name, self._declared)}"

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        values, before = self._ours(parameters), self._settings
        try:
            for name in values:
                if name not in self._declared:
                    raise InputError(self._unknown(name))
            self._settings = self._updated(values)
            old, new = _by_name(before), _by_name(self._settings)
            if changed := [name for name in values if new[name] != old[name]]:
                self.reconfigure(changed)
        except InputError as error:
            self._settings = before
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def run_node(create: Callable[[], BaseNode], arguments: Sequence[str] | None = None) -> int:
    """Spin a node until it has finished or SIGINT or SIGTERM comes, and return the exit status.

    A user's mistake ends with one line and status 2.
    """
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _frame: signals.append(caught))
    relay = _RosLogHandler()
    _log.addHandler(relay)
    _log.setLevel(logging.INFO)
    _log.propagate = False
    try:
        _start_ros(arguments)
        node = create()
        relay.logger = node.get_logger()
        _spin(node, lambda: bool(signals))
    except (InputError, InvalidTopicNameException, OSError) as error:
        print("error:", re.sub(r"^\[Errno \d+\] ", "", one_line(str(error))), file=sys.stderr)
        return 2
    finally:
        if rclpy.ok():
            rclpy.shutdown()
    return 0


def _start_ros(arguments: Sequence[str] | None) -> None:
    try:
        # rclpy's own handlers would end the context before the node can publish its last words.
        rclpy.init(
            args=None if arguments is None else list(arguments),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise InputError(f"ROS cannot start. {str(error).partition(', at /')[0]}") from None


def _spin(node: BaseNode, interrupted: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not (node.finished or interrupted()):
            try:
                executor.spin_once(timeout_sec=0.2)
            except Exception as error:
                if not (rclpy.ok() and node.survives(error)):
                    raise
    finally:
        node.close()
        executor.shutdown()
        node.destroy_node()


class _RosLogHandler(logging.Handler):
    """Passes the library's log records to ROS."""

    def __init__(self) -> None:
        super().__init__()
        self.logger = rclpy.logging.get_logger("pf_adaptive")

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties a severity to each calling line.
        if record.levelno >= logging.ERROR:
            self.logger.error(self.format(record))
        elif record.levelno >= logging.WARNING:
            self.logger.warning(self.format(record))
        else:
            self.logger.info(self.format(record))


def _by_name(settings: Mapping[type, ParameterSet]) -> dict[str, Any]:
    return {name: value for each in settings.values() for name, value in each.as_dict().items()}


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    # Dynamic typing lets `alpha1: 1` stand for 1.0; the declaration checks the type.
    descriptor = ParameterDescriptor(description=declaration.description, dynamic_typing=True)
    if declaration.choices:
        descriptor.additional_constraints = "One of " + ", ".join(declaration.choices)
    low = declaration.minimum if declaration.above is None else declaration.above
    high = declaration.maximum
    if low is not None and high is not None and not declaration.is_list:
        if declaration.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
    return descriptor
