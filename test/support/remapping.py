"""Remaps simulated sites, and judges the maps by the exact geometry."""

import numpy as np
from scipy.spatial import cKDTree

from pf_adaptive.evaluation.commissioning.remapping.redraw import redrawn
from pf_adaptive.evaluation.commissioning.remapping.survey import Survey
from pf_adaptive.localization import Localizer, Settings
from pf_adaptive.localization.maps.grid import OCCUPIED
from pf_adaptive.simulation.sites import floors
from pf_adaptive.simulation.sites.drive import LIDAR_MOUNT, bystanders, drive_through, follow
from pf_adaptive.simulation.sites.geometry import distances, joined, ranges_around, surveyed_map


def estimates(drive, grid_map):
    localizer = Localizer(grid_map, Settings(), np.random.default_rng(0))
    localizer.start_at(drive.start)
    return list(map(localizer.update, drive.scans, drive.odometry))


def remapped(drive, grid_map):
    survey = Survey(Settings())
    for each in zip(drive.scans, drive.odometry, estimates(drive, grid_map), strict=True):
        survey.add(*each)
    survey.finish()
    return redrawn(grid_map, survey.lidars.values())


def obstacles(grid_map):
    """Return the centres (n, 2) of the occupied cells."""
    rows, columns = np.nonzero(grid_map.cells == OCCUPIED)
    return grid_map.from_grid(np.column_stack([columns, rows, 0 * rows]) + 0.5)[:, :2]


def gaps(points, others):
    return cKDTree(others).query(points)[0]


def along(segments):
    """Return points (n, 2), a centimetre apart."""
    counts = 2 + (100 * np.linalg.norm(segments[:, 2:] - segments[:, :2], axis=1)).astype(int)
    return np.vstack([np.linspace(s[:2], s[2:], n) for s, n in zip(segments, counts, strict=True)])


class Warehouse:
    """``filled`` and ``emptied`` are the pallets (n, 4, 4) of the bays that have changed."""

    def __init__(self, seed, changed=0.25):
        self.rng, self.floor = np.random.default_rng(seed), floors.warehouse()
        mapped, today = floors.stock(changed, self.rng)
        self.world = joined(self.floor.walls, today)
        self.old_map = surveyed_map(joined(self.floor.walls, mapped), self.floor.inside)
        then, now = ({p.tobytes(): p for p in each.reshape(-1, 4, 4)} for each in (mapped, today))
        self.filled = [now[key] for key in now if key not in then]
        self.emptied = [then[key] for key in then if key not in now]

    def route(self, metres):
        return follow(self.floor.wander(self.rng), metres)

    def drive(self, route, people=0):
        nearer = bystanders(people, len(route), self.rng)
        return drive_through(self.world, self.old_map, route, self.rng, nearer)

    def bays_right(self, grid_map, route):
        """Return whether each changed bay in view is right.

        A point of a pallet's outline is in view if a line of sight of at most 6 m reaches it from
        two metres of the route, and a bay if a metre of its outline is. It is right if 80% of that
        part has an obstacle within 10 cm when the bay is full, and has none when it is empty.
        """
        lidars = [pose.compose(LIDAR_MOUNT)._replace(yaw=0.0) for pose in route[::5]]
        horizons = np.array([ranges_around(self.world, each, 1440) for each in lidars])
        places, drawn, right = np.array(lidars)[:, :2] @ [1, 1j], cKDTree(obstacles(grid_map)), []
        for full, pallets in ((True, self.filled), (False, self.emptied)):
            for points in map(along, pallets):
                rays = points @ [1, 1j] - places[:, None]
                index = np.rint((np.angle(rays) / np.pi + 1) * 720).astype(int) % 1440
                free = np.take_along_axis(horizons, index, axis=1)
                seen = (np.abs(rays) < np.minimum(free + 0.03, 6.0)).sum(axis=0) >= 4
                if seen.sum() >= 100:
                    right.append(((drawn.query(points[seen])[0] < 0.1) == full).mean() >= 0.8)
        return np.array(right)

    def wall_cells(self, grid_map):
        """Return the occupied cells within 30 cm of the outer walls, or 8 cm of an upright."""
        cells = obstacles(grid_map)
        outer, uprights = self.floor.walls[:8], self.floor.walls[8:]
        to_upright = gaps(cells, along(uprights))
        # A drawn cell lies within half its diagonal of its surface. Some pallets stand that near.
        of_pallet = (gaps(cells, along(joined(*self.emptied))) < 0.036) & (to_upright > 0.036)
        near = (distances(cells, outer) < 0.3) | ((to_upright < 0.08) & ~of_pallet)
        return {tuple(each) for each in cells[near].round(4).tolist()}
