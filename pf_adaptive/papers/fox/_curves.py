"""Each sample-size rule swept over its one setting, and the figures read off such a curve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.settings import Settings
from pf_adaptive.papers._intervals import bootstrap_interval, share_interval
from pf_adaptive.papers._pictures import BLUE, GREEN, RED
from pf_adaptive.papers.fox._filter import Run

# The paper compares the rules where their mean divergence falls to this (nat).
LEVEL = 0.25
# It does not say how many runs lose the robot there. We allow each rule this share.
LOST_SHARE = 0.05
_POINTS_BETWEEN_SETTINGS = 200


@dataclass(frozen=True)
class Rule:
    """A value of ``sample_size_rule``, and the parameter that trades its cost for quality."""

    key: str
    name: str
    parameter: str
    colour: str


FIXED = Rule("fixed", "Fixed", "max_particles", GREEN)
LIKELIHOOD = Rule("likelihood", "Likelihood", "likelihood_threshold", "#e09f3e")
KLD = Rule("kld", "KLD-sampling", "pf_err", BLUE)
IM_APF = Rule("im_apf", "IM-APF", "im_apf_bound", RED)

# Each rule's values, from the cheapest to the dearest.
Grid = Mapping[Rule, Sequence[float]]


@dataclass(frozen=True, eq=False)
class Curve:
    """One rule's runs. ``figures`` has shape (routes, streams, values, fields of ``Run``)."""

    values: Sequence[float]
    figures: Floats

    @property
    def routes(self) -> Floats:
        """The routes' indices, for the bootstrap to draw from. A route's runs are alike."""
        return np.arange(len(self.figures), dtype=float)

    def on(self, routes: Floats) -> "Curve":
        return Curve(self.values, self.figures[routes.astype(int)])

    def runs(self, field: str) -> Floats:
        """Return a field of every run, shape (routes, streams, values)."""
        return self.figures[..., Run._fields.index(field)]

    def mean(self, field: str) -> Floats:
        """Return its mean over the runs that have it, shape (values,); NaN where none has."""
        runs = self.runs(field)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(runs, (0, 1)) / np.isfinite(runs).sum((0, 1)))

    def best(self, field: str) -> float:
        """Return the value with the least mean of a field."""
        return self.values[int(self.mean(field).argmin())]

    def by_route(self, field: str, value: float) -> Floats:
        """Return each route's mean of a field at one value, shape (routes,)."""
        return np.asarray(self.runs(field)[..., self.values.index(value)].mean(axis=1))

    def intervals(self, field: str, rng: np.random.Generator) -> Floats:
        """Return the 95% interval of each mean, shape (values, 2)."""
        if field == "lost":
            return np.array(
                [share_interval(each, rng) for each in self.runs(field).transpose(2, 0, 1)]
            )

        def interval(column: int) -> tuple[float, float]:
            one = Curve(self.values, self.figures[:, :, column : column + 1])
            return bootstrap_interval(lambda some: one.on(some).mean(field)[0], self.routes, rng)

        return np.array([interval(column) for column in range(len(self.values))])


Curves = Mapping[Rule, Curve]


def filters_of(grid: Grid, shared: Settings) -> list[Settings]:
    """Return a filter for each value of each rule."""
    return [
        shared.updated({"sample_size_rule": rule.key, rule.parameter: value})
        for rule, values in grid.items()
        for value in values
    ]


def curves_of(grid: Grid, runs: Sequence[Sequence[Sequence[Run]]]) -> Curves:
    """Sort by rule the runs of each route and stream, which are in the order of ``filters_of``."""
    ends = np.cumsum([len(values) for values in grid.values()])
    parts = np.split(np.array(runs, dtype=np.float64), ends[:-1], axis=2)
    return {rule: Curve(grid[rule], part) for rule, part in zip(grid, parts, strict=True)}


class Quality(NamedTuple):
    """The share of runs that lose the robot, and the mean divergence (nat) of the others."""

    lost: float
    divergence: float


def size_to_reach(curve: Curve, wanted: Quality) -> float:
    """Return the least mean size at which a curve is as good in both ways; infinity if never.

    Between neighbouring settings the curve is a straight line on logarithmic axes, on which no
    lost run counts as half a run.
    """
    settings = np.arange(len(curve.values))
    places = np.linspace(0, settings[-1], _POINTS_BETWEEN_SETTINGS * settings[-1] + 1)

    def between(means: Floats) -> Floats:
        return np.exp(np.interp(places, settings, np.log(np.maximum(means, 1e-12))))

    least = 0.5 / curve.runs("lost")[..., 0].size
    lost = between(np.maximum(curve.mean("lost"), least)) / max(wanted.lost, least)
    divergence = between(curve.mean("divergence")) / wanted.divergence
    reached = (lost <= 1 + 1e-9) & (divergence <= 1 + 1e-9)
    return float(between(curve.mean("size"))[reached].min(initial=math.inf))


class Match(NamedTuple):
    """The mean sizes at which KLD-sampling and a baseline reach the same quality."""

    quality: Quality
    size: float
    baseline_size: float

    @property
    def percent(self) -> float:
        """NaN if the baseline lost every run."""
        return 100 * self.size / self.baseline_size if self.baseline_size < math.inf else math.nan


def match(curve: Curve, baseline: Curve) -> Match:
    """Match at the usual quality, or at the baseline's dearest setting's where that is worse."""
    quality = Quality(
        max(LOST_SHARE, float(baseline.mean("lost")[-1])),
        max(LEVEL, float(baseline.mean("divergence")[-1])),
    )
    return Match(quality, size_to_reach(curve, quality), size_to_reach(baseline, quality))
