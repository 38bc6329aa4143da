from libc.math cimport M_PI, atan2, floor
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

import numpy as np

from pf_adaptive._vector_math cimport cos_sin, wrapped
import pf_adaptive.localization.tracking.clusters as shared

cdef double BIN_SIDE = shared._BIN_SIDE, NEGLIGIBLE = shared._NEGLIGIBLE
cdef double LARGEST_BIN = shared._LARGEST_BIN
cdef int32_t YAW_BINS = shared._YAW_BINS

cdef enum:
    # A key is column·2³⁴ + row·2⁶ + heading, as in the NumPy version.
    COLUMN_BIT = 34
    ROW_BIT = 6
    HEADING_MASK = 63
    # No heading is so large. Negligible particles share this key's bin, which is the first.
    LEFT_OUT = 63
    # Room for so many bins stays in the cache, and is enough for a cloud that tracks.
    SMALL = 1024
    BLOCK = 256


cdef struct Bins:
    int32_t room
    int64_t *keys
    # A hash table of 4·room bin numbers, with −1 in an empty slot.
    int32_t *slots


cdef inline int32_t *slot_of(Bins bins, int64_t key) nogil:
    """Where ``key`` is, or belongs.

    The smallest table is indexed by the heading and the last bits of the row and the column, so
    the bins of a cloud under 4 m wide never collide.
    """
    cdef uint64_t mask = 4 * <uint64_t>bins.room - 1
    cdef uint64_t hashed = <uint64_t>key * 0x9E3779B97F4A7C15ULL >> 36
    cdef uint64_t packed = key & 511 | <uint64_t>key >> COLUMN_BIT << 9
    cdef uint64_t slot = (packed if bins.room == SMALL else hashed) & mask
    while bins.slots[slot] >= 0 and bins.keys[bins.slots[slot]] != key:
        slot = (slot + (hashed | 1)) & mask
    return bins.slots + slot


cdef inline int32_t cell(double metres) nogil:
    return <int32_t>floor(min(LARGEST_BIN, max(-LARGEST_BIN, metres / BIN_SIDE)))


cdef void find_keys(const double *poses, const double *w, Py_ssize_t size, uint64_t *keys) nogil:
    cdef int32_t[BLOCK] columns, rows, headings
    cdef Py_ssize_t i
    for i in range(size):
        turns = poses[3 * i + 2] / (2 * M_PI)
        headings[i] = min(<int32_t>((turns - floor(turns)) * YAW_BINS), YAW_BINS - 1)
        columns[i], rows[i] = cell(poses[3 * i]), cell(poses[3 * i + 1])
    for i in range(size):
        key = (<uint64_t>columns[i] << COLUMN_BIT) + (<uint64_t>rows[i] << ROW_BIT) + headings[i]
        keys[i] = key if w[i] > 0 else <uint64_t>LEFT_OUT


cdef int fill(Bins bins, const double *poses, const double *w, int count, int32_t *labels) nogil:
    """Label each particle with its bin. Return the number of bins, or 0 if they lack room."""
    cdef uint64_t[BLOCK] keys
    cdef Py_ssize_t i, size, start = 0
    cdef int32_t made = 1
    memset(bins.slots, -1, 4 * sizeof(int32_t) * bins.room)
    slot_of(bins, LEFT_OUT)[0], bins.keys[0] = 0, LEFT_OUT
    while start < count:
        if made + BLOCK > bins.room:
            return 0
        size = min(count - start, BLOCK)
        find_keys(poses + 3 * start, w + start, size, keys)
        for i in range(size):
            slot = slot_of(bins, keys[i])
            if slot[0] < 0:
                slot[0], bins.keys[made] = made, keys[i]
                made += 1
            labels[start + i] = slot[0]
        start += BLOCK
    return made


cdef inline int32_t root(int32_t *parents, int32_t node) nogil:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


