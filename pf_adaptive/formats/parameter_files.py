"""Parameters from ROS 2 parameter files and from ``name:=value`` words."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive._parameters import Declaration, declarations
from pf_adaptive.formats.output import whole_file
from pf_adaptive.formats.yaml_files import load_yaml, parse_yaml
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.settings import Settings
from pf_adaptive.sensing.input_settings import InputSettings

_log = logging.getLogger("pf_adaptive")

_SECTION = "ros__parameters"
_NODE_NAMES = ("amcl", "localizer")
_SETS = (Settings, InputSettings, NodeSettings)
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "qos_overrides")


def read_parameters(
    path: str | Path, node_names: Sequence[str] = _NODE_NAMES, namespace: str = ""
) -> dict[str, Any]:
    """Return a node's parameters by dotted name, from a ROS 2 parameter file or a bare mapping.

    A wildcard's values give way to the node's own. The node may be in any one namespace; of
    several, ``namespace`` chooses. A file with a single node serves whatever that node is called.
    """
    shared, own = _read_sections(path, node_names, namespace)
    return shared | own


def write_parameters(path: str | Path, values: Mapping[str, Any]) -> None:
    """Write a file that ROS 2 applies to a node of any name, and ``read_parameters`` reads."""
    known = _declared()
    plain = {}
    for name, value in values.items():
        value = known[name].check(value) if name in known else value
        if isinstance(value, tuple | list):
            # ROS refuses an empty list, which has no type.
            value = list(value) or ([""] if name in known and known[name].default else None)
        if value is not None:
            plain[name] = value
    with whole_file(path) as file:
        yaml.safe_dump({"/**": {_SECTION: plain}}, file, sort_keys=False, allow_unicode=True)


def parse_assignments(words: Iterable[str]) -> dict[str, Any]:
    """Read words such as ``max_beams:=30``. A value is YAML, as on a ROS command line."""
    values = {}
    for word in words:
        name, sign, text = (part.strip() for part in word.partition(":="))
        if not sign or not name:
            raise InputError(f"{word!r} is not of the form name:=value.")
        value = parse_yaml(text, f"The value of {name}")
        values[name] = text if value is None or isinstance(value, dict) else value
    return values


def load_settings(
    path: str | Path | None = None, assignments: Iterable[str] = ()
) -> tuple[Settings, InputSettings, dict[str, Any]]:
    """Read a parameter file, then ``name:=value`` words, which win.

    Returns:
        The filter's settings, the inputs', and the checked values given for ``NodeSettings``.
    """
    values: dict[str, Any] = {}
    if path is not None:
        shared, own = _read_sections(path, _NODE_NAMES)
        try:
            # A wildcard section may also hold other nodes' parameters.
            values = checked_parameters(shared, lenient=True) | checked_parameters(own)
        except InputError as error:
            raise InputError(f"In {path}: {error}") from None
    values |= checked_parameters(parse_assignments(assignments))
    settings, inputs, node = (
        {
            each.name: values[each.name]
            for each in declarations(kind).values()
            if each.name in values
        }
        for kind in _SETS
    )
    return Settings().updated(settings), InputSettings().updated(inputs), node


def checked_parameters(values: Mapping[str, Any], lenient: bool = False) -> dict[str, Any]:
    """Return the localizer's values in their declared types, under their declared names.

    An unknown name is an error, or with ``lenient`` a warning.
    """
    known, checked = _declared(), {}
    for name, value in values.items():
        declaration = known.get(name.lower())
        if declaration is not None:
            if value is None:
                raise InputError(f'Parameter {name} has no value. Empty text is written "".')
            if declaration.is_list and declaration.kind is str and isinstance(value, str):
                value = [value]
            checked[declaration.name] = declaration.check(_tidy(value, declaration))
        elif name.split(".")[0] not in _OF_EVERY_NODE:
            if not lenient:
                raise InputError(f"Unknown parameter {name!r}.{suggestion(name, known)}")
            _log.warning("Ignoring the unknown parameter %r.%s", name, suggestion(name, known))
    return checked


def _declared() -> dict[str, Declaration]:
    return {each.name: each for kind in _SETS for each in declarations(kind).values()}


def _tidy(value: Any, declaration: Declaration) -> Any:
    """Forgive letter case, and a decimal comma that cannot be a thousands mark."""
    if not isinstance(value, str):
        return value
    if declaration.kind is bool:
        return {"true": True, "false": False}.get(value.lower(), value)
    if declaration.kind is float and re.fullmatch(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))", value):
        return value.replace(",", ".")
    return next((each for each in declaration.choices if each.lower() == value.lower()), value)


def _read_sections(
    path: str | Path, node_names: Sequence[str], namespace: str = ""
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the values that the node shares with the file's other nodes, and its own."""
    document = load_yaml(path, "parameter file")
    if not isinstance(document, dict):
        raise InputError(f"The parameter file {path} must hold lines of the form 'name: value'.")
    sections = list(_sections(document, ""))
    if not sections:
        values = _flatten(document)
        if near := next((name for name in values if "parameters." in name.lower()), None):
            raise InputError(f"In {path}, {near!r} should be under {_SECTION!r} (two underscores).")
        return {}, values
    if len(sections) == 1:
        return {}, sections[0][1]
    wild = [values for node, values in sections if node.endswith("*")]
    named = [each for each in sections if each[0].rpartition("/")[2].lower() in node_names]
    nodes = list(dict.fromkeys(node for node, _ in named if "*" not in node))
    inside = [node for node in nodes if node.rpartition("/")[0].strip("/") == namespace.strip("/")]
    if len(inside) == 1:
        named = [each for each in named if each[0] in inside or "*" in each[0]]
    elif len(nodes) > 1:
        raise InputError(
            f"The parameter file {path} has several localizers: {', '.join(nodes)}. "
            "Copy the section that you mean into a file of its own."
        )
    if not named and not wild:
        raise InputError(
            f"The parameter file {path} has no section for {' or '.join(node_names)} or /**, "
            f"only for {', '.join(node for node, _ in sections)}."
        )
    shared = {name: value for values in wild for name, value in values.items()}
    return shared, {name: value for _, values in named for name, value in values.items()}


def _sections(mapping: Mapping[Any, Any], node: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in mapping.items():
        if str(key).lower() == _SECTION:
            yield node, _flatten(value) if isinstance(value, dict) else {}
        elif isinstance(value, dict):
            yield from _sections(value, f"{node}/{str(key).strip('/')}")


def _flatten(mapping: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in mapping.items():
        if isinstance(value, dict):
            values |= _flatten(value, f"{prefix}{key}.")
        else:
            values[f"{prefix}{key}"] = value
    return values
