"""The sites by name. ``site_drive(name, seed)`` makes one drive, with its own stock and route."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.maps.grid import UNKNOWN, GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.simulation.sites import floors
from pf_adaptive.simulation.sites.drive import (
    BEARINGS,
    SCAN_RATE,
    Drive,
    bystanders,
    dead_reckoning,
    drive_through,
    follow,
)
from pf_adaptive.simulation.sites.geometry import drawn_map, joined, rectangle, surveyed_map

_METRES = 40.0
_METRES_BEFORE_KIDNAPPING, _METRES_TO_RECOVER, _LEAST_CARRY = 5.0, 25.0, 5.0
_PIECES = 60
_PARKED_SCANS = round(15 * SCAN_RATE)

# The floor, what stands on it today, and the map.
_Site = tuple[floors.Floor, Floats, GridMap]
_Build = Callable[[np.random.Generator], _Site]


def _site(floor: floors.Floor, mapped: Floats, today: Floats) -> _Site:
    grid_map = surveyed_map(joined(floor.walls, mapped), floor.inside)
    return floor, joined(floor.walls, today), grid_map


def _warehouse(changed: float, rng: np.random.Generator) -> _Site:
    return _site(floors.warehouse(), *floors.stock(changed, rng))


def _office(rng: np.random.Generator, removed: int = 0, added: int = 0) -> _Site:
    pieces = floors.furniture(_PIECES + added, rng)
    return _site(floors.office(), joined(*pieces[:_PIECES]), joined(*pieces[removed:]))


def _floor_plan(rng: np.random.Generator) -> _Site:
    floor = floors.office()
    plan = drawn_map(joined(floor.walls, floors.plan_markings(rng)))
    return floor, joined(floor.walls, *floors.furniture(_PIECES, rng)), plan


def _glass(rng: np.random.Generator) -> _Site:
    pieces = joined(*floors.furniture(_PIECES, rng))
    floor, _, grid_map = _site(floors.office(), pieces, pieces)
    return floor, joined(floors.office(glazed=True).walls, pieces), grid_map


def _wander(build: _Build, rng: np.random.Generator, people: int = 0) -> Drive:
    floor, world, grid_map = build(rng)
    truth = follow(floor.wander(rng), _METRES)
    return drive_through(world, grid_map, truth, rng, bystanders(people, len(truth), rng))


def _own_body(rng: np.random.Generator) -> Drive:
    """The lidar is sunk into the robot's front, and three rays in five end on the chassis."""
    floor, world, grid_map = _office(rng)
    chassis = np.where(np.abs(BEARINGS) > 0.4 * np.pi, 0.3 + 0.1 * np.cos(2 * BEARINGS), np.inf)
    return drive_through(world, grid_map, follow(floor.wander(rng), _METRES), rng, chassis)


def _unmapped(rng: np.random.Generator) -> Drive:
    """The map ends 12 m into the office. The robot visits a room 16 m beyond, and comes back."""
    _, world, whole = _office(rng)
    rows, columns = np.indices(whole.cells.shape)
    beyond = whole.from_grid(np.stack([columns, rows, 0 * rows], axis=-1))[..., 0] > 12.0
    grid_map = replace(whole, cells=np.where(beyond, UNKNOWN, whole.cells).astype(np.int8))
    there = [(1.5, 7.0), (28.5, 7.0), (28.5, 4.5)]
    return drive_through(world, grid_map, follow([*there, there[1], (5.5, 7.0)]), rng)


def _end_to_end(floor: floors.Floor, unmapped: Floats, rng: np.random.Generator) -> Drive:
    _, world, grid_map = _site(floor, joined(), unmapped)
    return drive_through(world, grid_map, follow(floor.lanes[0]), rng)


def _hall_with_a_trailer(rng: np.random.Generator) -> Drive:
    x, y, length, yaw = rng.uniform((22.0, 22.0, 1.5, -0.3), (28.0, 25.0, 8.0, 0.3)).tolist()
    return _end_to_end(floors.hall(), rectangle(x, y, length, 2.4, yaw), rng)


def _corridor(rng: np.random.Generator) -> Drive:
    return _end_to_end(floors.corridor(), joined(), rng)


