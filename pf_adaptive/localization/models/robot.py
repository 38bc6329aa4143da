"""The robot as a model for the particle filter."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats, wrap_angle
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.models.motion import sample_motion
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.settings import Settings

LogLikelihood = Callable[[Floats], Floats]

# Handing fewer particles to a thread costs more than it saves.
_PARTICLES_PER_THREAD = 8_000


class Control(NamedTuple):
    """What moves the particles.

    Attributes:
        step: The odometry step, if any.
        random_share: Each particle's chance of being put anywhere instead.
        scatter: Without a step, standard deviations of plain noise in x, y and yaw.
    """

    step: Pose | None
    random_share: float = 0.0
    scatter: tuple[float, float, float] | None = None


class RobotModel:
    """Poses (x, y, yaw) on a map. An observation is the function that weighs them."""

    names = POSE_NAMES

    def __init__(self, grid_map: GridMap, settings: Settings) -> None:
        self.grid_map = grid_map
        self.settings = settings
        # Threads start only when they get work.
        self._pool = ThreadPoolExecutor(max(settings.threads - 1, 1))

    def sample_prior(self, count: int, rng: np.random.Generator) -> Floats:
        return self.grid_map.sample_free(count, rng)

    def sample_transition(
        self, states: Floats, control: Control, rng: np.random.Generator
    ) -> Floats:
        if control.scatter is not None:
            scattered = rng.normal(states, control.scatter)
            scattered[:, 2] = wrap_angle(scattered[:, 2])
            return scattered
        if control.step is None:
            return states
        moved = sample_motion(states, control.step, self.settings, rng)
        if control.random_share > 0 and self.grid_map.has_free_space:
            replaced = np.flatnonzero(rng.random(len(moved)) < control.random_share)
            moved[replaced] = self.sample_prior(len(replaced), rng)
        return moved

    def log_likelihood(self, states: Floats, observation: LogLikelihood) -> Floats:
        threads = min(self.settings.threads, len(states) // _PARTICLES_PER_THREAD)
        if threads < 2:
            return observation(states)
        own, *others = np.array_split(states, threads)
        futures = [self._pool.submit(copy_context().run, observation, part) for part in others]
        return np.concatenate([observation(own), *(future.result() for future in futures)])
