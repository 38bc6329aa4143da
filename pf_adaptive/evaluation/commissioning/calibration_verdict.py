"""A calibration in words."""

import math
from typing import NamedTuple

from pf_adaptive._errors import printable
from pf_adaptive.evaluation.commissioning.calibration import Calibration, Entry


class _Wording(NamedTuple):
    unit: str
    factor: float
    fault: str
    manoeuvre: str


_TURN, _DRIVE = "turn a full circle each way", "drive 5 m straight, with corners in view"
_WORDINGS = {
    "scan_time_offset": _Wording(" ms", 1e3, "timing", "start and stop several brisk turns"),
    "mount_x": _Wording(" cm", 100, "mount", f"{_TURN} and {_DRIVE}"),
    "mount_y": _Wording(" cm", 100, "mount", f"{_TURN} and {_DRIVE}"),
    "mount_yaw": _Wording("°", 180 / math.pi, "mount", _DRIVE),
    "odom_scale": _Wording("%", 100, "odometry", _DRIVE),
    "odom_turn_scale": _Wording("%", 100, "odometry", _TURN),
}
_PLACES = {
    "timing": "the driver",
    "mount": "the URDF",
    "odometry": "the base controller",
    "view": "the driver",
}


def verdict(found: Calibration) -> str:
    """Return a headline, and what to do."""
    kinds = [_WORDINGS[each.name].fault for each in found.entries if each.is_fault]
    kinds = list(dict.fromkeys(kinds + ["view"] * any(found.blind_sectors.values())))
    hidden = sum(not each.observable for each in found.entries)
    if hidden == len(found.entries) and not kinds:
        return "This drive reveals nothing. Record one with turns and straight runs."
    rest = f" This drive cannot reveal {hidden} of the {len(found.entries)} figures." * bool(hidden)
    if not kinds:
        return "No fault was found." + rest
    return (
        f"The robot's {_listed(kinds)} {'needs' if len(kinds) == 1 else 'need'} correcting. "
        f"The mend belongs in {_listed([*dict.fromkeys(map(_PLACES.__getitem__, kinds))])}; until "
        f"then, params.yaml corrects the localizer.{rest}"
    )


def findings(found: Calibration) -> list[str]:
    """Return a sentence for each fault, then for each manoeuvre that the drive lacks."""
    lines = [_fault(each) for each in found.entries if each.is_fault]
    lacking: dict[str, list[str]] = {}
    for each in found.entries:
        if not each.observable:
            lacking.setdefault(_WORDINGS[each.name].manoeuvre, []).append(each.name)
    for frame, sectors in found.blind_sectors.items():
        if sectors is None:
            lacking.setdefault(_TURN, []).append("blind sectors")
        elif sectors:
            spans = [f"{math.degrees(a):.0f}° to {math.degrees(b):.0f}°" for a, b in sectors]
            lines.append(
                f"{_lidar(frame)} sees the robot itself from {_listed(spans)}, counted from the "
                "front. Mask that in its driver, or with laser_filters."
            )
    return lines + [
        f"To reveal {_listed([*dict.fromkeys(names)])}, {manoeuvre}."
        for manoeuvre, names in lacking.items()
    ]


def amount(name: str, value: float, sign: str = "") -> str:
    """Write a change of the entry ``name`` in a unit for people."""
    wording = _WORDINGS[name]
    return f"{value * wording.factor:{sign}.{1 if wording.factor > 60 else 2}f}{wording.unit}"


def _fault(entry: Entry) -> str:
    change, name = entry.value - entry.stated, entry.name
    size = f"{amount(name, abs(change))} (± {amount(name, entry.stderr)})"
    if name == "scan_time_offset":
        return (
            f"{_lidar(entry.frame)} stamps its scans {size} {'late' if change < 0 else 'early'} "
            f"against odometry. In its driver, add {change:.3f} s, or synchronise the two clocks."
        )
    if entry.frame:
        ways = {
            "mount_x": ("sits {} ahead of", "sits {} behind"),
            "mount_y": ("sits {} left of", "sits {} right of"),
            "mount_yaw": ("is turned {} left of", "is turned {} right of"),
        }
        where = ways[name][change < 0].format(size)
        return (
            f"{_lidar(entry.frame)} {where} its stated mount. In the URDF, add {change:.4f} "
            f"{'rad' if name == 'mount_yaw' else 'm'} to its {name[6:]} in the base frame."
        )
    what, mend = "distances", f"multiply the wheels' radius and separation by {entry.value:.4f}"
    if name == "odom_turn_scale":
        what, mend = "turns", f"divide the wheels' separation by {entry.value:.4f}"
    return (
        f"The true {what} are {size} {'larger' if change > 0 else 'smaller'} than odometry's. "
        f"In the base controller, {mend}."
    )


def _lidar(frame: str) -> str:
    return f"The lidar '{printable(frame)}'"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
