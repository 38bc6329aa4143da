"""Section III-A's example: a Kalman filter has the right mean, and the wrong shape."""

from dataclasses import dataclass

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.evaluation._scoring import manageable
from pf_adaptive.evaluation._sweep import Sweep
from pf_adaptive.filtering._cloud import Cloud
from pf_adaptive.filtering._gaussian_filters import KalmanFilter
from pf_adaptive.papers._chou_common import (
    BLUE,
    ESTIMATORS,
    OURS,
    PAPERS,
    RED,
    Findings,
    both_estimates,
    sir_clouds,
)
from pf_adaptive.papers._chou_models import WALK_STEPS, BimodalWalk, gaussian_walk
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._pictures import PAPER_COLOUR, new_figure, to_picture
from pf_adaptive.papers._study import Claim, Picture, Table
from pf_adaptive.papers._systems import simulate

_SIZE = 1_000
_FILTERS = {"1,000 particles": BLUE, "Kalman filter": RED}
_PARTICLES, _KALMAN = range(2)
# After both estimates: how far a cloud's mean lies from the reference's, and from the true state.
_MEAN_OFFSET, _STATE_ERROR = 2, 3

_NOTES = (
    "III-A, Kalman filter: the paper calls v bimodal, but in its model (3) that is the process "
    "noise w. The Kalman filter takes w as Gaussian with the same variance. For the divergences "
    "the reference is thinned to 20,000 points, as the monitor thins it.",
)


@dataclass(frozen=True)
class _Run:
    """``scores`` has shape (steps, filters, 4). ``last`` is the reference, then the filters."""

    scores: Floats
    last: list[Cloud]


def kalman_example(sweep: Sweep, runs: int, reference_size: int, seed: int) -> Findings:
    tasks = [(reference_size, [seed, 2, run]) for run in range(runs)]
    results = sweep.run(_run, tasks, "Chou: Kalman filter")
    scores = np.array([each.scores for each in results])
    claims = [_divergence_claim(scores), _mean_claim(scores, np.random.default_rng(seed))]
    return Findings(claims, [_picture(scores, results[0].last)], [_table(scores)], _NOTES)


def _run(reference_size: int, seeds: list[int]) -> _Run:
    model, kalman, rng = BimodalWalk(), KalmanFilter(gaussian_walk()), np.random.default_rng(seeds)
    truth, observations = simulate(model, WALK_STEPS, rng)
    references, small = (sir_clouds(model, n, observations, rng) for n in (reference_size, _SIZE))
    scores = np.empty((WALK_STEPS, len(_FILTERS), 4))
    for step, reference in enumerate(references):
        thinned, means = manageable(reference), np.array([reference.mean()[0], truth[step, 0]])
        clouds = [next(small), kalman.update(observations[step]).cloud(_SIZE, rng)]
        for row, cloud in enumerate(clouds):
            scores[step, row] = *both_estimates(thinned, cloud), *np.abs(cloud.mean() - means)
    return _Run(scores, [thinned, *clouds])


def _divergence_claim(scores: Floats) -> Claim:
    per_run = scores.mean(axis=1)
    gaps, means = per_run[:, _KALMAN] - per_run[:, _PARTICLES], per_run.mean(axis=0)
    interval = mean_interval(gaps[:, PAPERS])
    return Claim(
        "III-A: the divergence tells the Kalman filter from 1,000 particles",
        "higher",
        float(gaps[:, PAPERS].mean()),
        interval[0] > 0,
        interval,
        "nat",
        f"How much higher it is: {means[_KALMAN, PAPERS]:.3f} against "
        f"{means[_PARTICLES, PAPERS]:.3f} by the paper's estimator, and "
        f"{means[_KALMAN, OURS]:.3f} against {means[_PARTICLES, OURS]:.3f} by ours.",
        "The interval reaches below 0, so these runs do not show a difference.",
    )


def _mean_claim(scores: Floats, rng: np.random.Generator) -> Claim:
    def ratio(errors: Floats) -> float:
        return float(errors[..., _KALMAN].mean() / errors[..., _PARTICLES].mean())

    offsets = scores[..., _MEAN_OFFSET]
    interval = bootstrap_interval(ratio, offsets, rng)
    return Claim(
        "III-A: the error of the mean does not tell them apart",
        "alike",
        ratio(offsets),
        interval[0] <= 1 <= interval[1],
        interval,
        "times",
        f"The Kalman filter's distance from the reference's mean, {offsets[..., _KALMAN].mean():.3f}"
        f", over the particles'. For the distance from the true state the ratio is "
        f"{ratio(scores[..., _STATE_ERROR]):.3f}.",
        "Over this many steps even the small difference between the means shows.",
    )


def _table(scores: Floats) -> Table:
    columns = ("kld_papers_estimator", "kld_our_estimator", "mean_offset", "state_error")
    rows = [
        {"filter": name, "step": step} | dict(zip(columns, means[row].tolist(), strict=True))
        for row, name in enumerate(_FILTERS)
        for step, means in enumerate(scores.mean(axis=0))
    ]
    return Table("kalman", "The Kalman filter and 1,000 particles at each step", rows, shown=False)


def _picture(scores: Floats, last: list[Cloud]) -> Picture:
    figure, axes = new_figure(2, 2, (11.0, 6.6))
    (papers, ours), (offsets, shapes) = axes
    edges = np.linspace(*np.quantile(last[0].states, [0.0005, 0.9995]), 60)

    def density(cloud: Cloud) -> Floats:
        return np.histogram(cloud.states[:, 0], edges, weights=cloud.weights, density=True)[0]

    shapes.stairs(density(last[0]), edges, fill=True, color=PAPER_COLOUR, alpha=0.3)
    for row, (name, colour) in enumerate(_FILTERS.items()):
        for panel, column in ((papers, PAPERS), (ours, OURS), (offsets, _MEAN_OFFSET)):
            panel.plot(scores[:, :, row, column].mean(axis=0), color=colour, label=name)
        shapes.stairs(density(last[1 + row]), edges, color=colour)
    ours.sharey(papers)
    for panel, title in zip((papers, ours), ESTIMATORS, strict=True):
        panel.set(title=title, xlabel="Step", ylabel="Divergence (nat)")
    offsets.set(title="Distance from the reference's mean", xlabel="Step", ylim=(0, None))
    shapes.set(title="The first run's last step", xlabel="State", ylabel="Density")
    papers.legend(frameon=False, fontsize="small")
    caption = (
        f"III-A: means over {len(scores)} trajectories. The reference, in grey, has several modes, "
        "which the Kalman filter covers with one."
    )
    return to_picture("kalman", caption, figure)
