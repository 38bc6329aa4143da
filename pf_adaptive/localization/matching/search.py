"""Finds the poses that could have seen a scan, by trying every place and heading coarsely."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, Indices, Points, Singles, wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import systematic, thin
from pf_adaptive.localization.maps.distance_field import surface_distances
from pf_adaptive.localization.maps.grid import FREE, GridMap, any_in_blocks
from pf_adaptive.localization.maps.tables import per_map
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.models.lidar import (
    INDEPENDENT_BEAMS,
    Beams,
    beam_log_likelihoods,
    tempered_log_likelihood,
)
from pf_adaptive.localization.pose import POSE_NAMES, Pose

_Scores = NDArray[np.uint16]

_SPACING = 0.2
_REACH = 30.0
_POINTS = 60
_FEWEST_HEADINGS, _MOST_HEADINGS = 72, 360
_SCORES_AT_ONCE, _SAMPLE_STRIDE = 4_000_000, 17
# The coarse cells that a global start draws from, and the fewest draws.
_MAP_CELLS, _LEAST_DRAWS = 20_000, 100_000
# The coarse cells that are searched for peaks, and the peaks kept.
_PEAK_CELLS, _MAP_PEAKS = 5_000, 100
# Where a cell is tried for a peak, and how far apart two peaks are (m, rad).
_LATTICE = np.array(list(product((0.25, 0.75), (0.25, 0.75), (1 / 6, 0.5, 5 / 6))))
_PEAK_RADIUS, _PEAK_TURN = 0.3, 0.2
# Draws follow the coarse likelihood to this power, since it can misjudge a place by several nat.
_FLATTENING = 0.5


class _CoarseMap:
    """Scores and free space on cells of about 0.2 m, with a margin that no end point leaves."""

    def __init__(self, grid_map: GridMap) -> None:
        self.stride = max(round(_SPACING / grid_map.resolution), 1)
        self.side = self.stride * grid_map.resolution
        self.margin = math.ceil(_REACH / self.side) + 1
        field = surface_distances(grid_map)
        gains = beam_log_likelihoods(field.levels(), 1.25 * self.side)
        gains -= gains.min()
        self._nat_per_score = float(gains.max()) / 255
        free = any_in_blocks(grid_map.cells == FREE, self.stride)
        centre = field.margin + self.stride // 2
        squares = field.squares[centre :: self.stride, centre :: self.stride]
        squares = squares[: free.shape[0], : free.shape[1]]
        self.shape = free.shape
        self.free = np.pad(free, self.margin)
        self.scores = np.zeros(self.free.shape, dtype=np.uint8)
        inside = self.scores[self.margin :, self.margin :][: squares.shape[0], : squares.shape[1]]
        scores = np.rint(gains / self._nat_per_score).astype(np.uint8)
        in_free_space = free[: squares.shape[0], : squares.shape[1]]
        inside[:] = np.where(in_free_space, scores[1][squares], scores[0][squares])
        self.runs = self._spans()

    def nat_per_score(self, points: int) -> float:
        """Return the log-likelihood of one unit in a sum over so many end points."""
        return min(INDEPENDENT_BEAMS / points, 1.0) * self._nat_per_score

    def offsets(self, points: Singles) -> Indices:
        """Return the flat offset of each end point within reach, shape (headings, n).

        Headings are so close that most end points move by at most a cell and a half between two.
        """
        ends = (points[0] + 1j * points[1])[np.hypot(*points) < _REACH] / self.side
        typical_range = np.sort(np.abs(ends))[3 * len(ends) // 4] if len(ends) else 0.0
        headings = int(min(max(math.tau * typical_range / 1.5, _FEWEST_HEADINGS), _MOST_HEADINGS))
        return flat_cells(ends, headings, self.free.shape[1])

    def _spans(self) -> Indices:
        """Return the flat start and the length of each row's span of free cells, shape (n, 2)."""
        window = self.free
        used = np.flatnonzero(window.any(axis=1))
        if len(used) == 0:
            return np.empty((0, 2), dtype=np.int64)
        first = window[used].argmax(axis=1)
        lengths = window.shape[1] - window[used, ::-1].argmax(axis=1) - first
        starts = used * self.free.shape[1] + first
        return np.column_stack([starts, lengths])


coarse_map = per_map(_CoarseMap)


def search_map(
    grid_map: GridMap, beams: Beams, count: int, rng: np.random.Generator
) -> Cloud | None:
    """Sample the posterior of one scan under a uniform prior; None if nothing fits at all.

    Importance sampling: draw within the best coarse cells, and weigh by likelihood / chance.
    """
    points = beams.points(_POINTS)
    cells = _best_cells(grid_map, points, _MAP_CELLS)
    if cells is None:
        return None
    chances = Cloud(cells.corners, _FLATTENING * cells.log_likelihoods)
    drawn = systematic(chances.weights, max(count, _LEAST_DRAWS), rng)
    within = rng.random((len(drawn), 3))
    poses = grid_map.from_grid((cells.corners.take(drawn, axis=0) + within) * cells.size)
    log_weights = tempered_log_likelihood(grid_map, poses, points) - chances.log_weights[drawn]
    return thin(Cloud(poses, log_weights, POSE_NAMES), count, rng)


