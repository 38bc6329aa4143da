"""Straka and Šimandl (2008): does IM-APF keep K − H within its bound, and at what size?"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.sample_size.im_apf import ImApf
from pf_adaptive.filtering.sample_size.rules import FixedSize
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._pictures import BLUE, GREEN, PAPER_COLOUR, RED, new_figure, to_picture
from pf_adaptive.papers._study import Claim, Picture, Study, Table
from pf_adaptive.papers.straka._runs import EXCESS, SIZE, SQUARED_ERROR, score
from pf_adaptive.papers.straka.model import STEPS
from pf_adaptive.sweeps.sweep import Sweep

_ADAPTIVE, _SINGLE_PILOT = "IM-APF", "IM-APF, single pilot"
_FIXED, _DOUBLED = "Fixed, mean size", "Fixed, twice the mean size"
_SIZES = {_FIXED: "the same mean size", _DOUBLED: "twice the mean size"}
_COLOURS = {_ADAPTIVE: RED, _SINGLE_PILOT: "#edae49", _FIXED: GREEN, _DOUBLED: BLUE}
_RULE = ImApf(bound=1.0, confidence=0.99, pilot=100)
# The paper's table: the mean squared error, and the variance of the squared error.
_PAPER = {_ADAPTIVE: (0.555, 31.868), _FIXED: (0.748, 131.795), _DOUBLED: (0.588, 86.854)}

_Scores = Mapping[str, Floats]

_NOTES = (
    "G(3, 2) is read as shape 3 and scale 2, and N(0, 12) as variance 12. Resampling is "
    "multinomial, as in the paper. All filters see the same trajectories.",
    "K − H is measured against a grid filter, which gives the true posterior p and its entropy H: "
    "K = −Σ wᵢ·log p(xᵢ).",
    "The paper gives no pilot size; ours is 100, and no sample exceeds 100,000. IM-APF estimates "
    "the size again after each top-up. The paper's single pilot is run beside it.",
    "The fixed filters take IM-APF's mean size over all runs and steps, and twice that.",
    "At step 0 the observation cannot tell the state's sign, which adds about 12/30 = 0.4 to every "
    "filter's MSE. The table gives it with and without that step.",
    "Intervals are bootstrap percentiles over runs, and Student's for means.",
)


def reproduce(sweep: Sweep, quick: bool, seed: int) -> Study:
    runs = 100 if quick else 1_000
    single = ImApf(bound=_RULE.bound, confidence=_RULE.confidence, pilot=_RULE.pilot, repeat=False)
    scores = score(sweep, {_ADAPTIVE: _RULE, _SINGLE_PILOT: single}, runs, seed, "Straka: IM-APF")
    size = round(scores[_ADAPTIVE][..., SIZE].mean())
    fixed = {_FIXED: FixedSize(size), _DOUBLED: FixedSize(2 * size)}
    scores |= score(sweep, fixed, runs, seed, "Straka: fixed sizes")
    return Study(
        "Straka and Šimandl: IM-APF",
        "O. Straka and M. Šimandl, Adaptive particle filter with fixed empirical density quality, "
        "IFAC World Congress, 2008.",
        _claims(scores, np.random.default_rng(seed)),
        [_picture(scores)],
        [_summary_table(scores), _step_table(scores)],
        _NOTES,
        {"runs": runs, "steps": STEPS, "bound": _RULE.bound, "mean_size": size},
    )


def _quantile(values: Floats) -> Floats:
    """The 0.99 quantile along the first axis. It never interpolates, since K can be infinite."""
    rank = math.ceil(_RULE.confidence * len(values)) - 1
    return np.asarray(np.partition(values, rank, axis=0)[rank])


def _worst_step(scores: Floats) -> float:
    return float(_quantile(scores[..., EXCESS]).max())


def _pooled(scores: Floats) -> float:
    return float(_quantile(scores[..., EXCESS].ravel()))


def _mse(scores: Floats) -> float:
    return float(scores[..., SQUARED_ERROR].mean())


def _later_mse(scores: Floats) -> float:
    return _mse(scores[:, 1:])


def _error_variance(scores: Floats) -> float:
    return float(scores[..., SQUARED_ERROR].var(axis=0, ddof=1).mean())


def _claims(scores: _Scores, rng: np.random.Generator) -> list[Claim]:
    return [
        _bound_claim(
            "The 0.99 quantile of K − H stays under 1",
            scores[_ADAPTIVE],
            "The size rests on moments that are estimated from the sample itself.",
            rng,
        ),
        *(_quantile_claim(scores, name, rng) for name in _SIZES),
        _bound_claim(
            "One pilot sample is enough to keep that bound",
            scores[_SINGLE_PILOT],
            "A pilot that misses the likelihood's peak gives wrong moments, and too small a size. "
            "Our default therefore estimates the size again after each top-up.",
            rng,
        ),
        _own_mse_claim(scores[_ADAPTIVE]),
        *(_mse_claim(scores, name, rng) for name in _SIZES),
    ]


def _bound_claim(statement: str, runs: Floats, reason: str, rng: np.random.Generator) -> Claim:
    above = _quantile(runs[..., EXCESS]) > _RULE.bound
    return Claim(
        statement,
        f"under {_RULE.bound:g}",
        _worst_step(runs),
        not above.any(),
        bootstrap_interval(_worst_step, runs, rng),
        "nat",
        f"The highest of the {STEPS} steps' quantiles; {above.sum()} exceed the bound. Over all "
        f"steps it is {_pooled(runs):.2f}, with {runs[..., SIZE].mean():,.0f} samples on average.",
        reason,
    )


def _ratio(
    of: Callable[[Floats], float], scores: _Scores, name: str, rng: np.random.Generator
) -> tuple[float, tuple[float, float]]:
    """A filter's figure over IM-APF's, and its interval from paired runs."""

    def ratio(pairs: Floats) -> float:
        return of(pairs[:, 0]) / of(pairs[:, 1])

    pairs = np.stack([scores[name], scores[_ADAPTIVE]], axis=1)
    return ratio(pairs), bootstrap_interval(ratio, pairs, rng)


def _quantile_claim(scores: _Scores, name: str, rng: np.random.Generator) -> Claim:
    ratio, interval = _ratio(_pooled, scores, name, rng)
    return Claim(
        f"A fixed filter of {_SIZES[name]} has a higher K − H",
        "higher",
        ratio,
        interval[0] > 1,
        interval,
        "times",
        f"Its 0.99 quantile over all steps is {_pooled(scores[name]):.2f}, and that of its worst "
        f"step {_worst_step(scores[name]):.2f}.",
        "The interval reaches below 1, so these runs do not show the fixed filter to be worse.",
    )


def _own_mse_claim(runs: Floats) -> Claim:
    paper, interval = _PAPER[_ADAPTIVE][0], mean_interval(runs[..., SQUARED_ERROR].mean(axis=1))
    return Claim(
        "IM-APF has the paper's mean squared error, or less",
        paper,
        _mse(runs),
        interval[0] <= paper,
        interval,
        detail=f"Without step 0 it is {_later_mse(runs):.3f}.",
        reason="Most of it is the unknowable sign at step 0, which varies with the trajectories.",
    )


def _mse_claim(scores: _Scores, name: str, rng: np.random.Generator) -> Claim:
    ratio, interval = _ratio(_mse, scores, name, rng)
    later, (low, high) = _ratio(_later_mse, scores, name, rng)
    return Claim(
        f"A fixed filter of {_SIZES[name]} has a higher MSE",
        round(_PAPER[name][0] / _PAPER[_ADAPTIVE][0], 2),
        ratio,
        interval[0] > 1,
        interval,
        "times",
        f"Without step 0 the ratio is {later:.2f} ({low:.2f} to {high:.2f}).",
        "The interval reaches below 1. Most of every filter's MSE is the unknowable sign at "
        "step 0, whose noise hides the difference.",
    )


def _summary_table(scores: _Scores) -> Table:
    rows = []
    for name, runs in scores.items():
        paper_mse, paper_variance = _PAPER.get(name, (None, None))
        low, high = mean_interval(runs[..., SQUARED_ERROR].mean(axis=1))
        rows.append(
            {
                "filter": name,
                "mean_size": round(runs[..., SIZE].mean()),
                "quantile_all_steps": _pooled(runs),
                "quantile_worst_step": _worst_step(runs),
                "paper_mse": paper_mse,
                "mse": _mse(runs),
                "mse_low": low,
                "mse_high": high,
                "mse_after_step_0": _later_mse(runs),
                "paper_error_variance": paper_variance,
                "error_variance": _error_variance(runs),
            }
        )
    return Table("filters", "Quantiles of K − H, and the squared error of the mean", rows)


def _step_table(scores: _Scores) -> Table:
    rows = [
        {
            "filter": name,
            "step": step,
            "quantile": float(_quantile(runs[:, step, EXCESS])),
            "mean_size": float(runs[:, step, SIZE].mean()),
            "median_size": float(np.median(runs[:, step, SIZE])),
            "mse": _mse(runs[:, step]),
        }
        for name, runs in scores.items()
        for step in range(STEPS)
    ]
    return Table("steps", "Each step", rows, shown=False)


def _picture(scores: _Scores) -> Picture:
    figure, (quality, sizes) = new_figure(1, 2)
    for name, runs in scores.items():
        quality.plot(_quantile(runs[..., EXCESS]), color=_COLOURS[name], label=name)
        sizes.plot(runs[..., SIZE].mean(axis=0), color=_COLOURS[name])
    quality.axhline(_RULE.bound, color=PAPER_COLOUR, linestyle="--", label="Bound")
    quality.set(xlabel="Step", ylabel="0.99 quantile of K − H (nat)", yscale="log")
    band = np.quantile(scores[_ADAPTIVE][..., SIZE], [0.05, 0.95], axis=0)
    sizes.fill_between(range(STEPS), *band, color=_COLOURS[_ADAPTIVE], alpha=0.15, linewidth=0)
    sizes.set(xlabel="Step", ylabel="Mean sample size", ylim=(0, None))
    quality.legend(frameon=False, fontsize="small", ncol=2)
    caption = "Quality and cost at each step. The band holds nine in ten of IM-APF's sample sizes."
    return to_picture("quantiles_and_sizes", caption, figure)
