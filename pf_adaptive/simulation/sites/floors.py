"""The buildings: a warehouse, an office, a hall and a corridor, with the lanes to drive on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive.simulation.sites.geometry import Point, distances, joined, polyline, rectangle

_LANE_CLEARANCE = 0.55


@dataclass(frozen=True, eq=False)
class Floor:
    """What never changes in a building, and straight lanes that join at their ends."""

    walls: Floats
    lanes: list[tuple[Point, Point]]

    @property
    def inside(self) -> Point:
        return self.lanes[0][0]

    def wander(self, rng: np.random.Generator) -> Iterator[Point]:
        """Yield a random place on a lane, then junctions. Only a dead end turns the way back."""
        lengths = np.array([math.dist(*lane) for lane in self.lanes])
        lane = self.lanes[rng.choice(len(lengths), p=lengths / lengths.sum())]
        last, here = lane if rng.random() < 0.5 else lane[::-1]
        share = rng.uniform(0.0, 0.8)
        yield last[0] + share * (here[0] - last[0]), last[1] + share * (here[1] - last[1])
        both_ways = [*self.lanes, *((b, a) for a, b in self.lanes)]
        while True:
            yield here
            onward = [b for a, b in both_ways if a == here and b != last] or [last]
            last, here = here, onward[rng.integers(len(onward))]


# A warehouse of 44 m × 28 m. Five rows of back-to-back racks, cut by a cross aisle.
_AISLES = [1.9 + 4.9 * index for index in range(6)]
_CROSS_AISLES = (2.5, 22.0, 41.5)
_BAY, _BAYS_IN_BLOCK, _BLOCK_STARTS = 1.5, 11, (4.0, 23.5)
_RACKS = [(a + b) / 2 for a, b in pairwise(_AISLES)]
_BAYS = [
    (start + (index + 0.5) * _BAY, rack + side)
    for rack in _RACKS
    for side in (-0.55, 0.55)
    for start in _BLOCK_STARTS
    for index in range(_BAYS_IN_BLOCK)
]
_FULL_SHARE = 0.7


def warehouse() -> Floor:
    """Return the walls and the racks' uprights. Only the stock tells most aisles apart."""
    uprights = [
        rectangle(start + index * _BAY, rack + side, 0.1, 0.1)
        for rack in _RACKS
        for side in (-1.05, 1.05)
        for start in _BLOCK_STARTS
        for index in range(_BAYS_IN_BLOCK + 1)
    ]
    outline = [(0, 0), (44, 0), (44, 28.3), (0, 28.3), (0, 21), (-3, 21), (-3, 15), (0, 15), (0, 0)]
    along = [((a, y), (b, y)) for y in _AISLES for a, b in pairwise(_CROSS_AISLES)]
    across = [((x, a), (x, b)) for x in _CROSS_AISLES for a, b in pairwise(_AISLES)]
    return Floor(joined(polyline(outline), *uprights), along + across)


