"""The first experiment: filters with all the time they need, beside a reference."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.divergence.histogram import histogram_divergence
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import systematic
from pf_adaptive.localization.settings import Settings, reference_settings
from pf_adaptive.papers.fox._filter import (
    Route,
    Run,
    Sounding,
    distances,
    follow,
    has_lost,
    path_length,
    prepared,
    true_path,
)
from pf_adaptive.simulation.filter_settings import REFERENCE_PARTICLES

BIN_SIZE = np.array([0.5, 0.5, np.radians(10.0)])
# Every second sweep gives the paper's 150 updates on a route that outlasts the ambiguity.
SWEEPS_PER_UPDATE = 2
UPDATES_PER_SCORE = 5
# A belief is certain once this much of its weight lies within a metre of the robot.
_CERTAIN = 0.95
_SHOWN_POINTS = 20_000
_FILTERS, _REFERENCE, _SECOND_REFERENCE, _THINNING = range(4)


class Comparison(NamedTuple):
    """Filters beside their reference, on one route.

    Attributes:
        runs: By stream, and then by filter.
        floor: The divergence of a second reference, which is all noise.
        ambiguous_updates: Those before the reference first became certain; all, if it never did.
        ambiguous_metres: The distance driven until then.
    """

    runs: list[list[Run]]
    reference_lost: bool
    floor: float
    ambiguous_updates: int
    ambiguous_metres: float


class Snapshot(NamedTuple):
    """A belief as equally weighted positions (N, 2), and the robot's true path (steps, 3) to it."""

    positions: Floats
    path: Floats


def run_beside_reference(route: Route, filters: Sequence[Settings], streams: int) -> Comparison:
    """Run filters that share their models, each with every stream, against one reference."""
    sweeps = prepared(route.frames()[::SWEEPS_PER_UPDATE], filters[0])
    reference = reference_settings(filters[0], REFERENCE_PARTICLES)
    histograms, ambiguous = {}, 0
    for step, cloud in enumerate(follow(sweeps, reference, route.rng(_REFERENCE))):
        truth = sweeps[step].frame.truth
        # The routes take turns, so that the first updates count no more and no less than others.
        if step % UPDATES_PER_SCORE == route.seed % UPDATES_PER_SCORE:
            histograms[step] = binned(cloud)
        if ambiguous == step and cloud.weights @ (distances(cloud, truth) <= 1.0) < _CERTAIN:
            ambiguous += 1
    reference_lost = has_lost(cloud, truth)

    def run(settings: Settings, *stream: int) -> Run:
        scored = _scored(sweeps, settings, route.rng(*stream), histograms)
        return scored._replace(divergence=math.nan) if reference_lost else scored

    return Comparison(
        [[run(each, _FILTERS, stream) for each in filters] for stream in range(streams)],
        reference_lost,
        run(reference, _SECOND_REFERENCE).divergence,
        ambiguous,
        path_length(true_path(sweeps[: ambiguous + 1])),
    )


def run_for_show(route: Route, settings: Settings, updates: Sequence[int]) -> list[Snapshot]:
    """Return the belief of the reference for ``settings`` after each of ``updates``."""
    sweeps = prepared(route.frames()[::SWEEPS_PER_UPDATE][: max(updates) + 1], settings)
    reference, rng = reference_settings(settings, REFERENCE_PARTICLES), route.rng(_THINNING)
    snapshots = {}
    for step, cloud in enumerate(follow(sweeps, reference, route.rng(_REFERENCE))):
        if step in updates:
            drawn = systematic(cloud.weights, _SHOWN_POINTS, rng)
            snapshots[step] = Snapshot(cloud.states[drawn, :2], true_path(sweeps[: step + 1]))
    return [snapshots[step] for step in updates]


def binned(cloud: Cloud) -> Cloud:
    """Return a cloud with the same histogram and one point a bin, which is far quicker to sort."""
    numbers, lowest, shape = np.zeros(len(cloud)), [], []
    for values, width in zip(cloud.states.T, BIN_SIZE, strict=True):
        cells = np.floor(values / width)
        lowest.append(cells.min())
        shape.append(int(cells.max() - lowest[-1]) + 1)
        numbers = numbers * shape[-1] + (cells - lowest[-1])
    weights = np.bincount(numbers.astype(np.int64), cloud.weights)
    occupied = np.flatnonzero(weights > 0)
    centres = (np.column_stack(np.unravel_index(occupied, shape)) + lowest + 0.5) * BIN_SIZE
    return Cloud.from_weights(centres, weights[occupied], cloud.names)


def _scored(
    sweeps: Sequence[Sounding],
    settings: Settings,
    rng: np.random.Generator,
    histograms: Mapping[int, Cloud],
) -> Run:
    """A run that loses the robot ends there, and has no other figure."""
    sizes, divergences = [], []
    for step, cloud in enumerate(follow(sweeps, settings, rng)):
        sizes.append(len(cloud))
        if step in histograms:
            if has_lost(cloud, sweeps[step].frame.truth):
                return Run(lost=True)
            divergences.append(histogram_divergence(histograms[step], binned(cloud), BIN_SIZE))
    return Run(False, float(np.mean(sizes)), float(np.mean(divergences)))
