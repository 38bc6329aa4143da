"""Vemula, Bugallo and Djurić (2007): which Gaussian filter comes closest to the posterior?"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.papers._intervals import bootstrap_interval
from pf_adaptive.papers._pictures import BLUE, GREEN, PAPER_COLOUR, RED, new_figure, to_picture
from pf_adaptive.papers._study import Claim, Picture, Study, Table
from pf_adaptive.papers._verdicts import judge
from pf_adaptive.papers.vemula._runs import (
    BEST,
    CHI_SQUARED,
    EFFECTIVE_SIZE,
    EKF,
    GPF,
    KLD,
    KLD_FROM_POSTERIOR,
    SATURATED,
    SQUARED_ERROR,
    UKF,
    Example,
    score,
)
from pf_adaptive.papers.vemula.models import BEARINGS_STEPS, GROWTH_STEPS, bearings_only, growth
from pf_adaptive.sweeps.sweep import Sweep

_Scores = Mapping[str, Floats]

_UNIVARIATE = Example("univariate", growth, (0,), GROWTH_STEPS, ancestors=500)
_BEARINGS = Example("bearings only", bearings_only, (0, 2), BEARINGS_STEPS, ancestors=10_000)
_COLOURS = {EKF: BLUE, UKF: GREEN, GPF: RED, BEST: PAPER_COLOUR}


@dataclass(frozen=True)
class _Measure:
    """A figure of merit: one column of the scores, averaged over steps and then ``pooled``."""

    key: str
    label: str
    column: int
    pooled: Callable[[Floats], Any] = np.mean

    def per_run(self, scores: Floats) -> Floats:
        return np.asarray(scores[..., self.column].reshape(len(scores), -1).mean(axis=1))

    def __call__(self, scores: Floats) -> float:
        return float(self.pooled(self.per_run(scores)))


_CHI_SQUARED = _Measure("chi_squared", "χ²", CHI_SQUARED)
_KLD = _Measure("kl", "KL", KLD)
# This one has no ceiling, so that one collapsed cloud can make its mean infinite.
_DIRECT = _Measure(
    "median_kl_from_posterior", "median KL from the posterior", KLD_FROM_POSTERIOR, np.median
)
_DIRECT_MEAN = _Measure("mean_kl_from_posterior", "its mean", KLD_FROM_POSTERIOR)
_RMSE = _Measure("rmse", "RMSE", SQUARED_ERROR, lambda squares: np.sqrt(squares.mean()))
_MEASURES = (_CHI_SQUARED, _KLD, _DIRECT, _RMSE)
# The paper's Figures 1 to 4. It does not plot the other measures.
_PLOTTED = {_UNIVARIATE: (_CHI_SQUARED, _RMSE), _BEARINGS: (_KLD, _RMSE)}

_NOTES = (
    "The reference is a standard particle filter with systematic resampling. It and the GPF "
    "propose from the prior. The UKF augments its state with both noises, and has α = 0.95, "
    "β = 2 and κ = 0 in both examples.",
    f"The paper's text gives no lengths and no sampling interval. We take {GROWTH_STEPS} steps "
    f"for the univariate model, and {BEARINGS_STEPS} steps of length 1 for bearings only.",
    "The bearings-only state is ordered (x₁, ẋ₁, x₂, ẋ₂), as the paper's matrices and mean are. "
    "The bearing's residual is wrapped, and the RMSE is that of the position.",
    "χ² and KL follow equations 9 to 14, which draw N points from the Gaussian. They cannot exceed "
    "N − 1 and log N, and do not see a mode that the Gaussian misses. Such steps are counted as "
    "saturated.",
    "KL from the posterior draws its points from the reference, and has no ceiling. In a few "
    "trajectories the weight of the GPF, or of the reference itself, falls on a single particle, "
    "and those rule the mean. The filters are therefore ranked by its median over trajectories.",
    f"For the univariate model, the sum of equation 9 runs over {_UNIVARIATE.ancestors} evenly "
    "spaced quantiles of the reference. For bearings only it runs over every particle that "
    "carries weight.",
    "The Gaussian closest to a posterior is the one with its moments. So what the reference's "
    "moments score is the posterior's departure from a Gaussian, plus the reference's own noise.",
    "The other figures are means over trajectories and steps. Intervals are bootstrap "
    "percentiles over trajectories, which all filters share.",
)


def reproduce(sweep: Sweep, quick: bool, seed: int) -> Study:
    runs, size = (8, 2_000) if quick else (100, 10_000)
    scores = {example: score(sweep, example, runs, size, seed) for example in _PLOTTED}
    rng = np.random.default_rng(seed)
    claims = [
        _ranking_claim(example, measure, filters, rng)
        for example, filters in scores.items()
        for measure in _MEASURES
    ]
    return Study(
        "Vemula, Bugallo and Djurić: Gaussian filters",
        "M. Vemula, M. F. Bugallo and P. M. Djurić, Performance comparison of Gaussian-based "
        "filters using information measures, IEEE Signal Processing Letters, 2007.",
        [*claims, _estimator_claim(scores[_UNIVARIATE], rng)],
        [_picture(example, filters, size) for example, filters in scores.items()],
        [_summary_table(scores, rng), _step_table(scores)],
        _NOTES,
        {"runs": runs, "samples": size, "steps": {each.name: each.steps for each in scores}},
    )


def _ranking_claim(
    example: Example, measure: _Measure, scores: _Scores, rng: np.random.Generator
) -> Claim:
    def ratio(runs: Floats) -> float:
        return measure(runs[:, 0]) / min(measure(runs[:, 1]), measure(runs[:, 2]))

    names = (GPF, EKF, UKF)
    runs = np.stack([scores[name] for name in names], axis=1)
    interval = bootstrap_interval(ratio, runs, rng)
    gpf, *others = (measure.per_run(scores[name]) for name in names)
    detail = (
        f"The GPF's figure over the better of the other two: {_listed(measure, scores)}. It is "
        f"the lowest in {(gpf < np.minimum(*others)).sum()} of {len(gpf)} trajectories."
    )
    if measure is _DIRECT:
        detail += f" The means, which the worst one rules: {_listed(_DIRECT_MEAN, scores)}."
    return Claim(
        f"{example.name.capitalize()}: the GPF has the lowest {measure.label}",
        "under 1" if measure in _PLOTTED[example] else "not plotted",
        ratio(runs),
        judge(interval, len(runs), at_most=1),
        interval,
        "times",
        detail,
        "One of the Kalman filters scores lower.",
    )


def _estimator_claim(scores: _Scores, rng: np.random.Generator) -> Claim:
    def share(runs: Floats) -> float:
        return _KLD(runs) / _DIRECT_MEAN(runs)

    ekf = scores[EKF]
    unflagged = ekf[ekf[..., SATURATED] == 0]
    interval = bootstrap_interval(share, ekf, rng)
    return Claim(
        "Equation 11 measures the EKF's KL, to within a quarter",
        "assumed",
        share(ekf),
        judge(interval, len(ekf), above=0.75, at_most=1.25),
        interval,
        "times",
        "Its reading on the univariate model, over the estimate from draws of the posterior. At "
        f"the steps that are not flagged as saturated it is {share(unflagged):.2f}.",
        "Its points come from the Gaussian, so it never sees a mode that the EKF has missed. It "
        f"saturates at {ekf[..., SATURATED].mean():.0%} of the EKF's steps.",
    )


def _listed(measure: _Measure, scores: _Scores) -> str:
    values = {name: measure(scores[name]) for name in (GPF, EKF, UKF)}
    return ", ".join(f"{name} {x:{',.0f' if x >= 100 else '.3g'}}" for name, x in values.items())


def _summary_table(scores: Mapping[Example, _Scores], rng: np.random.Generator) -> Table:
    rows = []
    for example, filters in scores.items():
        for name, runs in filters.items():
            row: dict[str, Any] = {"example": example.name, "filter": name}
            row |= {measure.key: measure(runs) for measure in _MEASURES}
            row["rmse_low"], row["rmse_high"] = bootstrap_interval(_RMSE, runs, rng)
            rows.append(row | {_DIRECT_MEAN.key: _DIRECT_MEAN(runs)} | _reliability(runs))
    return Table("filters", "Each filter, over all trajectories and steps", rows)


def _step_table(scores: Mapping[Example, _Scores]) -> Table:
    rows = [
        {"example": example.name, "filter": name, "step": step}
        | {measure.key: measure(column) for measure in _MEASURES}
        | _reliability(column)
        for example, filters in scores.items()
        for name, runs in filters.items()
        for step, column in enumerate(runs.swapaxes(0, 1), start=1)
    ]
    return Table("steps", "Each step", rows, shown=False)


def _reliability(scores: Floats) -> dict[str, float]:
    return {
        "median_effective_size": round(float(np.median(scores[..., EFFECTIVE_SIZE]))),
        "saturated_share": float(scores[..., SATURATED].mean()),
    }


def _picture(example: Example, scores: _Scores, size: int) -> Picture:
    figure, axes = new_figure(2, 2, (11.0, 7.0), sharex=True)
    steps = range(1, example.steps + 1)
    for panel, measure in zip(axes.flat, _MEASURES, strict=True):
        for name, runs in scores.items():
            curve = [measure(column) for column in runs.swapaxes(0, 1)]
            style = ":" if name == BEST else "-"
            panel.plot(steps, curve, style, color=_COLOURS[name], label=name)
        title = measure.label.replace("median", "Median")
        panel.set(title=title, yscale="log" if measure is _CHI_SQUARED else "linear")
    for panel in axes[1]:
        panel.set(xlabel="Step")
    axes[0, 1].set(ylabel="nat")
    axes[1, 0].set(ylabel="nat")
    if axes[1, 0].get_ylim()[1] > 10:  # A missed mode costs tens of nats, and would hide the rest.
        axes[1, 0].set_yscale("symlog", linthresh=1)
        axes[1, 0].set_ylim(bottom=-0.05)
    axes[1, 1].legend(fontsize="small", ncol=2)
    caption = (
        f"{example.name.capitalize()}, over {len(scores[GPF])} trajectories. The upper two "
        f"are the paper's estimates, which cannot exceed {size - 1:,} and {math.log(size):.1f}."
    )
    return to_picture(example.name.replace(" ", "_"), caption, figure)
