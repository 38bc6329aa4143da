"""A weighted set of samples."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive._compiled import kernel
from pf_adaptive._errors import InputError

ANGLE_NAMES = frozenset({"yaw", "theta", "heading"})


@lru_cache(maxsize=16)
def angular_axes(names: tuple[str, ...]) -> tuple[bool, ...]:
    """Return whether each name is that of an angle."""
    return tuple(name.lower() in ANGLE_NAMES for name in names)


class Cloud:
    """Weighted samples of a state. Treat its arrays as read-only.

    Args:
        states: Shape (N, d), or (N,) for one dimension.
        log_weights: Shape (N,), up to a constant; equal weights if omitted. If all weights
            vanish, they become equal.
        names: One per dimension, ``x0``, ``x1``, … by default. Dimensions named ``yaw``,
            ``theta`` or ``heading`` are angles in radians.

    Attributes:
        weights: Shape (N,), summing to one.
    """

    def __init__(
        self,
        states: ArrayLike,
        log_weights: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        array = np.asarray(states, dtype=np.float64)
        self.states: Floats = array[:, None] if array.ndim == 1 else array
        if self.states.ndim != 2 or self.states.size == 0:
            raise InputError(f"A cloud needs states of shape (N, d), not {array.shape}.")
        count, dimension = self.states.shape
        self.names = tuple(names or (f"x{axis}" for axis in range(dimension)))
        if len(self.names) != dimension:
            raise InputError(f"A cloud of {dimension} dimensions got {len(self.names)} names.")

        logs = np.zeros(count) if log_weights is None else np.asarray(log_weights, np.float64)
        if logs.shape != (count,):
            raise InputError(f"A cloud of {count} states got weights of shape {logs.shape}.")
        peak, self._shifted_logs, weights, self._total = _normalise(np.ascontiguousarray(logs))
        if not peak < np.inf:
            raise InputError("A cloud's weights must not be NaN or infinite.")
        self.weights: Floats = weights
        self._log_total = peak + math.log(self._total)

    @classmethod
    def from_weights(
        cls, states: ArrayLike, weights: ArrayLike, names: Sequence[str] | None = None
    ) -> "Cloud":
        """Make a cloud from weights that are not logarithms, and need not sum to one."""
        linear = np.asarray(weights, dtype=np.float64)
        if (linear < 0).any():
            raise InputError("A cloud's weights must not be negative.")
        with np.errstate(divide="ignore"):
            return cls(states, np.log(linear), names)

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def log_weights(self) -> Floats:
        """Logarithms of ``weights``, exact where those underflow."""
        return self._shifted_logs - np.log(self._total)

    @property
    def angular(self) -> tuple[bool, ...]:
        """Whether each dimension is an angle."""
        return angular_axes(self.names)

    @property
    def effective_size(self) -> float:
        """1 / Σ wᵢ²."""
        return 1.0 / float(np.square(self.weights).sum())

    def mean(self) -> Floats:
        """Weighted mean, shape (d,); circular for angles."""
        mean: Floats = self.weights @ self.states
        for axis in np.flatnonzero(self.angular):
            angles = self.states[:, axis]
            mean[axis] = np.arctan2(self.weights @ np.sin(angles), self.weights @ np.cos(angles))
        return mean

    def covariance(self) -> Floats:
        """Weighted covariance about ``mean``, shape (d, d), with angle differences wrapped."""
        offsets = self.states - self.mean()
        angular = np.flatnonzero(self.angular)
        offsets[:, angular] = wrap_angle(offsets[:, angular])
        return (offsets.T * self.weights) @ offsets


@kernel
def _normalise(logs: Floats) -> tuple[float, Floats, Floats, float]:
    """Return the peak, the logs less it, the weights, and the sum by which those were divided."""
    peak = float(logs.max())
    shifted = logs - peak if math.isfinite(peak) else np.zeros(len(logs))
    weights = np.exp(shifted)
    total = float(weights.sum())
    weights *= 1.0 / total
    return peak, shifted, weights, total
