"""Monte Carlo runs of Straka and Šimandl's system, scored against the grid filter."""

from collections.abc import Mapping, Sequence

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.particle_filter import ParticleFilter
from pf_adaptive.filtering.sample_size.rules import SampleSizeRule
from pf_adaptive.papers.straka.model import STEPS, GridFilter, StrakaModel
from pf_adaptive.papers.systems import simulate
from pf_adaptive.sweeps.sweep import Sweep

# The last axis of a filter's scores: K − H in nats, the sample size, and the squared error.
EXCESS, SIZE, SQUARED_ERROR = range(3)
_RUNS_PER_TASK = 20

Rules = Mapping[str, SampleSizeRule]


def score(
    sweep: Sweep, model: StrakaModel, rules: Rules, runs: int, seed: int, label: str
) -> dict[str, Floats]:
    """Return each rule's scores, shape (runs, steps, 3). A run's trajectory depends on no rule."""
    batches = (range(runs)[at : at + _RUNS_PER_TASK] for at in range(0, runs, _RUNS_PER_TASK))
    tasks = [(model, dict(rules), list(batch), seed) for batch in batches]
    scores = np.concatenate(sweep.run(_batch, tasks, label))
    return dict(zip(rules, scores.swapaxes(0, 1), strict=True))


def _batch(model: StrakaModel, rules: Rules, runs: Sequence[int], seed: int) -> Floats:
    return np.array([_run(model, rules, [seed, run]) for run in runs])


def _run(model: StrakaModel, rules: Rules, seeds: list[int]) -> Floats:
    grid = GridFilter(model)
    truth, observations = simulate(model, STEPS, np.random.default_rng(seeds))
    filters = [
        ParticleFilter(model, rule, np.random.default_rng([*seeds, *name.encode()]), "multinomial")
        for name, rule in rules.items()
    ]
    scores = np.empty((len(rules), STEPS, 3))
    for step, observation in enumerate(observations):
        grid.update(observation, step)
        for row, running in enumerate(filters):
            cloud = running.update(observation, step)
            error = cloud.mean()[0] - truth[step, 0]
            scores[row, step] = grid.inaccuracy(cloud) - grid.entropy, len(cloud), error**2
    return scores
