"""Remapping with the Localizer's own poses, judged by exact geometry."""

import numpy as np
from support.remapping import Warehouse, along, estimates, gaps, obstacles, remapped


def test_one_drive_mends_a_restocked_warehouse():
    right = []
    for seed in range(4):
        site = Warehouse(seed)
        route = site.route(60)
        new = remapped(site.drive(route, people=seed % 2), site.old_map)
        assert not site.bays_right(site.old_map, route).any()
        right += site.bays_right(new, route).tolist()
        assert site.wall_cells(new) == site.wall_cells(site.old_map)
        added = obstacles(new)[gaps(obstacles(new), obstacles(site.old_map)) > 0.01]
        assert gaps(added, along(site.world)).max() < 0.15
    assert len(right) > 50
    assert np.mean(right) >= 0.9
    second = site.drive(route[::-1][:200])
    before, after = (np.mean([e.fit for e in estimates(second, m)]) for m in (site.old_map, new))
    assert 1 - after < (1 - before) / 3


def test_ten_rounds_neither_shift_nor_thicken_anything():
    site = Warehouse(0, changed=0.5)
    route, grid_map, errors = site.route(15), site.old_map, []
    for _ in range(10):
        grid_map = remapped(site.drive(route), grid_map)
        cells = obstacles(grid_map)
        added = cells[gaps(cells, obstacles(site.old_map)) > 0.01]
        errors.append(gaps(added, along(site.world)))
    assert site.wall_cells(grid_map) == site.wall_cells(site.old_map)
    assert len(errors[-1]) < 1.25 * len(errors[0])
    assert errors[-1].mean() < 0.025
    assert errors[-1].max() < 0.15
