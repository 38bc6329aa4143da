"""Whether the pose can be trusted where the map is wrong: runs drives and scores them."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive.evaluation.benchmarks.accuracy import FOUND
from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.localization.settings import Settings
from pf_adaptive.simulation.sites.drive import Drive

RECOVERY_METRES = 20.0
# The share of kidnappings that are recovered needs more trials than the other figures.
DRIVES, DRIVES_OF_SITE = 5, {"kidnapped_warehouse": 30}


@dataclass(frozen=True, eq=False)
class Run:
    """What the Localizer said at each scan of a drive.

    Attributes:
        positions, truth: Shape (n, 2), in metres. The truth is NaN where it is not known.
        milliseconds: Processor time.
        unknown_from: The scan from which the robot had to be found: 0 after a global start, the
            first after a kidnapping, and otherwise None.
    """

    positions: Floats
    truth: Floats
    states: NDArray[np.str_]
    radii: Floats
    milliseconds: Floats
    relocations: int
    unknown_from: int | None

    @property
    def errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self.positions - self.truth, axis=1))

    @property
    def confidently_wrong(self) -> NDArray[np.bool_]:
        """Whether each scan said ``tracking`` while more than 0.5 m and its radius off."""
        return np.asarray((self.states == "tracking") & (self.errors > self.radii.clip(FOUND)))

    @property
    def right_from(self) -> int:
        """The scan from which the pose stays within 0.5 m; one past the last if there is none."""
        return int(np.flatnonzero(self.errors > FOUND).max(initial=-1)) + 1

    @property
    def found_at(self) -> int | None:
        """The first scan that says ``tracking`` and from which the pose stays within 0.5 m."""
        tracking = np.flatnonzero(self.states == "tracking")
        later = tracking[tracking >= max(self.right_from, self.unknown_from or 0)]
        return int(later[0]) if len(later) else None

    @property
    def metres_to_find(self) -> float:
        """The way driven from ``unknown_from`` to ``found_at``; infinite if never found."""
        return self._metres_to(self.found_at)

    @property
    def metres_to_right(self) -> float:
        """The same to ``right_from``, whatever the state."""
        return self._metres_to(self.right_from if self.right_from < len(self.truth) else None)

    def _metres_to(self, scan: int | None) -> float:
        if scan is None:
            return math.inf
        way = self.truth[self.unknown_from : scan + 1]
        return float(np.nansum(np.linalg.norm(np.diff(way, axis=0), axis=1)))


def run_drive(drive: Drive, settings: Settings | None = None, seed: int = 0) -> Run:
    """Give a new Localizer every scan of the drive."""
    localizer = Localizer(drive.grid_map, settings, np.random.default_rng(seed))
    localizer.prepare()
    if drive.start is None:
        localizer.start_global()
    else:
        localizer.start_at(drive.start)
    rows = []
    for scan, odometry in zip(drive.scans, drive.odometry, strict=True):
        began = time.process_time()
        estimate = localizer.update(scan, odometry)
        milliseconds = 1e3 * (time.process_time() - began)
        rows.append((estimate.pose[:2], estimate.state, estimate.radius, milliseconds))
    positions, states, radii, times = map(np.array, zip(*rows, strict=True))
    unknown_from = 0 if drive.start is None else drive.kidnapped_at
    truth = np.array(drive.truth)[:, :2]
    return Run(positions, truth, states, radii, times, estimate.relocations, unknown_from)


def site_figures(runs: Sequence[Run]) -> dict[str, float]:
    """Pool runs. Shares count the scans whose truth is known, and NaN marks what has no value."""
    errors = np.concatenate([run.errors for run in runs])
    states = np.concatenate([run.states for run in runs])
    scored, tracking = np.isfinite(errors), states == "tracking"
    wrong = np.concatenate([run.confidently_wrong for run in runs])
    times = np.concatenate([run.milliseconds for run in runs])[tracking]
    median, slow = np.percentile(times, [50, 99]) if len(times) else (math.nan, math.nan)
    searches = [run for run in runs if run.unknown_from is not None]
    held = np.concatenate([_errors_outside_the_search(run) for run in runs])
    return {
        "drives": len(runs),
        "scans": int(scored.sum()),
        "tracking_percent": 100 * float(tracking[scored].mean()),
        "wrong_while_tracking_percent": 100 * float(wrong[scored].mean()),
        "lost_while_right_percent": 100
        * float(((states == "lost") & (errors <= FOUND))[scored].mean()),
        "largest_error": float(np.fmax.reduce(held, initial=math.nan)),
        "relocations": sum(run.relocations for run in runs),
        "searches": len(searches),
        "right": sum(run.metres_to_right <= RECOVERY_METRES for run in searches),
        "found": sum(run.metres_to_find <= RECOVERY_METRES for run in searches),
        "median_ms": float(median),
        "p99_ms": float(slow),
    }


def _errors_outside_the_search(run: Run) -> Floats:
    if run.unknown_from is None:
        return run.errors
    return np.delete(run.errors, slice(run.unknown_from, run.found_at))
