"""Sections III-A to III-C: how fast does the estimate between two runs of one filter reach zero?"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._pictures import BLUE, PAPER_COLOUR, RED, new_figure, to_picture
from pf_adaptive.papers._study import Claim, Picture, Table
from pf_adaptive.papers._verdicts import judge
from pf_adaptive.papers.chou._common import (
    ESTIMATORS,
    OURS,
    PAPERS,
    Findings,
    both_estimates,
    sir_clouds,
)
from pf_adaptive.papers.chou.models import PRINTED_WALK, radar
from pf_adaptive.papers.systems import simulate
from pf_adaptive.sweeps.sweep import Sweep

_SIZES = (100, 200, 300, 500, 1_000, 2_000, 3_000, 5_000)
_HALVED_AT = (300, 1_000, 5_000)
# An exponent is "about" the paper's within this share of it, and an error within this factor.
_RATE_TOLERANCE = 0.25
_COMPARABLE = 1.5


@dataclass(frozen=True)
class _PowerLaw:
    """N ↦ scale · N^exponent."""

    scale: float
    exponent: float

    def __call__(self, size: Any) -> Any:
        return self.scale * np.power(size, self.exponent)


@dataclass(frozen=True)
class _Case:
    """Two clouds of ``model`` at ``step``. The first may have a size of its own."""

    section: str
    name: str
    model: Any
    step: int
    paper: dict[str, _PowerLaw]
    first_size: int | None = None


_WALK_FITS = {"error": _PowerLaw(6.15, -0.58), "variance": _PowerLaw(30.25, -1.09)}
_RADAR_FITS = {"error": _PowerLaw(2.40, -0.34), "variance": _PowerLaw(97.56, -1.48)}
_EQUAL = _Case("III-A", "equal sizes", PRINTED_WALK, 10, _WALK_FITS)
_UNEQUAL = _Case("III-B", "against 5,000", PRINTED_WALK, 10, _WALK_FITS, first_size=5_000)
_RADAR = _Case("III-C", "6-D radar", radar(), 5, _RADAR_FITS)
_CASES = (_EQUAL, _UNEQUAL, _RADAR)

_NOTES = (
    "III-A to III-C: every run has a trajectory of its own. The error is the mean absolute "
    "estimate, since the true divergence is 0. Power laws are fitted to the logarithms, so that "
    f"all sizes count alike. An exponent is about the paper's if it is within "
    f"{_RATE_TOLERANCE:.0%} of it.",
    "III-C: the filters know the first state, and 5 m/s² is taken as 0.005 km/s². The target then "
    "strays by metres under 100 m of sensor noise, so the weights stay nearly equal.",
)


def convergence(sweep: Sweep, runs: int, seed: int) -> Findings:
    """Each case's estimates have shape (runs, sizes, estimators)."""
    tasks = [([seed, 1, run],) for run in range(runs)]
    estimates = np.array(sweep.run(_run, tasks, "Chou: convergence")).swapaxes(0, 1)
    equal, unequal, in_six = estimates
    rng = np.random.default_rng(seed)
    claims = [
        _rate_claim(_EQUAL, "error", equal, rng),
        _rate_claim(_EQUAL, "variance", equal, rng),
        *(_halving_claim(size, equal) for size in _HALVED_AT),
        _unequal_claim(equal, unequal, rng),
        _radar_claim(in_six, rng),
        _rate_claim(_RADAR, "variance", in_six, rng),
    ]
    return Findings(claims, [_picture(estimates)], [_fits(estimates), _sizes(estimates)], _NOTES)


def _run(seeds: list[int]) -> Floats:
    rng = np.random.default_rng(seeds)
    return np.array([_estimates(case, rng) for case in _CASES])


def _estimates(case: _Case, rng: np.random.Generator) -> list[tuple[float, float]]:
    model = case.model
    _, observations = simulate(model, case.step + 1, rng)

    def last(size: int) -> Cloud:
        return list(sir_clouds(model, size, observations, rng))[-1]

    first = last(case.first_size) if case.first_size else None
    return [both_estimates(first or last(size), last(size)) for size in _SIZES]


def _curve(quantity: str, estimates: Floats) -> Floats:
    """The error or the variance over runs, which are the first axis."""
    return np.asarray(
        np.abs(estimates).mean(0) if quantity == "error" else estimates.var(0, ddof=1)
    )


def _fit(quantity: str, estimates: Floats) -> _PowerLaw:
    exponent, log_scale = np.polyfit(np.log(_SIZES), np.log(_curve(quantity, estimates)), 1)
    return _PowerLaw(float(np.exp(log_scale)), float(exponent))


def _rate_claim(case: _Case, quantity: str, estimates: Floats, rng: np.random.Generator) -> Claim:
    paper, fit = case.paper[quantity], _fit(quantity, estimates[..., PAPERS])
    reason = "The exponent that fits our runs is further from the paper's than that."
    if paper.exponent * (1 - _RATE_TOLERANCE) < -1:
        reason = (
            "The variance of a mean of N terms falls as 1/N in the end. A steeper fit can only "
            "describe the smallest clouds, where it depends on noise that the paper leaves open."
        )
    interval = bootstrap_interval(
        lambda runs: _fit(quantity, runs).exponent, estimates[..., PAPERS], rng
    )
    steepest, flattest = (paper.exponent * (1 + side * _RATE_TOLERANCE) for side in (1, -1))
    return Claim(
        f"{case.section}: the {quantity} of the paper's estimator falls at about the paper's rate",
        paper.exponent,
        fit.exponent,
        judge(interval, len(estimates), above=steepest, at_most=flattest),
        interval,
        detail=f"The exponent of N, to within {_RATE_TOLERANCE:.0%}. At N = 1,000 our fit gives "
        f"{fit(1_000):.2g} and the paper's {paper(1_000):.2g}. Our estimator's exponent is "
        f"{_fit(quantity, estimates[..., OURS]).exponent:.2f}.",
        reason=reason,
    )


