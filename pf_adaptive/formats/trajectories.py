"""Trajectories as TUM files: ``stamp x y z qx qy qz qw`` on each line."""

import logging
import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.formats._tables import read_table

_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")
_UNITS = {"nanoseconds": 1e9, "microseconds": 1e6, "milliseconds": 1e3}


def tum_line(stamp: float, pose: Iterable[float]) -> str:
    """Return the line for a stamp (s) and a pose (x, y, yaw)."""
    x, y, yaw = pose
    return f"{stamp:.6f} {x:.6f} {y:.6f} 0 0 0 {math.sin(yaw / 2):.9f} {math.cos(yaw / 2):.9f}\n"


def read_tum(path: str | Path) -> tuple[Floats, Floats]:
    """Return the stamps (n,) in seconds, in order, and the poses (n, 3) as x, y and yaw."""
    header, values = read_table(path, "trajectory")
    names = [re.sub(r"^t(?=[xyz]$)", "", re.sub(r"\s*[(\[].*", "", name)) for name in header or ()]
    if set(_COLUMNS) < set(names):
        others = [name for name in names if name not in _COLUMNS]
        stamp = next((name for name in others if re.search("^t$|time|stamp", name)), others[0])
        values = values[:, [names.index(name) for name in (stamp, *_COLUMNS)]]
    if values.shape[1] != 8:
        raise InputError(
            f"The trajectory {path} has {values.shape[1]} columns, not the 8 of a TUM file: "
            "stamp x y z qx qy qz qw."
        )
    values = values[np.argsort(values[:, 0], kind="stable")]
    qx, qy, qz, qw = values[:, 4:].T
    lengths = np.hypot(np.hypot(qx, qy), np.hypot(qz, qw))
    if (wrong := np.flatnonzero(np.abs(lengths - 1) > 0.1)).size:
        raise InputError(
            f"The trajectory {path} has no unit quaternion at stamp {values[wrong[0], 0]}. "
            "The columns must be stamp x y z qx qy qz qw."
        )
    yaw = np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)
    return _in_seconds(values[:, 0], path), np.column_stack([values[:, 1], values[:, 2], yaw])


def _in_seconds(stamps: Floats, path: str | Path) -> Floats:
    """Recognise times since 1970 in a smaller unit, which as seconds lie past the year 5000."""
    for unit, per_second in _UNITS.items():
        if stamps[0] > 1e8 * per_second:
            logging.getLogger("pf_adaptive").warning("Reading the stamps of %s as %s.", path, unit)
            return stamps / per_second
    return stamps.copy()
