"""Exact nearest neighbours, in a space whose axes may be periodic."""

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive._compiled import helper, kernel

_LEAF_SIZE = 32


def nearest(points: Floats, periods: Floats, queries: Floats, k: int) -> tuple[Floats, Indices]:
    """Return the distances from each query to its k nearest points, and their indices.

    Args:
        points: Shape (N, d), with N ≥ k. Like ``queries``, within [0, period) on periodic axes.
        periods: Shape (d,); 0 for an axis that does not wrap.

    Both results have shape (k, Q), nearest first.
    """
    wraps = np.where(periods > 0, periods, np.inf)
    return _search(np.array(points.T, order="C"), wraps, np.ascontiguousarray(queries), k)


def _search_numpy(
    columns: Floats, wraps: Floats, queries: Floats, k: int
) -> tuple[Floats, Indices]:
    from scipy.spatial import cKDTree  # Slow to import, and not needed beside Numba.

    periods = np.where(wraps < np.inf, wraps, 0.0)
    tree = cKDTree(columns.T, boxsize=periods if periods.any() else None, balanced_tree=False)
    distances, indices = tree.query(queries, range(1, k + 1))
    return distances.T, indices.T


@helper
def _build(columns: Floats) -> tuple[Indices, Indices, Floats]:
    """Sort ``columns`` (d, N) into a k-d tree, halving each node's box along its longest side.

    Returns the points' old indices; each node's first point, end and first child (0 in a leaf);
    and its box, as a centre and a half-width for each axis.
    """
    dimension, count = columns.shape
    order = np.arange(count)
    nodes = np.empty((2 * count, 3), dtype=np.int64)
    boxes = np.empty((2 * count, dimension, 2))
    lefts, rights = np.empty(count, dtype=np.uint64), np.empty(count, dtype=np.uint64)
    nodes[0, 0], nodes[0, 1] = 0, count
    node, made = 0, 1
    while node < made:
        start, end = nodes[node, 0], nodes[node, 1]
        longest, widest, split = 0, 0.0, 0.0
        for axis in range(dimension):
            low = high = columns[axis, start]
            for at in range(np.uint64(start), np.uint64(end)):
                low, high = min(low, columns[axis, at]), max(high, columns[axis, at])
            centre = 0.5 * (low + high)
            boxes[node, axis, 0], boxes[node, axis, 1] = centre, 0.5 * (high - low)
            if high - low > widest:
                longest, widest, split = axis, high - low, centre if centre < high else low
        nodes[node, 2] = 0
        if end - start > _LEAF_SIZE and widest > 0:
            # List the points on the wrong side, then swap them in pairs: no branch to mispredict.
            values = columns[longest]
            middle, misplaced, found = start, 0, 0
            for at in range(np.uint64(start), np.uint64(end)):
                middle += values[at] <= split
            for at in range(np.uint64(start), np.uint64(middle)):
                lefts[np.uint64(misplaced)] = at
                misplaced += values[at] > split
            for at in range(np.uint64(middle), np.uint64(end)):
                rights[np.uint64(found)] = at
                found += values[at] <= split
            for pair in range(misplaced):
                a, b = lefts[pair], rights[pair]
                order[a], order[b] = order[b], order[a]
                for axis in range(dimension):
                    columns[axis, a], columns[axis, b] = columns[axis, b], columns[axis, a]
            nodes[node, 2] = made
            nodes[made, 0], nodes[made, 1] = start, middle
            nodes[made + 1, 0], nodes[made + 1, 1] = middle, end
            made += 2
        node += 1
    return order, nodes[:made], boxes[:made]


@helper
def _squared_gap(boxes: Floats, node: int, wraps: Floats, queries: Floats, query: int) -> float:
    """The squared distance from a query to a node's box."""
    total = 0.0
    for axis in range(len(wraps)):
        offset = abs(queries[query, axis] - boxes[node, axis, 0])
        gap = max(min(offset, wraps[axis] - offset) - boxes[node, axis, 1], 0.0)
        total += gap * gap
    return total


@kernel(_search_numpy)
def _search(columns: Floats, wraps: Floats, queries: Floats, k: int) -> tuple[Floats, Indices]:
    """Search depth first, the nearer child first. Reorders ``columns``."""
    order, nodes, boxes = _build(columns)
    distances = np.empty((k, len(queries)))
    indices = np.empty((k, len(queries)), dtype=np.int64)
    best, found = np.empty(k), np.zeros(k, dtype=np.int64)
    waiting, gaps = np.empty(len(nodes), dtype=np.uint64), np.empty(len(nodes))
    squares = np.empty(len(order))
    for query in range(len(queries)):
        best[:] = np.inf
        waiting[0], gaps[0], depth = 0, 0.0, 1
        while depth > 0:
            depth -= 1
            node = waiting[np.uint64(depth)]
            if gaps[np.uint64(depth)] >= best[k - 1]:
                continue
            child = nodes[node, 2]
            if child > 0:
                left = _squared_gap(boxes, np.uint64(child), wraps, queries, query)
                right = _squared_gap(boxes, np.uint64(child + 1), wraps, queries, query)
                far, near = np.uint64(depth), np.uint64(depth + 1)
                waiting[far], gaps[far] = child + (right >= left), max(left, right)
                waiting[near], gaps[near] = child + (right < left), min(left, right)
                depth += 2
                continue
            start, size = np.uint64(nodes[node, 0]), np.uint64(nodes[node, 1] - nodes[node, 0])
            for at in range(size):
                squares[at] = 0.0
            for axis in range(len(wraps)):
                value, wrap = queries[query, axis], wraps[axis]
                for at in range(size):
                    offset = abs(columns[axis, start + at] - value)
                    squares[at] += min(offset, wrap - offset) ** 2
            for at in range(size):
                square = squares[at]
                if square < best[k - 1]:
                    rank = k - 1
                    while rank > 0 and best[np.uint64(rank - 1)] > square:
                        above, here = np.uint64(rank - 1), np.uint64(rank)
                        best[here], found[here] = best[above], found[above]
                        rank -= 1
                    best[np.uint64(rank)], found[np.uint64(rank)] = square, start + at
        for rank in range(k):
            distances[rank, query], indices[rank, query] = np.sqrt(best[rank]), order[found[rank]]
    return distances, indices
