"""Section III-D's second example: filters that lack a parameter, against one that knows it."""

import numpy as np
from scipy import stats

from pf_adaptive._arrays import Floats
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._pictures import BLUE, GREEN, PAPER_COLOUR, RED, new_figure, to_picture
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
from pf_adaptive.papers.chou.models import (
    OFFSET_STEPS,
    TRUE_OFFSET,
    OffsetModel,
    artificial_dynamics,
    marginalised,
    without_offset,
)
from pf_adaptive.papers.systems import simulate
from pf_adaptive.sweeps.sweep import Sweep

_FILTERS = {"Second reference": BLUE, "Artificial dynamics": RED, "Marginalisation": GREEN}
_SECOND, _DYNAMICS, _MARGINAL = range(3)
# After both estimates: the error of the state's mean, and θ's mean where a filter has one.
_STATE_ERROR, _OFFSET = 2, 3

_NOTES = (
    "III-D, model (8): the paper gives neither noise nor the prior. We take w and v as N(0, 1), "
    "s₀ as N(20, 1), and the 0.5 of θ's walk as a variance. Only s is compared. Marginalisation "
    "sums over 16 values of θ.",
)


def parameter_example(sweep: Sweep, runs: int, repeats: int, seed: int) -> Findings:
    """Each run averages ``repeats`` on one trajectory. Scores are (runs, steps, filters, 4)."""
    tasks = [([seed, 4, run], repeat) for run in range(runs) for repeat in range(repeats)]
    each = np.array(sweep.run(_repeat, tasks, "Chou: unknown parameter"))
    scores = each.reshape(runs, repeats, *each.shape[1:]).mean(axis=1)
    claims = [_floor_claim(scores, np.random.default_rng(seed)), _correlation_claim(scores)]
    return Findings(claims, [_picture(scores[0], repeats)], [_table(scores)], _NOTES)


def _repeat(seeds: list[int], repeat: int) -> Floats:
    known = OffsetModel()
    truth, observations = simulate(known, OFFSET_STEPS, np.random.default_rng(seeds))
    # From 1, since a trailing zero would give the trajectory's own stream.
    rng = np.random.default_rng([*seeds, 1 + repeat])
    filters = (
        (known, 2_000),
        (known, 2_000),
        (artificial_dynamics(), 2_000),
        (marginalised(), 1_900),
    )
    runs = [sir_clouds(model, size, observations, rng) for model, size in filters]
    scores = np.full((OFFSET_STEPS, len(_FILTERS), 4), np.nan)
    for step, (reference, *clouds) in enumerate(zip(*runs, strict=True)):
        for row, cloud in enumerate(map(without_offset, clouds)):
            error = cloud.mean()[0] - truth[step, 0]
            scores[step, row, :_OFFSET] = *both_estimates(reference, cloud), error
        scores[step, _DYNAMICS, _OFFSET] = clouds[_DYNAMICS].mean()[1]
    return scores


def _floor_claim(scores: Floats, rng: np.random.Generator) -> Claim:
    def margin(estimates: Floats) -> float:
        floor = np.sqrt(np.square(estimates[..., _SECOND]).mean())
        return float(min(estimates[..., row].mean() for row in (_DYNAMICS, _MARGINAL)) / floor)

    papers, means = scores[..., PAPERS], scores.mean(axis=(0, 1))
    interval = bootstrap_interval(margin, papers, rng)
    return Claim(
        "III-D: both ways to treat an unknown parameter stand clear of the noise",
        "well above",
        margin(papers),
        judge(interval, len(papers), above=3),
        interval,
        "times",
        "The lower of their divergences over the RMS of that between two references; over 3 "
        f"counts. Artificial dynamics scores {means[_DYNAMICS, PAPERS]:.2f} nat and "
        f"marginalisation {means[_MARGINAL, PAPERS]:.2f}. Our estimator gives "
        f"{means[_DYNAMICS, OURS]:.2f} and {means[_MARGINAL, OURS]:.2f}, "
        f"{margin(scores[..., OURS]):.0f} times its noise.",
        "Too few estimates were averaged for filters that lie this close to the reference.",
    )


def _correlation_claim(scores: Floats) -> Claim:
    def correlations(estimator: int) -> list[float]:
        return [
            stats.spearmanr(run[:, estimator], np.abs(run[:, _OFFSET] - TRUE_OFFSET))[0]
            for run in scores[:, :, _DYNAMICS]
        ]

    interval = mean_interval(correlations(PAPERS))
    return Claim(
        "III-D: the divergence of artificial dynamics grows with its error in θ",
        "positive",
        float(np.mean(correlations(PAPERS))),
        judge(interval, len(scores), above=0),
        interval,
        detail="Spearman's correlation over the steps of a trajectory. With our estimator it is "
        f"{np.mean(correlations(OURS)):.2f}.",
        reason="On these trajectories it falls as that error grows.",
    )


def _table(scores: Floats) -> Table:
    rows = [
        {
            "trajectory": run,
            "filter": name,
            "step": step,
            "kld_papers_estimator": float(values[PAPERS]),
            "kld_our_estimator": float(values[OURS]),
            "state_error": float(values[_STATE_ERROR]),
            "theta": float(values[_OFFSET]) if row == _DYNAMICS else None,
        }
        for run, trajectory in enumerate(scores)
        for row, name in enumerate(_FILTERS)
        for step, values in enumerate(trajectory[:, row])
    ]
    return Table("unknown_parameter", "Each filter at each step", rows, shown=False)


def _picture(scores: Floats, repeats: int) -> Picture:
    figure, axes = new_figure(2, 2, (11.0, 6.6), sharex=True)
    (papers, ours), (errors, offsets) = axes
    for row, (name, colour) in enumerate(_FILTERS.items()):
        for panel, column in ((papers, PAPERS), (ours, OURS), (errors, _STATE_ERROR)):
            panel.plot(scores[:, row, column], color=colour, label=name)
    ours.sharey(papers)
    for panel, title in zip((papers, ours), ESTIMATORS, strict=True):
        panel.set(title=title, ylabel="Divergence (nat)")
    offsets.plot(scores[:, _DYNAMICS, _OFFSET], color=RED)
    offsets.axhline(TRUE_OFFSET, color=PAPER_COLOUR, linestyle="--")
    errors.set(title="Error of the state's mean", xlabel="Step")
    offsets.set(title="θ by artificial dynamics; the true value is dashed", xlabel="Step")
    papers.legend(fontsize="small")
    caption = f"III-D: the first trajectory, as averages of {repeats} runs of each filter."
    return to_picture("unknown_parameter", caption, figure)
