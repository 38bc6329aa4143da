"""What differs between two maps, and how well a drive fits each."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import ndimage

from pf_adaptive.evaluation.commissioning.remapping.redraw import Mask, box_of, cut
from pf_adaptive.evaluation.commissioning.remapping.survey import View
from pf_adaptive.localization.maps.distance_field import surface_distances
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN, GridMap, any_in_blocks
from pf_adaptive.localization.models.lidar import hit_sigma

_GROUPING = 0.1  # Metres. Changed cells in squares of this side that touch form one change.
_FITTING_SIGMAS = 1.5  # As in the localizer's fit.


class Changes:
    """Compares maps on one grid.

    Attributes:
        added, removed: Obstacles, among the cells of ``new``.
        discovered: Floor that was unknown.
    """

    def __init__(self, old: GridMap, new: GridMap) -> None:
        self.old, self.new = old, new
        before, after = cut(old, box_of(new, old)).cells, new.cells
        self.added: Mask = (after == OCCUPIED) & (before != OCCUPIED)
        self.removed: Mask = (after != OCCUPIED) & (before == OCCUPIED)
        self.discovered: Mask = (after == FREE) & (before == UNKNOWN)

    def figures(self) -> dict[str, Any]:
        """Return counts and sizes, in metres, and each change, largest first."""
        changes = [*self._groups("added", self.added), *self._groups("removed", self.removed)]
        return {
            "added_cells": int(self.added.sum()),
            "removed_cells": int(self.removed.sum()),
            "discovered_area": float(self.discovered.sum()) * self.new.resolution**2,
            "old_size": self.old.cells.shape[::-1],
            "new_size": self.new.cells.shape[::-1],
            "changes": sorted(changes, key=lambda each: -each["length"]),
        }

    def fit(self, views: Iterable[View]) -> dict[str, float]:
        """Return the share of returns within 1.5 σ (15 cm) of an obstacle, on each map."""
        fields = surface_distances(self.old), surface_distances(self.new)
        limit, near, total = _FITTING_SIGMAS * hit_sigma(self.old), np.zeros(2), 0
        for _, _, ends in views:
            near += [np.count_nonzero(each.at(ends.real, ends.imag) < limit) for each in fields]
            total += len(ends)
        return dict(zip(("before", "after"), (near / (total or math.nan)).tolist(), strict=True))

    def _groups(self, kind: str, changed: Mask) -> list[dict[str, Any]]:
        size = self.new.resolution
        stride = math.ceil(_GROUPING / size)
        labels, _ = ndimage.label(any_in_blocks(changed, stride), np.ones((3, 3)))
        rows, columns = np.nonzero(changed)
        owners = labels[rows // stride, columns // stride]
        centres = np.column_stack([columns, rows, 0 * rows]).astype(float) + 0.5
        places = self.new.from_grid(centres)[:, :2]
        groups = np.split(places[np.argsort(owners)], np.cumsum(np.bincount(owners))[1:-1])
        return [
            {
                "kind": kind,
                **dict(zip("xy", group.mean(axis=0).round(3).tolist(), strict=True)),
                "length": round(math.hypot(*np.ptp(group, axis=0)) + size, 3),
                "cells": len(group),
            }
            for group in groups
            if len(group)
        ]
