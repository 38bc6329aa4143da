"""Single runs of a filter over a recording, as tasks for a sweep."""

import math
import pickle
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.quiet import update_quietly
from pf_adaptive.evaluation.scoring import assessment, manageable
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import thin
from pf_adaptive.localization.localizer import Estimate, Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.localization.settings import Settings, reference_settings

Seed = tuple[int, ...]

MAX_UPDATES = 20_000
_FEWEST_UPDATES = 10
_CHECKPOINT_POINTS = 8_000


@dataclass(frozen=True)
class Course:
    """What every run has in common. Without a ``start``, runs search the whole map.

    Attributes:
        count: Of the readings that a filter weighs.
        packed: Those readings with their odometry. A sweep hashes and sends the course for every
            run, which takes as long as a small run unless they are one block.
    """

    grid_map: GridMap
    start: Pose | None
    count: int
    packed: bytes

    @classmethod
    def of(
        cls,
        readings: Iterable[tuple[Reading, Pose]],
        grid_map: GridMap,
        start: Pose | None,
        settings: Settings,
    ) -> "Course":
        """Keep the readings that are due under ``settings``. Reading them costs more than a run."""
        single = replace(reference_settings(settings, 1), scan_matching=False)
        localizer = Localizer(grid_map, single, np.random.default_rng(0))
        localizer.start_global()
        updates = []
        for reading, odometry in readings:
            try:
                if update_quietly(localizer, reading, odometry).updated:
                    updates.append((reading, odometry))
            except InputError:  # The node drops it too.
                continue
            if len(updates) > MAX_UPDATES:
                raise InputError(
                    f"The recording has more than {MAX_UPDATES:,} updates. Choose a part with "
                    "--start and --duration."
                )
        if len(updates) < _FEWEST_UPDATES:
            raise InputError(
                f"The robot moves enough for only {len(updates)} of the {_FEWEST_UPDATES} updates "
                "that tuning needs. Use a longer drive."
            )
        return cls(grid_map, start, len(updates), pickle.dumps(updates))

    def updates(self) -> list[tuple[Reading, Pose]]:
        updates: list[tuple[Reading, Pose]] = pickle.loads(self.packed)
        return updates

    def checkpoints(self, count: int) -> range:
        """Return the indices of at most ``count`` evenly spaced updates."""
        stride = math.ceil(self.count / count)
        return range(stride // 2, self.count, stride)


@dataclass(frozen=True)
class ReferenceRun:
    """Some of a reference's clouds, by the index of the update."""

    clouds: dict[int, Cloud]
    tracking_share: float


@dataclass(frozen=True)
class Outcome:
    """Means over a run: divergence (nat) and missed share at checkpoints, and cost per update."""

    kld: float
    particles: float
    cpu_ms: float
    missed: float


def run_reference(course: Course, settings: Settings, seed: Seed, kept: list[int]) -> ReferenceRun:
    clouds, tracking = {}, 0
    for index, (estimate, _) in enumerate(_estimates(course, settings, seed)):
        tracking += estimate.state == "tracking"
        if index in kept:
            clouds[index] = thin(estimate.cloud, _CHECKPOINT_POINTS, np.random.default_rng(0))
    return ReferenceRun(clouds, tracking / course.count)


def run_filter(
    course: Course, settings: Settings, seed: Seed, references: Mapping[int, Cloud]
) -> Outcome:
    found, particles, seconds = [], 0, 0.0
    for index, (estimate, cpu_time) in enumerate(_estimates(course, settings, seed)):
        particles += len(estimate.cloud)
        seconds += cpu_time
        if index in references:
            found.append(assessment(references[index], manageable(estimate.cloud)).divergence)
    kld, missed = np.mean([(each.kld, each.missed) for each in found], axis=0).tolist()
    return Outcome(kld, particles / course.count, 1e3 * seconds / course.count, missed)


def _estimates(course: Course, settings: Settings, seed: Seed) -> Iterator[tuple[Estimate, float]]:
    """Yield each update's estimate and processor time (s)."""
    localizer = Localizer(course.grid_map, settings, np.random.default_rng(seed))
    localizer.prepare()
    if course.start is None:
        localizer.start_global()
    else:
        localizer.start_at(course.start)
    for reading, odometry in course.updates():
        began = time.process_time()
        estimate = update_quietly(localizer, reading, odometry)
        yield estimate, time.process_time() - began
