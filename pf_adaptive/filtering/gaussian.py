"""The multivariate normal distribution."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import Cloud, angular_axes

# How far rounding may take a correlation matrix from symmetry, or an eigenvalue below zero.
_ROUNDING = 1e-6
_SINGULAR = 1e-14


class Gaussian:
    """N(mean, covariance). Treat its arrays as read-only.

    Args:
        mean: Shape (d,), or a number.
        covariance: Shape (d, d), or variances: shape (d,), or one number for all.
        names: As in ``Cloud``. Differences of angles are wrapped.
    """

    def __init__(
        self, mean: ArrayLike, covariance: ArrayLike, names: Sequence[str] | None = None
    ) -> None:
        self.mean: Floats = np.array(mean, dtype=np.float64, ndmin=1)
        size, given = len(self.mean), np.asarray(covariance, dtype=np.float64)
        if self.mean.ndim != 1 or given.shape not in ((), (size,), (size, size)):
            raise InputError(
                f"A mean of shape {self.mean.shape} does not fit a covariance of shape "
                f"{given.shape}. Give (d,) and (d, d)."
            )
        if not (np.isfinite(self.mean).all() and np.isfinite(given).all()):
            raise InputError("A Gaussian's mean and covariance must be finite.")
        self.covariance: Floats = given if given.ndim == 2 else np.eye(size) * given
        self.names = Cloud(self.mean[None], names=names).names
        self._angles = np.flatnonzero(angular_axes(self.names))

        # Factor the correlations, so that metres beside microradians lose no precision.
        deviations = np.sqrt(np.abs(self.covariance.diagonal()))
        self._scales = np.where(deviations > 0, deviations, 1.0)
        correlations = self.covariance / np.outer(self._scales, self._scales)
        self._values, self._vectors = np.linalg.eigh(correlations)
        if self._values[0] < -_ROUNDING or np.abs(correlations - correlations.T).max() > _ROUNDING:
            raise InputError("A covariance must be symmetric, with no negative eigenvalue.")

    def __repr__(self) -> str:
        return f"Gaussian({self.mean.tolist()}, {self.covariance.tolist()}, {self.names})"

    @property
    def singular(self) -> bool:
        """Whether some direction has no spread, so that there is no density."""
        return bool(self._values[0] < _SINGULAR)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw ``count`` states, shape (count, d)."""
        return self.mean + transform(rng.standard_normal((count, len(self.mean))), self._root)

    def cloud(self, count: int, rng: np.random.Generator) -> Cloud:
        """Draw ``count`` states of equal weight, to compare with other clouds."""
        return Cloud(self.sample(count, rng), names=self.names)

    def log_density(self, states: Floats) -> Floats:
        """Return the log-density of states of shape (..., d), shape (...)."""
        white = self._whiten(states)
        return np.asarray(self._log_peak - 0.5 * np.einsum("...i,...i->...", white, white))

    def _offsets(self, states: Floats, centre: Floats) -> Floats:
        offsets = states - centre
        for axis in self._angles:
            offsets[..., axis] = wrap_angle(offsets[..., axis])
        return offsets

    def _whiten(self, states: Floats) -> Floats:
        return transform(self._offsets(states, self.mean), self._inverse_root)

    @cached_property
    def _root(self) -> Floats:
        """R with RᵀR = covariance: the symmetric root of the correlations, which is unique."""
        root = (self._vectors * np.sqrt(np.maximum(self._values, 0.0))) @ self._vectors.T
        return np.asarray(root * self._scales)

    @cached_property
    def _inverse_root(self) -> Floats:
        if self.singular:
            raise InputError("A singular covariance has no density. Give every axis some noise.")
        return np.asarray(self._vectors / np.sqrt(self._values) / self._scales[:, None])

    @cached_property
    def _log_peak(self) -> float:
        return float(-0.5 * np.log(math.tau * self._values * self._scales**2).sum())


def transform(rows: Floats, matrix: Floats) -> Floats:
    """``rows @ matrix``, without the matrix product's cost where both have one column."""
    return rows * matrix[0] if len(matrix) == 1 else rows @ matrix
