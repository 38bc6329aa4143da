"""Splits a reference into places: parts of it that empty space keeps apart."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive.divergence._metric import Metric
from pf_adaptive.divergence._neighbours import nearest
from pf_adaptive.divergence.common_form import even_draw

_ANCHORS = 600
_LINKS = 6
# Space is empty where the reference's points lie this many times as far off as at either side.
_GAP = 2.5


@dataclass(frozen=True)
class Placed:
    """N weighted points, each in one of ``count`` places, as offsets of shape (d, N) within it."""

    count: int
    places: Indices
    offsets: Floats
    weights: Floats

    def moments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each place's weight, effective size, mean (K, d) and covariance (K, d, d)."""
        mass = self._sums(self.weights)
        shares = self.weights / self._at_points(np.where(mass > 0, mass, 1.0))
        size = 1 / np.where(mass > 0, self._sums(np.square(shares)), 1.0)
        mean = self._sums(self.offsets * shares).T
        centred = self.offsets - self._at_points(mean.T)
        covariance = np.array([self._sums(centred * row) for row in centred * shares]).T
        return mass, size, mean, covariance

    def mapped(self, origins: Floats, matrices: Floats) -> "Placed":
        """Apply each place's x ↦ (x − origin) · matrix; shapes (K, d) and (K, d, d)."""
        centred = self.offsets - self._at_points(origins.T)
        rows = [(centred * self._at_points(column)).sum(axis=0) for column in matrices.T]
        return replace(self, offsets=np.array(rows))

    def within(self, radius: float) -> "Placed":
        return replace(self, weights=self.weights * (self.squares() <= radius**2))

    def squares(self) -> Floats:
        squares: Floats = np.square(self.offsets).sum(axis=0)
        return squares

    def _at_points(self, by_place: Floats) -> Floats:
        return by_place if self.count == 1 else by_place.take(self.places, axis=-1)

    def _sums(self, values: Floats) -> Floats:
        """Sum the last axis by place."""
        if self.count == 1:
            return np.asarray(values.sum(axis=-1, keepdims=True))
        sums = [np.bincount(self.places, row, self.count) for row in np.atleast_2d(values)]
        return np.reshape(sums, (*values.shape[:-1], self.count))


class Places:
    """Links each of some anchors to its neighbours, unless the reference has a gap between them.

    Args:
        points: The reference in ``metric``'s coordinates, shape (N, d).

    Attributes:
        drawn, shares: The indices of A points that were drawn by weight, and their shares.
        anchors: Those points, shape (A, d).
        reach: From each anchor to the furthest of its neighbours.
    """

    def __init__(self, metric: Metric, points: Floats, weights: Floats) -> None:
        self._metric, periods = metric, metric.periods
        self.drawn, self.shares = even_draw(weights, _ANCHORS)
        self.anchors = anchors = points.take(self.drawn, axis=0)
        lengths, ends = nearest(anchors, periods, anchors, min(_LINKS + 1, len(anchors)))
        self.reach: Floats = lengths[-1]
        starts = np.broadcast_to(np.arange(len(anchors)), ends.shape)
        spacing = nearest(points, periods, anchors, min(_LINKS, len(points)))[0][-1]
        allowed = _GAP * np.maximum(spacing[starts], spacing[ends])
        # No point of a short link is far from its ends, and few long ones matter.
        linked = lengths <= 2 * allowed
        self._labels = _components(starts[linked], ends[linked], len(anchors))
        decisive = self._labels[starts] != self._labels[ends]
        if decisive.any():
            first = anchors[starts[decisive]]
            middles = metric.wrapped(first + metric.shortest(anchors[ends[decisive]] - first) / 2)
            linked[decisive] = nearest(points, periods, middles, 1)[0][0] <= allowed[decisive]
            self._labels = _components(starts[linked], ends[linked], len(anchors))
        densest_first = np.argsort(spacing)
        self._centres = anchors[densest_first[np.unique(self._labels[densest_first], True)[1]]]

    def nearest_anchors(self, points: Floats) -> Indices:
        found: Indices = nearest(self.anchors, self._metric.periods, points, 1)[1][0]
        return found

    def sort(self, points: Floats, weights: Floats) -> Placed:
        """Give each point the place of its nearest anchor."""
        count, centres = len(self._centres), self._centres
        places = np.zeros(len(points), dtype=np.int64)
        if count > 1:
            places = self._labels[self.nearest_anchors(points)]
            centres = centres.take(places, axis=0)
        offsets = self._metric.shortest(points - centres)
        return Placed(count, places, np.ascontiguousarray(offsets.T), weights)


def _components(starts: Indices, ends: Indices, size: int) -> Indices:
    graph = csr_matrix((np.ones(len(starts)), (starts, ends)), (size, size))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
