from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

import numpy as np

cdef enum:
    LEAF_SIZE = 32
    # A node's first point, the end of its points, and its first child (0 in a leaf).
    START = 0
    END = 1
    CHILD = 2


cdef struct Tree:
    Py_ssize_t dimension, count
    double *columns  # (dimension, count)
    const double *wraps
    int64_t *order  # The points' old indices.
    int64_t *nodes  # (nodes, 3)
    double *boxes  # (nodes, dimension, 2): a centre and a half-width.


cdef Py_ssize_t partition(
    Tree tree, Py_ssize_t start, Py_ssize_t end, Py_ssize_t along, double split, int64_t *spare
) nogil:
    """List the points on the wrong side, then swap them in pairs: no branch to mispredict."""
    cdef Py_ssize_t at, axis, middle = start, misplaced = 0, found = 0
    values, lefts, rights = tree.columns + along * tree.count, spare, spare + tree.count
    for at in range(start, end):
        middle += values[at] <= split
    for at in range(start, middle):
        lefts[misplaced] = at
        misplaced += values[at] > split
    for at in range(middle, end):
        rights[found] = at
        found += values[at] <= split
    for at in range(min(misplaced, found)):
        a, b = lefts[at], rights[at]
        tree.order[a], tree.order[b] = tree.order[b], tree.order[a]
        for axis in range(tree.dimension):
            values = tree.columns + axis * tree.count
            values[a], values[b] = values[b], values[a]
    return middle


cdef void build(Tree tree, int64_t *spare) nogil:
    """Sort the points into a k-d tree, halving each node's box along its longest side."""
    cdef Py_ssize_t at, axis, longest, node = 0, made = 1
    cdef double low, high, widest, split
    tree.nodes[START], tree.nodes[END] = 0, tree.count
    while node < made:
        start, end = tree.nodes[3 * node + START], tree.nodes[3 * node + END]
        longest, widest, split = 0, 0, 0
        for axis in range(tree.dimension):
            values = tree.columns + axis * tree.count
            low = high = values[start]
            for at in range(start, end):
                low, high = min(low, values[at]), max(high, values[at])
            box = tree.boxes + 2 * (node * tree.dimension + axis)
            box[0], box[1] = 0.5 * (low + high), 0.5 * (high - low)
            if high - low > widest:
                longest, widest, split = axis, high - low, box[0] if box[0] < high else low
        tree.nodes[3 * node + CHILD] = 0
        if end - start > LEAF_SIZE and 0 < widest < INFINITY:
            middle = partition(tree, start, end, longest, split, spare)
            tree.nodes[3 * node + CHILD] = made
            tree.nodes[3 * made + START], tree.nodes[3 * made + END] = start, middle
            tree.nodes[3 * made + 3 + START], tree.nodes[3 * made + 3 + END] = middle, end
            made += 2
        node += 1


cdef inline double squared_gap(Tree tree, Py_ssize_t node, const double *query) nogil:
    """The squared distance from a query to a node's box."""
    cdef double total = 0
    cdef Py_ssize_t axis
    for axis in range(tree.dimension):
        box = tree.boxes + 2 * (node * tree.dimension + axis)
        offset = fabs(query[axis] - box[0])
        gap = max(min(offset, tree.wraps[axis] - offset) - box[1], 0.0)
        total += gap * gap
    return total


cdef inline void search_leaf(
    Tree tree, Py_ssize_t node, const double *query, Py_ssize_t k, double *best, int64_t *found,
    double *squares,
) nogil:
    """Merge a leaf's points into the sorted squared distances ``best`` and their places."""
    cdef Py_ssize_t at, axis, rank, start = tree.nodes[3 * node + START]
    cdef Py_ssize_t size = tree.nodes[3 * node + END] - start
    for at in range(size):
        squares[at] = 0
    for axis in range(tree.dimension):
        values = tree.columns + axis * tree.count + start
        value, wrap = query[axis], tree.wraps[axis]
        for at in range(size):
            offset = fabs(values[at] - value)
            offset = min(offset, wrap - offset)
            squares[at] += offset * offset
    for at in range(size):
        if squares[at] < best[k - 1]:
            rank = k - 1
            while rank > 0 and best[rank - 1] > squares[at]:
                best[rank], found[rank] = best[rank - 1], found[rank - 1]
                rank -= 1
            best[rank], found[rank] = squares[at], start + at


def _search(
    object[double, ndim=2, mode="c"] columns,
    object[double, mode="c"] wraps,
    object[double, ndim=2, mode="c"] queries,
    Py_ssize_t k,
):
    """Search depth first, the nearer child first."""
    cdef Py_ssize_t query, rank, depth, child, count = columns.shape[1], asked = len(queries)
    cdef object[int64_t, mode="c"] order = np.arange(count, dtype=np.int64)
    cdef object[int64_t, mode="c"] nodes = np.empty(6 * count, np.int64)
    cdef object[int64_t, mode="c"] waiting = np.empty(2 * count, np.int64)
    cdef object[int64_t, mode="c"] found = np.zeros(k, np.int64)
    cdef object[double, mode="c"] boxes = np.empty(4 * count * len(wraps))
    cdef object[double, mode="c"] gaps = np.empty(2 * count), squares = np.empty(count)
    cdef object[double, mode="c"] best = np.empty(k)
    cdef object[double, ndim=2, mode="c"] distances = np.empty((k, asked))
    cdef object[int64_t, ndim=2, mode="c"] indices = np.empty((k, asked), np.int64)
    cdef const double *point
    cdef Tree tree = Tree(
        len(wraps), count, &columns[0, 0], &wraps[0], &order[0], &nodes[0], &boxes[0]
    )
    with nogil:
        build(tree, &waiting[0])
        for query in range(asked):
            point = &queries[query, 0]
            for rank in range(k):
                best[rank] = INFINITY
            waiting[0], gaps[0], depth = 0, 0, 1
            while depth > 0:
                depth -= 1
                if gaps[depth] >= best[k - 1]:
                    continue
                child = nodes[3 * waiting[depth] + CHILD]
                if child == 0:
                    search_leaf(tree, waiting[depth], point, k, &best[0], &found[0], &squares[0])
                    continue
                left, right = squared_gap(tree, child, point), squared_gap(tree, child + 1, point)
                waiting[depth], gaps[depth] = child + (right >= left), max(left, right)
                waiting[depth + 1], gaps[depth + 1] = child + (right < left), min(left, right)
                depth += 2
            for rank in range(k):
                distances[rank, query], indices[rank, query] = sqrt(best[rank]), order[found[rank]]
    return distances, indices
