"""The heaviest cluster of a cloud of poses."""

import math
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.covariance import Covariance, extent, offset
from pf_adaptive.localization.pose import POSE_NAMES, Pose

_BIN_SIDE = 0.5
_YAW_BINS = 36
# Particles below this share of the mean weight are left out, so they cannot bridge two places.
_NEGLIGIBLE = 1e-3
_HELD_SIGMAS, _HELD_METRES = 3.0, 1.0
# A cloud this near (m, rad) finds its way to a pose by itself, however narrow it is.
_HELD_FLOOR = Covariance.round(0.1, 0.05)
_SURELY_HELD = _HELD_SIGMAS * math.sqrt(_HELD_FLOOR.tt)
# A bin's key packs its column, row and heading, each with room for its neighbours'.
_LARGEST_BIN = 2**26
_ROW, _COLUMN = 2**6, 2**34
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
        away = offset(pose, self.pose)
        if extent(away) < _SURELY_HELD:
            return True
        spread = Covariance.from_matrix(self.covariance).plus(_HELD_FLOOR)
        inside = spread.squared_sigmas(away) < _HELD_SIGMAS**2
        return inside and self.pose.distance(pose) < _HELD_METRES


def heaviest_cluster(cloud: Cloud) -> Cluster:
    """Join touching occupied bins of 0.5 m × 0.5 m × 10°, and describe the heaviest group."""
    x, y, yaw, covariance, share = _heaviest(cloud.states, cloud.weights)
    return Cluster(Pose(x, y, yaw), covariance, share)


@kernel
def _heaviest(poses: Floats, weights: Floats) -> tuple[float, float, float, Floats, float]:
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
