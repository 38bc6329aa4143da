from libc.math cimport M_PI, atan2, floor
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from pf_adaptive._vector_math cimport cos_sin, wrapped
import pf_adaptive.localization.tracking.clusters as shared

cdef double BIN_SIDE = shared._BIN_SIDE, NEGLIGIBLE = shared._NEGLIGIBLE
cdef double LARGEST_BIN = shared._LARGEST_BIN
cdef int64_t YAW_BINS = shared._YAW_BINS, ROW = shared._ROW, COLUMN = shared._COLUMN


cdef struct Table:
    # A hash table of indices into `keys`, with −1 in an empty slot.
    int32_t *slots
    uint64_t mask
    const int64_t *keys


cdef inline int32_t *slot_of(Table table, int64_t key) nogil:
    """Where ``key`` is, or belongs."""
    cdef uint64_t slot = (<uint64_t>key * 0x9E3779B97F4A7C15ULL >> 36) & table.mask
    while table.slots[slot] >= 0 and table.keys[table.slots[slot]] != key:
        slot = (slot + 1) & table.mask
    return table.slots + slot


cdef inline int32_t root(int32_t *parents, int32_t node) nogil:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


cdef inline int64_t cell(double metres) nogil:
    return <int32_t>floor(min(LARGEST_BIN, max(-LARGEST_BIN, metres / BIN_SIDE)))


cdef inline int64_t bin_key(double x, double y, double yaw) nogil:
    cdef double turns = yaw / (2 * M_PI)
    cdef int64_t heading = <int32_t>((turns - floor(turns)) * YAW_BINS)
    return cell(x) * COLUMN + cell(y) * ROW + min(heading, YAW_BINS - 1)


cdef label(object[int64_t, mode="c"] keys):
    """Return, for each particle's key, the index of one particle that stands for its cluster."""
    cdef int32_t i, step, bins = 0, count = len(keys), steps = len(shared._NEIGHBOURS)
    cdef object[int64_t, ndim=2] neighbours = shared._NEIGHBOURS
    cdef object[int32_t] slots = np.full(4 << len(keys).bit_length() - 1, -1, np.int32)
    cdef object[int32_t, mode="c"] parents = np.empty(count, np.int32)
    cdef object[int32_t, mode="c"] firsts = np.empty(count, np.int32)
    cdef int32_t *slot
    cdef int64_t key, heading, turned
    cdef Table table = Table(&slots[0], len(slots) - 1, &keys[0])
    with nogil:
        for i in range(count):
            slot = slot_of(table, keys[i])
            if slot[0] < 0:
                slot[0] = firsts[bins] = i
                bins += 1
            parents[i] = slot[0]
        for i in range(bins):
            key = keys[firsts[i]]
            heading = key & (ROW - 1)
            for step in range(steps):
                turned = (heading + YAW_BINS + neighbours[step, 1]) % YAW_BINS
                other = slot_of(table, key - heading + neighbours[step, 0] + turned)[0]
                if other >= 0:
                    parents[root(&parents[0], other)] = root(&parents[0], firsts[i])
        for i in range(bins):
            parents[firsts[i]] = root(&parents[0], firsts[i])
        for i in range(count):
            parents[i] = parents[parents[i]]
    return parents


cdef tuple moments(const double *x, const double *y, const double *yaw, const double *w, int count):
    """Return the mean and covariance under weights that sum to one."""
    cdef double mean_x = 0, mean_y = 0, mean_cos = 0, mean_sin = 0
    cdef double xx = 0, xy = 0, xt = 0, yy = 0, yt = 0, tt = 0
    cdef int i
    with nogil:
        for i in range(count):
            direction = cos_sin(yaw[i])
            mean_x, mean_y = mean_x + w[i] * x[i], mean_y + w[i] * y[i]
            mean_cos, mean_sin = mean_cos + w[i] * direction.cos, mean_sin + w[i] * direction.sin
        mean_yaw = atan2(mean_sin, mean_cos)
        for i in range(count):
            dx, dy, turn = x[i] - mean_x, y[i] - mean_y, wrapped(yaw[i] - mean_yaw)
            xx, xy, xt = xx + w[i] * dx * dx, xy + w[i] * dx * dy, xt + w[i] * dx * turn
            yy, yt, tt = yy + w[i] * dy * dy, yt + w[i] * dy * turn, tt + w[i] * turn * turn
    return mean_x, mean_y, mean_yaw, np.array(((xx, xy, xt), (xy, yy, yt), (xt, yt, tt)))


def _heaviest(object[double, ndim=2] poses, object[double, mode="c"] weights):
    cdef int i, count = 0, heaviest = 0, size = len(weights)
    cdef object[double, ndim=2, mode="c"] kept = np.empty((4, size))
    cdef object[int64_t, mode="c"] keys = np.empty(size, np.int64)
    cdef double least = NEGLIGIBLE / size, total = 0
    cdef double *x = &kept[0, 0]
    y, yaw, w = x + size, x + 2 * size, x + 3 * size
    with nogil:
        for i in range(size):
            x[count], y[count], yaw[count] = poses[i, 0], poses[i, 1], poses[i, 2]
            w[count] = weights[i]
            count += weights[i] > least
        for i in range(count):
            keys[i] = bin_key(x[i], y[i], yaw[i])
    cdef object[int32_t, mode="c"] labels = label(keys[:count])
    cdef object[double, mode="c"] totals = np.zeros(count)
    with nogil:
        for i in range(count):
            totals[labels[i]] += w[i]
            total += w[i]
        for i in range(count):
            heaviest = i if totals[i] > totals[heaviest] else heaviest
        for i in range(count):
            w[i] = w[i] / totals[heaviest] if labels[i] == heaviest else 0.0
    return (*moments(x, y, yaw, w, count), totals[heaviest] / total)
