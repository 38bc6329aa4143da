"""What a comparison found: figures, ranking, verdict and closing table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pf_adaptive._errors import printable
from pf_adaptive.divergence.coverage import MUCH_MISSED
from pf_adaptive.evaluation.comparison._grades import Grade, grade_of, headline, listed
from pf_adaptive.evaluation.comparison._significance import Difference, differences, scores
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.reports.html import number, percent
from pf_adaptive.reports.snapshots import Frame
from pf_adaptive.reports.time_series import Columns
from pf_adaptive.reports.track import STATES, Track

_FIGURES = ("particles", "update_ms", "kld", "stderr", "noise_floor", "degenerate")
_MORE_FIGURES = ("effective_size", "offset", "error", "yaw_error", "fit", "state", "reference_age")
_COVER = ("missed", "at_least", "score", "elsewhere", "radius", "relocations")
_FLAGS = ("degenerate", "at_least", "elsewhere")


@dataclass(frozen=True)
class Results:
    """The outcome of a ``Comparison``.

    Attributes:
        two_references: The noise floor is from a second run of the reference, not its halves.
        worst: Each filter's largest scores, with the clouds at those moments.
    """

    reference: Track | None
    filters: list[Track]
    two_references: bool
    truth: Columns | None
    unpaired: dict[str, int]
    grid_map: GridMap | None
    frames: list[Frame]
    worst: dict[str, list[tuple[float, Frame]]]

    @cached_property
    def ranked(self) -> list[Track]:
        """The filters, closest to the reference first."""
        return sorted(self.filters, key=lambda track: scores(track).mean())

    @cached_property
    def grades(self) -> dict[str, Grade]:
        """By name, in the order of ``ranked``."""
        return {track.name: grade_of(track, self.reference, self.unit) for track in self.ranked}

    @cached_property
    def differences(self) -> list[Difference]:
        return differences(self.ranked)

    @property
    def noise_floor(self) -> float:
        return self.reference.figure("noise_floor") if self.reference else math.nan

    @property
    def has_errors(self) -> bool:
        """Whether the truth is known at any step."""
        return any(np.isfinite(track.steps["error"]).any() for track in self.filters)

    @property
    def unit(self) -> str:
        """The unit of errors: metres on a map, and otherwise the state's own."""
        return "m" if self.grid_map or (self.reference and "yaw" in self.reference.estimate) else ""

    def verdict(self) -> str:
        if self.reference is None:
            return "Nothing was compared: no cloud came from the reference."
        if not self.filters:
            return "Nothing was compared: no filter had a cloud at the times of the reference's."
        best = self.ranked[0]
        missed = best.figure("missed")
        cost = (
            f"{'at least ' * (missed > MUCH_MISSED)}{number(best.figure('kld'), 'nat')} on average"
            f" with {best.figure('particles'):,.0f} particles, and misses {percent(missed)} of the "
            "reference's weight."
        )
        if len(self.filters) == 1:
            sentences = [f"It diverges by {cost}"]
        else:
            sentences = [f"{best.name} is closest: it diverges by {cost}", self._lead()]
        return " ".join([headline(self.grades), *sentences, *self._unchecked()])

    def table(self) -> str:
        """Return the figures as plain text, best filter first."""
        header, rows = self.overview()
        floor = f"Divergence in nats; the noise floor is {number(self.noise_floor)}."
        lines = [text_table(header, rows), floor] if self.filters else []
        return "\n".join([*lines, printable(self.verdict())])

    def overview(self) -> tuple[list[str], list[list[str]]]:
        """Return a header and a row for each filter, without columns that are empty."""
        unit = f" ({self.unit})" if self.unit else ""
        columns = {
            "steps": "steps",
            "mean_kld": "mean KLD",
            "median_kld": "median KLD",
            "mean_missed": "missed",
            "mean_score": "score",
            "peak_particles": "peak size",
            "final_particles": "final size",
            "mean_update_ms": "ms/update",
            "final_error": f"final error{unit}",
        }
        figures = {track.name: figures_of(track) for track in self.ranked}
        if self.reference:
            figures[self.reference.name] = figures_of(self.reference, scored=False)
        cells = {key: [written(each, key) for each in figures.values()] for key in columns}
        shown = [key for key in columns if set(cells[key]) != {number(None)}]
        rows = zip(figures, *(cells[key] for key in shown), strict=True)
        return ["filter", *(columns[key] for key in shown)], [list(row) for row in rows]

    def summary(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict(),
            "ranking": [track.name for track in self.ranked],
            "filters": {
                track.name: {"grade": self.grades[track.name].label, **figures_of(track)}
                for track in self.filters
            },
            "reference": self.reference
            and {"name": self.reference.name, **figures_of(self.reference, scored=False)},
            "noise_floor": self.noise_floor,
            "noise_floor_from": "two runs" if self.two_references else "two halves",
            "differences": [
                {**asdict(each), "significant": each.significant} for each in self.differences
            ],
            "unpaired": self.unpaired,
        }

    def columns(self) -> list[str]:
        """Return the header of ``steps.csv``."""
        dimensions = dict.fromkeys(key for track in self.filters for key in _dimensions(track))
        return ["stamp", "filter", *dimensions, *_FIGURES, *_MORE_FIGURES, *_COVER]

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield the rows of ``steps.csv``, one filter after another."""
        for track in self.filters:
            columns = {**track.steps, **_dimensions(track)}
            for index in range(len(track)):
                row = {key: float(values[index]) for key, values in columns.items()}
                yield row | {
                    "filter": track.name,
                    "particles": int(row["particles"]),
                    "relocations": None if np.isnan(count := row["relocations"]) else int(count),
                    **{flag: bool(row[flag]) for flag in _FLAGS},
                    "state": None if np.isnan(row["state"]) else STATES[int(row["state"])],
                }

    def _unchecked(self) -> list[str]:
        """Say where neither a truth nor a filter's own state vouches for its place."""
        blind = [
            track.name
            for track in self.ranked
            if np.isnan(track.steps["error"]).all() and np.isnan(track.steps["state"]).all()
        ]
        if not blind:
            return []
        whose = "" if len(blind) == len(self.filters) else f" of {listed(blind)}"
        return [f"With no truth and no state{whose}, this judges the cloud and not the place."]

    def _lead(self) -> str:
        rivals = [each for each in self.differences if each.better == self.ranked[0].name]
        if all(math.isnan(each.p_value) for each in rivals):
            return "The run is too short to tell whether that is chance."
        level = [each.worse for each in rivals if not each.significant]
        if level:
            return f"Its lead over {listed(level)} is not significant."
        return f"Its lead over {listed([each.worse for each in rivals])} is significant."


