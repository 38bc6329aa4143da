"""Sums a function of the distance to the nearest obstacle over a scan's end points."""

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, Singles
from pf_adaptive._compiled import kernel
from pf_adaptive.localization.maps.distance_field import (
    DistanceField,
    Frame,
    look_up,
    to_cells,
)

_CODES = 65_535
_NUMPY_BLOCK_VALUES = 65_536
_STRIP_ROWS = 256


class LikelihoodField:
    """A value for every cell, stored in 16 bits so that the table stays in the cache.

    Args:
        values: One for each of ``distances.levels()``; with ``marked``, two such rows.
        cropped: Whether all that is off the map takes the last value, as in AMCL.
        marked: The map's cells that take their value from the second row.
    """

    def __init__(
        self,
        distances: DistanceField,
        values: Floats,
        cropped: bool = False,
        marked: NDArray[np.bool_] | None = None,
    ) -> None:
        self._frame = distances.frame
        self._cells_per_metre = np.float32(1.0 / distances.resolution)
        self._least = float(values.min())
        self._step = float(np.ptp(values)) / _CODES or 1.0
        codes = np.rint((values - self._least) / self._step).astype(np.uint16)
        self._table = np.empty_like(distances.squares)
        marks = None if marked is None else np.pad(marked, distances.margin)
        for start in range(0, len(self._table), _STRIP_ROWS):  # Indexing copies to 64 bits.
            rows = slice(start, start + _STRIP_ROWS)
            offsets = 0 if marks is None else marks[rows] * np.int32(values.shape[-1])
            codes.take(distances.squares[rows] + offsets, out=self._table[rows], mode="clip")
        if cropped:
            edges = np.r_[-distances.margin : distances.margin]
            self._table[edges, :] = self._table[:, edges] = codes[-1]

    def sums(self, poses: Floats, points: Singles, weight: float = 1.0) -> Floats:
        """Return weight · Σ value for poses (N, 3) over base-frame ``points`` (2, n) in metres."""
        sums = np.empty(len(poses))
        cells = np.ascontiguousarray(points, np.float32) * self._cells_per_metre
        step, least = weight * self._step, weight * self._least * points.shape[1]
        _sum_codes(poses.ravel(), cells, self._frame, self._table, step, least, sums)
        return sums


@kernel
def _sum_codes(
    poses: Floats,
    points: Singles,
    frame: Frame,
    table: NDArray[np.uint16],
    step: float,
    least: float,
    sums: Floats,
) -> None:
    """Write least + step · Σ code for each of the flat ``poses``. ``points`` are in cells."""
    block = _NUMPY_BLOCK_VALUES // max(points.shape[1], 1) + 1
    for start in range(0, len(sums), block):
        x, y, yaw = poses.reshape(-1, 3)[start : start + block].T
        yaw = yaw - frame[2]
        column, row, cos, sin = np.array(
            [*to_cells(frame, x, y), np.cos(yaw), np.sin(yaw)], dtype=np.float32
        )[:, :, None]
        codes = look_up(
            table,
            column + cos * points[0] - sin * points[1],
            row + sin * points[0] + cos * points[1],
        )
        sums[start : start + block] = least + step * codes.sum(axis=1)
