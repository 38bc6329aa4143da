"""Message definitions for a bag, written from the installed classes. They lack constants."""

import re

from pf_adaptive.ros._node import optional_interface

_FROM_IDL = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}
_DIVIDER = "=" * 80


def definition_of(type_name: str) -> str:
    """Return the ``ros2msg`` text of ``package/msg/Type``, followed by those of its parts."""
    names = [type_name.replace("/msg/", "/")]
    texts: list[str] = []
    for name in names:  # The list grows as parts are found.
        lines = [_DIVIDER, f"MSG: {name}"] if texts else []
        kind = optional_interface(name.replace("/", "/msg/"))
        for field, idl in kind.get_fields_and_field_types().items():
            item, brackets = _split(idl)
            lines.append(f"{item}{brackets} {field}")
            if "/" in item and item not in names:
                names.append(item)
        texts.append("\n".join(lines))
    return "\n".join(texts) + "\n"


def _split(idl: str) -> tuple[str, str]:
    """``sequence<double, 3>`` gives ``float64`` and ``[<=3]``."""
    if sequence := re.fullmatch(r"sequence<(.+?)(?:, (\d+))?>", idl):
        item, brackets = sequence[1], f"[<={sequence[2]}]" if sequence[2] else "[]"
    else:
        item, opening, rest = idl.partition("[")
        brackets = opening + rest
    return _FROM_IDL.get(item, re.sub(r"<(\d+)>", r"<=\1", item)), brackets
