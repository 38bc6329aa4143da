"""Decides from the lidars' votes which cells of a map change."""

import cmath
import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_MAP_CELLS
from pf_adaptive.evaluation.commissioning.remapping._votes import Counts, Votes, count_votes
from pf_adaptive.evaluation.commissioning.remapping.survey import LEAST_VIEWPOINTS, View
from pf_adaptive.localization.maps.distance_field import DistanceField
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED, UNKNOWN, GridMap
from pf_adaptive.localization.pose import Pose

Mask = NDArray[np.bool_]

# A return this near to an obstacle (m, and at least so many cells) belongs to it. So the errors of
# poses and ranges neither move a wall nor thicken it.
_TOLERANCE, _TOLERANCE_CELLS = 0.1, 1.5
_REACH = 15.0  # Metres, at which a heading that is 0.4° off uses up the tolerance.
# Of the viewpoints that see a cell, the share that must see it filled to add it, and to keep it.
_STEADY, _SOMETIMES = 0.75, 0.15
# Someone who walks beside the robot fills a cell for up to 0.8 m of its way.
_VIEWPOINTS_TO_ADD = 7
_SCATTER = 0.025  # Metres, of the returns about their surface.
_FRINGE = 2.5  # Within so many of that, a crest under half as high as another is its stray returns.


def redrawn(old: GridMap, lidars: Collection[Iterable[View]]) -> GridMap:
    """Return the map as the lidars saw it, on the old grid, grown as far as it has changed."""
    tolerance = max(_TOLERANCE / old.resolution, _TOLERANCE_CELLS)
    reach = _REACH / old.resolution
    seen = _box_about((view for views in lidars for view in _in_cells(views, old)), reach)
    window = cut(old, seen + np.array([[-1], [1]]) * (math.ceil(tolerance) + 2))
    cells = window.cells
    surfaces, present, vacant, crossed = np.zeros((4, *cells.shape), dtype=bool)
    for views in lidars:  # Each at its own height, so one cannot outvote another.
        votes = count_votes(_in_cells(views, window), cells.shape, tolerance, reach)
        surfaces |= _crests(votes.returns, _is_steady(votes), max(_SCATTER / old.resolution, 0.5))
        sometimes = _share_above(votes, _SOMETIMES)
        present |= sometimes & (votes.filled > 1)
        vacant |= ~sometimes & (votes.empty >= LEAST_VIEWPOINTS)
        crossed |= ~sometimes & (votes.empty > 0)
    # Distant rays are more than a cell apart, so a cell that few have crossed follows its like.
    gone, floor = (vacant & ~present & (cells == kind) for kind in (OCCUPIED, UNKNOWN))
    gone = _near(window, gone, 2 * tolerance) & crossed & ~present & (cells == OCCUPIED)
    cells[gone] = FREE
    cells[surfaces & ~_near(window, cells == OCCUPIED, tolerance)] = OCCUPIED
    # Rays also stop short of their returns, which would leave a seam along new walls.
    seam = (crossed | present) & (cells == UNKNOWN)
    cells[ndimage.binary_dilation(floor, iterations=math.ceil(tolerance), mask=seam) & seam] = FREE
    return _pasted(window, old)


def cut(grid_map: GridMap, box: NDArray[np.int_]) -> GridMap:
    """Copy the cells from one (row, column) up to another; unknown where they are off the map."""
    if math.prod(size := (box[1] - box[0]).tolist()) > MAX_MAP_CELLS:
        raise InputError(f"The new map would have more than {MAX_MAP_CELLS:,} cells.")
    cells = np.full(size, UNKNOWN, dtype=np.int8)
    shared = box.clip(0, grid_map.cells.shape)
    if (shared[1] > shared[0]).all():
        cells[_slices(shared - box[0])] = grid_map.cells[_slices(shared)]
    row, column = (box[0] * grid_map.resolution).tolist()
    x, y, _ = grid_map.origin.compose(Pose(column, row))
    return GridMap(cells, grid_map.resolution, Pose(x, y, grid_map.origin.yaw))


def box_of(part: GridMap, whole: GridMap) -> NDArray[np.int_]:
    """Return the box that ``cut`` takes to give ``part``."""
    corner = np.rint(whole.to_grid(np.array(part.origin))[1::-1]).astype(int)
    return np.array([corner, corner + part.cells.shape])


def _slices(box: NDArray[np.int_]) -> tuple[slice, ...]:
    return tuple(map(slice, *box))


def _in_cells(views: Iterable[View], grid_map: GridMap) -> Iterator[View]:
    corner = complex(*grid_map.origin[:2])
    scale = cmath.exp(-1j * grid_map.origin.yaw) / grid_map.resolution
    for viewpoint, lidar, ends in views:
        yield View(viewpoint, (lidar - corner) * scale, (ends - corner) * scale)


def _box_about(views: Iterable[View], reach: float) -> NDArray[np.int_]:
    low, high = np.full(2, math.inf), np.full(2, -math.inf)
    for _, lidar, ends in views:
        rays = np.append(ends - lidar, 0)
        ends = lidar + rays * (reach / np.maximum(np.abs(rays), reach))
        places = np.array([ends.imag, ends.real])
        low, high = np.minimum(low, places.min(axis=1)), np.maximum(high, places.max(axis=1))
    return np.array([np.floor(low), np.ceil(high)], dtype=int)


def _near(grid_map: GridMap, chosen: Mask, cells: float) -> Mask:
    field = DistanceField(grid_map, chosen, (cells + 1) * grid_map.resolution)
    inner = slice(field.margin, -field.margin)
    return np.asarray(field.squares[inner, inner] <= cells**2)


def _share_above(votes: Votes, share: float) -> Mask:
    return np.asarray(votes.filled > votes.empty * np.float32(share / (1 - share)))


def _is_steady(votes: Votes) -> Mask:
    """Someone who stood for long, and then left, is given away by the last votes."""
    repeated, stayed = votes.filled >= _VIEWPOINTS_TO_ADD, votes.empty_since <= LEAST_VIEWPOINTS
    return np.asarray(repeated & stayed & _share_above(votes, _STEADY))


def _crests(returns: Counts, among: Mask, scatter: float) -> Mask:
    """Thin the bands of returns to the cells where they lie densest: lines, one cell wide."""
    density = ndimage.gaussian_filter(returns, scatter, output=np.float32)
    rows, columns = np.nonzero(among & (returns > 0))
    sides = np.array([[density[rows + k, columns], density[rows, columns + k]] for k in (-1, 1)])
    across = sides.sum(axis=0).argmin(axis=0)  # The axis along which it falls off most.
    crests = np.zeros_like(among)
    flanks = sides.max(axis=0)
    peaks = ndimage.maximum_filter(density, 2 * round(_FRINGE * scatter) + 1)[rows, columns]
    crests[rows, columns] = density[rows, columns] >= np.maximum(
        np.choose(across, flanks), peaks / 2
    )
    return crests


def _pasted(window: GridMap, old: GridMap) -> GridMap:
    """Lay the known part of a window over the old map."""
    known = [np.flatnonzero((window.cells != UNKNOWN).any(axis=axis)) for axis in (1, 0)]
    if not known[0].size:
        return old
    box = np.array([[each[0], each[-1] + 1] for each in known]).T
    placed = box + box_of(window, old)[0]
    whole = np.array([np.minimum(placed[0], 0), np.maximum(placed[1], old.cells.shape)])
    new = cut(old, whole)
    new.cells[_slices(placed - whole[0])] = window.cells[_slices(box)]
    return new
