"""Errands between random places of any map, along paths that keep clear of the walls."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive.localization.maps.grid import FREE, GridMap
from pf_adaptive.localization.pose import Pose

ROBOT_RADIUS = 0.2
_STEP_LENGTH = 0.38
_STEP_TURN = 0.8
_CLEARANCE = 0.35
_LOOK_AHEAD = 1.0
_PLANNING_CELL = 0.1
_SHORTEST_ERRAND = 2.0


class Roadmap:
    """The largest connected part of a map in which the robot fits, as a graph of cells."""

    def __init__(self, grid_map: GridMap) -> None:
        from scipy import ndimage  # SciPy is slow to import, and the localizer node needs none.

        self._map = _coarsened(grid_map)
        free = np.pad(self._map.cells == FREE, 1)
        # Distances run between cell centres, and a wall begins half a cell earlier.
        clearance = (ndimage.distance_transform_edt(free)[1:-1, 1:-1] - 0.5) * self._map.resolution
        labels, count = ndimage.label(clearance >= _CLEARANCE)
        if count == 0:
            raise _no_room()
        drivable = labels == 1 + np.argmax(np.bincount(labels.ravel())[1:])
        self._drivable = GridMap(
            np.where(drivable, FREE, 1).astype(np.int8), self._map.resolution, self._map.origin
        )
        rows, columns = np.nonzero(drivable)
        self._places = self._map.from_grid(np.column_stack([columns + 0.5, rows + 0.5, 0.0 * rows]))
        if np.ptp(self._places[:, :2], axis=0).max() < _SHORTEST_ERRAND:
            raise _no_room()
        # Cells near a wall cost more, which keeps paths in the middle of corridors and doors.
        self._graph = _neighbour_graph(drivable, 1.0 + 0.5 / np.square(clearance[drivable]))

    def drive(self, rng: np.random.Generator) -> Iterator[Pose]:
        """Yield a random start and then, without end, the pose after each step."""
        place = int(rng.integers(len(self._places)))
        x, y = self._places[place, :2].tolist()
        pose = Pose(x, y, rng.uniform(-math.pi, math.pi))
        yield pose
        while True:
            path = self._errand(place, rng)
            steps = self._follow(pose, self._places[path])
            yield from steps
            pose, place = steps[-1], path[-1]

    def _errand(self, start: int, rng: np.random.Generator) -> list[int]:
        """Return the cheapest path to a random place in the farther half of the map."""
        from scipy.sparse.csgraph import dijkstra

        costs, previous = dijkstra(self._graph, False, start, return_predecessors=True)
        path = [int(rng.choice(np.flatnonzero(costs >= np.median(costs))))]
        while path[-1] != start:
            path.append(int(previous[path[-1]]))
        return path[::-1]

    def _follow(self, pose: Pose, path: Floats) -> list[Pose]:
        """Head for the farthest point in sight within the look-ahead, until the path ends."""
        steps: list[Pose] = []
        aim = 0
        while True:
            while aim + 1 < len(path) and (
                _gap(pose, path[aim]) < 1e-9 or self._in_sight(pose, path[aim + 1])
            ):
                aim += 1
            if _gap(pose, path[aim]) < 1e-9:
                return steps
            pose = _step_towards(pose, path[aim])
            steps.append(pose)

    def _in_sight(self, pose: Pose, point: Floats) -> bool:
        if _gap(pose, point) > _LOOK_AHEAD:
            return False
        line = np.linspace(pose, point, 25)
        return bool((self._drivable.cells_at(line) == FREE).all())


def _step_towards(pose: Pose, point: Floats) -> Pose:
    """Turn to the point and drive at it; only turn, where one step cannot turn that far."""
    turn = wrap_angle(math.atan2(point[1] - pose.y, point[0] - pose.x) - pose.yaw)
    if abs(turn) > _STEP_TURN:
        return pose.compose(Pose(yaw=math.copysign(_STEP_TURN, turn)))
    return pose.compose(Pose(yaw=turn)).compose(Pose(x=min(_STEP_LENGTH, _gap(pose, point))))


def _gap(pose: Pose, point: Floats) -> float:
    return math.hypot(point[0] - pose.x, point[1] - pose.y)


def _coarsened(grid_map: GridMap) -> GridMap:
    """Merge fine cells into planning cells, which are free only where all their parts are."""
    factor = max(1, min(round(_PLANNING_CELL / grid_map.resolution), *grid_map.cells.shape))
    rows, columns = (side // factor for side in grid_map.cells.shape)
    blocked = grid_map.cells[: rows * factor, : columns * factor] != FREE
    merged = blocked.reshape(rows, factor, columns, factor).any(axis=(1, 3))
    return GridMap(merged.astype(np.int8), grid_map.resolution * factor, grid_map.origin)


def _neighbour_graph(drivable: np.ndarray, costs: Floats) -> Any:
    """Join each drivable cell to its eight neighbours. Nodes are in the order of ``nonzero``."""
    from scipy import sparse

    rows, columns = np.nonzero(drivable)
    nodes = np.full((drivable.shape[0] + 2, drivable.shape[1] + 2), -1, dtype=np.int32)
    nodes[rows + 1, columns + 1] = np.arange(len(rows))
    starts, ends, weights = [], [], []
    for up, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
        neighbours = nodes[rows + 1 + up, columns + 1 + right]
        joined = np.flatnonzero(neighbours >= 0).astype(np.int32)
        starts.append(joined)
        ends.append(neighbours[joined])
        weights.append(math.hypot(up, right) * (costs[joined] + costs[ends[-1]]))
    edges = (np.concatenate(starts), np.concatenate(ends))
    return sparse.csr_matrix((np.concatenate(weights), edges), shape=(len(rows), len(rows)))


def _no_room() -> InputError:
    return InputError(
        f"The map has no free space in which to drive. The simulated robot needs a stretch "
        f"{2 * _CLEARANCE:g} m wide and {_SHORTEST_ERRAND:g} m long."
    )
