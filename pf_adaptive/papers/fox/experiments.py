"""Fox (2001): how few samples does KLD-sampling need, and does that pay in real time?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pf_adaptive.localization.settings import Settings
from pf_adaptive.papers._study import Picture, Study
from pf_adaptive.papers.fox import _pictures as pictures
from pf_adaptive.papers.fox._claims import BASELINES, lead_claim, share_claim, u_shape_claim
from pf_adaptive.papers.fox._curves import (
    FIXED,
    IM_APF,
    KLD,
    LEVEL,
    LIKELIHOOD,
    LOST_SHARE,
    Curves,
    Grid,
    curves_of,
    filters_of,
)
from pf_adaptive.papers.fox._demo import demo_table
from pf_adaptive.papers.fox._filter import LOST_BEYOND, Route
from pf_adaptive.papers.fox._real_time import COSTS, run_in_real_time
from pf_adaptive.papers.fox._tables import curve_table, run_table
from pf_adaptive.papers.fox._unhurried import (
    SWEEPS_PER_UPDATE,
    UPDATES_PER_SCORE,
    Comparison,
    run_beside_reference,
    run_for_show,
)
from pf_adaptive.simulation.filter_settings import (
    FOX_SETTINGS,
    OFFICE_SETTINGS,
    REFERENCE_PARTICLES,
)
from pf_adaptive.simulation.robot import PERIOD
from pf_adaptive.sweeps.sweep import Sweep

_PLAIN, _TEMPERED = "plain product", "tempered model"
_MODELS: Mapping[str, Settings] = {
    _PLAIN: FOX_SETTINGS,
    _TEMPERED: replace(OFFICE_SETTINGS, min_particles=FOX_SETTINGS.min_particles),
}
_ERRORS = ("error", "carried_error")


@dataclass(frozen=True)
class _Design:
    """The runs, and the values that each experiment sweeps."""

    routes: int
    held_out_routes: int
    sweeps: int
    streams: int
    real_time_streams: int
    unhurried: Mapping[str, Grid]
    real_time: Grid


_FULL = _Design(
    routes=16,
    held_out_routes=48,
    sweeps=300,
    streams=10,
    real_time_streams=2,
    unhurried={
        _PLAIN: {
            FIXED: (2_000, 5_000, 12_000, 25_000, 50_000),
            LIKELIHOOD: (3.0, 20.0, 150.0, 1_000.0),
            KLD: (0.4, 0.1, 0.04, 0.015, 0.004),
            IM_APF: (0.4, 0.2, 0.1),
        },
        _TEMPERED: {
            FIXED: (3_000, 10_000, 30_000),
            LIKELIHOOD: (30.0, 300.0, 3_000.0),
            KLD: (0.4, 0.1, 0.04, 0.015),
        },
    },
    real_time={
        FIXED: (2_000, 10_000, 20_000, 50_000, 100_000),
        LIKELIHOOD: (0.3, 3.0, 30.0, 300.0, 3_000.0),
        KLD: (1.6, 0.4, 0.1, 0.04, 0.015),
        IM_APF: (0.8, 0.4, 0.2),
    },
)
_QUICK_GRID: Grid = {FIXED: (5_000, 20_000), LIKELIHOOD: (3.0, 100.0), KLD: (0.4, 0.04)}
_QUICK = _Design(
    routes=2,
    held_out_routes=2,
    sweeps=20,
    streams=2,
    real_time_streams=1,
    unhurried={_PLAIN: {**_QUICK_GRID, IM_APF: (0.4,)}, _TEMPERED: _QUICK_GRID},
    real_time={**_QUICK_GRID, IM_APF: (0.4,)},
)


def reproduce(sweep: Sweep, quick: bool, seed: int, measured_time: bool = False) -> Study:
    design, rng = _QUICK if quick else _FULL, np.random.default_rng(seed)
    count = design.routes + design.held_out_routes
    seeds = range(seed * count, (seed + 1) * count)
    drives = [Route(each, design.sweeps) for each in seeds]
    routes, others = drives[: design.routes], drives[design.routes :]

    comparisons, models = {}, {}
    for model, grid in design.unhurried.items():
        tasks = [(route, filters_of(grid, _MODELS[model]), design.streams) for route in routes]
        comparisons[model] = sweep.run(run_beside_reference, tasks, f"Fox: {model}")
        models[model] = curves_of(grid, [each.runs for each in comparisons[model]])

    def in_real_time(grid: Grid, on: Sequence[Route], label: str) -> Curves:
        filters = filters_of(grid, FOX_SETTINGS)
        tasks = [(route, filters, design.real_time_streams, measured_time) for route in on]
        return curves_of(grid, sweep.run(run_in_real_time, tasks, f"Fox: real time, {label}"))

    tuning = in_real_time(design.real_time, routes, "choosing")
    held_out = in_real_time(_shortlist(tuning), others, "held out")

    claims = [
        *(share_claim(models[model], rule, model, rng) for model in models for rule in BASELINES),
        *(lead_claim(tuning, held_out, rule, field) for field in _ERRORS for rule in BASELINES),
        *(u_shape_claim(tuning, held_out, rule, rng) for rule in (KLD, *BASELINES)),
    ]
    tables = [
        *(
            curve_table(name, f"Divergence (nat): {model}", models[model], ["divergence"], rng)
            for name, model in (("divergence", _PLAIN), ("tempered", _TEMPERED))
        ),
        curve_table("real_time", "Real-time error (m): held-out routes", held_out, _ERRORS, rng),
        curve_table("tuning", "Real-time error (m): choosing the settings", tuning, _ERRORS, rng),
        demo_table(sweep, seeds[: design.routes], design.sweeps // SWEEPS_PER_UPDATE),
        run_table(
            {
                "divergence": (routes, models[_PLAIN]),
                "tempered": (routes, models[_TEMPERED]),
                "tuning": (routes, tuning),
                "real_time": (others, held_out),
            }
        ),
    ]
    return Study(
        "Fox: KLD-sampling",
        "D. Fox, KLD-sampling: adaptive particle filters, Advances in Neural Information "
        "Processing Systems 14, 2001.",
        claims,
        [
            _clouds(sweep, routes, comparisons[_PLAIN]),
            pictures.divergence(models, rng),
            pictures.real_time(tuning, held_out, rng),
        ],
        tables,
        [*_notes(design, measured_time), *(_reference_note(*each) for each in comparisons.items())],
        {
            "routes": [route.seed for route in routes],
            "held_out_routes": [route.seed for route in others],
            "steps": design.sweeps,
            "streams": design.streams,
            "real_time_streams": design.real_time_streams,
            "reference_particles": REFERENCE_PARTICLES,
            "costs": None
            if measured_time
            else {key: each._asdict() for key, each in COSTS.items()},
            "filters": FOX_SETTINGS.as_dict(),
        },
    )


def _shortlist(tuning: Curves) -> Grid:
    """Return each rule's best settings, and the ends of its sweep if the paper has the rule."""
    grid = {}
    for rule, curve in tuning.items():
        kept = {curve.best(field) for field in _ERRORS}
        if rule is not IM_APF:
            kept |= {curve.values[0], curve.values[-1]}
        grid[rule] = [value for value in curve.values if value in kept]
    return grid


