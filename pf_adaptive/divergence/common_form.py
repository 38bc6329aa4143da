"""Bring two clouds into one form: the same columns, and each distinct point once."""

import math

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import ANGLE_NAMES, Cloud

# Squared distances must not overflow.
_LARGEST_VALUE = 1e50


def align(reference: Cloud, other: Cloud) -> tuple[Cloud, Cloud]:
    """Return both clouds with the same columns in the same order, and angles in [0, 2π).

    Columns are matched by name. A cloud without names is taken to be in the other's order.
    """
    wanted, given = _keys(reference), _keys(other)
    names, columns = reference.names, list(range(len(given)))
    if wanted != given:
        if len(wanted) == len(given) and (_unnamed(reference) or _unnamed(other)):
            names = other.names if _unnamed(reference) else reference.names
        elif sorted(wanted) == sorted(given) and len(set(given)) == len(given):
            columns = [given.index(key) for key in wanted]
        else:
            raise InputError(
                f"The reference has the columns {list(reference.names)} and the other cloud "
                f"{list(other.names)}. Give both the same columns."
            )
    return (
        _checked(reference.states.copy(), reference.log_weights, names, "reference"),
        _checked(other.states[:, columns], other.log_weights, names, "other"),
    )


def group_rows(rows: Floats) -> tuple[Indices, Indices]:
    """Return the index of each distinct row, in sorted order, and every row's place among them."""
    order = np.argsort(rows[:, 0])
    starts = np.ones(len(rows), dtype=bool)
    leading = rows[order, 0]
    tied = np.flatnonzero(leading[1:] == leading[:-1])
    if (rows[order[tied]] == rows[order[tied + 1]]).all():
        starts[tied + 1] = False
    else:  # Only now is the much slower sort on all columns needed.
        order = np.lexsort(rows.T[::-1])
        starts[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    places = np.empty(len(rows), dtype=np.int64)
    places[order] = np.cumsum(starts) - 1
    return order[starts], places


def merge_copies(states: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the distinct states, sorted, each with the summed weight of its copies."""
    distinct, places = group_rows(states)
    return states.take(distinct, axis=0), np.bincount(places, weights).astype(np.float64)


def even_draw(weights: Floats, count: int) -> tuple[Indices, Floats]:
    """Resample systematically, with no randomness. Return the indices drawn and their shares."""
    cumulative = np.cumsum(weights)
    copies = np.diff(np.floor(cumulative * (count / cumulative[-1]) + 0.5), prepend=0.0)
    drawn = np.flatnonzero(copies)
    return drawn, copies[drawn] / count


def _keys(cloud: Cloud) -> list[str]:
    names = [name.lower() for name in cloud.names]
    if sum(cloud.angular) == 1:
        return ["yaw" if name in ANGLE_NAMES else name for name in names]
    return names


def _unnamed(cloud: Cloud) -> bool:
    return all(name == f"x{axis}" for axis, name in enumerate(cloud.names))


def _checked(states: Floats, log_weights: Floats, names: tuple[str, ...], role: str) -> Cloud:
    if not np.abs(states).max() <= _LARGEST_VALUE:
        raise InputError(
            f"The {role} cloud has states that are NaN, or beyond ±{_LARGEST_VALUE:g}. "
            "Remove those rows."
        )
    cloud = Cloud(states, log_weights, names)
    for axis in np.flatnonzero(cloud.angular):
        states[:, axis] = modulo(states[:, axis], math.tau)
    return cloud


def modulo(values: Floats, period: float) -> Floats:
    """Map to [0, period). NumPy's ``%`` is slower, and can round up to the period itself."""
    wrapped = values - period * np.floor(values / period)
    return np.where((wrapped >= 0) & (wrapped < period), wrapped, 0.0)
