"""Counts the bins that samples fall into."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import kernel
from pf_adaptive._errors import InputError

_Keys = NDArray[np.uint64]
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_ONE = np.uint64(1)
_NO_KEYS: _Keys = np.zeros(0, dtype=np.uint64)


class BinCounter:
    """The number of occupied bins of an unbounded grid, kept up as batches of samples arrive.

    Args:
        sizes: One bin width for all dimensions, or one each.
        angular: Which dimensions wrap at 2π.
    """

    def __init__(self, sizes: float | Sequence[float], angular: tuple[bool, ...]) -> None:
        widths = sizes if isinstance(sizes, tuple) else tuple(np.ravel(sizes).tolist())
        self._scales, self._angular = _grid(widths, angular)
        self._table = _NO_KEYS
        self.count = 0

    def add(self, states: Floats) -> int:
        """Enter states (N, d) and return the number of occupied bins."""
        needed = 2 * (self.count + len(states))
        if needed > len(self._table):
            old, self._table = self._table, np.zeros(1 << max(needed.bit_length(), 10), np.uint64)
            if self.count:
                _insert(self._table, old[old != 0])
        self.count += _insert(self._table, _bin_keys(states, self._scales, self._angular))
        return self.count


@lru_cache(maxsize=16)
def _grid(widths: tuple[float, ...], angular: tuple[bool, ...]) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the bins per unit and the angular axes. Every update asks for the same ones."""
    if len(widths) not in (1, len(angular)):
        raise InputError(f"bin_size needs 1 or {len(angular)} widths, not {widths}.")
    return 1.0 / np.full(len(angular), widths, float), np.array(angular, dtype=np.bool_)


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
