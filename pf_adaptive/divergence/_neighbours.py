"""Exact nearest neighbours, in a space whose axes may be periodic."""

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive._compiled import kernel


def nearest(points: Floats, periods: Floats, queries: Floats, k: int) -> tuple[Floats, Indices]:
    """Return the distances from each query to its k nearest points, and their indices.

    Args:
        points: Shape (N, d), with N ≥ k. Like ``queries``, within [0, period) on periodic axes.
        periods: Shape (d,); 0 for an axis that does not wrap.

    Both results have shape (k, Q), nearest first.
    """
    wraps = np.where(periods > 0, periods, np.inf)
    return _search(
        np.array(points.T, float, order="C"), wraps, np.array(queries, float, order="C"), k
    )


@kernel
def _search(columns: Floats, wraps: Floats, queries: Floats, k: int) -> tuple[Floats, Indices]:
    """May reorder ``columns``."""
    from scipy.spatial import cKDTree  # Slow to import.

    periods = np.where(wraps < np.inf, wraps, 0.0)
    tree = cKDTree(columns.T, boxsize=periods if periods.any() else None, balanced_tree=False)
    distances, indices = tree.query(queries, range(1, k + 1))
    return distances.T, indices.T