def figures_of(track: Track, scored: bool = True) -> dict[str, float]:
    figures = {**track.size_figures(), **track.error_figures()}
    if scored:
        figures = track.divergence_figures() | figures
        figures["at_least"] = figures["mean_missed"] > MUCH_MISSED
        figures["mean_score"] = float(scores(track).mean())
        figures["elsewhere_steps"] = int(track.steps["elsewhere"].sum())
    figures["median_radius"] = track.figure("radius", np.median)
    count = track.figure("relocations", np.max)
    figures["relocations"] = count if math.isnan(count) else int(count)
    return {"steps": len(track), **figures}


def written(figures: Mapping[str, float], key: str) -> str:
    """Write one of ``figures_of``. A divergence that is only a lower bound is marked so."""
    statistic, _, figure = key.partition("_")
    if figure == "missed":
        return percent(figures.get(key))
    bound = figure == "kld" and figures.get(f"{statistic}_missed", 0.0) > MUCH_MISSED
    return "≥" * bound + number(figures.get(key))


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align a table for the terminal: the first column to the left, the others to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )


def _dimensions(track: Track) -> Columns:
    taken = {"filter", *track.steps}
    return {
        f"state_{key}" if key in taken else key: values
        for key, values in track.estimate.items()
        if key != "time"
    }
