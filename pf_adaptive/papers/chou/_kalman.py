"""Section III-A's example: a Kalman filter has the right mean, and the wrong shape."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.evaluation.scoring import RESOLUTION, manageable
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.gaussian import Gaussian
from pf_adaptive.filtering.gaussian_filters import KalmanFilter
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._pictures import BLUE, PAPER_COLOUR, RED, new_figure, to_picture
from pf_adaptive.papers._study import Claim, Picture, Table
from pf_adaptive.papers._verdicts import all_of, judge
from pf_adaptive.papers.chou import models
from pf_adaptive.papers.chou._common import (
    ESTIMATORS,
    OURS,
    PAPERS,
    Findings,
    both_estimates,
    sir_clouds,
)
from pf_adaptive.papers.systems import simulate
from pf_adaptive.sweeps.sweep import Sweep

_READINGS = {
    "as printed": models.PRINTED_WALK,
    "narrow start": models.NARROW_START_WALK,
    "bimodal sensor": models.BIMODAL_SENSOR_WALK,
}
_SIZE, _SHOWN_STEP = 1_000, 10
_FILTERS = {"1,000 particles": BLUE, "Kalman filter": RED}
_PARTICLES, _KALMAN = range(2)
# After both estimates: how far a cloud's mean lies from the reference's, and from the true state.
_MEAN_OFFSET, _STATE_ERROR = 2, 3

_NOTES = (
    "III-A, Kalman filter: the paper's equation makes the process noise w bimodal, and its text "
    "the sensor's noise v. We run three readings: model (3) as printed; the same with a narrow "
    "start, s₀ ~ N(0, 0.1²); and with the two noises exchanged, as the text has it. The Kalman "
    "filter takes the bimodal noise as a normal one of the same variance.",
    "There, the Kalman filter's cloud is 1,000 draws from its belief, and its exact divergence "
    "comes from a grid filter. For the estimates the reference is thinned to 20,000 points, as "
    "the monitor thins it.",
)


@dataclass(frozen=True)
class _Run:
    """One trajectory.

    Attributes:
        scores: Shape (steps, filters, 4).
        exact: The Kalman filter's true divergence, shape (steps,).
        shown: The clouds of the reference and of the filters, at the step that is drawn.
    """

    scores: Floats
    exact: Floats
    shown: list[Cloud]


def kalman_example(sweep: Sweep, runs: int, reference_size: int, seed: int) -> Findings:
    results = {
        name: sweep.run(
            _run,
            [(model, reference_size, [seed, 2, run]) for run in range(runs)],
            f"Chou: Kalman filter, {name}",
        )
        for name, model in _READINGS.items()
    }
    rng = np.random.default_rng(seed)
    claims = [_claim(name, each, rng) for name, each in results.items()]
    return Findings(claims, [_picture(results)], [_table(results)], _NOTES)


def _run(model: models.Walk, reference_size: int, seeds: list[int]) -> _Run:
    kalman, rng = KalmanFilter(model.as_gaussian()), np.random.default_rng(seeds)
    truth, observations = simulate(model, models.WALK_STEPS, rng)
    references, small = (sir_clouds(model, n, observations, rng) for n in (reference_size, _SIZE))
    scores, exact = np.empty((len(truth), len(_FILTERS), 4)), np.empty(len(truth))
    for step, posterior in enumerate(model.exact_posteriors(observations)):
        reference, belief = next(references), kalman.update(observations[step])
        thinned, clouds = manageable(reference), [next(small), belief.cloud(_SIZE, rng)]
        targets = np.array([reference.mean()[0], truth[step, 0]])
        for row, cloud in enumerate(clouds):
            scores[step, row] = *both_estimates(thinned, cloud), *np.abs(cloud.mean() - targets)
        exact[step] = _exact_divergence(posterior, belief)
        if step == _SHOWN_STEP:
            shown = [thinned, *clouds]
    return _Run(scores, exact, shown)


def _exact_divergence(grid: Cloud, belief: Gaussian) -> float:
    used = grid.weights > 0
    log_densities = grid.log_weights[used] - np.log(models.GRID_STEP)
    return float(grid.weights[used] @ (log_densities - belief.log_density(grid.states[used])))


def _claim(reading: str, runs: list[_Run], rng: np.random.Generator) -> Claim:
    def ratio(errors: Floats) -> float:
        return float(errors[:, _KALMAN].mean() / errors[:, _PARTICLES].mean())

    per_run = np.array([each.scores.mean(axis=0) for each in runs])
    particles, kalman = per_run.mean(axis=0)
    gaps = per_run[:, _KALMAN, PAPERS] - per_run[:, _PARTICLES, PAPERS]
    interval, exact = mean_interval(gaps), np.mean([each.exact for each in runs])
    offsets = per_run[..., _MEAN_OFFSET]
    low, high = bootstrap_interval(ratio, offsets, rng)
    if interval[0] > 0:
        reason = (
            "The divergence tells them apart, but the distance from the reference's mean does too."
        )
    elif exact < RESOLUTION:
        reason = (
            f"There is nothing to tell: the true posterior is within {exact:.3f} nat of the Kalman "
            "filter's. A prior of variance 1 blurs the steps of ±1, so that no modes form."
        )
    else:
        reason = "The mean finds the Kalman filter worse, or the divergence finds it better."
    return Claim(
        f"III-A: the divergence finds the Kalman filter worse, where the mean does not ({reading})",
        "above 0",
        float(gaps.mean()),
        all_of(judge(interval, len(runs), above=0), judge((low, high), len(runs), at_most=1)),
        interval,
        "nat",
        f"Its divergence less that of 1,000 particles. By our estimator the two are "
        f"{kalman[OURS]:.3f} and {particles[OURS]:.3f}; the first is {exact:.3f} exactly. Its mean "
        f"lies {ratio(offsets):.2f} ({low:.2f} to {high:.2f}) times as far from the reference's, "
        f"and {ratio(per_run[..., _STATE_ERROR]):.2f} times as far from the true state.",
        reason,
    )


def _means(runs: list[_Run]) -> tuple[Floats, Floats]:
    return np.mean([each.scores for each in runs], 0), np.mean([each.exact for each in runs], 0)


def _table(results: dict[str, list[_Run]]) -> Table:
    columns = ("kld_papers_estimator", "kld_our_estimator", "mean_offset", "state_error")
    rows: list[dict[str, Any]] = []
    for reading, runs in results.items():
        scores, exact = _means(runs)
        rows += [
            {"reading": reading, "filter": name, "step": step}
            | dict(zip(columns, values.tolist(), strict=True))
            | {"kld_exact": float(exact[step]) if row == _KALMAN else None}
            for row, name in enumerate(_FILTERS)
            for step, values in enumerate(scores[:, row])
        ]
    return Table("kalman", "The Kalman filter and 1,000 particles at each step", rows, shown=False)


def _picture(results: dict[str, list[_Run]]) -> Picture:
    figure, axes = new_figure(4, len(results), (11.0, 9.6))
    for (papers, ours, offsets, shapes), (reading, runs) in zip(
        axes.T, results.items(), strict=True
    ):
        scores, exact = _means(runs)
        for panel, column in ((papers, PAPERS), (ours, OURS), (offsets, _MEAN_OFFSET)):
            for row, (name, colour) in enumerate(_FILTERS.items()):
                panel.plot(scores[:, row, column], color=colour, label=name)
            if panel is not offsets:
                panel.plot(exact, "--", color=PAPER_COLOUR, label="Kalman filter, exact")
                panel.sharey(axes[0, 0])
        papers.set(title=reading.capitalize())
        offsets.set(xlabel="Step", ylim=(0, None))
        _draw_densities(shapes, runs[0].shown)
    labels = [*(f"{name} (nat)" for name in ESTIMATORS), "Offset of the mean", "Density"]
    for panel, label in zip(axes[:, 0], labels, strict=True):
        panel.set(ylabel=label)
    axes[0, 0].legend(frameon=False, fontsize="small")
    caption = (
        "III-A: three readings of model (3), against the reference. The upper rows are means over "
        f"{len(runs)} trajectories. The last is one trajectory's step {_SHOWN_STEP}, with the "
        "reference in grey."
    )
    return to_picture("kalman", caption, figure)


def _draw_densities(panel: Any, clouds: list[Cloud]) -> None:
    reference, *others = clouds
    edges = np.histogram_bin_edges(others[_KALMAN].states, 50)

    def density(cloud: Cloud) -> Floats:
        return np.histogram(cloud.states[:, 0], edges, weights=cloud.weights, density=True)[0]

    panel.stairs(density(reference), edges, fill=True, color=PAPER_COLOUR, alpha=0.3)
    for cloud, colour in zip(others, _FILTERS.values(), strict=True):
        panel.stairs(density(cloud), edges, color=colour)
    panel.set(xlabel="State")