def _halving_claim(size: int, estimates: Floats) -> Claim:
    errors, fitted = np.abs(estimates[:, _SIZES.index(size)]), _WALK_FITS["error"](size)
    ours, interval = float(errors[:, OURS].mean()), mean_interval(errors[:, OURS])
    return Claim(
        f"III-A: our estimator has at most half the paper's fitted error at N = {size:,}",
        round(float(fitted), 3),
        ours,
        judge(interval, len(errors), at_most=fitted / 2),
        interval,
        "nat",
        f"On the same clouds the paper's estimator errs by {errors[:, PAPERS].mean():.3f}.",
        "The two runs of the filter themselves differ by that much, which no estimator can undo.",
    )


def _error_ratio(estimates: Floats, baseline: Any) -> float:
    """The error over ``baseline``, as a geometric mean over the sizes."""
    return float(np.exp(np.log(_curve("error", estimates) / baseline).mean()))


def _unequal_claim(equal: Floats, unequal: Floats, rng: np.random.Generator) -> Claim:
    def ratio(runs: Floats) -> float:
        return _error_ratio(runs[:, 0], _curve("error", runs[:, 1]))

    pairs = np.stack([unequal, equal], axis=1)
    interval = bootstrap_interval(ratio, pairs[..., PAPERS], rng)
    return Claim(
        "III-B: clouds of different sizes are compared about as well as equal ones",
        "comparable",
        ratio(pairs[..., PAPERS]),
        judge(interval, len(pairs), at_most=_COMPARABLE),
        interval,
        "times",
        "The error of the paper's estimator against 5,000 particles over that against N, for all "
        f"N; at most {_COMPARABLE} counts. With our estimator it is {ratio(pairs[..., OURS]):.2f}.",
        "A large reference reaches modes that a small filter has lost, and rightly counts them.",
    )


def _radar_claim(estimates: Floats, rng: np.random.Generator) -> Claim:
    def ratio(runs: Floats) -> float:
        return _error_ratio(runs, _RADAR_FITS["error"](_SIZES))

    papers = estimates[..., PAPERS]
    interval = bootstrap_interval(ratio, papers, rng)
    return Claim(
        "III-C: in six dimensions the error is as small as the paper's, or smaller",
        "at most 1",
        ratio(papers),
        judge(interval, len(papers), at_most=1),
        interval,
        "times",
        f"The error of the paper's estimator over the paper's fit, for all N. Its exponent is "
        f"{_fit('error', papers).exponent:.2f}, and the paper's {_RADAR_FITS['error'].exponent}. "
        f"With our estimator the ratio is {ratio(estimates[..., OURS]):.2f}.",
        "The paper leaves the filters' first cloud and the units of the noise open.",
    )


def _fits(estimates: Floats) -> Table:
    rows = []
    for case, runs in zip(_CASES, estimates, strict=True):
        fits = {} if case.first_size else {"As the paper reports": case.paper}
        for index, name in enumerate(ESTIMATORS):
            fits[name] = {quantity: _fit(quantity, runs[..., index]) for quantity in case.paper}
        rows += [
            {"experiment": f"{case.section}, {case.name}", "source": name}
            | {
                f"{quantity}_{part}": getattr(law, part)
                for quantity, law in laws.items()
                for part in ("scale", "exponent")
            }
            for name, laws in fits.items()
        ]
    return Table("power_laws", "III-A to III-C: fits of the form scale · N^exponent", rows)


def _sizes(estimates: Floats) -> Table:
    rows = []
    for case, runs in zip(_CASES, estimates, strict=True):
        for index, name in enumerate(ESTIMATORS):
            for size, values in zip(_SIZES, runs[..., index].T, strict=True):
                low, high = mean_interval(np.abs(values))
                rows.append(
                    {
                        "experiment": case.section,
                        "estimator": name,
                        "size": size,
                        "mean": float(values.mean()),
                        "error": float(_curve("error", values)),
                        "error_low": low,
                        "error_high": high,
                        "variance": float(_curve("variance", values)),
                    }
                )
    return Table("convergence", "Error and variance at each size", rows, shown=False)


def _picture(estimates: Floats) -> Picture:
    figure, axes = new_figure(2, 3, (11.0, 6.6), sharex=True, sharey="row")
    for column, case, runs in zip(axes.T, _CASES, estimates, strict=True):
        for panel, (quantity, paper) in zip(column, case.paper.items(), strict=True):
            panel.loglog(_SIZES, paper(_SIZES), "--", color=PAPER_COLOUR, label="The paper's fit")
            for index, colour in enumerate((RED, BLUE)):
                values, name = runs[..., index], ESTIMATORS[index]
                panel.plot(_SIZES, _curve(quantity, values), "o", color=colour, label=name)
                panel.plot(_SIZES, _fit(quantity, values)(_SIZES), color=colour, linewidth=1)
        column[0].set(title=f"{case.section}: {case.name}")
        column[1].set(xlabel="Particles N")
    axes[0, 0].set(ylabel="Mean absolute error (nat)")
    axes[1, 0].set(ylabel="Variance (nat²)")
    axes[0, 0].legend(frameon=False, fontsize="small")
    caption = (
        f"Two runs of one filter, whose true divergence is 0, over {estimates.shape[1]} "
        "trajectories. Lines are power laws. III-B is drawn beside the paper's fit for III-A."
    )
    return to_picture("convergence", caption, figure)
