"""Rows of numbers over time, kept in a temporary file so that a long run takes no more memory."""

import io
import math
from collections.abc import Iterable, Mapping
from tempfile import SpooledTemporaryFile

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.filtering.cloud import ANGLE_NAMES

Columns = dict[str, Floats]

SAME_TIME = 1e-4  # Seconds. Stamps lose a few nanoseconds on their way through messages.
_BYTES_IN_MEMORY = 2**18


class Log:
    """A table with a ``time`` column. With a ``limit``, only about that many rows are kept."""

    def __init__(self, names: Iterable[str], limit: int | None = None) -> None:
        self._names = ("time", *names)
        self._row_bytes = 8 * len(self._names)
        self._limit = limit
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self._rows = 0

    def __del__(self) -> None:
        self._file.close()

    def append(self, time: float, values: Mapping[str, float]) -> None:
        """Add a row. Columns that ``values`` lacks hold NaN."""
        if self._limit is not None and self._rows >= 2 * self._limit:
            kept = self._tail(self._limit)
            self._file.seek(0)
            self._file.truncate()
            self._file.write(kept)
            self._rows = self._limit
        row = [time, *(values.get(name, math.nan) for name in self._names[1:])]
        self._file.write(np.array(row, dtype=np.float64).tobytes())
        self._rows += 1

    def read(self, last: int | None = None) -> Columns:
        """Return all rows, or the ``last`` that were added, in order of time."""
        rows = np.frombuffer(self._tail(last or self._rows)).reshape(-1, len(self._names))
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return dict(zip(self._names, rows.T, strict=True))

    def _tail(self, rows: int) -> bytes:
        self._file.seek(-min(rows, self._rows) * self._row_bytes, io.SEEK_END)
        return self._file.read()


def rows_at(columns: Columns, times: Floats, max_age: float = SAME_TIME) -> Columns:
    """Return the latest row at each of ``times``; NaN where that is older than ``max_age``."""
    index = np.searchsorted(columns["time"], times + SAME_TIME, side="right") - 1
    found = {name: np.append(values, np.nan)[index] for name, values in columns.items()}
    fresh = times - found["time"] <= max_age
    return {name: np.where(fresh, values, np.nan) for name, values in found.items()}


def interpolated(columns: Columns, times: Floats, max_gap: float = 0.5) -> Columns:
    """Interpolate between rows at most ``max_gap`` seconds apart; NaN elsewhere. Angles wrap."""
    known = columns["time"]
    exact = rows_at(columns, times)
    if len(known) < 2:
        return exact
    after = np.clip(np.searchsorted(known, times), 1, len(known) - 1)
    gap = known[after] - known[after - 1]
    share = (times - known[after - 1]) / np.maximum(gap, SAME_TIME)
    share[(share < 0) | (share > 1) | (gap > max_gap)] = np.nan
    result = {}
    for name, values in columns.items():
        change = values[after] - values[after - 1]
        if name.lower() in ANGLE_NAMES:
            with np.errstate(invalid="ignore"):  # NumPy 1.21 warns of NaN.
                between = wrap_angle(values[after - 1] + share * wrap_angle(change))
        else:
            between = values[after - 1] + share * change
        result[name] = np.where(np.isnan(exact["time"]), between, exact[name])
    return result
