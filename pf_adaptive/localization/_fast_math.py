"""Random numbers in single precision, made in vector arithmetic."""

import math

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._compiled import kernel

Singles = NDArray[np.float32]

_F = np.float32
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


def standard_normals(rows: int, count: int, rng: np.random.Generator) -> Singles:
    """Draw shape (rows, count), for an even number of rows, several times faster than ``rng``.

    One draw from ``rng`` seeds a SplitMix64 counter, whose words go through Box–Muller.
    """
    normals = np.empty((2, rows * count // 2), dtype=np.float32)
    _fill_normals(int(rng.random() * 2**53), normals[0], normals[1])
    return normals.reshape(rows, count)


@kernel
def _fill_normals(seed: int, first: Singles, second: Singles) -> None:
    word = (np.arange(len(first), dtype=np.uint64) + np.uint64(seed)) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * _MIX_1
    word = (word ^ (word >> np.uint64(27))) * _MIX_2
    word ^= word >> np.uint64(31)
    uniform = ((word >> np.uint64(33)).astype(_F) + _F(0.5)) * _F(2.0**-31)
    angle = word.astype(np.int32).astype(_F) * _F(math.tau * 2.0**-32)
    radius = np.sqrt(_F(-2.0) * np.log(uniform))
    first[:], second[:] = radius * np.cos(angle), radius * np.sin(angle)
