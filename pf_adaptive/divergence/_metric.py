"""Coordinates in which the reference looks round from close by, whatever its units.

Any linear map leaves a divergence unchanged, but neighbour estimates are good only where a ball is
small against the cloud in every direction. The overall covariance will not do: for two modes in
one corridor it measures the corridor's length, and flattens each mode to a disc.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.divergence._neighbours import nearest
from pf_adaptive.divergence.common_form import even_draw, modulo

_SAMPLE_SIZE = 200
_NEIGHBOURS = 8
_ROUNDS = 3
# The least spread of a direction in one round, so that points on a line stay invertible.
_RIDGE = 1e-4


@dataclass(frozen=True)
class Metric:
    """The map x ↦ (x − origin) · matrix. ``periods`` is each new axis's period, or 0."""

    origin: Floats
    matrix: Floats
    periods: Floats

    def apply(self, states: Floats) -> Floats:
        return self.wrapped((states - self.origin) @ self.matrix)

    def wrapped(self, points: Floats) -> Floats:
        """Bring mapped points, shape (N, d), into the periods, in place."""
        for axis in np.flatnonzero(self.periods):
            points[:, axis] = modulo(points[:, axis], self.periods[axis])
        return points

    def shortest(self, offsets: Floats) -> Floats:
        """Wrap differences of mapped points, shape (..., d), in place."""
        for axis in np.flatnonzero(self.periods):
            period = self.periods[axis]
            offsets[..., axis] -= period * np.round(offsets[..., axis] / period)
        return offsets


def local_metric(
    states: Floats, weights: Floats, angular: NDArray[np.bool_], fallback: Floats
) -> Metric:
    """Fit a metric to distinct weighted ``states``, shape (N, d).

    ``fallback``, shape (d,), is the unit of each axis along which the states do not vary.
    """
    sample = states[even_draw(weights, _SAMPLE_SIZE)[0]]
    if len(sample) <= _NEIGHBOURS:
        sample = states[np.argsort(-weights, kind="stable")[:_SAMPLE_SIZE]]
    widths = np.array([_width(*each) for each in zip(sample.T, angular, strict=True)])
    matrix = np.diag(1.0 / np.where(widths > 0, widths, fallback))
    has_shape = len(angular) > 1 and len(sample) > _NEIGHBOURS + len(angular) and widths.all()
    for _ in range(_ROUNDS if has_shape else 0):
        metric = _metric(sample[0], matrix, angular)
        matrix = matrix @ _whitening(_neighbour_offsets(sample, metric), angular)
    return _metric(sample[0], matrix, angular)


def _metric(origin: Floats, matrix: Floats, angular: NDArray[np.bool_]) -> Metric:
    return Metric(origin, matrix, np.where(angular, math.tau * np.diag(matrix), 0.0))


def _width(values: Floats, is_angle: bool) -> float:
    """The typical span of a twentieth of the values, which gaps between modes do not affect."""
    ordered = np.unique(wrap_angle(values - values[0]) if is_angle else values)
    lag = max(1, len(ordered) // 20)
    return float(np.median(ordered[lag:] - ordered[:-lag])) if len(ordered) > 1 else 0.0


def _neighbour_offsets(sample: Floats, metric: Metric) -> Floats:
    """Offsets to each point's neighbours, scaled so that no lone outlier rules."""
    points = metric.apply(sample)
    distances, neighbours = nearest(points, metric.periods, points, _NEIGHBOURS + 1)
    offsets = metric.shortest(points.take(neighbours[1:], axis=0) - points)
    reach = np.where(distances[-1] > 0, distances[-1], 1.0)
    return np.reshape(offsets / reach[:, None], (-1, sample.shape[1]))


def _whitening(offsets: Floats, angular: NDArray[np.bool_]) -> Floats:
    """A map that makes ``offsets`` round, and mixes no angle into another axis.

    An angle may be sheared by the other axes, since that keeps it periodic.
    """
    scatter = offsets.T @ offsets / len(offsets) + _RIDGE * np.eye(len(angular))
    linear = np.flatnonzero(~angular)
    whitening = np.zeros_like(scatter)
    for axes in [np.append(linear, angle) for angle in np.flatnonzero(angular)] or [linear]:
        block = np.ix_(axes, axes)
        whitening[block] = np.triu(np.linalg.inv(np.linalg.cholesky(scatter[block])).T)
    return whitening
