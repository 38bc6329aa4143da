"""Global localizations in the simulated office: one route, and the filters that follow it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.divergence.histogram import histogram_divergence
from pf_adaptive.divergence.knn import knn_divergence
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import systematic, thin
from pf_adaptive.localization.localizer import Estimate, Localizer
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings, reference_settings
from pf_adaptive.simulation.filter_settings import REFERENCE_PARTICLES
from pf_adaptive.simulation.office import office_map
from pf_adaptive.simulation.robot import Frame, simulate
from pf_adaptive.simulation.virtual_clock import PARTICLE_COST, VirtualClock

BIN_SIZE = np.array([0.5, 0.5, np.radians(10.0)])
FOUND_WITHIN = 0.5
# A belief is certain once this much of its weight lies within a metre of the robot.
CERTAIN = 0.95
# The k-NN estimate costs far more than an update, so it sees some steps and part of each cloud.
KNN_INTERVAL = 10
KNN_POINTS = 2_000
_SHOWN_POINTS = 20_000
# Filters share a random stream, which takes some luck out of comparing them. The reference's and
# the simulator's are their own.
_FILTER_STREAM, _REFERENCE_STREAM, _THINNING_STREAM = 1, 2, 3

_office = cache(office_map)


@dataclass(frozen=True)
class Route:
    """The drive that the simulator makes for ``seed``."""

    seed: int
    steps: int

    def frames(self) -> list[Frame]:
        return list(simulate(_office(), np.random.default_rng(self.seed), self.steps))

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])


@dataclass(frozen=True, eq=False)
class Trace:
    """One filter on one route.

    Attributes:
        particles: The size of each update.
        errors: Metres from the truth after each update, which is the paper's measure.
        histogram_kl, knn_kl: Mean divergences from the reference; NaN without one.
        carried_error: In real time, the mean error over all readings. Odometry carries the pose
            through the lost ones.
    """

    particles: Floats
    errors: Floats
    histogram_kl: float = np.nan
    knn_kl: float = np.nan
    carried_error: float = np.nan

    @property
    def found(self) -> bool:
        """Whether the filter ended at the robot."""
        return bool(self.errors[-1] <= FOUND_WITHIN)

    @property
    def found_and_shrank(self) -> bool:
        """Whether it also ended with at most a tenth of the particles that it had at its peak."""
        return self.found and bool(10 * self.particles[-1] <= self.particles.max())


@dataclass(frozen=True, eq=False)
class Comparison:
    """Filters beside their reference, on one route.

    Attributes:
        ambiguous_steps: The readings before the reference first became certain; all, if never.
        ambiguous_metres: The distance driven until then.
    """

    traces: list[Trace]
    reference_found: bool
    ambiguous_steps: int
    ambiguous_metres: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A belief as equally weighted positions (N, 2), and the robot's true path (steps, 3) to it."""

    positions: Floats
    path: Floats


def run_beside_reference(route: Route, filters: Sequence[Settings], knn: bool) -> Comparison:
    """Give every reading to filters that share their models, and to one reference for them all."""
    frames, rng = route.frames(), route.rng(_THINNING_STREAM)
    settings = reference_settings(filters[0], REFERENCE_PARTICLES)
    histograms, thinned, ambiguous = [], {}, 0
    for step, estimate in enumerate(_follow(frames, settings, route.rng(_REFERENCE_STREAM))):
        histograms.append(binned(estimate.cloud))
        if knn and step % KNN_INTERVAL == KNN_INTERVAL // 2:
            thinned[step] = thin(estimate.cloud, KNN_POINTS, rng)
        if ambiguous == step and not _is_certain(estimate.cloud, frames[step].truth):
            ambiguous += 1
    return Comparison(
        [_unhurried(route, frames, each, histograms, thinned) for each in filters],
        estimate.pose.distance(frames[-1].truth) <= FOUND_WITHIN,
        ambiguous,
        path_length(_path(frames[: ambiguous + 1])),
    )


def run_alone(route: Route, filters: Sequence[Settings]) -> list[Trace]:
    """Give each filter every reading."""
    frames = route.frames()
    return [_unhurried(route, frames, settings, [], {}) for settings in filters]


def run_in_real_time(route: Route, filters: Sequence[Settings], measured: bool) -> list[Trace]:
    """Lose the readings that arrive during an update, whose time is ``measured`` or modelled."""
    frames = route.frames()
    if measured:  # The first sweep builds the map's range table, for which no filter should pay.
        next(_follow(frames, filters[0], route.rng(_FILTER_STREAM)))
    return [_in_real_time(route, frames, settings, measured) for settings in filters]


