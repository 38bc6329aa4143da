"""Straka and Šimandl (2008): does IM-APF keep K − H within its bound, and at what size?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pf_adaptive.filtering.sample_size.rules import FixedSize
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._pictures import BLUE, GREEN, PAPER_COLOUR, RED, new_figure, to_picture
from pf_adaptive.papers._study import Picture, Study, Table
from pf_adaptive.papers.straka._claims import claims
from pf_adaptive.papers.straka._figures import (
    ADAPTIVE,
    DOUBLED,
    FIXED,
    PAPER,
    RULE,
    SINGLE_PILOTS,
    Scores,
    error_variance,
    later_mse,
    mse,
    pooled,
    quantile,
    worst_step,
)
from pf_adaptive.papers.straka._runs import EXCESS, SIZE, SQUARED_ERROR, score
from pf_adaptive.papers.straka.model import STEPS, StrakaModel
from pf_adaptive.sweeps.sweep import Sweep

_READINGS = {"scale 2": StrakaModel(scale=2.0), "rate 2": StrakaModel(scale=0.5)}
_COLOURS = {ADAPTIVE: RED, FIXED: GREEN, DOUBLED: BLUE}
_PILOT_COLOUR = "#e09f3e"

_NOTES = (
    "The 2 of G(3, 2) may be a scale or a rate, so both are run. N(0, 12) is read as variance 12. "
    "Resampling is multinomial, as in the paper. All filters see the same trajectories.",
    "K − H is measured against a grid filter, which gives the true posterior p and its entropy H: "
    "K = −Σ wᵢ·log p(xᵢ).",
    "The paper estimates the size once, from a pilot whose size it does not give, so that size is "
    "swept. Plain IM-APF here starts with 100, and estimates the size again after each top-up. No "
    "sample exceeds 100,000.",
    "The fixed filters take IM-APF's mean size over all runs and steps, and twice that.",
    "At step 0 the observation cannot tell the state's sign, which adds about 12/30 = 0.4 to every "
    "filter's MSE. The table gives it with and without that step.",
    "Intervals are bootstrap percentiles over runs, and Student's for means. Resampling raises the "
    "highest of many quantiles, so the worst step's interval errs upwards.",
)


def reproduce(sweep: Sweep, quick: bool, seed: int) -> Study:
    runs, rng = 20 if quick else 1_000, np.random.default_rng(seed)
    readings = {name: _scores(sweep, name, runs, seed) for name in _READINGS}
    return Study(
        "Straka and Šimandl: IM-APF",
        "O. Straka and M. Šimandl, Adaptive particle filter with fixed empirical density quality, "
        "IFAC World Congress, 2008.",
        [
            replace(claim, name=f"{claim.name} ({reading})")
            for reading, scores in readings.items()
            for claim in claims(scores, rng)
        ],
        [_picture(readings, rng)],
        [_summary_table(readings), _step_table(readings)],
        _NOTES,
        {"runs": runs, "steps": STEPS, "bound": RULE.bound, "pilots": list(SINGLE_PILOTS)},
    )


def _scores(sweep: Sweep, reading: str, runs: int, seed: int) -> Scores:
    model, rules = _READINGS[reading], {ADAPTIVE: RULE}
    rules |= {name: replace(RULE, pilot=size, repeat=False) for size, name in SINGLE_PILOTS.items()}
    scores = score(sweep, model, rules, runs, seed, f"Straka: IM-APF, {reading}")
    size = round(scores[ADAPTIVE][..., SIZE].mean())
    fixed = {FIXED: FixedSize(size), DOUBLED: FixedSize(2 * size)}
    return scores | score(sweep, model, fixed, runs, seed, f"Straka: fixed sizes, {reading}")


def _summary_table(readings: Mapping[str, Scores]) -> Table:
    rows = []
    for reading, scores in readings.items():
        for name, runs in scores.items():
            paper_mse, paper_variance = PAPER.get(name, (None, None))
            low, high = mean_interval(runs[..., SQUARED_ERROR].mean(axis=1))
            rows.append(
                {
                    "reading": reading,
                    "filter": name,
                    "mean_size": round(runs[..., SIZE].mean()),
                    "quantile_all_steps": pooled(runs),
                    "quantile_worst_step": worst_step(runs),
                    "paper_mse": paper_mse,
                    "mse": mse(runs),
                    "mse_low": low,
                    "mse_high": high,
                    "mse_after_step_0": later_mse(runs),
                    "paper_error_variance": paper_variance,
                    "error_variance": error_variance(runs),
                }
            )
    return Table("filters", "Quantiles of K − H, and the squared error of the mean", rows)


def _step_table(readings: Mapping[str, Scores]) -> Table:
    rows = [
        {
            "reading": reading,
            "filter": name,
            "step": step,
            "quantile": float(quantile(runs[:, step, EXCESS])),
            "mean_size": float(runs[:, step, SIZE].mean()),
            "median_size": float(np.median(runs[:, step, SIZE])),
            "mse": mse(runs[:, step]),
        }
        for reading, scores in readings.items()
        for name, runs in scores.items()
        for step in range(STEPS)
    ]
    return Table("steps", "Each step", rows, shown=False)


def _picture(readings: Mapping[str, Scores], rng: np.random.Generator) -> Picture:
    figure, axes = new_figure(len(readings), 3, (11.0, 7.0))
    for (quality, sizes, pilots), (reading, scores) in zip(axes, readings.items(), strict=True):
        for name, colour in _COLOURS.items():
            quality.plot(quantile(scores[name][..., EXCESS]), color=colour, label=name)
            sizes.plot(scores[name][..., SIZE].mean(axis=0), color=colour)
        band = np.quantile(scores[ADAPTIVE][..., SIZE], [0.05, 0.95], axis=0)
        sizes.fill_between(range(STEPS), *band, color=_COLOURS[ADAPTIVE], alpha=0.15, linewidth=0)
        _draw_pilots(pilots, scores, rng)
        for panel in (quality, pilots):
            panel.axhline(RULE.bound, color=PAPER_COLOUR, linestyle="--", label="Bound")
        quality.set(xlabel="Step", ylabel="0.99 quantile of K − H (nat)", yscale="log")
        sizes.set(xlabel="Step", ylabel="Mean sample size", ylim=(0, None))
        sizes.set_title(f"Gamma noise with {reading}")
    axes[-1, 1].legend(*axes[0, 0].get_legend_handles_labels(), fontsize="small", loc="lower left")
    caption = (
        "Quality and cost at each step; the band holds nine in ten of IM-APF's sample sizes. "
        "Right: the paper's single pilot, by its size, with 95% intervals."
    )
    return to_picture("quantiles_and_sizes", caption, figure)


def _draw_pilots(panel: Any, scores: Scores, rng: np.random.Generator) -> None:
    sizes, runs = list(SINGLE_PILOTS), [scores[name] for name in SINGLE_PILOTS.values()]
    low, high = np.transpose([bootstrap_interval(worst_step, each, rng) for each in runs])
    panel.vlines(sizes, low, high, color=_PILOT_COLOUR, alpha=0.5)
    panel.plot(sizes, [worst_step(each) for each in runs], "o-", color=_PILOT_COLOUR)
    panel.set(
        xlabel="Single pilot", ylabel="Worst step's quantile (nat)", yscale="log", xticks=sizes
    )