def peaks_anywhere(grid_map: GridMap, patches: Patches) -> list[Pose]:
    """Return the likelihood's highest peaks on the whole map, best first."""
    points = patches.points(_POINTS)
    cells = _best_cells(grid_map, points, _PEAK_CELLS)
    return refined_peaks(grid_map, points, cells.corners, cells.size, _MAP_PEAKS) if cells else []


class _Cells(NamedTuple):
    """Boxes of poses. A corner (n, 3) times ``size`` is a column, a row and a yaw of the map."""

    corners: Floats
    size: tuple[float, float, float]
    log_likelihoods: Floats


def _best_cells(grid_map: GridMap, points: Singles, kept: int) -> _Cells | None:
    coarse = coarse_map(grid_map)
    offsets = coarse.offsets(points)
    if offsets.size == 0 or len(coarse.runs) == 0:
        return None
    scores, places, headings = _best_poses(coarse, offsets, kept)
    if len(scores) == 0:
        return None
    rows, columns = np.divmod(places, coarse.free.shape[1])
    return _Cells(
        np.column_stack([columns - coarse.margin, rows - coarse.margin, headings - 0.5]),
        (coarse.stride, coarse.stride, math.tau / len(offsets)),
        scores.astype(float) * coarse.nat_per_score(offsets.shape[1]),
    )


def refined_peaks(
    grid_map: GridMap,
    points: Singles,
    corners: Floats,
    size: tuple[float, float, float],
    count: int,
    log_priors: Callable[[Floats], Floats] | None = None,
) -> list[Pose]:
    """Find each cell's best pose, and keep those with no better one beside them."""
    poses = grid_map.from_grid((corners[:, None] + _LATTICE).reshape(-1, 3) * size)
    scores = tempered_log_likelihood(grid_map, poses, points)
    scores = (scores + log_priors(poses) if log_priors else scores).reshape(-1, len(_LATTICE))
    best = scores.argmax(axis=1) + len(_LATTICE) * np.arange(len(scores))
    return distinct_peaks(poses[best[np.argsort(-scores.max(axis=1), kind="stable")]], count)


def distinct_peaks(poses: Floats, count: int) -> list[Pose]:
    """Return up to ``count`` of the poses (N, 3), given best first, that are not neighbours."""
    peaks: list[Pose] = []
    while len(poses) and len(peaks) < count:
        peaks.append(Pose(*poses[0].tolist()))
        x, y, yaw = (poses - poses[0]).T
        poses = poses[(x**2 + y**2 > _PEAK_RADIUS**2) | (np.abs(wrap_angle(yaw)) > _PEAK_TURN)]
    return peaks


def flat_cells(ends: Points, headings: int, width: int) -> Indices:
    """Return the flat offsets (headings, n) of ``ends``, in cells, turned all the way."""
    turned = np.outer(np.exp(1j * math.tau / headings * np.arange(headings)), ends)
    return np.asarray(np.rint(turned.imag) * width + np.rint(turned.real), dtype=np.int64)


def _best_poses(
    coarse: _CoarseMap, offsets: Indices, kept: int
) -> tuple[Indices, Indices, Indices]:
    """Return the score, flat cell and heading of about the ``kept`` best poses."""
    best = np.empty((3, 0), dtype=np.int64)
    bar = 1
    for group in _groups(coarse.runs, _SCORES_AT_ONCE // len(offsets)):
        starts, lengths = group.T
        places = np.arange(lengths.sum()) + np.repeat(
            starts - np.cumsum(lengths) + lengths, lengths
        )
        scores = np.zeros((len(offsets), len(places)), dtype=np.uint16)
        correlate(coarse.scores.ravel(), group, offsets, scores)
        scores *= coarse.free.ravel()[places]
        if best.size == 0 and scores.size > 2 * kept:
            # A sample sets a first bar that about twice the wanted number pass.
            sample = np.sort(scores.ravel()[::_SAMPLE_STRIDE], kind="stable")
            bar = max(bar, int(sample[-max(2 * kept // _SAMPLE_STRIDE, 1)]))
        passed = np.flatnonzero(scores >= bar)
        headings, columns = np.divmod(passed, len(places))
        best = np.hstack([best, [scores.ravel()[passed], places[columns], headings]])
        if best.shape[1] > kept:
            best = best[:, np.sort(np.argsort(-best[0], kind="stable")[:kept])]
            bar = int(best[0].min()) + 1
    return best[0], best[1], best[2]


def _groups(runs: Indices, cells: int) -> Iterator[Indices]:
    """Split the runs into groups of about ``cells`` cells."""
    numbers = np.cumsum(runs[:, 1]) // cells
    yield from np.split(runs, np.flatnonzero(np.diff(numbers)) + 1)


@kernel
def correlate(image: NDArray[np.uint8], runs: Indices, offsets: Indices, scores: _Scores) -> None:
    """Add up the image under all end points, for a whole run of positions at a time."""
    done = 0
    for start, length in runs:
        windows = np.lib.stride_tricks.sliding_window_view(image, length)
        scores[:, done : done + length] = windows[start + offsets].sum(axis=1, dtype=np.uint16)
        done += length
