"""The papers' small systems with the filters that they compare, for the live scenarios."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian_filters import (
    ExtendedKalmanFilter,
    GaussianParticleFilter,
    KalmanFilter,
    UnscentedKalmanFilter,
)
from pf_adaptive.filtering.model import Model
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.sample_size.im_apf import ImApf
from pf_adaptive.filtering.sample_size.rules import FixedSize, SampleSizeRule
from pf_adaptive.papers.chou import models as chou
from pf_adaptive.papers.straka import model as straka
from pf_adaptive.papers.vemula import models as vemula

# A running filter: each call takes the next observation, shape (m,), and returns the posterior.
Stepper = Callable[[Floats], Cloud]
Starter = Callable[[np.random.Generator], Stepper]

_GAUSSIAN_DRAWS = 1_000


def simulate(model: Any, steps: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return true states (steps, d) and their observations (steps, m). The control is the step."""
    states = [model.sample_prior(1, rng)]
    for step in range(1, steps):
        states.append(model.sample_transition(states[-1], step, rng))
    truth = np.concatenate(states)
    return truth, model.sample_observation(truth, rng)


@dataclass(frozen=True)
class System:
    """A model, the usual length of a run, and filters by name. One is named ``reference``."""

    model: Any
    steps: int
    filters: Mapping[str, Starter]


def _particles(model: Model, rule: SampleSizeRule) -> Starter:
    def start(rng: np.random.Generator) -> Stepper:
        running, steps = ParticleFilter(model, rule, rng), itertools.count()
        return lambda observation: running.update(observation, next(steps))

    return start


def _gaussian(make: Callable[[np.random.Generator], Any], timed: bool = True) -> Starter:
    """A Gaussian filter's cloud is a sample of its belief. ``timed`` passes the step as control."""

    def start(rng: np.random.Generator) -> Stepper:
        running, steps = make(rng), itertools.count() if timed else itertools.repeat(None)
        return lambda z: running.update(z, next(steps)).cloud(_GAUSSIAN_DRAWS, rng)

    return start


def _straka() -> System:
    model = straka.StrakaModel()
    rules: dict[str, SampleSizeRule] = {
        "reference": FixedSize(100_000),
        "im_apf": ImApf(),
        "fixed_500": FixedSize(500),
        "fixed_1000": FixedSize(1_000),
    }
    filters = {name: _particles(model, rule) for name, rule in rules.items()}
    return System(model, straka.STEPS, filters)


def _chou() -> System:
    model = chou.BIMODAL_SENSOR_WALK
    filters = {
        "reference": _particles(model, FixedSize(1_000_000)),
        "particles_1000": _particles(model, FixedSize(1_000)),
        "kalman": _gaussian(lambda _: KalmanFilter(model.as_gaussian()), timed=False),
    }
    return System(model, chou.WALK_STEPS, filters)


def _chou_parameter() -> System:
    def artificial_dynamics(rng: np.random.Generator) -> Stepper:
        step = _particles(chou.artificial_dynamics(), FixedSize(2_000))(rng)
        return lambda observation: chou.without_offset(step(observation))

    model = chou.OffsetModel()
    filters = {
        "reference": _particles(model, FixedSize(2_000)),
        "artificial_dynamics": artificial_dynamics,
        "marginalisation": _particles(chou.marginalised(), FixedSize(1_900)),
    }
    return System(model, chou.OFFSET_STEPS, filters)


def _vemula(model: Any, steps: int) -> System:
    filters = {
        "reference": _particles(model, FixedSize(10_000)),
        "ekf": _gaussian(lambda _: ExtendedKalmanFilter(model)),
        "ukf": _gaussian(lambda _: UnscentedKalmanFilter(model)),
        "gpf": _gaussian(lambda rng: GaussianParticleFilter(model, 10_000, rng)),
    }
    return System(model, steps, filters)


SYSTEMS = {
    "straka": _straka(),
    "chou": _chou(),
    "chou_parameter": _chou_parameter(),
    "vemula": _vemula(vemula.growth(), vemula.GROWTH_STEPS),
    "vemula_bearings": _vemula(vemula.bearings_only(), vemula.BEARINGS_STEPS),
}
