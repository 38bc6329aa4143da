"""One filter's figures over a run."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.filtering.cloud import ANGLE_NAMES
from pf_adaptive.reports.time_series import Columns

STATES = ("searching", "ambiguous", "tracking", "lost")
# A pose that is this far off (m), and further than it admits, is wrong and not merely inexact.
WRONG = 0.5


def position_names(names: Sequence[str]) -> list[str]:
    """Return x and y where a state has both, and otherwise all its dimensions but angles."""
    linear = [name for name in names if name.lower() not in ANGLE_NAMES]
    return ["x", "y"] if {"x", "y"} <= {*linear} else linear


@dataclass(frozen=True)
class Track:
    """A filter's steps in order of time.

    Attributes:
        steps: Its figures. NaN marks what is not known; ``state`` indexes ``STATES``.
        estimate: Its estimate at each step: ``time``, and one column a dimension.
    """

    name: str
    steps: Columns
    estimate: Columns

    @classmethod
    def scored(cls, name: str, steps: Columns, estimate: Columns, truth: Columns) -> "Track":
        """Add the columns ``error`` and ``yaw_error``, given the truth at each step.

        The error is the distance in the dimensions of ``position_names``.
        """
        shared = [key for key in estimate if key in truth and key != "time"]
        position = position_names(shared)
        angles = [key for key in shared if key.lower() in ANGLE_NAMES]
        error = yaw_error = np.full(len(steps["time"]), np.nan)
        if position:
            error = np.linalg.norm([estimate[key] - truth[key] for key in position], axis=0)
        if angles:
            with np.errstate(invalid="ignore"):  # NumPy 1.21 warns of NaN.
                yaw_error = np.abs(wrap_angle(estimate[angles[0]] - truth[angles[0]]))
        return cls(name, {**steps, "error": error, "yaw_error": yaw_error}, estimate)

    def __len__(self) -> int:
        return len(self.steps["time"])

    def figure(self, column: str, reduce: Callable[[Floats], float] = np.mean) -> float:
        """Reduce a column's finite values to one figure; NaN if it has none."""
        values = self.steps[column]
        finite = values[np.isfinite(values)]
        return float(reduce(finite)) if len(finite) else math.nan

    def in_state(self, state: str) -> NDArray[np.bool_]:
        return np.asarray(self.steps["state"] == STATES.index(state))

    def size_figures(self) -> dict[str, float]:
        return {
            "mean_particles": self.figure("particles"),
            "peak_particles": int(self.figure("particles", np.max)),
            "final_particles": int(self.figure("particles", _last)),
            "mean_update_ms": self.figure("update_ms"),
        }

    def error_figures(self) -> dict[str, float]:
        return {
            "mean_error": self.figure("error"),
            "median_error": self.figure("error", np.median),
            "rms_error": self.figure("error", lambda values: math.sqrt(np.mean(values**2))),
            "largest_error": self.figure("error", np.max),
            "final_error": self.figure("error", _last),
        }

    def divergence_figures(self) -> dict[str, float]:
        return {
            "mean_kld": self.figure("kld"),
            "median_kld": self.figure("kld", np.median),
            "worst_kld": self.figure("kld", np.max),
            "final_kld": float(self.steps["kld"][-1]),
            "mean_missed": self.figure("missed"),
            "median_missed": self.figure("missed", np.median),
            "worst_missed": self.figure("missed", np.max),
            "at_least_steps": int(np.nansum(self.steps["at_least"])),
            "degenerate_steps": int(np.nansum(self.steps["degenerate"])),
        }


def _last(values: Floats) -> float:
    return float(values[-1])