def _steps(drive: Drive) -> list[Pose]:
    return [Pose(), *(before.between(after) for before, after in pairwise(drive.odometry))]


def _odometry_reset(rng: np.random.Generator) -> Drive:
    """The base's driver restarts where neither end of the corridor is in view."""
    drive = _corridor(rng)
    at = round(rng.uniform(0.25, 0.75) * len(drive.scans))
    anew = [drive.odometry[at].between(pose) for pose in drive.odometry[at:]]
    return replace(drive, odometry=[*drive.odometry[:at], *anew])


def _odometry_leaps(rng: np.random.Generator) -> Drive:
    drive = _wander(partial(_warehouse, 0.25), rng)
    steps = _steps(drive)
    for at in rng.integers(20, len(steps), 4):
        steps[at] = Pose(*rng.normal(0.0, (2.0, 2.0, 1.0)).tolist())
    return replace(drive, odometry=dead_reckoning(steps))


def _stuck_encoders(rng: np.random.Generator) -> Drive:
    drive = _wander(partial(_office, removed=15, added=15), rng)
    steps, stuck = _steps(drive), round(4 * SCAN_RATE)
    at = rng.integers(50, len(steps) // 2)
    steps[at : at + stuck] = [Pose()] * stuck
    return replace(drive, odometry=dead_reckoning(steps))


def _parked(rng: np.random.Generator) -> Drive:
    floor, world, grid_map = _office(rng, removed=15, added=15)
    truth = follow(floor.wander(rng), 1.0)[-1:] * _PARKED_SCANS
    return drive_through(world, grid_map, truth, rng, bystanders(2, len(truth), rng))


def _unknown_start(make: Callable[[np.random.Generator], Drive], rng: np.random.Generator) -> Drive:
    return replace(make(rng), start=None)


def _kidnapped(build: _Build, rng: np.random.Generator, people: int = 0) -> Drive:
    """Between two scans the robot is set down elsewhere, and odometry notices nothing."""
    floor, world, grid_map = build(rng)
    before = after = follow(floor.wander(rng), _METRES_BEFORE_KIDNAPPING)
    while after is before or after[0].distance(before[-1]) < _LEAST_CARRY:
        after = follow(floor.wander(rng), _METRES_TO_RECOVER)
    truth = before + after
    drive = drive_through(world, grid_map, truth, rng, bystanders(people, len(truth), rng))
    steps = _steps(drive)
    steps[len(before)] = Pose()
    return replace(drive, odometry=dead_reckoning(steps), kidnapped_at=len(before))


SITES: dict[str, Callable[[np.random.Generator], Drive]] = {
    "unchanged": partial(_wander, _office),
    "restocked_25": partial(_wander, partial(_warehouse, 0.25)),
    "restocked_50": partial(_wander, partial(_warehouse, 0.5)),
    "furniture_moved": partial(_wander, partial(_office, removed=45, added=45)),
    "furniture_missing": partial(_wander, partial(_office, removed=_PIECES)),
    "clutter": partial(_wander, partial(_office, added=240)),
    "drawn_plan": partial(_wander, _floor_plan),
    "glass": partial(_wander, _glass),
    "unmapped": _unmapped,
    "empty_hall": partial(_end_to_end, floors.hall(), joined()),
    "hall_with_trailer": _hall_with_a_trailer,
    "corridor": _corridor,
    "crowd": partial(_wander, _office, people=14),
    "own_body": _own_body,
    "odometry_reset": _odometry_reset,
    "odometry_leaps": _odometry_leaps,
    "stuck_encoders": _stuck_encoders,
    "parked": _parked,
    "parked_global": partial(_unknown_start, _parked),
    "restocked_global": partial(_unknown_start, partial(_wander, partial(_warehouse, 0.25))),
    "kidnapped_office": partial(_kidnapped, partial(_office, removed=15, added=15), people=4),
    "kidnapped_warehouse": partial(_kidnapped, partial(_warehouse, 0.25)),
}


def site_drive(name: str, seed: int) -> Drive:
    """Return a drive through one of ``SITES``. The name and the seed fix all of it."""
    return SITES[name](np.random.default_rng([zlib.crc32(name.encode()), seed]))
