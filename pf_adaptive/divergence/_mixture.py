"""The density of a mixture of many Gaussians that share one covariance."""

import math
from collections.abc import Callable

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import helper, kernel
from pf_adaptive.filtering.gaussian import Gaussian

# Pairs of a state and a component that NumPy holds at once: few enough to stay in the cache.
_PAIRS = 2**16
_BLOCK = 128
# In nats below the largest term: where the scan stops, and where a term is raised to.
_REST = 12.0
_FAINTEST = 24.0


def log_mixture(states: Floats, centres: Floats, log_weights: Floats, noise: Gaussian) -> Floats:
    """Return log Σ wₘ·N(xₙ − cₘ; noise) for states (N, d), centres (M, d) and Σ wₘ = 1."""
    middle = centres.mean(axis=0)
    white = noise._whiten(centres - middle)
    # Along the centres' longest axis, most of them are too far from any one state to count.
    turn = np.linalg.eigh(white.T @ white)[1][:, ::-1]
    white = white @ turn
    order = np.argsort(white[:, 0])
    queries = np.ascontiguousarray(noise._whiten(states - middle) @ turn)
    columns = np.ascontiguousarray(white[order].T)
    return np.asarray(noise._log_peak + _unit_mixture(queries, columns, log_weights[order]))


def log_sums(terms: Callable[[Floats], Floats], states: Floats, width: int) -> Floats:
    """Return log Σ exp along the rows of ``terms(states)``, (N, width), a few rows at a time."""
    rows, sums = max(1, _PAIRS // width), []
    for start in range(0, len(states), rows):
        block = terms(states[start : start + rows])
        peaks = block.max(axis=1)
        block -= np.where(peaks > -np.inf, peaks, 0.0)[:, None]
        # Single precision is enough once the peak is out, and the bound avoids slow subnormals.
        shifted = np.maximum(block, -60.0, out=block).astype(np.float32)
        sums.append(peaks + np.log(np.exp(shifted, out=shifted).sum(axis=1)))
    return np.concatenate(sums)


def _unit_mixture_numpy(queries: Floats, columns: Floats, log_weights: Floats) -> Floats:
    constants = log_weights - 0.5 * np.square(columns).sum(axis=0)
    sums = log_sums(lambda rows: rows @ columns + constants, queries, len(log_weights))
    return np.asarray(sums - 0.5 * np.square(queries).sum(axis=1))


@helper
def _exp(x: float) -> float:
    """eˣ for −24 ≤ x ≤ 1, as (e^(x/32))³². Unlike a call to exp, it vectorises."""
    y = x / 32
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y / 720)))))
    for _ in range(5):
        y *= y
    return y


@kernel(_unit_mixture_numpy)
def _unit_mixture(queries: Floats, columns: Floats, log_weights: Floats) -> Floats:
    """log Σ wₘ·exp(−½|xₙ − cₘ|²), for centres (d, M) that are sorted along their first axis."""
    count = len(log_weights)
    results, terms = np.empty(len(queries)), np.empty(_BLOCK)
    for query in range(len(queries)):
        along = queries[query, 0]
        home, past = 0, (count - 1) // _BLOCK + 1
        while past - home > 1:
            half = (home + past) // 2
            home, past = (half, past) if columns[0, half * _BLOCK] <= along else (home, half)
        peak, total = -math.inf, 0.0
        for step in range(1, -2, -2):
            first = (home if step > 0 else home - 1) * _BLOCK
            while 0 <= first < count:
                start, size = np.uint64(first), np.uint64(min(_BLOCK, count - first))
                end = min(first + _BLOCK, count) - 1
                gap = max(columns[0, first] - along, along - columns[0, end], 0.0)
                if -0.5 * gap * gap < peak - _REST:
                    break
                first += step * _BLOCK
                for at in range(size):
                    terms[at] = log_weights[start + at]
                for axis in range(len(columns)):
                    value = queries[query, axis]
                    for at in range(size):
                        terms[at] -= 0.5 * (columns[axis, start + at] - value) ** 2
                higher = 0
                for at in range(size):
                    higher += terms[at] > peak + 1.0
                if higher:
                    before = peak
                    for at in range(size):
                        peak = max(peak, terms[at])
                    total *= math.exp(before - peak)
                for at in range(size):
                    total += _exp(max(terms[at] - peak, -_FAINTEST))
        results[query] = peak + math.log(total)
    return results