def _clouds(sweep: Sweep, routes: Sequence[Route], comparisons: Sequence[Comparison]) -> Picture:
    """Show the route of median ambiguity, until it is resolved."""
    ambiguous = [each.ambiguous_updates for each in comparisons]
    median = int(np.argsort(ambiguous)[len(routes) // 2])
    route = routes[median]
    last = min(ambiguous[median], route.sweeps // SWEEPS_PER_UPDATE - 1)
    updates = [0, last // 3, 2 * last // 3, last]
    (snapshots,) = sweep.run(run_for_show, [(route, FOX_SETTINGS, updates)], "Fox: clouds")
    return pictures.clouds(route, snapshots)


def _reference_note(model: str, comparisons: Sequence[Comparison]) -> str:
    metres = [each.ambiguous_metres for each in comparisons]
    floors = [each.floor for each in comparisons if np.isfinite(each.floor)]
    return (
        f"With the {model}, the reference is unsure for a median of {np.median(metres):.0f} m and "
        f"at most {max(metres):.0f} m; the paper's example takes about 55 m. It loses the robot on "
        f"{sum(each.reference_lost for each in comparisons)} of {len(comparisons)} routes; such a "
        "route gives no divergence. A second reference differs from it by "
        f"{np.mean(floors or np.nan):.2f} nat, on the {len(floors)} routes where neither is lost."
    )


def _notes(design: _Design, measured_time: bool) -> list[str]:
    tempered = _MODELS[_TEMPERED]
    costs = "; ".join(
        f"{rule.name} {COSTS[rule.key].per_update:g} s + {COSTS[rule.key].per_particle * 1e6:g} µs"
        for rule in design.real_time
    )
    cost = (
        "the time that it took on this machine, so the results vary between runs"
        if measured_time
        else f"its rule's own cost, for the update and for each particle: {costs}"
    )
    return [
        "The paper's robot data is not public, so the building is simulated. Its 16 sonars have "
        "noise, specular misses and short echoes, and do not follow the filters' model.",
        "The paper gives no sonar model, so there are two: the plain product over the transducers "
        f"(σ = {FOX_SETTINGS.sonar_sigma:g} m), and the demo's tempered one (σ = "
        f"{tempered.sonar_sigma:g} m, exponent {tempered.sonar_exponent:g}).",
        "Bins are 0.5 m × 0.5 m × 10° and the confidence is 99%. Every adaptive rule starts with "
        f"{FOX_SETTINGS.max_particles:,} samples, which is also its cap, and never draws fewer "
        f"than {FOX_SETTINGS.min_particles}. Mean sizes include that start.",
        f"For the divergence, every setting runs {design.streams} random streams on each of "
        f"{design.routes} routes, with {design.sweeps // SWEEPS_PER_UPDATE} updates. One update in "
        f"{UPDATES_PER_SCORE} is scored, as D(reference ‖ filter) from {REFERENCE_PARTICLES:,} "
        "samples. A bin that the filter leaves empty counts as 10⁻⁶.",
        f"A run is lost once no particle lies within {LOST_BEYOND:g} m of the robot. Size and "
        f"divergence are means over the other runs. Rules are compared where at most "
        f"{LOST_SHARE:.0%} are lost and the divergence is at most {LEVEL:g} nat, or at the figure "
        "of the baseline's dearest setting where that is worse.",
        f"In real time, with the plain product, a sweep comes every {PERIOD:g} s and an update is "
        f"charged {cost}. Sweeps that come meanwhile are skipped. Those {design.routes} routes "
        f"choose the settings, and {design.held_out_routes} others score them, with "
        f"{design.real_time_streams} streams each. Lost runs count. The paper takes the error "
        "after each update; the carried error is taken at every sweep, by odometry from the "
        "latest update that has begun.",
        "Intervals are over routes: Student's for paired leads, and else bootstrap percentiles. "
        "A lost share's also spans Wilson's.",
    ]
