"""Fox's claims, judged on the curves."""

import math

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._study import Claim
from pf_adaptive.papers._verdicts import judge
from pf_adaptive.papers.fox._curves import FIXED, KLD, LIKELIHOOD, Curves, Rule, match

BASELINES = (FIXED, LIKELIHOOD)
_PAPER_PERCENT = {FIXED: 6.0, LIKELIHOOD: 9.0}
_PAPER_METRES = {KLD: 0.44, LIKELIHOOD: 0.79, FIXED: 1.14}
_OWNERS = {KLD: "KLD-sampling's", FIXED: "the fixed filter's", LIKELIHOOD: "the likelihood rule's"}


def share_claim(curves: Curves, baseline: Rule, model: str, rng: np.random.Generator) -> Claim:
    ours, theirs, paper = curves[KLD], curves[baseline], _PAPER_PERCENT[baseline]
    found = match(ours, theirs)
    interval = bootstrap_interval(
        lambda some: match(ours.on(some), theirs.on(some)).percent, ours.routes, rng
    )
    reached = math.isfinite(found.percent)
    own = f"{found.size:,.0f}" if reached else f"more than the {ours.mean('size')[-1]:,.0f} swept"
    return Claim(
        f"KLD-sampling needs at most {paper:g}% of {_OWNERS[baseline]} samples ({model})",
        paper,
        found.percent if reached else math.nan,
        judge(interval, len(ours.routes), at_most=paper),
        interval,
        "%",
        f"To lose the robot in at most {found.quality.lost:.0%} of the runs, and be within "
        f"{found.quality.divergence:.2f} nat in the others, takes {found.baseline_size:,.0f} of "
        f"{_OWNERS[baseline]} samples. Of KLD-sampling's it takes {own}.",
        "The whole interval lies above the paper's share.",
    )


def lead_claim(tuning: Curves, held_out: Curves, baseline: Rule, field: str) -> Claim:
    """Compare on the held-out routes, each rule at the setting that was best on the others."""
    ours, theirs = (
        held_out[rule].by_route(field, tuning[rule].best(field)) for rule in (KLD, baseline)
    )
    interval, as_in_paper = mean_interval(theirs - ours), field == "error"
    when = "after each update" if as_in_paper else "at every sweep"
    return Claim(
        f"In real time, KLD-sampling's mean error {when} is below {_OWNERS[baseline]}",
        round(_PAPER_METRES[baseline] - _PAPER_METRES[KLD], 2) if as_in_paper else "not tested",
        float(np.mean(theirs - ours)),
        judge(interval, len(ours), above=0),
        interval,
        "m",
        f"The difference between its {ours.mean():.2f} m, with ε = {tuning[KLD].best(field):g}, "
        f"and {theirs.mean():.2f} m with {baseline.parameter} = {tuning[baseline].best(field):,g}.",
        "Its error is the higher one.",
    )


def u_shape_claim(tuning: Curves, held_out: Curves, rule: Rule, rng: np.random.Generator) -> Claim:
    def depth(routes: Floats) -> float:
        cheapest, chosen, dearest = routes.mean(axis=0)
        return float(min(cheapest, dearest) - chosen)

    swept = tuning[rule].values
    values = (swept[0], tuning[rule].best("error"), swept[-1])
    errors = np.column_stack([held_out[rule].by_route("error", value) for value in values])
    interval = bootstrap_interval(depth, errors, rng)
    listed = ", ".join(map("{:.2f} m at {:,g}".format, errors.mean(axis=0), values))
    return Claim(
        f"In real time, too many samples raise {_OWNERS[rule]} error, and so do too few",
        "above 0",
        depth(errors),
        judge(interval, len(errors), above=0),
        interval,
        "m",
        f"The better end of the sweep less the chosen setting. By {rule.parameter}: {listed}.",
        "An end of the sweep does as well as the chosen setting, or is that setting.",
    )