cdef int join(Bins bins, int made, const int64_t *steps, int step_count, int32_t *parents) nogil:
    """Give touching bins one parent, and count the clusters. A step changes key and heading."""
    cdef int32_t each, step, clusters = 0
    cdef int64_t heading, turned
    for each in range(made):
        parents[each] = each
    for each in range(1, made):
        heading, own = bins.keys[each] & HEADING_MASK, root(parents, each)
        for step in range(step_count):
            turned = heading + steps[2 * step + 1]
            turned += YAW_BINS * ((turned < 0) - (turned == YAW_BINS))
            other = slot_of(bins, bins.keys[each] - heading + steps[2 * step] + turned)[0]
            if other >= 0:
                parents[root(parents, other)] = own
    for each in range(1, made):
        parents[each] = root(parents, each)
        clusters += parents[each] == each
    return clusters


cdef double keep_heaviest(
    const int32_t *labels, const int32_t *parents, int made, double *w, int count
) except -1:
    """Zero the weights of all clusters but the heaviest, and return its share."""
    cdef object[double, mode="c"] totals = np.zeros(made)
    cdef int i, heaviest = 0
    cdef double total = 0
    with nogil:
        for i in range(count):
            totals[parents[labels[i]]] += w[i]
        for i in range(made):
            total += totals[i]
            heaviest = i if totals[i] > totals[heaviest] else heaviest
        for i in range(count):
            w[i] *= parents[labels[i]] == heaviest
    return totals[heaviest] / total


cdef tuple moments(const double *poses, const double *w, int count):
    """Return the weighted mean and covariance."""
    cdef double total = 0, x = 0, y = 0, cos = 0, sin = 0
    cdef double xx = 0, xy = 0, xt = 0, yy = 0, yt = 0, tt = 0
    cdef object[double, ndim=2, mode="c"] covariance = np.empty((3, 3))
    cdef Py_ssize_t i
    with nogil:
        for i in range(count):
            direction = cos_sin(poses[3 * i + 2])
            total, x, y = total + w[i], x + w[i] * poses[3 * i], y + w[i] * poses[3 * i + 1]
            cos, sin = cos + w[i] * direction.cos, sin + w[i] * direction.sin
        x, y, yaw = x / total, y / total, atan2(sin, cos)
        for i in range(count):
            dx, dy, turn = poses[3 * i] - x, poses[3 * i + 1] - y, wrapped(poses[3 * i + 2] - yaw)
            xx, xy, xt = xx + w[i] * dx * dx, xy + w[i] * dx * dy, xt + w[i] * dx * turn
            yy, yt, tt = yy + w[i] * dy * dy, yt + w[i] * dy * turn, tt + w[i] * turn * turn
    covariance[0, 0], covariance[1, 1], covariance[2, 2] = xx / total, yy / total, tt / total
    covariance[0, 1] = covariance[1, 0] = xy / total
    covariance[0, 2] = covariance[2, 0] = xt / total
    covariance[1, 2] = covariance[2, 1] = yt / total
    return x, y, yaw, covariance


def _heaviest(poses, object[double, mode="c"] weights):
    cdef int i, clusters, made = 0, room = SMALL, count = len(weights)
    cdef object[double, ndim=2, mode="c"] states = np.ascontiguousarray(poses)
    cdef object[int64_t, ndim=2, mode="c"] steps = shared._NEIGHBOURS
    cdef object[int32_t, mode="c"] labels = np.empty(count, np.int32), slots, parents
    cdef object[double, mode="c"] kept = np.empty(count)
    cdef object[int64_t, mode="c"] keys
    cdef double share = 1, least = NEGLIGIBLE / count
    cdef int step_count = len(steps)
    cdef Bins bins
    for i in range(count):
        kept[i] = weights[i] if weights[i] > least else 0.0
    while not made:
        keys, slots = np.empty(room, np.int64), np.empty(4 * room, np.int32)
        bins = Bins(room, &keys[0], &slots[0])
        with nogil:
            made = fill(bins, &states[0, 0], &kept[0], count, &labels[0])
        room = min(32 * <int64_t>room, 1 << int(count + BLOCK + 1).bit_length())
    parents = np.empty(made, np.int32)
    with nogil:
        clusters = join(bins, made, &steps[0, 0], step_count, &parents[0])
    if clusters > 1:
        share = keep_heaviest(&labels[0], &parents[0], made, &kept[0], count)
    return (*moments(&states[0, 0], &kept[0], count), share)
