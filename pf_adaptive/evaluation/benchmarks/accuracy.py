"""Accuracy, global starts and recovery on a lidar log with reference poses."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pf_adaptive._arrays import wrap_angle
from pf_adaptive._errors import InputError
from pf_adaptive.formats.maps import load_map
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.formats.text import read_text
from pf_adaptive.formats.trajectories import read_tum
from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.localization.settings import Settings

FOUND = 0.5
_GLOBAL_SCANS = 10
_LEAD_IN = 10
_RECOVERY_SCANS = 20
_LEAST_CARRY = 5.0
_BLOCKED_SHARE, _PEOPLE = 0.3, 3

ODOMETRY_FAULTS: dict[str, Callable[[Pose, np.random.Generator], Pose]] = {
    "stuck": lambda step, rng: Pose(),
    "spinning": lambda step, rng: Pose(2 * step.x, 2 * step.y, 2 * step.yaw),
    "backwards": lambda step, rng: Pose(-step.x, -step.y, step.yaw),
    "mirrored": lambda step, rng: Pose(step.x, -step.y, -step.yaw),
    "jumping": lambda step, rng: step.compose(Pose(*rng.normal(0, (2.0, 2.0, 1.0)).tolist())),
}


@dataclass(frozen=True)
class Moment:
    """A scan, the odometry step that led to it, and the reference pose if it has one."""

    scan: Scan
    step: Pose
    truth: Pose | None


@dataclass(frozen=True)
class Outcome:
    """One run's figures.

    Attributes:
        errors, radii: Metres, at each scored scan.
        nees: There, eᵀ·P⁻¹·e of the error e in x, y and yaw. It averages 3 if P is honest.
        states, milliseconds: The state and the processor time at every scan.
    """

    errors: list[float] = field(default_factory=list)
    radii: list[float] = field(default_factory=list)
    nees: list[float] = field(default_factory=list)
    states: list[str] = field(default_factory=list)
    milliseconds: list[float] = field(default_factory=list)

    @property
    def found(self) -> bool:
        return self.errors[-1] < FOUND


class Building:
    """The cases on one folder of ``run.clf``, ``map.yaml``, ``reference.tum`` and ``start.txt``."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._grid_map: GridMap = load_map(folder / "map.yaml")
        self._settings = settings
        self._start = read_start(folder / "start.txt")
        stamps, poses = read_tum(folder / "reference.tum")
        truths = {round(t, 3): Pose(*pose) for t, pose in zip(stamps, poses.tolist(), strict=True)}
        self._moments: list[Moment] = []
        last = None
        for scan, odometry in open_recording(folder / "run.clf").readings_with_odometry():
            if isinstance(scan, Scan):
                step, last = (last or odometry).between(odometry), odometry
                self._moments.append(Moment(scan, step, truths.get(round(scan.stamp, 3))))
        room = _LEAD_IN + 2 * _RECOVERY_SCANS
        self._scored = [i for i, each in enumerate(self._moments[:-room]) if each.truth]
        if len(self._scored) < room:
            raise InputError(f"{folder} has too few scans with a reference pose for the benchmark.")

    def track(self, rng: np.random.Generator, blocked: bool = False) -> Outcome:
        """Follow the whole log; if ``blocked``, with people in 30% of every scan."""
        moments = self._moments
        if blocked:
            moments = [replace(each, scan=_with_people(each.scan, rng)) for each in moments]
        return self._run(moments, self._start, rng)

    def start_globally(self, place: float, rng: np.random.Generator) -> Outcome:
        """Give ten scans, of which the last is scored, from ``place`` (0 to 1) along the log."""
        return self._run(self._ending_scored(place, _GLOBAL_SCANS), None, rng)

    def start_wrongly(self, place: float, rng: np.random.Generator) -> Outcome:
        """Give twenty scans, and as their start a pose of the log that is at least 5 m away."""
        moments = self._ending_scored(place, _RECOVERY_SCANS)
        near = next(each.truth for each in moments if each.truth)
        return self._run(moments, self._truth(self._far_from(near, rng)), rng)

    def kidnap(self, place: float, rng: np.random.Generator) -> Outcome:
        """Track for ten scans, then go on for twenty at least 5 m away, unknown to odometry."""
        before = self._stretch(place, _LEAD_IN + 1)
        left = next(each.truth for each in reversed(before) if each.truth)
        landing, *after = self._moments[self._far_from(left, rng) :][:_RECOVERY_SCANS]
        return self._run([*before, replace(landing, step=Pose()), *after], before[0].truth, rng)

    def misreport(self, fault: str, place: float, rng: np.random.Generator) -> Outcome:
        """Track for ten scans, twenty with faulty odometry, and ten more."""
        moments = self._stretch(place, 2 * _LEAD_IN + _RECOVERY_SCANS)
        for index in range(_LEAD_IN, _LEAD_IN + _RECOVERY_SCANS):
            step = ODOMETRY_FAULTS[fault](moments[index].step, rng)
            moments[index] = replace(moments[index], step=step)
        return self._run(moments, moments[0].truth, rng)

    def _truth(self, index: int) -> Pose:
        truth = self._moments[index].truth
        assert truth is not None
        return truth

    def _far_from(self, pose: Pose, rng: np.random.Generator) -> int:
        far = [i for i in self._scored if pose.distance(self._truth(i)) >= _LEAST_CARRY]
        if not far:
            raise InputError(f"The log has no two poses {_LEAST_CARRY} m apart for a kidnapping.")
        return int(rng.choice(far))

    def _ending_scored(self, place: float, length: int) -> list[Moment]:
        ends = [index + 1 for index in self._scored if index + 1 >= length]
        end = ends[int(place * len(ends))]
        return self._moments[end - length : end]

    def _stretch(self, place: float, length: int) -> list[Moment]:
        return self._moments[self._scored[int(place * len(self._scored))] :][:length]

    def _run(
        self, moments: Sequence[Moment], start: Pose | None, rng: np.random.Generator
    ) -> Outcome:
        localizer = Localizer(self._grid_map, self._settings, rng)
        localizer.prepare()
        if start is None:
            localizer.start_global()
        else:
            localizer.start_at(start)
        outcome, odometry = Outcome(), Pose()
        for moment in moments:
            odometry = odometry.compose(moment.step)
            began = time.process_time()
            estimate = localizer.update(moment.scan, odometry)
            outcome.milliseconds.append(1e3 * (time.process_time() - began))
            outcome.states.append(estimate.state)
            if moment.truth is not None:
                outcome.errors.append(estimate.pose.distance(moment.truth))
                outcome.radii.append(estimate.radius)
                error = np.subtract(estimate.pose, moment.truth)
                error[2] = wrap_angle(error[2])
                outcome.nees.append(float(error @ np.linalg.pinv(estimate.covariance) @ error))
        return outcome


