"""Straka and Šimandl's claims, judged on one reading of their noise."""

from collections.abc import Callable

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._study import Claim
from pf_adaptive.papers._verdicts import judge
from pf_adaptive.papers.straka._figures import (
    ADAPTIVE,
    DOUBLED,
    FIXED,
    PAPER,
    RULE,
    SINGLE_PILOTS,
    Scores,
    later_mse,
    mse,
    pooled,
    quantile,
    worst_step,
)
from pf_adaptive.papers.straka._runs import EXCESS, SIZE, SQUARED_ERROR
from pf_adaptive.papers.straka.model import STEPS

_SIZES = {FIXED: "the same mean size", DOUBLED: "twice the mean size"}
_JUDGED_PILOTS = (100, 500)
# With fewer runs, under three lie beyond a step's 0.99 quantile.
_RUNS_FOR_A_QUANTILE = 300


def claims(scores: Scores, rng: np.random.Generator) -> list[Claim]:
    return [
        _bound_claim(
            "The 0.99 quantile of K − H stays under 1, if the size is estimated after each top-up",
            scores[ADAPTIVE],
            "The size rests on moments that are estimated from the sample itself.",
            rng,
        ),
        *(
            _bound_claim(
                f"One pilot sample of {pilot} is enough to keep that bound",
                scores[SINGLE_PILOTS[pilot]],
                "A pilot that misses the likelihood's peak gives wrong moments, and too small a "
                "size. The paper does not say how large its pilot is.",
                rng,
            )
            for pilot in _JUDGED_PILOTS
        ),
        *(_quantile_claim(scores, name, rng) for name in _SIZES),
        _own_mse_claim(scores[ADAPTIVE]),
        *(_mse_claim(scores, name, rng) for name in _SIZES),
    ]


def _bound_claim(statement: str, runs: Floats, reason: str, rng: np.random.Generator) -> Claim:
    above = quantile(runs[..., EXCESS]) > RULE.bound
    interval = bootstrap_interval(worst_step, runs, rng)
    return Claim(
        statement,
        f"under {RULE.bound:g}",
        worst_step(runs),
        judge(interval, len(runs), at_most=RULE.bound, least_runs=_RUNS_FOR_A_QUANTILE),
        interval,
        "nat",
        f"The highest of the {STEPS} steps' quantiles; {above.sum()} exceed the bound. Over all "
        f"steps it is {pooled(runs):.2f}, with {runs[..., SIZE].mean():,.0f} samples on average.",
        reason,
    )


def _ratio(
    of: Callable[[Floats], float], scores: Scores, name: str, rng: np.random.Generator
) -> tuple[float, tuple[float, float]]:
    """A filter's figure over IM-APF's, and its interval from paired runs."""

    def ratio(pairs: Floats) -> float:
        return of(pairs[:, 0]) / of(pairs[:, 1])

    pairs = np.stack([scores[name], scores[ADAPTIVE]], axis=1)
    return ratio(pairs), bootstrap_interval(ratio, pairs, rng)


def _quantile_claim(scores: Scores, name: str, rng: np.random.Generator) -> Claim:
    ratio, interval = _ratio(pooled, scores, name, rng)
    return Claim(
        f"A fixed filter of {_SIZES[name]} has a higher K − H",
        "higher",
        ratio,
        judge(interval, len(scores[name]), above=1),
        interval,
        "times",
        f"Its 0.99 quantile over all steps is {pooled(scores[name]):.2f}, and that of its worst "
        f"step {worst_step(scores[name]):.2f}.",
        "The fixed filter's is the lower one.",
    )


def _own_mse_claim(runs: Floats) -> Claim:
    paper, interval = PAPER[ADAPTIVE][0], mean_interval(runs[..., SQUARED_ERROR].mean(axis=1))
    return Claim(
        "IM-APF has the paper's mean squared error, or less",
        paper,
        mse(runs),
        judge(interval, len(runs), at_most=paper),
        interval,
        detail=f"Without step 0 it is {later_mse(runs):.3f}.",
        reason="Most of it is the unknowable sign at step 0, which varies with the trajectories.",
    )


def _mse_claim(scores: Scores, name: str, rng: np.random.Generator) -> Claim:
    ratio, interval = _ratio(mse, scores, name, rng)
    later, (low, high) = _ratio(later_mse, scores, name, rng)
    return Claim(
        f"A fixed filter of {_SIZES[name]} has a higher MSE",
        round(PAPER[name][0] / PAPER[ADAPTIVE][0], 2),
        ratio,
        judge(interval, len(scores[name]), above=1),
        interval,
        "times",
        f"Without step 0 the ratio is {later:.2f} ({low:.2f} to {high:.2f}).",
        "The fixed filter's is the lower one.",
    )
