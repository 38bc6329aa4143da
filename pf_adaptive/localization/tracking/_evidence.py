"""How much a view speaks for a pose, on a map that may be out of date."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, Indices, Points
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.maps.distance_field import Frame, Squares, surface_distances, to_cells
from pf_adaptive.localization.maps.grid import FREE, GridMap
from pf_adaptive.localization.matching.patches import Patches, witnesses
from pf_adaptive.localization.models.lidar import hit_sigma
from pf_adaptive.localization.pose import Pose

_MOST_PATCHES = 80
# What the map draws this near (m) to the lidar is not there, or the robot could not be.
_OWN_SPACE = 0.3
# A ray is followed to this many σ in front of its surface, and chance is probed that far and twice.
_CLEARANCE = 2.5
_LEAST_STEP, _DIAGONAL = 0.5, math.sqrt(2.0)
# Surfaces are remembered in squares of this side (m), in a table that wraps about every 64 m.
_SIDE, _TABLE = 0.5, 128


class Outcomes(NamedTuple):
    """Shares of a view's surface. What ends in unknown space says nothing, and has none.

    Attributes:
        hit: On a mapped surface, less where the map is so dense that any pose would hit.
        behind: On one, but behind another: through glass, a drawn door or vanished stock.
        short: In free space, before any wall.
        through: Behind a mapped surface, and on none.
    """

    hit: float
    behind: float
    short: float
    through: float


# What a look-alike shows, and the right place on a map that is fresh, or has changed.
_LOOK_ALIKE = Outcomes(0.3, 0.15, 0.25, 0.3)
_FRESH, _CHANGED = Outcomes(0.8, 0.08, 0.08, 0.04), Outcomes(0.53, 0.13, 0.235, 0.105)
# The probability of each. The rest is that all in view has been rebuilt, and fits as a look-alike.
_MAPS = [
    (probability, *np.log(np.divide(outcomes, _LOOK_ALIKE)).tolist())
    for probability, outcomes in ((0.3, _FRESH), (0.68, _CHANGED), (0.02, _LOOK_ALIKE))
]


def view_evidence(grid_map: GridMap, patches: Patches, pose: Pose) -> float:
    """Return log p(view | this is the place) / p(view | this is a look-alike), in nat.

    Each likelihood is multinomial, in as many draws as the view has independent witnesses.
    """
    if not len(patches):
        return 0.0
    hit, behind, short, through = view_outcomes(grid_map, patches, pose)
    count, ratio = witnesses(patches.length), 0.0
    for probability, a, b, c, d in _MAPS:
        ratio += probability * math.exp(count * (a * hit + b * behind + c * short + d * through))
    return math.log(ratio)


def view_outcomes(grid_map: GridMap, patches: Patches, pose: Pose) -> Outcomes:
    """Cast a ray to each patch of a view that has any."""
    field, sigma = surface_distances(grid_map), hit_sigma(grid_map)
    rows, origin = patches.rows[:: math.ceil(len(patches) / _MOST_PATCHES)], patches.view[:2]
    tables = field.frame, field.squares, field.margin, grid_map.cells
    return Outcomes(*_outcomes(rows, origin, pose, *tables, sigma))


class Ground:
    """Where surfaces have been seen along the robot's own path, so that each testifies once."""

    def __init__(self) -> None:
        self._seen = np.full(_TABLE * _TABLE, np.iinfo(np.int64).min)
        self.empty = True

    def enter(self, patches: Patches, pose: Pose) -> float:
        """Remember a view that has patches, and return the share of it that is new."""
        self.empty = False
        return _enter(patches.rows, pose, self._seen) / patches.length


@kernel
def _enter(rows: Floats, pose: Pose, seen: Indices) -> float:
    centres = complex(pose.x, pose.y) + cmath.exp(1j * pose.yaw) * (rows[:, 0] + 1j * rows[:, 1])
    columns, lines = np.floor(np.array([centres.real, centres.imag]) / _SIDE).astype(np.int64)
    keys = lines * (2**24 + _TABLE) + columns
    new = seen[keys % len(seen)] != keys
    seen[keys % len(seen)] = keys
    return float(rows[:, 4] @ new)


@kernel
def _outcomes(
    rows: Floats,
    origin: tuple[float, float],
    pose: Pose,
    frame: Frame,
    squares: Squares,
    margin: int,
    cells: np.ndarray,
    sigma: float,
) -> tuple[float, ...]:
    """Return the share of the patches' length with each outcome. All work is in cells."""
    scale = math.hypot(frame[3], frame[4])
    turn = scale * cmath.exp(1j * (pose[2] - frame[2]))
    base = complex(*np.ravel(to_cells(frame, np.array([pose.x]), np.array([pose.y]))))
    lidar, ends = base + turn * complex(*origin), base + turn * (rows[:, 0] + 1j * rows[:, 1])
    fronts = _CLEARANCE * sigma * turn * (rows[:, 2] + 1j * rows[:, 3])

    def under(table: np.ndarray, points: Points) -> Floats:
        row = np.clip(points.imag, 0, table.shape[0] - 1).astype(int)
        return np.asarray(table[row, np.clip(points.real, 0, table.shape[1] - 1).astype(int)])

    def nearness(points: Points) -> Floats:
        return np.asarray(1 / (1 + (under(squares, points) / (sigma * scale) ** 2) ** 2))

    rays = ends + fronts - lidar
    reach = np.abs(rays) + 1e-9
    travelled, crossed = np.full(len(rows), _OWN_SPACE * scale), np.zeros(len(rows), dtype=bool)
    while (going := (travelled < np.minimum(reach, sum(squares.shape))) & ~crossed).any():
        clearance = np.sqrt(under(squares, lidar + rays * (travelled / reach)), dtype=float)
        crossed |= going & (clearance == 0)
        travelled += (going & ~crossed) * np.maximum(clearance - _DIAGONAL, _LEAST_STEP)
    hits = nearness(ends)
    chance = (nearness(ends + fronts) + nearness(ends + 2 * fronts)) / 2
    inside = ends - complex(margin, margin)
    on_map = (inside.real >= 0) & (inside.real < cells.shape[1])
    free = on_map & (inside.imag >= 0) & (inside.imag < cells.shape[0])
    free &= under(cells, inside) == FREE
    outcomes = [
        hits * (1 - chance) * ~crossed,
        hits * crossed,
        (1 - hits) * ~crossed * free,
        # Half by what the rays end on, and half by the wall that they cross, which may be small.
        crossed * (1 - hits + travelled / reach) / 2,
    ]
    return tuple((np.array(outcomes) @ rows[:, 4] / rows[:, 4].sum()).tolist())