def run_for_show(route: Route, settings: Settings, steps: Sequence[int]) -> list[Snapshot]:
    """Return the belief of the reference for ``settings`` at each of ``steps``."""
    frames, rng, snapshots = route.frames(), route.rng(_THINNING_STREAM), {}
    reference = reference_settings(settings, REFERENCE_PARTICLES)
    for step, estimate in enumerate(_follow(frames, reference, route.rng(_REFERENCE_STREAM))):
        if step in steps:
            drawn = systematic(estimate.cloud.weights, _SHOWN_POINTS, rng)
            snapshots[step] = Snapshot(estimate.cloud.states[drawn, :2], _path(frames[: step + 1]))
    return [snapshots[step] for step in steps]


def path_length(path: Floats) -> float:
    return float(np.hypot(*np.diff(path[:, :2], axis=0).T).sum())


def binned(cloud: Cloud) -> Cloud:
    """Return a cloud with the same histogram and one point a bin, which is far quicker to sort."""
    numbers, lowest, shape = np.zeros(len(cloud)), [], []
    for values, width in zip(cloud.states.T, BIN_SIZE, strict=True):
        cells = np.floor(values / width)
        lowest.append(cells.min())
        shape.append(int(cells.max() - lowest[-1]) + 1)
        numbers = numbers * shape[-1] + (cells - lowest[-1])
    weights = np.bincount(numbers.astype(np.int64), cloud.weights)
    occupied = np.flatnonzero(weights)
    centres = (np.column_stack(np.unravel_index(occupied, shape)) + lowest + 0.5) * BIN_SIZE
    return Cloud.from_weights(centres, weights[occupied], cloud.names)


def _unhurried(
    route: Route,
    frames: Sequence[Frame],
    settings: Settings,
    histograms: Sequence[Cloud],
    thinned: dict[int, Cloud],
) -> Trace:
    sizes, errors, histogram, knn = [], [], [], []
    rng = route.rng(_THINNING_STREAM)
    for step, estimate in enumerate(_follow(frames, settings, route.rng(_FILTER_STREAM))):
        cloud = estimate.cloud
        sizes.append(len(cloud))
        errors.append(estimate.pose.distance(frames[step].truth))
        if histograms:
            histogram.append(histogram_divergence(histograms[step], binned(cloud), BIN_SIZE))
        if step in thinned:
            knn.append(knn_divergence(thinned[step], thin(cloud, KNN_POINTS, rng)).kld)
    divergences = (float(np.mean(each)) if each else np.nan for each in (histogram, knn))
    return Trace(np.array(sizes), np.array(errors), *divergences)


def _in_real_time(
    route: Route, frames: Sequence[Frame], settings: Settings, measured: bool
) -> Trace:
    localizer, clock = _started(settings, route.rng(_FILTER_STREAM)), VirtualClock()
    sizes, errors, carried = [], [], []
    for frame in frames:
        if not clock.is_busy(frame.stamp):
            estimate = localizer.update(frame.sonar, frame.odometry)
            odometry_frame = estimate.pose.compose(frame.odometry.inverse())
            sizes.append(len(estimate.cloud))
            errors.append(estimate.pose.distance(frame.truth))
            seconds = estimate.update_ms / 1000 if measured else sizes[-1] * PARTICLE_COST
            clock.charge(frame.stamp, seconds)
        carried.append(odometry_frame.compose(frame.odometry).distance(frame.truth))
    return Trace(np.array(sizes), np.array(errors), carried_error=float(np.mean(carried)))


def _follow(
    frames: Sequence[Frame], settings: Settings, rng: np.random.Generator
) -> Iterator[Estimate]:
    localizer = _started(settings, rng)
    return (localizer.update(frame.sonar, frame.odometry) for frame in frames)


def _started(settings: Settings, rng: np.random.Generator) -> Localizer:
    localizer = Localizer(_office(), settings, rng)
    localizer.start_global()
    return localizer


def _is_certain(cloud: Cloud, truth: Pose) -> bool:
    near = np.hypot(cloud.states[:, 0] - truth.x, cloud.states[:, 1] - truth.y) <= 1.0
    return bool(cloud.weights[near].sum() >= CERTAIN)


def _path(frames: Sequence[Frame]) -> Floats:
    return np.array([frame.truth for frame in frames])
