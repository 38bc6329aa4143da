"""A route through the corridors, and the plain particle filter that follows it."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.sample_size.rules import FixedSize
from pf_adaptive.localization.models.robot import Control, RobotModel
from pf_adaptive.localization.models.sonar import SonarLikelihood
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.sample_size import sample_size_rule
from pf_adaptive.localization.settings import Settings
from pf_adaptive.simulation.corridors import corridors_map
from pf_adaptive.simulation.robot import Frame, simulate

# A filter has lost the robot once no particle is this near it (m).
LOST_BEYOND = 2.0

building = cache(corridors_map)


class Route(NamedTuple):
    """The drive that the simulator makes for ``seed``."""

    seed: int
    sweeps: int

    def frames(self) -> list[Frame]:
        return list(simulate(building(), np.random.default_rng(self.seed), self.sweeps))

    def rng(self, *stream: int) -> np.random.Generator:
        # The 1 keeps stream 0 apart from the simulator's, since trailing zeros change no seed.
        return np.random.default_rng([self.seed, *stream, 1])


class Sounding(NamedTuple):
    """A frame, and the likelihood of its sonar readings."""

    frame: Frame
    likelihood: SonarLikelihood


def prepared(frames: Sequence[Frame], settings: Settings) -> list[Sounding]:
    """Tabulate each likelihood once, for all the filters that share the sonar model."""
    return [Sounding(frame, SonarLikelihood(frame.sonar, building(), settings)) for frame in frames]


class PlainFilter:
    """The Localizer's particle filter after a global start, without its work on pose and state.

    That work costs more than a small cloud's update, of which the study makes a million.
    """

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        model, start = RobotModel(building(), settings), FixedSize(settings.max_particles)
        self._filter = ParticleFilter(model, start, rng, settings.resampler)
        self._rule, self._odometry = sample_size_rule(settings), Pose()

    def update(self, sweep: Sounding) -> Cloud:
        step, self._odometry = self._odometry.between(sweep.frame.odometry), sweep.frame.odometry
        cloud = self._filter.update(sweep.likelihood, Control(step))
        self._filter.rule = self._rule
        return cloud


def follow(
    sweeps: Sequence[Sounding], settings: Settings, rng: np.random.Generator
) -> Iterator[Cloud]:
    """Yield the cloud after each sweep."""
    return map(PlainFilter(settings, rng).update, sweeps)


class Run(NamedTuple):
    """One filter on one route with one random stream. What was not measured is NaN.

    Attributes:
        size: The mean over its updates.
        divergence: The mean from the reference, in nat.
        error: The mean distance (m) from the truth after each update: the paper's measure.
        carried_error: The mean over all sweeps. Odometry carries the pose through skipped ones.
    """

    lost: bool
    size: float = math.nan
    divergence: float = math.nan
    error: float = math.nan
    carried_error: float = math.nan


def distances(cloud: Cloud, pose: Pose) -> Floats:
    """Return the metres from each particle to ``pose``."""
    x, y = cloud.states[:, 0] - pose.x, cloud.states[:, 1] - pose.y
    return np.asarray(np.sqrt(x * x + y * y))


def has_lost(cloud: Cloud, truth: Pose) -> bool:
    return bool(distances(cloud, truth).min() > LOST_BEYOND)


def true_path(sweeps: Sequence[Sounding]) -> Floats:
    return np.array([sweep.frame.truth for sweep in sweeps])


def path_length(path: Floats) -> float:
    return float(np.hypot(*np.diff(path[:, :2], axis=0).T).sum())
