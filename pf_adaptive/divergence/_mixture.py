"""The density of a mixture of many Gaussians that share one covariance."""

from collections.abc import Callable

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._compiled import kernel
from pf_adaptive.filtering.gaussian import Gaussian

# Pairs of a state and a component that NumPy holds at once: few enough to stay in the cache.
_PAIRS = 2**16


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


@kernel
def _unit_mixture(queries: Floats, columns: Floats, log_weights: Floats) -> Floats:
    """log Σ wₘ·exp(−½|xₙ − cₘ|²), for centres (d, M) that are sorted along their first axis."""
    constants = log_weights - 0.5 * np.square(columns).sum(axis=0)
    sums = log_sums(lambda rows: rows @ columns + constants, queries, len(log_weights))
    return np.asarray(sums - 0.5 * np.square(queries).sum(axis=1))
