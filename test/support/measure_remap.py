"""The simulated figures for ``remap`` in docs/benchmarks.md, which has the command."""

import numpy as np
from support.remapping import Warehouse, along, estimates, gaps, obstacles, remapped

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.commissioning.remapping.changes import Changes
from pf_adaptive.simulation.sites.catalogue import site_drive

SEEDS = range(200, 210)  # None of them served to develop the rules.


def added(site, grid_map):
    """Return the distance from each added cell to the true surfaces."""
    cells = obstacles(grid_map)
    return gaps(cells[gaps(cells, obstacles(site.old_map)) > 0.01], along(site.world))


def remapped_or_old(drive):
    try:
        return remapped(drive, drive.grid_map)
    except InputError as error:
        print(error)
        return drive.grid_map


def one_drive(changed):
    right, walls, errors, fits = [], 0, [], []
    for seed in SEEDS:
        site = Warehouse(seed, changed)
        route = site.route(100)
        new = remapped_or_old(site.drive(route, people=2))
        right += site.bays_right(new, route).tolist()
        walls += len(site.wall_cells(new) ^ site.wall_cells(site.old_map))
        errors += added(site, new).tolist()
        second = site.drive(route[::-1])
        fits.append([np.mean([e.fit for e in estimates(second, m)]) for m in (site.old_map, new)])
    print(
        f"{changed:.0%} restocked: {sum(right)} of {len(right)} bays right,",
        f"{walls} wall cells changed; added cells {np.mean(errors):.3f} m off,",
        f"at most {max(errors):.3f}; second drive's fit {np.mean(fits, axis=0).round(3)},",
        f"better in {sum(after > before for before, after in fits)}",
    )


def ten_rounds():
    site = Warehouse(SEEDS[0])
    route, grid_map = site.route(100), site.old_map
    for number in range(1, 11):
        grid_map = remapped(site.drive(route, people=2), grid_map)
        errors, walls = added(site, grid_map), site.wall_cells(grid_map)
        print(
            f"Round {number}: {len(walls ^ site.wall_cells(site.old_map))} wall cells changed,",
            f"{len(errors)} cells added, {errors.mean():.3f} m off",
        )


def crowds():
    drives = (site_drive("crowd", seed) for seed in SEEDS)
    changes = [Changes(each.grid_map, remapped_or_old(each)) for each in drives]
    print(
        "Crowds, added and removed:", [(int(c.added.sum()), int(c.removed.sum())) for c in changes]
    )


if __name__ == "__main__":
    one_drive(0.25)
    one_drive(0.5)
    ten_rounds()
    crowds()
