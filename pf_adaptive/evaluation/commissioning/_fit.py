"""The corrections under which odometry's steps become the scans' steps.

As in Censi, Franchi, Marchionni and Oriolo (2013), a lidar at M on a base that moves by O moves by
M⁻¹ O M. Here O is also taken at shifted times, and scaled.
"""

from collections.abc import Sequence

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.evaluation.commissioning._steps import StepLog

# The unknowns are, for each lidar, what to add to its stamps, x, y and yaw; then the relative
# errors of odometry's distances and turns, and its veer in radians a metre. Unequal wheels cause
# the veer, which would otherwise pass for an error of the turns.
_LIDAR_PRIOR, _ODOMETRY_PRIOR = (0.5, 0.3, 0.3, 0.3), (0.2, 0.2, 0.1)
_LIDAR_PROBES, _ODOMETRY_PROBES = (0.08, 1e-4, 1e-4, 1e-4), (1e-4, 1e-4, 1e-4)
# A slope below this (in m, rad, m/s or rad/s) may be odometry's own noise, and reveals nothing.
_LEAST_SLOPE = 0.05
_SLIPPING_TURN = 0.2  # Radians in a step that double odometry's noise.
_OUTLIER = 16.0  # The squared Mahalanobis distance at which a step counts half.
_BLOCK_SECONDS = 1.5  # Errors further apart are taken as independent.
_MARGIN = 0.2  # Seconds at each end of the odometry that no step may use.
_ITERATIONS = 30
_FEWEST_STEPS = 6


class _Lidar:
    def __init__(self, log: StepLog) -> None:
        self._times, x, y, yaws = log.odometry()
        spans, motions, covariances = log.steps()
        inside = (spans[:, 0] > self._times[0] + _MARGIN) & (
            spans[:, 1] < self._times[-1] - _MARGIN
        )
        self.spans, self.motions = spans[inside], motions[inside]
        self.covariances = covariances[inside]
        self._origin = complex(*log.origin)
        self._turns = wrap_angle(np.diff(yaws))
        self._chords = np.diff(x + 1j * y) * np.exp(-1j * (yaws[:-1] + self._turns / 2))

    def predicted(self, own: Floats, shared: Floats) -> Floats:
        """Return the steps (m, 3) that the scans would show if these corrections were due."""
        if not len(self.spans):
            return self.motions
        turns = self._turns * (1 + shared[1]) + shared[2] * self._chords.real
        yaws = np.concatenate([[0.0], np.cumsum(turns)])
        steps = self._chords * (1 + shared[0]) * np.exp(1j * (yaws[:-1] + turns / 2))
        places = np.concatenate([[0.0], np.cumsum(steps)])
        path = np.array([places.real, places.imag, yaws])
        x, y, yaw = _interpolated(self._times, path, self.spans.T + own[0])
        turn = yaw[1] - yaw[0]
        step = (x[1] - x[0] + 1j * (y[1] - y[0])) * np.exp(-1j * yaw[0])
        swing, mount = np.exp(1j * turn) - 1, self._origin + complex(own[1], own[2])
        seen = (step + swing * mount) * np.exp(-1j * own[3]) - swing * self._origin
        return np.column_stack([seen.real, seen.imag, turn])


def fit(logs: Sequence[StepLog]) -> tuple[Floats, Floats]:
    """Return the corrections and their standard errors: four for each lidar, then three.

    Robust Gauss–Newton under a wide prior, so that what the drive does not reveal keeps a large
    error. An error is the larger of the fit's own and a jackknife's over stretches of time.
    """
    lidars = [_Lidar(log) for log in logs]
    prior = np.array(_LIDAR_PRIOR * len(logs) + _ODOMETRY_PRIOR)
    probes = np.diag(_LIDAR_PROBES * len(logs) + _ODOMETRY_PROBES)
    motions = np.concatenate([each.motions for each in lidars])
    covariances = np.concatenate([each.covariances for each in lidars])
    values, stiffness = np.zeros(len(prior)), np.diag(prior**-2)
    if len(motions) < _FEWEST_STEPS:
        return values, prior

    def predicted(at: Floats) -> Floats:
        own = at[:-3].reshape(-1, 4)
        return np.concatenate([each.predicted(own[i], at[-3:]) for i, each in enumerate(lidars)])

    for iteration in range(_ITERATIONS):
        if iteration < 3:  # They change little after that, and are most of the work.
            changes = [predicted(values + each) - predicted(values - each) for each in probes]
            slopes = np.stack(changes, axis=-1) / (2 * probes.diagonal())
            slopes *= np.abs(slopes).max(axis=1, keepdims=True) >= _LEAST_SLOPE
        residuals = motions - predicted(values)
        residuals[:, 2] = wrap_angle(residuals[:, 2])
        weights, misfit = _weights(residuals, covariances, motions[:, 2])
        weighted = slopes.transpose(0, 2, 1) @ weights
        curvatures, pulls = weighted @ slopes / misfit, weighted @ residuals[..., None] / misfit
        curvature = curvatures.sum(axis=0) + stiffness
        covariance = np.linalg.inv(curvature)
        step = covariance @ (pulls.sum(axis=0)[:, 0] - stiffness @ values)
        values = values + step
        if iteration > 3 and (step**2 < 1e-3 * covariance.diagonal()).all():
            break

    blocks = np.concatenate([each.spans[:, 0] for each in lidars]) // _BLOCK_SECONDS
    shifts = [
        np.linalg.solve(curvature - curvatures[left].sum(axis=0), pulls[left].sum(axis=0)[:, 0])
        for left in (blocks == block for block in np.unique(blocks))
    ]
    return values, np.sqrt(np.maximum(covariance.diagonal(), np.square(shifts).sum(axis=0)))


def _weights(residuals: Floats, covariances: Floats, turns: Floats) -> tuple[Floats, float]:
    """Return each step's weight (m, 3, 3), and the variance that is left under those weights."""
    growth = 1 + np.abs(turns[:, None]) / _SLIPPING_TURN
    slip = growth * 1.48 * np.median(np.abs(residuals) / growth, axis=0)
    weights = np.linalg.inv(covariances + slip[:, :, None] ** 2 * np.eye(3))
    distances = np.einsum("si,sij,sj->s", residuals, weights, residuals)
    misfit = max(float(np.median(distances)) / 2.37, 1e-3)  # The median of χ² with 3 degrees.
    return weights / (1 + distances / misfit / _OUTLIER)[:, None, None], misfit


def _interpolated(times: Floats, values: Floats, wanted: Floats) -> Floats:
    """Cubic Hermite interpolation of rows. A linear one would favour times between samples."""
    rates = np.gradient(values, times, axis=1)
    left = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
    width = times[left + 1] - times[left]
    share = np.clip((wanted - times[left]) / width, 0.0, 1.0)
    rise = values[:, left + 1] - values[:, left]
    bend = (1 - share) * (rates[:, left] * width - rise) - share * (
        rates[:, left + 1] * width - rise
    )
    return np.asarray(values[:, left] + share * (rise + (1 - share) * bend))