def run_cases(building: Building, seed: int, trials: int) -> dict[str, list[Outcome]]:
    """Run every case. Trials are evenly spaced along the log, shifted by the seed."""
    rng = np.random.default_rng(seed)
    places = (np.arange(trials) + rng.random()) / trials
    faults = list(ODOMETRY_FAULTS)
    return {
        "clean": [building.track(rng)],
        "blocked": [building.track(rng, blocked=True)],
        "global": [building.start_globally(place, rng) for place in places],
        "kidnapped": [building.kidnap(place, rng) for place in places],
        "odometry": [
            building.misreport(faults[(seed + trial) % len(faults)], place, rng)
            for trial, place in enumerate(places)
        ],
        "misplaced": [building.start_wrongly(place, rng) for place in places],
    }


def accuracy_figures(runs: Sequence[dict[str, list[Outcome]]]) -> dict[str, float]:
    """Pool the seeds of one building."""
    cases = {case: [each for run in runs for each in run[case]] for case in runs[0]}
    errors = {case: np.concatenate([each.errors for each in cases[case]]) for case in cases}

    radii, nees, times = (
        np.concatenate([getattr(each, name) for each in cases["clean"]])
        for name in ("radii", "nees", "milliseconds")
    )

    def percent(flags: Sequence[bool]) -> float:
        return 100.0 * sum(flags) / len(flags)

    def lost(case: str) -> float:
        return percent([state == "lost" for each in cases[case] for state in each.states])

    return {
        "tracking_median_cm": 100 * float(np.median(errors["clean"])),
        "tracking_rms_cm": 100 * math.sqrt(np.mean(errors["clean"] ** 2)),
        "false_lost_percent": lost("clean"),
        "radius_covers_percent": percent(list(errors["clean"] <= radii)),
        "radius_median_cm": 100 * float(np.median(radii)),
        "mean_nees": float(np.mean(nees)),
        "scan_median_ms": float(np.median(times)),
        "scan_p99_over_median": float(np.percentile(times, 99) / np.median(times)),
        "global_found_percent": percent([each.found for each in cases["global"]]),
        "kidnap_recovered_percent": percent([each.found for each in cases["kidnapped"]]),
        "kidnap_flagged_percent": percent(["lost" in each.states for each in cases["kidnapped"]]),
        "wrong_start_mended_percent": percent([each.found for each in cases["misplaced"]]),
        "blocked_median_cm": 100 * float(np.median(errors["blocked"])),
        "blocked_within_percent": percent(list(errors["blocked"] < FOUND)),
        "blocked_lost_percent": lost("blocked"),
        "bad_odometry_back_percent": percent([each.found for each in cases["odometry"]]),
        "bad_odometry_within_percent": percent(list(errors["odometry"] < FOUND)),
    }


def _with_people(scan: Scan, rng: np.random.Generator) -> Scan:
    """Cut three separate fans of beams short, each at its own distance."""
    ranges = scan.ranges.copy()
    for sector in np.array_split(ranges, _PEOPLE):
        width = math.ceil(_BLOCKED_SHARE * len(sector))
        fan = sector[rng.integers(len(sector) - width + 1) :][:width]
        fan[:] = rng.uniform(0.3, 0.8) * np.fmin.reduce(fan, initial=2.5)
    return replace(scan, ranges=ranges)


def read_start(path: Path) -> Pose:
    """Read a file that holds x, y and yaw."""
    try:
        x, y, yaw = map(float, read_text(path, "start pose", max_bytes=1024).split())
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path} must hold three numbers: x, y and yaw.") from None
    return Pose(x, y, yaw)
