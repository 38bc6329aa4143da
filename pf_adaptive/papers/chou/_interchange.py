"""Section III-E: do many runs of a small filter give the estimate of one run of a large one?"""

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.papers._intervals import bootstrap_interval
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
from pf_adaptive.papers.chou.models import OffsetModel, artificial_dynamics, without_offset
from pf_adaptive.papers.systems import simulate
from pf_adaptive.sweeps.sweep import Sweep

_TOTAL = 10_000
_SIZES = (100, 250, 1_000, 2_500, _TOTAL)
_SINGLE, _AVERAGE, _LARGE = range(3)
_TOLERANCE = 0.1

_NOTES = (
    f"III-E: the divergence of artificial dynamics from the reference. Its entry for {_TOTAL:,} "
    "particles is a second, independent run, and so shows the noise of the comparison itself.",
)


def interchangeability(sweep: Sweep, runs: int, steps: int, seed: int) -> Findings:
    """The estimates have shape (runs, steps, sizes, 3, estimators)."""
    tasks = [(steps, [seed, 5, run]) for run in range(runs)]
    estimates = np.array(sweep.run(_run, tasks, "Chou: interchangeability"))
    claim = _claim(estimates, np.random.default_rng(seed))
    return Findings([claim], [_picture(estimates)], [_table(estimates)], _NOTES)


def _run(steps: int, seeds: list[int]) -> Floats:
    known, walking, rng = OffsetModel(), artificial_dynamics(), np.random.default_rng(seeds)
    _, observations = simulate(known, steps, rng)

    def estimates(size: int) -> Floats:
        references, others = (
            sir_clouds(each, size, observations, rng) for each in (known, walking)
        )
        return np.array([*map(both_estimates, references, map(without_offset, others))])

    large, results = estimates(_TOTAL), []
    for size in _SIZES:
        repeats = [estimates(size) for _ in range(_TOTAL // size)]
        results.append(np.stack([repeats[0], np.mean(repeats, axis=0), large], axis=1))
    return np.stack(results, axis=1)


def _ratios(estimates: Floats) -> Floats:
    """The mean of the averages over that of the large run, for each size."""
    means = estimates.mean(axis=(0, 1))
    return np.asarray(means[:, _AVERAGE] / means[:, _LARGE])


def _differences(estimates: Floats, kind: int) -> Floats:
    """The RMS difference from the large run, for each size."""
    squares = np.square(estimates[:, :, :, kind] - estimates[:, :, :, _LARGE])
    return np.asarray(np.sqrt(squares.mean(axis=(0, 1))))


def _claim(estimates: Floats, rng: np.random.Generator) -> Claim:
    at, ratios = _SIZES.index(1_000), _ratios(estimates)
    interval = bootstrap_interval(lambda runs: float(_ratios(runs)[at, PAPERS]), estimates, rng)
    return Claim(
        "III-E: ten runs of 1,000 particles give the estimate of one run of 10,000",
        "equal",
        float(ratios[at, PAPERS]),
        judge(interval, len(estimates), above=1 - _TOLERANCE, at_most=1 + _TOLERANCE),
        interval,
        "times",
        f"The ratio of their means, to within {_TOLERANCE:.0%}. A hundred runs of 100 give "
        f"{ratios[0, PAPERS]:.2f}. Our estimator gives {ratios[at, OURS]:.2f} and "
        f"{ratios[0, OURS]:.2f}.",
        "Averaging removes the estimator's variance, but not its bias at the smaller size.",
    )


def _table(estimates: Floats) -> Table:
    single, average = (_differences(estimates, kind) for kind in (_SINGLE, _AVERAGE))
    rows = [
        {
            "estimator": name,
            "particles": size,
            "runs": _TOTAL // size,
            "ratio_of_means": float(_ratios(estimates)[row, column]),
            "rms_difference_of_one_run": float(single[row, column]),
            "rms_difference_of_the_average": float(average[row, column]),
        }
        for column, name in enumerate(ESTIMATORS)
        for row, size in enumerate(_SIZES)
    ]
    return Table("interchangeability", "III-E: against one run of 10,000 particles", rows)


def _picture(estimates: Floats) -> Picture:
    figure, (spread, bias) = new_figure(1, 2)
    single, average = (_differences(estimates, kind) for kind in (_SINGLE, _AVERAGE))
    for column, (name, colour) in enumerate(zip(ESTIMATORS, (RED, BLUE), strict=True)):
        spread.semilogx(_SIZES, single[:, column], "o:", color=colour, label=f"{name}, one run")
        spread.semilogx(_SIZES, average[:, column], "o-", color=colour, label=f"{name}, average")
        bias.semilogx(_SIZES, _ratios(estimates)[:, column], "o-", color=colour)
    bias.axhline(1, color=PAPER_COLOUR, linestyle="--")
    spread.set(xlabel="Particles N", ylabel="RMS difference (nat)", ylim=(0, None))
    bias.set(xlabel="Particles N", ylabel="Ratio of means")
    spread.legend(frameon=False, fontsize="small")
    caption = "III-E: one run of N particles, and the average of 10,000/N, against one of 10,000."
    return to_picture("interchangeability", caption, figure)
