"""Starts for a match that are too far off for it to find: on the map, and between two scans."""

import math

import numpy as np

from pf_adaptive._arrays import Floats, Indices, Points, wrap_angle
from pf_adaptive.localization.covariance import Covariance
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.matching.patches import Patches
from pf_adaptive.localization.matching.search import (
    coarse_map,
    correlate,
    distinct_peaks,
    flat_cells,
    refined_peaks,
)
from pf_adaptive.localization.pose import Pose

_POINTS, _PEAKS, _SHORTLIST = 40, 4, 100
# A Gaussian is searched out to this many σ, but no farther than this (m).
_SIGMAS, _FARTHEST = 3.0, 10.0
# Two scans are compared on cells of this side, out to this range, for steps up to this long (m).
_SIDE, _RANGE, LONGEST_STEP = 0.2, 10.0, 2.0
_HEADINGS = 120
_BLUR = [(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)]


def peaks_about(
    grid_map: GridMap, patches: Patches, mean: Pose, covariance: Covariance
) -> list[Pose]:
    """Return the highest peaks of a Gaussian times the view's likelihood, best first."""
    coarse, points = coarse_map(grid_map), patches.points(_POINTS)
    offsets = coarse.offsets(points)
    column, row, yaw = (
        grid_map.to_grid(np.array(mean)) / (coarse.stride, coarse.stride, 1)
    ).tolist()
    sigmas = np.sqrt([covariance.xx, covariance.yy, covariance.tt])
    reach = min(_SIGMAS * sigmas[:2].max(), _FARTHEST) / coarse.side + 1
    rows, columns = (
        np.arange(max(int(middle - reach), 0), min(max(int(middle + reach), 0), size))
        for middle, size in zip((row, column), coarse.shape, strict=True)
    )
    if not offsets.size or not len(columns) or not len(rows):
        return []
    spacing = math.tau / len(offsets)
    turns = min(math.ceil(_SIGMAS * sigmas[2] / spacing), len(offsets) // 2)
    headings = np.arange(-turns, turns + 1) + round(yaw / spacing)
    starts = (rows + coarse.margin) * len(coarse.scores[0]) + columns[0] + coarse.margin
    scores = _correlated(
        coarse.scores.ravel(), starts, len(columns), offsets[headings % len(offsets)]
    )
    size = (coarse.stride, coarse.stride, spacing)
    stiffness = np.linalg.inv(
        covariance.matrix() + np.diag([coarse.side, coarse.side, spacing]) ** 2 / 4
    )

    def log_priors(poses: Floats) -> Floats:
        errors = poses - mean
        errors[:, 2] = wrap_angle(errors[:, 2])
        return np.asarray(-0.5 * np.einsum("ij,ij->i", errors @ stiffness, errors))

    # To choose among the cells, the prior is taken as round and the heading as independent.
    away = np.add.outer((rows + 0.5 - row) ** 2, (columns + 0.5 - column) ** 2)
    away *= coarse.side**2 / (sigmas[:2].max() ** 2 + coarse.side**2)
    turned = (headings * spacing - yaw) ** 2 / (sigmas[2] ** 2 + spacing**2)
    logs = scores * coarse.nat_per_score(offsets.shape[1]) - np.add.outer(turned, away) / 2
    at_heading, at_row, at_column = np.unravel_index(_best(logs.ravel()), logs.shape)
    corners = np.column_stack([columns[at_column], rows[at_row], headings[at_heading] - 0.5])
    return refined_peaks(grid_map, points, corners, size, _PEAKS, log_priors)


def likely_steps(earlier: Patches, later: Patches) -> list[Pose]:
    """Return the steps, of up to 2 m and any turn, that lay most of one scan on the other."""
    steps = round(LONGEST_STEP / _SIDE)
    middle = round(_RANGE / _SIDE) + steps + 1
    width = 2 * middle + 1

    def in_range(x: Floats, y: Floats) -> Points:
        return np.asarray((x + 1j * y)[np.hypot(x, y) < _RANGE] / _SIDE)

    image = np.zeros(width * width, dtype=np.uint8)
    seen = flat_cells(in_range(*earlier.rows[:, :2].T), 1, width)[0] + middle * (width + 1)
    image[seen[:, None] + [row * width + column for row, column in _BLUR]] = 2
    image[seen] = 3
    turns = wrap_angle(np.linspace(0.0, math.tau, _HEADINGS, endpoint=False))
    offsets = flat_cells(in_range(*later.points(2 * _POINTS)), _HEADINGS, width)
    shifts = np.arange(-steps, steps + 1)
    starts = (middle + shifts) * width + middle - steps
    scores = _correlated(image, starts, len(shifts), offsets)
    headings, rows, columns = np.unravel_index(_best(scores.ravel()), scores.shape)
    poses = np.column_stack([shifts[columns] * _SIDE, shifts[rows] * _SIDE, turns[headings]])
    return distinct_peaks(poses, 2 * _PEAKS)


def _correlated(image: np.ndarray, starts: Indices, width: int, offsets: Indices) -> np.ndarray:
    """Return the scores (headings, rows, columns) in a window whose rows begin at ``starts``."""
    scores = np.zeros((len(offsets), len(starts) * width), dtype=np.uint16)
    correlate(image, np.column_stack([starts, np.full_like(starts, width)]), offsets, scores)
    return scores.reshape(len(offsets), len(starts), width)


def _best(scores: np.ndarray) -> Indices:
    """Return the indices of the highest scores, best first."""
    count = min(_SHORTLIST, len(scores))
    shortlist = np.sort(np.argpartition(scores, -count)[-count:])
    return np.asarray(shortlist[np.argsort(scores[shortlist], kind="stable")[::-1]])