def stock(changed: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the pallets as mapped, and once the share ``changed`` of bays is filled or emptied."""
    pallets = np.array(
        [
            rectangle(rng.normal(x, 0.03), rng.normal(y, 0.03), 1.2, 0.8, rng.normal(0.0, 0.03))
            for x, y in _BAYS
        ]
    )
    full = rng.random(len(_BAYS)) < _FULL_SHARE
    flipped: NDArray[np.bool_] = rng.permutation(len(_BAYS)) < round(changed * len(_BAYS))
    return joined(*pallets[full]), joined(*pallets[full ^ flipped])


# An office of 32 m × 14 m: a corridor from y = 6 to 8, with rooms on both sides.
OFFICE_SIZE = (32.0, 14.0)
_PARTITIONS = {-1: (0.0, 4.0, 8.0, 12.0, 19.0, 23.0, 27.0, 32.0), 1: (0.0, 6.5, 11.5, 16.5, 26, 32)}
_DOOR, _WALL = 1.0, 0.1
# Each room's side of the corridor, its left and right walls, and the middle of its door.
_ROOMS = [(side, a, b, a + 1.5) for side, xs in _PARTITIONS.items() for a, b in pairwise(xs)]


def office(glazed: bool = False) -> Floor:
    """Return the office. If ``glazed``, the corridor's north wall is glass, and so left out."""
    width, depth = OFFICE_SIZE
    walls = [rectangle(width / 2, depth / 2, width, depth)]
    lanes: list[tuple[Point, Point]] = list(pairwise(sorted({(room[3], 7.0) for room in _ROOMS})))
    for side, left, right, door in _ROOMS:
        if not (glazed and side > 0):
            for a, b in ((left, door - _DOOR / 2), (door + _DOOR / 2, right)):
                walls.append(rectangle((a + b) / 2, 7 + side * (1 + _WALL / 2), b - a, _WALL))
        if left > 0:
            walls.append(rectangle(left, 7.0 + 4 * side, _WALL, 6.0))
        entered, middle = (door, 7 + 2.5 * side), ((left + right) / 2 + 0.3, 7 + 4.5 * side)
        lanes += [((door, 7.0), entered), (entered, middle)]
    return Floor(joined(*walls), lanes)


def furniture(count: int, rng: np.random.Generator) -> list[Floats]:
    """Return cupboards, boxes and tables anywhere in the office but on its lanes."""
    lanes = np.vstack([np.linspace(a, b, 40) for a, b in office().lanes])
    pieces: list[Floats] = []
    while len(pieces) < count:
        x, y = rng.uniform((0.5, 0.5), np.subtract(OFFICE_SIZE, 0.5))
        width, depth = rng.uniform((0.4, 0.3), (1.6, 0.8))
        piece = rectangle(x, y, width, depth, rng.choice([0, math.pi / 2]) + rng.normal(0, 0.15))
        if distances(lanes, piece).min() > _LANE_CLEARANCE:
            if rng.random() < 0.3:  # Of a table, a lidar sees the legs.
                piece = joined(*(rectangle(x, y, 0.05, 0.05) for x, y in piece[:, :2]))
            pieces.append(piece)
    return pieces


def plan_markings(rng: np.random.Generator) -> Floats:
    """Return what an architect draws and no lidar sees: doors, their arcs, labels and hatching."""
    marks = []
    arc = np.linspace(0.0, math.pi / 2, 9)
    for side, left, right, door in _ROOMS:
        hinge = np.array([door - _DOOR / 2, 7.0 + side])
        swing = hinge + _DOOR * np.column_stack([np.cos(arc), side * np.sin(arc)])
        marks.append(polyline(np.vstack([hinge, swing, hinge])))
        for line in (3.6, 4.2):
            for x in np.arange(left + 1.0, min(left + 4.0, right - 1.0), 0.3):
                corner = np.array([x, 7 + side * line])
                marks.append(polyline(corner + rng.random((5, 2)) * (0.22, 0.35)))
    # A stairwell beside the building, so densely drawn that any scan fits it.
    marks += [polyline([(x, 2.0), (x, 12.0)]) for x in np.arange(32.2, 38.0, 0.2)]
    return joined(*marks)


def hall() -> Floor:
    """Return a hall of 50 m × 36 m. From 25 m of its one lane, no wall is within 12 m."""
    piers = [rectangle(x, y, 0.6, 0.4) for x in (0.3, 49.7) for y in (9.0, 15.5, 23.0, 28.0)]
    return Floor(joined(rectangle(25, 18, 50, 36), *piers), [((2.0, 18.0), (48.0, 18.0))])


def corridor() -> Floor:
    """Return a plain corridor of 64 m × 2.4 m."""
    return Floor(rectangle(32, 1.2, 64, 2.4), [((1.5, 1.2), (62.5, 1.2))])
