"""Parameters declared once, as dataclass fields with a type, default, range and description."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from pf_adaptive._errors import InputError, suggestion

_Value = TypeVar("_Value")
_Set = TypeVar("_Set", bound="ParameterSet")
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Declaration:
    """One parameter. ``kind`` is its type, or its items' type where the default is a tuple."""

    name: str
    default: Any
    description: str
    kind: type
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    choices: tuple[str, ...] = ()

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    def check(self, value: Any) -> Any:
        """Return ``value`` in the declared type, or raise an error that names the parameter."""
        if not self.is_list:
            return self._check_item(value)
        if not isinstance(value, list | tuple):
            raise self._refusal("a list", value)
        return tuple(self._check_item(item) for item in value)

    def _check_item(self, value: Any) -> Any:
        value = self._convert(value)
        if self.choices and value not in self.choices:
            hint = suggestion(value, self.choices)
            raise self._refusal("one of " + ", ".join(self.choices), value, hint)
        if self.minimum is not None and value < self.minimum:
            raise self._refusal(f"at least {self.minimum}", value)
        if self.above is not None and value <= self.above:
            raise self._refusal(f"above {self.above}", value)
        if self.maximum is not None and value > self.maximum:
            raise self._refusal(f"at most {self.maximum}", value)
        return value

    def _convert(self, value: Any) -> Any:
        if self.kind in (bool, str):
            if isinstance(value, self.kind):
                return value
        elif isinstance(value, numbers.Real | str) and not isinstance(value, bool):
            try:
                number = float(value)  # YAML 1.1 reads 1e-3 as text.
            except (ValueError, OverflowError):
                raise self._refusal(_KIND_NAMES[self.kind], value) from None
            if not math.isfinite(number):
                raise self._refusal("finite", value)
            if self.kind is float:
                return number
            if number.is_integer():
                return int(value if isinstance(value, numbers.Integral) else number)
        raise self._refusal(_KIND_NAMES[self.kind], value)

    def _refusal(self, wanted: str, value: Any, hint: str = "") -> InputError:
        return InputError(f"Parameter {self.name} must be {wanted}, not {value!r:.60}.{hint}")


def parameter(default: _Value, description: str, **details: Any) -> _Value:
    """Declare a field of a ``ParameterSet``.

    ``details`` are fields of ``Declaration``. Give ``name`` where the public name is no Python
    identifier (``initial_pose.x``), and ``kind`` where the default is a tuple.
    """
    details.setdefault("kind", type(default))
    return field(default=default, metadata={"description": description, **details})


@dataclass(frozen=True)
class ParameterSet:
    """Base of frozen dataclasses whose fields are made by ``parameter`` and checked on creation."""

    def __post_init__(self) -> None:
        for attribute, declaration in declarations(type(self)).items():
            object.__setattr__(self, attribute, declaration.check(getattr(self, attribute)))

    def updated(self: _Set, values: Mapping[str, Any]) -> _Set:
        """Return a copy with ``values``, keyed by public name. Unknown names are refused."""
        attributes = {each.name: key for key, each in declarations(type(self)).items()}
        for name in values:
            if name not in attributes:
                raise InputError(f"Unknown parameter {name!r}.{suggestion(str(name), attributes)}")
        return replace(self, **{attributes[name]: value for name, value in values.items()})

    def as_dict(self) -> dict[str, Any]:
        """Return every value under its public name."""
        return {each.name: getattr(self, key) for key, each in declarations(type(self)).items()}


def declarations(parameter_set: type[ParameterSet]) -> dict[str, Declaration]:
    """Return the declarations of a parameter set, by attribute name."""
    return {
        each.name: Declaration(**{"name": each.name, "default": each.default, **each.metadata})
        for each in fields(parameter_set)
    }
