"""Counts the bins that samples fall into."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import kernel

_Keys = NDArray[np.uint64]
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_ONE = np.uint64(1)


class BinCounter:
    """The number of occupied bins of an unbounded grid, kept up as batches of samples arrive.

    Args:
        sizes: Bin widths, shape (d,).
        angular: Which dimensions wrap at 2π.
    """

    def __init__(self, sizes: Floats, angular: Sequence[bool]) -> None:
        self._scales = 1.0 / sizes
        self._angular = np.array(angular, dtype=np.bool_)
        self._table: _Keys = np.zeros(0, dtype=np.uint64)
        self.count = 0

    def add(self, states: Floats) -> int:
        """Enter states (N, d) and return the number of occupied bins."""
        needed = 2 * (self.count + len(states))
        if needed > len(self._table):
            known = self._table[self._table != 0]
            self._table = np.zeros(1 << max(needed.bit_length(), 10), dtype=np.uint64)
            if self.count:
                _insert(self._table, known)
        self.count += _insert(self._table, _bin_keys(states, self._scales, self._angular))
        return self.count


@kernel
def _bin_keys(states: Floats, scales: Floats, angular: NDArray[np.bool_]) -> _Keys:
    """Hash each state's bin to 64 bits, never zero. Two bins all but never share a key."""
    keys = np.zeros(len(states), dtype=np.uint64)
    for axis, scale in enumerate(scales):
        values = states[:, axis] % math.tau if angular[axis] else states[:, axis]
        keys = (keys + np.floor(values * scale).astype(np.int64).view(np.uint64) + _MIXER) * _MIXER
        keys ^= keys >> _HALF
    return keys | _ONE


@kernel
def _insert(table: _Keys, keys: _Keys) -> int:
    """Add keys to a hash set whose size is a power of two, and return how many were new."""
    known = table[table != 0]
    merged = np.union1d(known, keys)
    table[:] = 0
    table[: len(merged)] = merged
    return len(merged) - len(known)
