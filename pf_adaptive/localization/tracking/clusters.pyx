from libc.math cimport M_PI, atan2, floor
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from pf_adaptive._vector_math cimport cos_sin, wrapped
import pf_adaptive.localization.tracking.clusters as shared

cdef double BIN_SIDE = shared._BIN_SIDE, NEGLIGIBLE = shared._NEGLIGIBLE
cdef double LARGEST_BIN = shared._LARGEST_BIN
cdef int32_t YAW_BINS = shared._YAW_BINS
cdef int64_t ROW = shared._ROW, COLUMN = shared._COLUMN

cdef enum:
    BLOCK = 256
    # Room for so many bins stays in the cache, and is enough for a cloud that tracks.
    SMALL = 1024
    # No heading is so large. Negligible particles share this key's bin, which is the first.
    LEFT_OUT = 63


cdef struct Bins:
    int32_t count, room
    int64_t *keys
    double *weights
    # A hash table of the bins' numbers, with −1 in an empty slot.
    int32_t *slots
    uint64_t mask


cdef inline int32_t *slot_of(Bins *bins, int64_t key) nogil:
    """Where ``key`` is, or belongs.

    The smallest table is indexed by the heading and the last bits of the row and the column, so
    the bins of a cloud under 4 m wide never collide.
    """
    cdef uint64_t hashed = <uint64_t>key * 0x9E3779B97F4A7C15ULL >> 36
    cdef uint64_t slot = (key & 511 | key >> 34 << 9 if bins.room == SMALL else hashed) & bins.mask
    while bins.slots[slot] >= 0 and bins.keys[bins.slots[slot]] != key:
        slot = (slot + (hashed | 1)) & bins.mask
    return bins.slots + slot


cdef inline int32_t bin_of(Bins *bins, int64_t key) nogil:
    cdef int32_t *slot = slot_of(bins, key)
    if slot[0] < 0:
        slot[0], bins.keys[bins.count], bins.weights[bins.count] = bins.count, key, 0
        bins.count += 1
    return slot[0]


cdef inline int32_t cell(double metres) nogil:
    return <int32_t>floor(min(LARGEST_BIN, max(-LARGEST_BIN, metres / BIN_SIDE)))


cdef bint fill(Bins *bins, const double *poses, const double *w, int count, int32_t *labels) nogil:
    """Label each particle with its bin. Return False if the bins run out of room."""
    cdef int32_t[BLOCK] columns, rows, headings
    cdef int i, size, start = 0
    cdef double least = NEGLIGIBLE / count
    bin_of(bins, LEFT_OUT)
    while start < count:
        if bins.count + BLOCK > bins.room:
            return False
        size, pose, weight = min(count - start, BLOCK), poses + 3 * start, w + start
        for i in range(size):
            turns, kept = pose[3 * i + 2] / (2 * M_PI), <int32_t>(weight[i] > least)
            heading = min(<int32_t>((turns - floor(turns)) * YAW_BINS), YAW_BINS - 1)
            columns[i], rows[i] = kept * cell(pose[3 * i]), kept * cell(pose[3 * i + 1])
            headings[i] = heading if kept else LEFT_OUT
        for i in range(size):
            label = bin_of(bins, columns[i] * COLUMN + rows[i] * ROW + headings[i])
            labels[start + i] = label
            bins.weights[label] += weight[i]
        start += BLOCK
    return True


cdef inline int32_t root(int32_t *parents, int32_t node) nogil:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


cdef void join(Bins *bins, const int64_t *steps, int step_count, int32_t *parents) nogil:
    """Give touching bins one root. A step is a change of key and a change of heading."""
    cdef int32_t each, step
    cdef int64_t heading, turned
    for each in range(bins.count):
        parents[each] = each
    for each in range(1, bins.count):
        heading = bins.keys[each] & (ROW - 1)
        for step in range(step_count):
            turned = heading + steps[2 * step + 1]
            turned += YAW_BINS * ((turned < 0) - (turned == YAW_BINS))
            other = slot_of(bins, bins.keys[each] - heading + steps[2 * step] + turned)[0]
            if other >= 0:
                parents[root(parents, other)] = root(parents, each)


cdef double keep_heaviest(Bins *bins, int32_t *parents) nogil:
    """Set the heaviest cluster's bins to 1 / its weight and all others to 0. Return its share."""
    cdef int32_t each, heaviest = 1
    cdef double total = 0
    for each in range(1, bins.count):
        parents[each] = root(parents, each)
        if parents[each] != each:
            bins.weights[parents[each]] += bins.weights[each]
    for each in range(1, bins.count):
        if parents[each] == each:
            total += bins.weights[each]
        if bins.weights[parents[each]] > bins.weights[parents[heaviest]]:
            heaviest = each
    weight = bins.weights[parents[heaviest]]
    for each in range(bins.count):
        bins.weights[each] = (parents[each] == parents[heaviest]) / weight
    return weight / total


cdef tuple moments(const double *poses, const double *w, int count):
    """Return the mean and covariance under weights that sum to one."""
    cdef double mean_x = 0, mean_y = 0, mean_cos = 0, mean_sin = 0
    cdef double xx = 0, xy = 0, xt = 0, yy = 0, yt = 0, tt = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(count):
            direction = cos_sin(poses[3 * i + 2])
            mean_x, mean_y = mean_x + w[i] * poses[3 * i], mean_y + w[i] * poses[3 * i + 1]
            mean_cos, mean_sin = mean_cos + w[i] * direction.cos, mean_sin + w[i] * direction.sin
        mean_yaw = atan2(mean_sin, mean_cos)
        for i in range(count):
            dx, dy = poses[3 * i] - mean_x, poses[3 * i + 1] - mean_y
            turn = wrapped(poses[3 * i + 2] - mean_yaw)
            xx, xy, xt = xx + w[i] * dx * dx, xy + w[i] * dx * dy, xt + w[i] * dx * turn
            yy, yt, tt = yy + w[i] * dy * dy, yt + w[i] * dy * turn, tt + w[i] * turn * turn
    return mean_x, mean_y, mean_yaw, np.array(((xx, xy, xt), (xy, yy, yt), (xt, yt, tt)))


def _heaviest(poses, object[double, mode="c"] weights):
    cdef int i, count = len(weights), step_count = len(shared._NEIGHBOURS)
    cdef object[double, ndim=2, mode="c"] states = np.ascontiguousarray(poses)
    cdef object[int64_t, ndim=2, mode="c"] steps = shared._NEIGHBOURS
    cdef object[int32_t, mode="c"] labels = np.empty(count, np.int32), slots, parents
    cdef object[int64_t, mode="c"] keys
    cdef object[double, mode="c"] totals, kept = np.empty(count)
    cdef Bins bins
    cdef bint filled = False
    cdef Py_ssize_t room = SMALL
    while not filled:
        keys, totals = np.empty(room, np.int64), np.empty(room)
        slots = np.full(4 * room, -1, np.int32)
        bins = Bins(0, room, &keys[0], &totals[0], &slots[0], 4 * room - 1)
        with nogil:
            filled = fill(&bins, &states[0, 0], &weights[0], count, &labels[0])
        room = min(32 * room, 1 << int(count + BLOCK + 1).bit_length())
    parents = np.empty(bins.count, np.int32)
    with nogil:
        join(&bins, &steps[0, 0], step_count, &parents[0])
        share = keep_heaviest(&bins, &parents[0])
        for i in range(count):
            kept[i] = weights[i] * totals[labels[i]]
    return (*moments(&states[0, 0], &kept[0], count), share)
