"""Kullback–Leibler divergence between two clouds, from their histograms."""

import numpy as np
from numpy.typing import ArrayLike

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.divergence.common_form import align, group_rows
from pf_adaptive.filtering.cloud import Cloud


def histogram_divergence(
    reference: Cloud, other: Cloud, bin_size: ArrayLike, floor: float = 1e-6
) -> float:
    """Return Σ p log(p / q) in nats, over the bins that the reference occupies.

    Args:
        bin_size: One width for all axes, or one for each of the reference's; radians for angles.
            Every axis has a bin edge at zero.
        floor: What an empty bin counts as. Each bin of ``other`` is raised to this probability, or
            to the reference's if that is less, and the whole is normalised again. So the result
            lies between 0 and about −log(floor), whatever the size of ``other``.
    """
    reference, other = align(reference, other)
    widths = np.ravel(np.asarray(bin_size, dtype=np.float64))
    dimension = len(reference.names)
    if len(widths) not in (1, dimension) or not (np.isfinite(widths) & (widths > 0)).all():
        raise InputError(
            f"The bin size must be one positive number, or one for each of "
            f"{list(reference.names)}, not {widths.tolist()}."
        )
    if not 0 < floor < 1:
        raise InputError(f"The floor must lie between 0 and 1, not {floor}.")
    cells = np.floor(np.concatenate([reference.states, other.states]) / widths)
    bins, places = group_rows(_packed(cells))
    p = np.bincount(places[: len(reference)], reference.weights, len(bins))
    q = np.bincount(places[len(reference) :], other.weights, len(bins))
    q = np.maximum(q, np.minimum(p, floor))
    occupied = p > 0
    return max(0.0, float(p[occupied] @ np.log(p[occupied] / q[occupied]) + np.log(q.sum())))


def _packed(cells: Floats) -> Floats:
    """Number the cells with one column where that is exact, since one column sorts much faster."""
    numbers, count = np.zeros(len(cells)), 1.0
    for column in cells.T:
        lowest = column.min()
        numbers += count * (column - lowest)
        count *= column.max() - lowest + 1
        if not count < 2**53:
            return cells
    return numbers[:, None]
