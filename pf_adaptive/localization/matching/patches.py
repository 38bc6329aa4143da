"""A scan as short pieces of surface, so that structure counts and not the number of rays."""

import copy
import math

import numpy as np

from pf_adaptive._arrays import Floats, Singles, wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.models.lidar import Beams

# Returns within this distance (m) are averaged: well above a lidar's noise, below a door's recess.
_SIZE = 0.15
# Neighbours lie on one surface if they are this near (m), or in line and within the widest gap.
_NEAR, _IN_LINE, _WIDEST_GAP = 0.35, 0.03, 2.0
# Bearing keys this near, about 4°, are neighbours' even if a few returns are missing.
_NEXT_RAY = 0.07
# The metres that a lone patch stands for, and the most that a sparse one does.
LONE, _LONGEST = 0.1, 0.5
# Every half metre of surface is a new witness, up to a limit: one view's errors go together.
_METRES_PER_WITNESS, _MOST_WITNESSES = 0.5, 40.0

# The lidar's x and y, the direction of its middle ray, the cosine of half its field, and its range.
View = tuple[float, float, float, float, float, float]
_Field = tuple[float, float, float]
_WILD_BEARING = 1e6


class Patches:
    """The surfaces that one scan shows, in the base frame.

    Attributes:
        rows: Shape (n, 6), in order of bearing: the centre's x and y, the unit normal towards the
            lidar, the metres of surface, and ``bearing_keys``.
        length: All the metres of surface.
        worth: The independent observations that one patch stands for.
        view: Where the lidar looked.
    """

    def __init__(self, beams: Beams) -> None:
        rows = np.empty((beams.count, 6))
        count, self.length, field = _group(beams.ends, beams.bearings, beams.origin, rows)
        self.rows: Floats = rows[:count]
        self.worth = witnesses(self.length) / max(count, 1)
        self.view: View = (*beams.origin, *field, beams.upper)

    def __len__(self) -> int:
        return len(self.rows)

    def beyond(self, metres: float) -> "Patches":
        """Return those that lie farther than this from the lidar."""
        far = copy.copy(self)
        far.rows = self.rows[np.hypot(*(self.rows[:, :2] - self.view[:2]).T) > metres]
        far.length = float(far.rows[:, 4].sum())
        return far

    def points(self, limit: int) -> Singles:
        """Return up to ``limit`` evenly spread centres, shape (2, n)."""
        stride = -(-len(self.rows) // limit) or 1
        return np.ascontiguousarray(self.rows[::stride, :2].T, dtype=np.float32)


def witnesses(length: float) -> float:
    """Return the number of independent observations in so many metres of one view's surface."""
    return length / (_METRES_PER_WITNESS + length / _MOST_WITNESSES)


def bearing_keys(x: Floats, y: Floats) -> Floats:
    """Return numbers from −2 to 2 that rise with the bearing, and need no arctangent."""
    return np.asarray(np.copysign(1 - x / (np.abs(x) + np.abs(y) + 1e-12), y))


def _field(bearings: Floats) -> _Field:
    # By quarters, since the rays may run either way and span a whole turn.
    quarters = bearings[(len(bearings) - 1) * np.arange(5) // 4]
    if not np.abs(quarters).max() < _WILD_BEARING:
        return 1.0, 0.0, 1.0
    span = float(wrap_angle(np.diff(quarters)).sum())
    middle = quarters[0] + span / 2
    return math.cos(middle), math.sin(middle), math.cos(min(abs(span) / 2, math.pi))


@kernel
def _group(
    ends: Singles, bearings: Floats, origin: tuple[float, float], rows: Floats
) -> tuple[int, float, _Field]:
    """Fill the front of ``rows``, which has room for each return. Return the count and length."""
    returns = ends[0, : len(rows)].astype(float) + 1j * ends[1, : len(rows)].astype(float)
    starts, first = [], complex(math.inf)
    for index, point in enumerate(returns.tolist()):
        if abs(point - first) > _SIZE:
            starts.append(index)
            first = point
    if not starts:
        return 0, 0.0, (1.0, 0.0, 1.0)
    centres = np.add.reduceat(returns, starts) / np.diff([*starts, len(returns)])
    steps = np.diff(centres)
    before, after = steps[:-1], steps[1:]
    turns = before.conj() * after
    in_line = (np.abs(turns.imag) < _IN_LINE * np.abs(before + after)) & (turns.real > 0)
    in_line &= np.maximum(np.abs(before), np.abs(after)) < _WIDEST_GAP
    linked = np.abs(steps) < _NEAR
    linked[:-1] |= in_line
    linked[1:] |= in_line
    links = np.concatenate([[0], steps * linked, [0]])
    chords, rays = links[:-1] + links[1:], centres - complex(*origin)
    lone = np.abs(chords) < 1e-6
    normals = np.where(lone, rays, 1j * chords)
    normals *= np.where((normals.conj() * rays).real > 0, -1, 1) / (np.abs(normals) + 1e-12)
    lengths = np.clip(np.abs(chords) / 2, LONE, _LONGEST)
    keys = bearing_keys(rays.real, rays.imag)
    # A lone return just behind its neighbour may be a far wall's, whose direction is unknown.
    beside = np.abs(np.diff(keys)) < _NEXT_RAY
    rising = np.diff(np.abs(rays)) > 0
    kept = ~lone | ~(np.append(beside & ~rising, False) | np.append(False, beside & rising))
    found = np.column_stack([centres.real, centres.imag, normals.real, normals.imag, lengths, keys])
    rows[: kept.sum()] = found[kept][np.argsort(keys[kept], kind="stable")]
    return int(kept.sum()), float(lengths[kept].sum()), _field(bearings)
