"""Scores filters against a reference. The live monitor and ``evaluate`` both feed this."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pf_adaptive.evaluation.comparison.results import Results
from pf_adaptive.evaluation.comparison.stamp_matching import Pair, Pairer, Repeats, Sample
from pf_adaptive.evaluation.scoring import (
    assessment,
    effective_size,
    halves_divergence,
    manageable,
    offset,
    ranking_score,
    spread,
)
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.reports.snapshots import Snapshots, WorstMoments, dots
from pf_adaptive.reports.time_series import Columns, Log, interpolated, rows_at
from pf_adaptive.reports.timeline import Timeline
from pf_adaptive.reports.track import STATES, WRONG, Track

_RECENT = 2048  # Rows that a live step looks through.
_SCORES = ("stamp", "particles", "kld", "stderr", "degenerate", "missed", "at_least", "score")
_CONTEXT = ("effective_size", "spread", "offset", "reference_age")
_REPORTED = ("update_ms", "fit", "state", "radius", "relocations")
_STATUS = ("particles", *_REPORTED, *POSE_NAMES)
_SPREADS = 3  # A truth so many times a cloud's spread from its estimate lies outside it.
_MISSED_DOTS = 600  # Marks for a reference that is missed whole.
_logger = logging.getLogger("pf_adaptive.evaluation")


@dataclass(frozen=True)
class Step:
    """One scored cloud. Divergences are in nats; ``error`` is NaN where there is no truth.

    Attributes:
        missed, at_least: As in ``Divergence``.
        elsewhere: The truth lies outside the cloud, or the filter says that it is lost.
        radius, relocations: From the filter's status; NaN without one.
    """

    filter: str
    stamp: float
    kld: float
    stderr: float
    degenerate: bool
    noise_floor: float
    particles: int
    error: float
    missed: float
    at_least: bool
    elsewhere: bool
    radius: float
    relocations: float


def filter_name(topic: str) -> str:
    """Name a filter after its cloud topic: ``/kld/particles`` is ``kld``."""
    return topic.strip("/").removesuffix("/particles")


def second_name(reference: str) -> str:
    """Name the second run of a reference, which gives the noise floor."""
    return f"{reference}_2"


class Comparison:
    """Takes clouds, statuses and truth as they come, and keeps memory bounded. Not thread-safe.

    Statuses and truth are joined to the scores when results are asked for, so the figures do not
    depend on which topic arrived first.

    Args:
        reference: The name of the filter that the others are compared with. See ``second_name``.
        filters: Names in the order to show them; others follow alphabetically.
        keep_history: If false, only recent steps are kept, on disk too.
    """

    def __init__(
        self, reference: str = "reference", filters: Sequence[str] = (), keep_history: bool = True
    ) -> None:
        self.reference, self.second_reference = reference, second_name(reference)
        self._order = list(filters)
        self._limit = None if keep_history else _RECENT
        self._timeline = Timeline()
        self._pairer = Pairer()
        self._snapshots = Snapshots()
        self._worst = WorstMoments()
        self._map: GridMap | None = None
        self._reference_count = 0
        self._repeats = Repeats()
        self._scores: dict[str, Log] = {}
        self._means: dict[str, Log] = {}
        self._statuses: dict[str, Log] = {}
        self._truth: Log | None = None

    @property
    def unpaired(self) -> dict[str, int]:
        """How many clouds of each filter had no reference to be compared with."""
        return dict(self._pairer.unpaired)

    def set_map(self, grid_map: GridMap) -> None:
        self._map = grid_map

    def add_truth(self, stamp: float, state: Mapping[str, float]) -> None:
        if self._truth is None:
            self._truth = Log(map(_column, state), self._limit)
        values = {_column(name): value for name, value in state.items()}
        self._truth.append(self._timeline.time("truth", stamp), values)

    def add_cloud(
        self, name: str, stamp: float, cloud: Cloud, late_stamp: bool = False
    ) -> list[Step]:
        """Take a cloud of a filter or of the reference, and return the steps that it completes.

        ``late_stamp`` marks a filter that stamps a cloud when it sends it, and may send it again.
        """
        if late_stamp and self._repeats.seen(name, cloud):
            return []
        time = self._timeline.time(("cloud", name), stamp)
        sample = Sample(
            time, stamp, manageable(cloud), len(cloud), late_stamp, self._reference_count
        )
        if name == self.reference:
            self._reference_count += 1
            self._pairer.add_reference(sample)
            floor = (
                math.nan
                if self.second_reference in self._order
                else halves_divergence(sample.cloud)
            )
            self._log(name, sample, {"kld": floor})
        else:
            self._pairer.add_cloud(name, sample)
        return self._score_pairs()

    def add_status(self, name: str, stamp: float, values: Mapping[str, Any]) -> list[Step]:
        """Take a localizer's status for one reading, or just its ``x``, ``y`` and ``yaw``."""
        time = self._timeline.time(("status", name), stamp)
        row = {key: _as_number(values.get(key)) for key in _STATUS}
        row["state"] = STATES.index(values["state"]) if values.get("state") in STATES else math.nan
        updated = bool(values.get("updated", True))
        pose = Pose(*(row[key] for key in POSE_NAMES))
        if name == self.reference and "updated" in values:
            self._pairer.add_reading(time, updated, pose)
        if updated:
            self._pairer.add_update(name, time, pose)
            self._status_log(name).append(time, row)
        return self._score_pairs()

    def finish(self) -> list[Step]:
        """Score the clouds that still wait for the reference, as far as can be."""
        return self._score_pairs(final=True)

    def results(self) -> Results:
        scored = self._scores.keys() - {self.reference, self.second_reference}
        names = [name for name in self._order if name in scored] + sorted(scored - {*self._order})
        return Results(
            reference=self._track(self.reference) if self.reference in self._scores else None,
            filters=[self._track(name) for name in names],
            two_references=self._floor_source() != self.reference,
            truth=self._truth.read() if self._truth else None,
            unpaired=self.unpaired,
            grid_map=self._map,
            frames=self._snapshots.frames(),
            worst=dict(self._worst.by_filter),
        )

    def _score_pairs(self, final: bool = False) -> list[Step]:
        scored = (self._score(pair) for pair in self._pairer.pairs(final))
        return [step for step in scored if step is not None]

    def _score(self, pair: Pair) -> Step | None:
        name, sample, reference = pair
        if not set(sample.cloud.names) & set(reference.cloud.names):
            if not self._pairer.unpaired[name]:
                _logger.warning("The cloud of %r shares no dimension with the reference.", name)
            self._pairer.unpaired[name] += 1
            return None
        assessed, size = assessment(reference.cloud, sample.cloud), effective_size(sample.cloud)
        found, score = assessed.divergence, ranking_score(assessed, size)
        scores = {**asdict(found), "at_least": found.at_least, "score": score}
        if name == self.second_reference:
            self._log(name, sample, scores)
            return None
        context = {
            "effective_size": size,
            "offset": offset(reference.cloud, sample.cloud),
            "reference_age": sample.time - reference.time,
        }
        self._log(name, sample, scores | context)
        clouds = {self.reference: reference.cloud, name: sample.cloud}
        missed = {}
        if assessed.missed_part and (count := round(_MISSED_DOTS * found.missed)):
            missed[name] = dots(assessed.missed_part, count)
        self._snapshots.add(reference.ordinal, sample.time, clouds, missed)
        self._worst.add(name, score, reference.ordinal, sample.time, clouds, missed)
        latest = {key: values[0] for key, values in self._track(name, live=True).steps.items()}
        return Step(
            name,
            sample.stamp,
            found.kld,
            found.stderr,
            found.degenerate,
            float(latest["noise_floor"]),
            int(latest["particles"]),
            float(latest["error"]),
            found.missed,
            found.at_least,
            bool(latest["elsewhere"]),
            float(latest["radius"]),
            float(latest["relocations"]),
        )

    def _log(self, name: str, sample: Sample, scores: Mapping[str, float]) -> None:
        mean = dict(zip(map(_column, sample.cloud.names), sample.cloud.mean(), strict=True))
        if name not in self._scores:
            self._scores[name] = Log(_SCORES + _CONTEXT, self._limit)
            self._means[name] = Log(mean, self._limit)
        row = {
            "stamp": sample.stamp,
            "particles": sample.size,
            "spread": spread(sample.cloud),
            **scores,
        }
        self._scores[name].append(sample.time, row)
        self._means[name].append(sample.time, mean)

    def _status_log(self, name: str) -> Log:
        if name not in self._statuses:
            self._statuses[name] = Log(_STATUS, self._limit)
        return self._statuses[name]

    def _floor_source(self) -> str:
        return self.second_reference if self.second_reference in self._scores else self.reference

    def _track(self, name: str, live: bool = False) -> Track:
        """Join a filter's scores with statuses, floor and truth. If live, only the last."""
        own, others = (1, _RECENT) if live else (None, None)
        steps, estimate = self._scores[name].read(own), self._means[name].read(own)
        times = steps["time"]
        status = rows_at(self._status_log(name).read(others), times)
        _prefer(steps, status, ["particles"])
        _prefer(estimate, status, POSE_NAMES)
        steps.update({key: status[key] for key in _REPORTED})
        floors = self._scores[self._floor_source()].read(others)
        steps["noise_floor"] = rows_at(floors, times, math.inf)["kld"]
        truth = interpolated(self._truth.read(others), times) if self._truth else {}
        track = Track.scored(name, steps, estimate, truth)
        near = np.maximum(_SPREADS * steps["spread"], WRONG if "yaw" in estimate else 0.0)
        track.steps["outside"] = (track.steps["error"] > near).astype(float)
        track.steps["elsewhere"] = np.maximum(track.steps["outside"], track.in_state("lost"))
        return track


def _column(dimension: str) -> str:
    return "time_" if dimension == "time" else dimension


def _as_number(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _prefer(columns: Columns, better: Columns, names: Sequence[str]) -> None:
    for name in columns.keys() & names:
        columns[name] = np.where(np.isnan(better[name]), columns[name], better[name])
