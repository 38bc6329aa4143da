"""The heaviest cluster of a cloud of poses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, Indices, wrap_angle
from pf_adaptive._compiled import helper, kernel
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization._fast_math import cos_sin
from pf_adaptive.localization.pose import POSE_NAMES, Pose

_Links = NDArray[np.int32]

_BIN_SIDE = 0.5
_YAW_BINS = 36
# Particles below this share of the mean weight are left out, so they cannot bridge two places.
_NEGLIGIBLE = 1e-3
_HELD_SIGMAS, _HELD_METRES = 3.0, 1.0
# A bin's key packs its column, row and heading, each with room for its neighbours'.
_LARGEST_BIN = 2**26
_ROW, _COLUMN = 2**6, 2**34
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# Half of the 26 neighbours; the other half finds this bin in its turn.
_NEIGHBOURS = np.array(
    [
        (x * _COLUMN + y * _ROW, turn)
        for x in (-1, 0, 1)
        for y in (-1, 0, 1)
        for turn in (-1, 0, 1)
        if (x, y, turn) > (0, 0, 0)
    ]
)


class Cluster(NamedTuple):
    """A cluster's weighted mean, its covariance (3, 3), and its share of the cloud's weight."""

    pose: Pose
    covariance: Floats
    share: float

    def holds(self, pose: Pose) -> bool:
        """Whether a pose is near the mean and well inside the spread."""
        offset = np.subtract(pose, self.pose)
        offset[2] = wrap_angle(offset[2])
        squared_sigmas = offset @ np.linalg.solve(self.covariance + 1e-9 * np.eye(3), offset)
        return bool(squared_sigmas < _HELD_SIGMAS**2) and self.pose.distance(pose) < _HELD_METRES


def heaviest_cluster(cloud: Cloud) -> Cluster:
    """Join touching occupied bins of 0.5 m × 0.5 m × 10°, and describe the heaviest group."""
    x, y, yaw, covariance, share = _heaviest(cloud.states, cloud.weights)
    return Cluster(Pose(x, y, yaw), covariance, share)


def _heaviest_numpy(poses: Floats, weights: Floats) -> tuple[float, float, float, Floats, float]:
    from scipy.sparse import coo_matrix, csgraph  # Slow to import.

    kept = weights > _NEGLIGIBLE / len(weights)
    poses, weights = poses[kept], weights[kept]
    column, row = np.floor(np.clip(poses[:, :2].T / _BIN_SIDE, -_LARGEST_BIN, _LARGEST_BIN))
    heading = np.floor(poses[:, 2] / math.tau % 1.0 * _YAW_BINS).astype(np.int64) % _YAW_BINS
    keys, bins = np.unique(
        column.astype(np.int64) * _COLUMN + row.astype(np.int64) * _ROW + heading,
        return_inverse=True,
    )
    headings = keys % _ROW
    beside = keys - headings + _NEIGHBOURS[:, :1] + (headings + _NEIGHBOURS[:, 1:]) % _YAW_BINS
    found = np.minimum(np.searchsorted(keys, beside), len(keys) - 1)
    touching = keys[found] == beside
    edges = (np.nonzero(touching)[1], found[touching])
    graph = coo_matrix((np.ones(len(edges[0])), edges), shape=(len(keys), len(keys)))
    labels = csgraph.connected_components(graph, directed=False)[1][bins]
    chosen = labels == np.bincount(labels, weights).argmax()
    cluster = Cloud.from_weights(poses[chosen], weights[chosen], POSE_NAMES)
    x, y, yaw = cluster.mean().tolist()
    share = float(weights[chosen].sum() / weights.sum())
    return x, y, wrap_angle(yaw), cluster.covariance(), share


@helper
def _slot(table: _Links, keys: Indices, key: int) -> int:
    """Return where ``key`` is, or belongs, in a hash table of indices into ``keys``."""
    mask = len(table) - 1
    slot = np.int64((np.uint64(key) * _MIXER) >> np.uint64(36)) & mask
    while table[slot] >= 0 and keys[table[slot]] != key:
        slot = (slot + 1) & mask
    return int(slot)


@helper
def _root(parents: _Links, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@helper
def _label(keys: Indices) -> _Links:
    """Return, for each particle's key, the index of one particle that stands for its cluster."""
    size = 64
    while size < 2 * len(keys):
        size *= 2
    table = np.full(size, -1, dtype=np.int32)
    parents = np.empty(len(keys), dtype=np.int32)
    firsts = np.empty(len(keys), dtype=np.int32)
    bins = 0
    for index in range(len(keys)):
        slot = _slot(table, keys, keys[index])
        if table[slot] < 0:
            table[slot] = firsts[bins] = index
            bins += 1
        parents[index] = table[slot]
    for first in firsts[:bins]:
        heading = keys[first] % _ROW
        for step in range(len(_NEIGHBOURS)):
            turned = (heading + _NEIGHBOURS[step, 1]) % _YAW_BINS
            other = table[_slot(table, keys, keys[first] - heading + _NEIGHBOURS[step, 0] + turned)]
            if other >= 0:
                parents[_root(parents, other)] = _root(parents, first)
    for first in firsts[:bins]:
        parents[first] = _root(parents, first)
    return parents[parents]


