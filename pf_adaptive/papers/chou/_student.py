"""Section III-D's first example: how close a Student distribution is still told from a normal?"""

import math

import numpy as np
from scipy import stats

from pf_adaptive._arrays import Floats
from pf_adaptive.divergence.knn import knn_divergence, nearest_different_divergence
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.papers._intervals import bootstrap_interval
from pf_adaptive.papers._pictures import BLUE, PAPER_COLOUR, RED, new_figure, to_picture
from pf_adaptive.papers._study import Claim, Picture, Table
from pf_adaptive.papers._verdicts import judge
from pf_adaptive.papers.chou._common import ESTIMATORS, OURS, PAPERS, Findings
from pf_adaptive.sweeps.sweep import Sweep

# Degrees of freedom ν. The estimates' second axis has one more entry, for a second normal sample.
_DEGREES = (1, 2, 3, 5, 8, 11, 15, 20)
_SIZE, _NEIGHBOURS, _AVERAGED = 1_000, 10, 100
_RUNS_PER_TASK = 20

_NOTES = (
    f"III-D, Student: the normal sample is the reference, and both estimators take k = "
    f"{_NEIGHBOURS}. The spread of an average of {_AVERAGED} independent estimates is taken as a "
    "tenth of one estimate's. The exact divergence comes from quadrature.",
)


def student_example(sweep: Sweep, runs: int, seed: int) -> Findings:
    """The estimates have shape (runs, degrees + 1, estimators)."""
    tasks = [([seed, 3, batch],) for batch in range(math.ceil(runs / _RUNS_PER_TASK))]
    estimates = np.concatenate(sweep.run(_batch, tasks, "Chou: normal and Student"))
    rng = np.random.default_rng(seed)
    claims = [
        _claim("one estimate", 1, 1, estimates, rng),
        _claim(f"an average of {_AVERAGED}", _AVERAGED, 11, estimates, rng),
    ]
    exact = [_exact(degrees) for degrees in _DEGREES]
    return Findings(claims, [_picture(estimates, exact)], [_table(estimates, exact)], _NOTES)


def _batch(seeds: list[int]) -> Floats:
    rng = np.random.default_rng(seeds)

    def estimates(other: Floats) -> list[float]:
        clouds = Cloud(rng.standard_normal(_SIZE)), Cloud(other)
        methods = (nearest_different_divergence, knn_divergence)
        return [method(*clouds, _NEIGHBOURS).kld for method in methods]

    def samples() -> list[Floats]:
        return [*(rng.standard_t(each, _SIZE) for each in _DEGREES), rng.standard_normal(_SIZE)]

    return np.array([[estimates(other) for other in samples()] for _ in range(_RUNS_PER_TASK)])


def _exact(degrees: int) -> float:
    points, weights = np.polynomial.hermite_e.hermegauss(100)
    log_ratios = stats.norm.logpdf(points) - stats.t.logpdf(points, degrees)
    return float(weights @ log_ratios / weights.sum())


def _reach(estimates: Floats, averaged: int) -> Floats:
    """Three standard deviations of an average of so many estimates."""
    return np.asarray(3 * estimates.std(axis=0, ddof=1) / math.sqrt(averaged))


def _separation(estimates: Floats, averaged: int) -> Floats:
    """Each ν's distance from the normal, over both 3σ bounds. Above 1 they do not overlap."""
    means, reach = estimates.mean(axis=0), _reach(estimates, averaged)
    return np.asarray((means[:-1] - means[-1]) / (reach[:-1] + reach[-1]))


def _claim(
    subject: str, averaged: int, degrees: int, estimates: Floats, rng: np.random.Generator
) -> Claim:
    def separation(runs: Floats) -> float:
        return float(_separation(runs, averaged)[_DEGREES.index(degrees)])

    def limit(estimator: int) -> str:
        apart = np.logical_and.accumulate(_separation(estimates[..., estimator], averaged) > 1)
        return f"up to ν = {_DEGREES[apart.sum() - 1]}" if apart.any() else "for no ν"

    papers = estimates[..., PAPERS]
    interval = bootstrap_interval(separation, papers, rng)
    return Claim(
        f"III-D: {subject} tells a normal from a Student with ν = {degrees}",
        "over 1",
        separation(papers),
        judge(interval, len(papers), above=1),
        interval,
        "times",
        f"The gap between the means over the sum of their 3σ bounds. The paper's estimator keeps "
        f"them apart {limit(PAPERS)}. Ours scores {separation(estimates[..., OURS]):.2f}, and "
        f"keeps them apart {limit(OURS)}.",
        f"The exact divergence, {_exact(degrees):.4f} nat, is about as large as the two bounds "
        "together, so a small bias decides.",
    )


def _table(estimates: Floats, exact: list[float]) -> Table:
    means, spreads = estimates.mean(axis=0), estimates.std(axis=0, ddof=1)
    rows = [
        {
            "compared_with": name,
            "exact": value,
            "papers_mean": float(means[row, PAPERS]),
            "papers_deviation": float(spreads[row, PAPERS]),
            "our_mean": float(means[row, OURS]),
            "our_deviation": float(spreads[row, OURS]),
        }
        for row, (name, value) in enumerate(
            zip(
                [*(f"Student, ν = {each}" for each in _DEGREES), "Normal"],
                [*exact, 0.0],
                strict=True,
            )
        )
    ]
    return Table("student", "III-D: estimates of D(normal ‖ other), in nat", rows)


def _picture(estimates: Floats, exact: list[float]) -> Picture:
    figure, axes = new_figure(2, 2, (11.0, 6.6), sharex=True, sharey="row")
    for column, values, title in zip(axes.T, np.moveaxis(estimates, 2, 0), ESTIMATORS, strict=True):
        for panel, averaged in zip(column, (1, _AVERAGED), strict=True):
            means, reach = values.mean(axis=0), _reach(values, averaged)
            band = means[-1] - reach[-1], means[-1] + reach[-1]
            panel.axhspan(*band, color=BLUE, alpha=0.2, linewidth=0, label="Two normals, ±3σ")
            panel.plot(_DEGREES, exact, "--", color=PAPER_COLOUR, label="Exact")
            panel.errorbar(
                _DEGREES, means[:-1], reach[:-1], fmt="o", ms=4, color=RED, label="Student, ±3σ"
            )
        column[0].set(title=title)
        column[1].set(xlabel="Degrees of freedom ν", xticks=_DEGREES)
    axes[0, 0].set(ylabel="One estimate (nat)")
    axes[1, 0].set(ylabel=f"Average of {_AVERAGED} (nat)", ylim=(-0.015, 0.05))
    axes[0, 0].legend(frameon=False, fontsize="small")
    caption = (
        "III-D: a Student distribution is told from a normal where its bar clears the band. The "
        "lower row is magnified, so that the smallest ν lie above it."
    )
    return to_picture("student", caption, figure)
