"""Corrects a neighbour estimate of a density for the density's slope across the ball.

In a cloud's tails the ball is large, and its neighbours all lie on the side of the centre, where
the density is higher. Uncorrected, a filter that is too narrow can score below zero. So write the
density as g·r, with g the cloud's Gaussian fit, and let the neighbours estimate only r: each counts
with its weight times g(query) / g(neighbour). As balls shrink that factor goes to one, so the cloud
need not be Gaussian.
"""

import math

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive.divergence._metric import Metric

# In nats. Far from the cloud the fit is a guess, which must not rule the estimate.
_LARGEST_CORRECTION = 2.0
# The share of the total variance that every direction gets, so that points on a line have a fit.
_RIDGE = 1e-12


def slope_factors(
    metric: Metric, points: Floats, weights: Floats, queries: Floats, neighbours: Indices
) -> Floats:
    """Return g(query) / g(neighbour), within bounds, in the shape of ``neighbours``, (k, Q)."""
    centre = weights @ points
    for axis in np.flatnonzero(metric.periods):
        scale = math.tau / metric.periods[axis]
        angles = (points[:, axis] * scale).astype(np.float32)  # Ten times faster, and enough.
        centre[axis] = math.atan2(weights @ np.sin(angles), weights @ np.cos(angles)) / scale
    offsets = metric.shortest(points - centre)
    covariance = (offsets.T * weights) @ offsets
    ridge = _RIDGE * np.trace(covariance)
    if not ridge > 0:
        return np.ones(neighbours.shape)
    precision = np.linalg.inv(covariance + ridge * np.eye(len(centre)))

    def log_fit(rows: Floats) -> Floats:
        return np.asarray(-0.5 * np.einsum("ij,ij->i", rows @ precision, rows))

    logs = log_fit(metric.shortest(queries - centre)) - log_fit(offsets)[neighbours]
    return np.asarray(np.exp(np.clip(logs, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)))
