"""Each sample-size rule swept over its one setting, and the figures read off such a curve."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.settings import Settings
from pf_adaptive.papers._pictures import BLUE, GREEN, RED
from pf_adaptive.papers.fox._runs import Trace

# The paper compares the rules where their mean divergence falls to this (nat).
LEVEL = 0.25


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
    """One rule's traces, by route and then by value."""

    values: Sequence[float]
    traces: Sequence[Sequence[Trace]]

    @property
    def routes(self) -> Floats:
        """The routes' indices, for the bootstrap to draw from."""
        return np.arange(len(self.traces), dtype=float)

    def of(self, figure: Callable[[Trace], float]) -> Floats:
        """Return a figure of every trace, shape (routes, values)."""
        return np.array([[figure(trace) for trace in row] for row in self.traces], dtype=float)

    @property
    def sizes(self) -> Floats:
        return self.of(lambda trace: trace.particles.mean())

    @property
    def errors(self) -> Floats:
        return self.of(lambda trace: trace.errors.mean())

    @property
    def carried_errors(self) -> Floats:
        return self.of(lambda trace: trace.carried_error)

    @property
    def histogram_kl(self) -> Floats:
        return self.of(lambda trace: trace.histogram_kl)

    @property
    def knn_kl(self) -> Floats:
        return self.of(lambda trace: trace.knn_kl)

    @property
    def lost(self) -> Floats:
        return self.of(lambda trace: not trace.found)


Curves = Mapping[Rule, Curve]


def filters_of(grid: Grid, shared: Settings) -> list[Settings]:
    """Return a filter for each value of each rule."""
    return [
        shared.updated({"sample_size_rule": rule.key, rule.parameter: value})
        for rule, values in grid.items()
        for value in values
    ]


def curves_of(grid: Grid, runs: Sequence[Sequence[Trace]]) -> Curves:
    """Sort by rule each route's traces, which are in the order of ``filters_of``."""
    curves, start = {}, 0
    for rule, values in grid.items():
        curves[rule] = Curve(values, [traces[start : start + len(values)] for traces in runs])
        start += len(values)
    return curves


def size_to_reach(sizes: Floats, divergences: Floats, level: float) -> float:
    """Return the least mean size at which a curve is at or below ``level``; infinity if never.

    Between neighbouring settings the curve is a straight line on logarithmic axes. It may double
    back, since a lost filter can draw more samples than a dearer one that found the robot.
    """
    reached = divergences <= level
    candidates = sizes[reached].tolist()
    logs = np.log(np.maximum(divergences, 1e-12))
    for i in np.flatnonzero(reached[:-1] != reached[1:]):
        share = (logs[i] - math.log(level)) / (logs[i] - logs[i + 1])
        candidates.append(sizes[i] * (sizes[i + 1] / sizes[i]) ** share)
    return float(min(candidates, default=math.inf))


@dataclass(frozen=True)
class Match:
    """The mean sizes at which KLD-sampling and a baseline reach the same divergence."""

    level: float
    size: float
    baseline_size: float

    @property
    def percent(self) -> float:
        return 100 * self.size / self.baseline_size


def match(curve: Curve, baseline: Curve) -> Callable[[Floats], Match]:
    """Return the match as a function of which routes count, so that they can be resampled.

    The level is the paper's, or the baseline's best where it never gets that low.
    """
    ours, theirs = (np.stack([each.sizes, each.histogram_kl]) for each in (curve, baseline))

    def on(routes: Floats) -> Match:
        own, other = (each[:, routes.astype(int)].mean(axis=1) for each in (ours, theirs))
        level = max(LEVEL, float(other[1].min()))
        return Match(level, *(size_to_reach(each[0], each[1], level) for each in (own, other)))

    return on