@helper
def _moments(x: Floats, y: Floats, yaw: Floats, w: Floats) -> tuple[float, float, float, Floats]:
    """Return the mean and covariance under weights that sum to one."""
    mean_x = mean_y = mean_cos = mean_sin = 0.0
    for i in range(len(w)):
        cos, sin = cos_sin(yaw[i])
        mean_x += w[i] * x[i]
        mean_y += w[i] * y[i]
        mean_cos += w[i] * cos
        mean_sin += w[i] * sin
    mean_yaw = math.atan2(mean_sin, mean_cos)
    xx = xy = xt = yy = yt = tt = 0.0
    for i in range(len(w)):
        dx, dy, turn = x[i] - mean_x, y[i] - mean_y, yaw[i] - mean_yaw
        turn -= math.tau * np.rint(turn / math.tau)
        xx, xy, xt = xx + w[i] * dx * dx, xy + w[i] * dx * dy, xt + w[i] * dx * turn
        yy, yt, tt = yy + w[i] * dy * dy, yt + w[i] * dy * turn, tt + w[i] * turn * turn
    return mean_x, mean_y, mean_yaw, np.array(((xx, xy, xt), (xy, yy, yt), (xt, yt, tt)))


@kernel(_heaviest_numpy)
def _heaviest(poses: Floats, weights: Floats) -> tuple[float, float, float, Floats, float]:
    kept = np.empty(len(weights) + 1, dtype=np.uint32)
    count, least = 0, _NEGLIGIBLE / len(weights)
    for index in range(len(weights)):
        kept[np.uint64(count)] = index
        count += int(weights[index] > least)
    columns = np.empty((4, count))
    x, y, yaw, w = columns[0], columns[1], columns[2], columns[3]
    for i in range(count):
        x[i], y[i], yaw[i] = poses[kept[i], 0], poses[kept[i], 1], poses[kept[i], 2]
        w[i] = weights[kept[i]]
    keys = np.empty(count, dtype=np.int64)
    for i in range(count):
        column = np.floor(min(max(x[i] / _BIN_SIDE, -_LARGEST_BIN), _LARGEST_BIN))
        row = np.floor(min(max(y[i] / _BIN_SIDE, -_LARGEST_BIN), _LARGEST_BIN))
        turns = yaw[i] / math.tau
        heading = min(int((turns - np.floor(turns)) * _YAW_BINS), _YAW_BINS - 1)
        keys[i] = int(column) * _COLUMN + int(row) * _ROW + heading

    labels = _label(keys)
    totals = np.zeros(count)
    for i in range(count):
        totals[labels[i]] += w[i]
    heaviest = totals.argmax()
    for i in range(count):
        w[i] = w[i] / totals[heaviest] if labels[i] == heaviest else 0.0
    mean_x, mean_y, mean_yaw, covariance = _moments(x, y, yaw, w)
    return mean_x, mean_y, mean_yaw, covariance, totals[heaviest] / totals.sum()
