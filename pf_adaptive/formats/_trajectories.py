"""Trajectories as TUM files: ``stamp x y z qx qy qz qw`` on each line."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.formats._tables import read_table

_COLUMNS = ("x", "y", "z", "qx", "qy", "qz", "qw")


def tum_line(stamp: float, pose: Iterable[float]) -> str:
    """Return the line for a stamp (s) and a pose (x, y, yaw)."""
    x, y, yaw = pose
    return f"{stamp:.6f} {x:.6f} {y:.6f} 0 0 0 {math.sin(yaw / 2):.9f} {math.cos(yaw / 2):.9f}\n"


def read_tum(path: str | Path) -> tuple[Floats, Floats]:
    """Return the stamps (n,) in seconds, in order, and the poses (n, 3) as x, y and yaw."""
    table = read_table(path, "trajectory")
    values = table.values
    if values.shape[1] != 8:
        raise InputError(
            f"The trajectory {path} has {values.shape[1]} columns, not the 8 of a TUM file: "
            "stamp x y z qx qy qz qw."
        )
    names = [name.removeprefix("t") for name in table.header or ()]
    if set(_COLUMNS) < set(names) and len(set(names)) == 8:
        stamp = next(name for name in names if name not in _COLUMNS)
        values = values[:, [names.index(name) for name in (stamp, *_COLUMNS)]]
    values = values[np.argsort(values[:, 0], kind="stable")]
    qx, qy, qz, qw = values[:, 4:].T
    lengths = np.hypot(np.hypot(qx, qy), np.hypot(qz, qw))
    if (wrong := np.flatnonzero(np.abs(lengths - 1) > 0.1)).size:
        raise InputError(
            f"The trajectory {path} has no unit quaternion at stamp {values[wrong[0], 0]}. "
            "The columns must be stamp x y z qx qy qz qw."
        )
    yaw = np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)
    return values[:, 0].copy(), np.column_stack([values[:, 1], values[:, 2], yaw])
