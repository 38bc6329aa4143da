"""Fox's claims, judged on the curves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._study import Claim
from pf_adaptive.papers.fox._curves import FIXED, KLD, LIKELIHOOD, Curve, Curves, Match, Rule, match

_PAPER_PERCENT = {FIXED: 6.0, LIKELIHOOD: 9.0}
_PAPER_CENTIMETRES = {KLD: 44, LIKELIHOOD: 79, FIXED: 114}
_UNTESTED = "not tested"
_OWNERS = {FIXED: "the fixed filter's", LIKELIHOOD: "the likelihood rule's"}


def judge(
    unhurried: Curves, real_time: Curves, tempered: Curves, rng: np.random.Generator
) -> list[Claim]:
    return [
        share_claim(
            unhurried,
            FIXED,
            "KLD-sampling needs at most 6% of the fixed filter's samples",
            "The ratio turns on the size from which the fixed filter loses the robot on no route.",
            rng,
        ),
        share_claim(
            unhurried,
            LIKELIHOOD,
            "KLD-sampling needs at most 9% of the likelihood rule's samples",
            "The ratio turns on the threshold from which that rule loses the robot on no route.",
            rng,
        ),
        share_claim(
            tempered,
            FIXED,
            "That 6% also holds with a tempered sonar model",
            "A softer model lets a smaller fixed filter find the robot. It is credited with the "
            "least size that reaches the level, even if a larger one loses a run.",
            rng,
        ),
        share_claim(
            tempered,
            LIKELIHOOD,
            "That 9% also holds with a tempered sonar model",
            "The paper's advantage depends on the sensor model. With a softer one, a small sample "
            "keeps the true place alive, and the likelihood rule can use a low threshold.",
            rng,
        ),
        best_error_claim(real_time),
        carried_error_claim(real_time),
        u_shape_claim(real_time, rng),
    ]


def share_claim(
    curves: Curves, baseline: Rule, statement: str, reason: str, rng: np.random.Generator
) -> Claim:
    on = match(curves[KLD], curves[baseline])
    routes = curves[KLD].routes
    found = on(routes)
    reached = math.isfinite(found.size)
    return Claim(
        statement,
        _PAPER_PERCENT[baseline],
        found.percent if reached else math.nan,
        found.percent <= _PAPER_PERCENT[baseline],
        bootstrap_interval(lambda some: on(some).percent, routes, rng) if reached else None,
        "%",
        f"A mean divergence of {found.level:.2f} nat takes {found.baseline_size:,.0f} of "
        f"{_OWNERS[baseline]} samples"
        + (f", and {found.size:,.0f} of KLD-sampling's." if reached else "."),
        reason if reached else _why_unreached(curves[KLD], on),
    )


def _why_unreached(curve: Curve, on: Callable[[Floats], Match]) -> str:
    text = "KLD-sampling reaches that divergence with no setting of the sweep."
    kept = curve.routes[curve.lost[:, -1] == 0]
    if not 0 < len(kept) < len(curve.routes):
        return text
    return (
        f"{text} Even the tightest loses the robot on {len(curve.routes) - len(kept)} of "
        f"{len(curve.routes)} routes: its bound does not protect a place that has almost no "
        f"weight. On the other routes, a choice in its favour, it needs {on(kept).percent:.1f}%."
    )


def best_error_claim(curves: Curves) -> Claim:
    claim = _lowest(
        "In real time, KLD-sampling's best mean error is the lowest of the three",
        {rule: curves[rule].errors for rule in _PAPER_CENTIMETRES},
        "A run that loses the robot is metres off throughout, so few routes decide each mean.",
    )
    paper = f"The paper has {_PAPER_CENTIMETRES[LIKELIHOOD]} and {_PAPER_CENTIMETRES[FIXED]} cm."
    return replace(claim, paper=_PAPER_CENTIMETRES[KLD], detail=f"{claim.detail} {paper}")


def carried_error_claim(curves: Curves) -> Claim:
    return _lowest(
        "It is also the lowest when the time between updates counts",
        {rule: curves[rule].carried_errors for rule in _PAPER_CENTIMETRES},
        "The paper's measure counts a slow update once. An adaptive filter's first update, at its "
        "cap, is slower than a smaller fixed filter's, and a wrong first guess stands that long.",
    )


def u_shape_claim(curves: Curves, rng: np.random.Generator) -> Claim:
    errors = {rule: curves[rule].errors for rule in _PAPER_CENTIMETRES}

    def u_shaped(routes: Floats) -> list[Rule]:
        means = {rule: runs[routes.astype(int)].mean(axis=0) for rule, runs in errors.items()}
        return [rule for rule, each in means.items() if each.min() < min(each[0], each[-1])]

    routes = curves[KLD].routes
    others = [rule.name for rule in errors if rule not in u_shaped(routes)]
    return Claim(
        "In real time, too many samples do harm as well as too few",
        len(errors),
        float(len(errors) - len(others)),
        not others,
        bootstrap_interval(lambda some: len(u_shaped(some)), routes, rng),
        "rules",
        "Counts the rules whose least error lies inside their sweep, not at an end.",
        f"The least error lies at an end of the sweep for: {', '.join(others)}.",
    )


def _lowest(statement: str, errors: Mapping[Rule, Floats], reason: str) -> Claim:
    """Compare the rules, each at the one setting that is best over all routes."""
    best = {rule: 100 * runs[:, runs.mean(axis=0).argmin()] for rule, runs in errors.items()}
    rivals = []
    for rule in (LIKELIHOOD, FIXED):
        low, high = mean_interval(best[rule] - best[KLD])
        rivals.append(
            f"{_OWNERS[rule]} is {best[rule].mean():.0f} cm (paired difference {low:+.0f} to "
            f"{high:+.0f})"
        )
    return Claim(
        statement,
        _UNTESTED,
        float(best[KLD].mean()),
        all(best[KLD].mean() < best[rule].mean() for rule in (LIKELIHOOD, FIXED)),
        mean_interval(best[KLD]),
        "cm",
        f"At each rule's best setting, {'; '.join(rivals)}.",
        reason,
    )
