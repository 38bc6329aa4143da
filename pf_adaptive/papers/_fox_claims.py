"""Fox's claims, judged on the curves."""

import math

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.papers._fox_curves import FIXED, KLD, LIKELIHOOD, Curves, Rule, match
from pf_adaptive.papers._intervals import bootstrap_interval, mean_interval
from pf_adaptive.papers._study import Claim

_PAPER_PERCENT = {FIXED: 6.0, LIKELIHOOD: 9.0}
_PAPER_CENTIMETRES = {KLD: 44, LIKELIHOOD: 79, FIXED: 114}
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
            LIKELIHOOD,
            "That 9% also holds with a tempered sonar model",
            "The paper's advantage depends on the sensor model. Tempering keeps a well-fitting "
            "look-alike from filling the likelihood rule's quota with a handful of samples.",
            rng,
        ),
        best_error_claim(real_time),
        u_shape_claim(real_time),
    ]


def share_claim(
    curves: Curves, baseline: Rule, statement: str, reason: str, rng: np.random.Generator
) -> Claim:
    on = match(curves[KLD], curves[baseline])
    routes = np.arange(len(curves[KLD].traces), dtype=float)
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
        reason if reached else "KLD-sampling reached that divergence with no setting of the sweep.",
    )


def best_error_claim(curves: Curves) -> Claim:
    best = {rule: _best_centimetres(curves, rule) for rule in _PAPER_CENTIMETRES}
    rivals = []
    for rule in (LIKELIHOOD, FIXED):
        low, high = mean_interval(best[rule] - best[KLD])
        rivals.append(
            f"{_OWNERS[rule]} is {best[rule].mean():.0f} cm (paper {_PAPER_CENTIMETRES[rule]}), "
            f"an excess of {low:.0f} to {high:.0f}"
        )
    return Claim(
        "In real time, KLD-sampling's best mean error is the lowest of the three",
        _PAPER_CENTIMETRES[KLD],
        float(best[KLD].mean()),
        all(best[KLD].mean() < best[rule].mean() for rule in (LIKELIHOOD, FIXED)),
        mean_interval(best[KLD]),
        "cm",
        f"At each rule's best setting, {'; '.join(rivals)}.",
        "A run that loses the robot is metres off throughout, so few routes decide each mean.",
    )


def u_shape_claim(curves: Curves) -> Claim:
    at_an_end = [
        rule.name
        for rule in _PAPER_CENTIMETRES
        if curves[rule].errors.mean(axis=0).argmin() in (0, len(curves[rule].values) - 1)
    ]
    return Claim(
        "In real time, too many samples do harm as well as too few",
        len(_PAPER_CENTIMETRES),
        len(_PAPER_CENTIMETRES) - len(at_an_end),
        not at_an_end,
        unit="rules",
        detail="Counts the rules whose least error lies inside their sweep, not at an end.",
        reason=f"The least error lies at an end of the sweep for: {', '.join(at_an_end)}.",
    )


def _best_centimetres(curves: Curves, rule: Rule) -> Floats:
    """Return each route's mean error, at the one setting that is best over all routes."""
    errors = curves[rule].errors
    return 100 * errors[:, errors.mean(axis=0).argmin()]
