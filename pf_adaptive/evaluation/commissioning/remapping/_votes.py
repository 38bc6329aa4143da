"""Counts the viewpoints from which one lidar saw each cell filled or empty."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import kernel
from pf_adaptive.evaluation.commissioning.remapping.survey import View

Counts = NDArray[np.uint16]

_FULL = 2**16 - 1
_MARKS = 2**15 - 1


class Votes(NamedTuple):
    """Each has the grid's shape. A viewpoint votes once on a cell, however many rays meet it.

    Attributes:
        filled: Viewpoints with a return within the tolerance of the cell.
        empty: Viewpoints with no such return, and a ray through it.
        empty_since: Such viewpoints since the last that saw it filled.
        returns: Those that ended in the cell itself.
    """

    filled: Counts
    empty: Counts
    empty_since: Counts
    returns: Counts


def count_votes(
    views: Iterable[View], shape: tuple[int, ...], tolerance: float, reach: float
) -> Votes:
    """All lengths are in cells. Rays end at ``reach``, and over ``tolerance`` inside the grid."""
    table = np.zeros((shape[0] * shape[1], len(Votes._fields) + 1), dtype=np.uint16)
    rows, columns = np.mgrid[(slice(-int(tolerance), int(tolerance) + 1),) * 2]
    disc = (rows * shape[1] + columns)[np.hypot(rows, columns) <= tolerance].astype(np.int64)
    for viewpoint, lidar, ends in views:
        rays = ends - lidar
        rays = rays[rays != 0]
        rays = rays[np.argsort(np.angle(rays))]
        ranges = np.abs(rays)
        ends = lidar + rays[ranges <= reach]
        cells = ends.imag.astype(np.int64) * shape[1] + ends.real.astype(np.int64)
        clear = np.minimum(_clear_lengths(rays, tolerance), reach)
        longer_side = np.maximum(np.abs(rays.real), np.abs(rays.imag))
        counts = (clear * longer_side / ranges).astype(np.int64)
        steps = np.array([rays.real, rays.imag]) / longer_side
        mark = 2 * (viewpoint % _MARKS + 1)
        _vote(table, shape[1], mark, cells, disc, lidar.real, lidar.imag, steps, counts)
    return Votes(*(table[:, index].reshape(shape) for index in range(len(Votes._fields))))


def _clear_lengths(rays: NDArray[np.complex128], tolerance: float) -> Floats:
    """Return how far each ray, in order of bearing, keeps clear of the surface that it ends on.

    A ray that grazes a wall runs through its cells for metres. The wall's slant shows in how much
    sooner the rays beside it end, for their gaps from it.
    """
    ranges = np.abs(rays)
    grazing = np.zeros(len(rays))
    for shift in (-2, -1, 1, 2):
        others = np.roll(rays, shift)
        sooner = ranges - np.abs(others)
        gap = np.abs(others - rays * (np.abs(others) / ranges)) + 1e-9
        slanted = (sooner - tolerance / 2) * tolerance / gap  # A lesser difference may be noise.
        is_beside = (abs(shift) == 1) | (gap < tolerance)
        grazing = np.maximum(grazing, is_beside * np.maximum(sooner, slanted))
    return np.asarray(np.maximum(ranges - grazing - tolerance, 0.0))


@kernel
def _vote(
    table: Counts,
    width: int,
    mark: int,
    cells: NDArray[np.int64],
    disc: NDArray[np.int64],
    x: float,
    y: float,
    steps: Floats,
    counts: NDArray[np.int64],
) -> None:
    """Enter returns in ``cells``, and rays that take ``counts`` of their ``steps`` from (x, y).

    A row of ``table`` holds a cell's ``Votes``, and then the ``mark`` of the last viewpoint that
    saw it empty, or one more if that saw it filled.
    """
    filled, empty, empty_since, returns, marks = table.T
    struck, times = np.unique(cells, return_counts=True)
    returns[struck] = np.minimum(returns[struck] + times, _FULL)
    near = np.add.outer(struck, disc).ravel()
    near = near[marks[near] != mark + 1]
    filled[near] += filled[near] < _FULL
    empty_since[near], marks[near] = 0, mark + 1

    along = np.arange(counts.max(initial=0))
    columns, rows = (np.reshape([x, y], (2, 1, 1)) + steps[..., None] * along).astype(np.int64)
    crossed = (rows * width + columns)[along < counts[:, None]]
    crossed = crossed[marks[crossed] | 1 != mark + 1]
    for votes in (empty, empty_since):
        votes[crossed] += votes[crossed] < _FULL
    marks[crossed] = mark
