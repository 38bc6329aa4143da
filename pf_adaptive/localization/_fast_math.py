"""Single-precision functions without branches or calls, so that loops over them vectorise."""

import math

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._compiled import helper, kernel

Singles = NDArray[np.float32]

_F = np.float32
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


@helper
def cos_sin(angle: float) -> tuple[np.float32, np.float32]:
    """Return the cosine and sine to about 5e-7, from Taylor series of the half angle."""
    half = _F(0.5 * (angle - math.tau * np.rint(angle / math.tau)))
    s = half * half
    sin = _F(1 / 362880) - s * _F(1 / 39916800)
    sin = _F(1 / 120) + s * (_F(-1 / 5040) + s * sin)
    sin = half + half * s * (_F(-1 / 6) + s * sin)
    cos = _F(1 / 40320) + s * (_F(-1 / 3628800) + s * _F(1 / 479001600))
    cos = _F(1 / 24) + s * (_F(-1 / 720) + s * cos)
    cos = _F(1.0) + s * (_F(-0.5) + s * cos)
    return _F(1.0) - _F(2.0) * sin * sin, _F(2.0) * sin * cos


@helper
def clamped_index(coordinate: np.float32, last: np.float32) -> np.int32:
    """Truncate to an index from 0 to ``last``. NaN gives 0, so a lookup is always in bounds."""
    coordinate = coordinate if coordinate > _F(0.0) else _F(0.0)
    return np.int32(coordinate if coordinate < last else last)


def standard_normals(rows: int, count: int, rng: np.random.Generator) -> Singles:
    """Draw shape (rows, count), for an even number of rows, several times faster than ``rng``.

    One draw from ``rng`` seeds a SplitMix64 counter, whose words go through Box–Muller.
    """
    normals = np.empty((2, rows * count // 2), dtype=np.float32)
    _fill_normals(int(rng.random() * 2**53), normals[0], normals[1])
    return normals.reshape(rows, count)


def _fill_normals_numpy(seed: int, first: Singles, second: Singles) -> None:
    word = (np.arange(len(first), dtype=np.uint64) + np.uint64(seed)) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * _MIX_1
    word = (word ^ (word >> np.uint64(27))) * _MIX_2
    word ^= word >> np.uint64(31)
    uniform = ((word >> np.uint64(33)).astype(_F) + _F(0.5)) * _F(2.0**-31)
    angle = word.astype(np.int32).astype(_F) * _F(math.tau * 2.0**-32)
    radius = np.sqrt(_F(-2.0) * np.log(uniform))
    first[:], second[:] = radius * np.cos(angle), radius * np.sin(angle)


@kernel(_fill_normals_numpy)
def _fill_normals(seed: int, first: Singles, second: Singles) -> None:
    for index in range(len(first)):
        word = (np.uint64(index) + np.uint64(seed)) * _GOLDEN
        word = (word ^ (word >> np.uint64(30))) * _MIX_1
        word = (word ^ (word >> np.uint64(27))) * _MIX_2
        word ^= word >> np.uint64(31)
        first[index] = (_F(np.int32(word >> np.uint64(33))) + _F(0.5)) * _F(2.0**-31)
        second[index] = _F(np.int32(word)) * _F(math.tau * 2.0**-32)
    bits = first.view(np.int32)
    exponents = np.empty(len(first), dtype=np.float32)
    for index in range(len(first)):
        # Splits u into 2^exponent · m with m in [√½, √2).
        exponent = np.int32(bits[index] - np.int32(0x3F3504F3)) >> np.int32(23)
        bits[index] -= exponent << np.int32(23)
        exponents[index] = exponent
    for index in range(len(first)):
        ratio = (first[index] - _F(1.0)) / (first[index] + _F(1.0))
        s = ratio * ratio
        log_m = ratio * (_F(2.0) + s * (_F(2 / 3) + s * (_F(2 / 5) + s * _F(2 / 7))))
        radius = np.sqrt(_F(-2.0) * (exponents[index] * _F(math.log(2.0)) + log_m))
        cos, sin = cos_sin(second[index])
        first[index], second[index] = radius * cos, radius * sin
