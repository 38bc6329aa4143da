"""Fox (2001): how few samples does KLD-sampling need, and does that pay in real time?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pf_adaptive.papers._intervals import mean_interval
from pf_adaptive.papers._study import Picture, Study, Table
from pf_adaptive.papers.fox import _claims as claims
from pf_adaptive.papers.fox import _pictures as pictures
from pf_adaptive.papers.fox._curves import (
    FIXED,
    IM_APF,
    KLD,
    LIKELIHOOD,
    Curves,
    Grid,
    curves_of,
    filters_of,
)
from pf_adaptive.papers.fox._runs import (
    KNN_INTERVAL,
    KNN_POINTS,
    Comparison,
    Route,
    Trace,
    run_alone,
    run_beside_reference,
    run_for_show,
    run_in_real_time,
)
from pf_adaptive.simulation.filter_settings import (
    FOX_SETTINGS,
    OFFICE_SETTINGS,
    REFERENCE_PARTICLES,
)
from pf_adaptive.simulation.robot import PERIOD, STEPS
from pf_adaptive.simulation.virtual_clock import PARTICLE_COST
from pf_adaptive.sweeps.sweep import Sweep


@dataclass(frozen=True)
class _Design:
    """The runs, and the values that each experiment sweeps."""

    routes: int
    steps: int
    unhurried: Grid
    real_time: Grid
    tempered: Grid


_FULL = _Design(
    routes=16,
    steps=STEPS,
    unhurried={
        FIXED: (1_000, 3_000, 10_000, 20_000, 35_000, 50_000, 100_000),
        LIKELIHOOD: (1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1_000.0, 10_000.0),
        KLD: (0.4, 0.2, 0.1, 0.05, 0.025, 0.015, 0.007, 0.003),
        IM_APF: (0.8, 0.4, 0.2, 0.1),
    },
    real_time={
        FIXED: (5_000, 10_000, 20_000, 30_000, 50_000, 70_000, 100_000),
        LIKELIHOOD: (0.1, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1_000.0),
        KLD: (1.6, 0.8, 0.4, 0.2, 0.1, 0.05, 0.025, 0.015),
        IM_APF: (0.8, 0.4, 0.2, 0.1),
    },
    tempered={
        FIXED: (10_000, 20_000, 35_000, 50_000),
        LIKELIHOOD: (10.0, 30.0, 100.0, 300.0, 1_000.0),
        KLD: (0.4, 0.2, 0.1, 0.05, 0.025),
    },
)
_QUICK_GRID: Grid = {
    FIXED: (3_000, 10_000, 50_000),
    LIKELIHOOD: (1.0, 10.0, 100.0),
    KLD: (0.4, 0.1, 0.015),
    IM_APF: (0.8, 0.4),
}
_QUICK_TEMPERED: Grid = {FIXED: (10_000, 35_000), LIKELIHOOD: (30.0, 300.0), KLD: (0.4, 0.05)}
_QUICK = _Design(2, 25, _QUICK_GRID, _QUICK_GRID, _QUICK_TEMPERED)
_TOO_SHORT = (
    f"A quick run has {_QUICK.routes} routes of {_QUICK.steps} steps. It ends before the tracking "
    "phase, in which the rules differ, has come to outweigh the start."
)

_TEMPERED = replace(OFFICE_SETTINGS, min_particles=FOX_SETTINGS.min_particles)
_DEMO_RULES = (KLD, IM_APF)


def reproduce(sweep: Sweep, quick: bool, seed: int, measured_time: bool = False) -> Study:
    design = _QUICK if quick else _FULL
    routes = [Route(seed * design.routes + run, design.steps) for run in range(design.routes)]

    filters = filters_of(design.unhurried, FOX_SETTINGS)
    tasks = [(route, filters, True) for route in routes]
    comparisons = sweep.run(run_beside_reference, tasks, "Fox: divergence")
    unhurried = curves_of(design.unhurried, [each.traces for each in comparisons])

    filters = filters_of(design.real_time, FOX_SETTINGS)
    tasks = [(route, filters, measured_time) for route in routes]
    real_time = curves_of(design.real_time, sweep.run(run_in_real_time, tasks, "Fox: real time"))

    filters = filters_of(design.tempered, _TEMPERED)
    tasks = [(route, filters, False) for route in routes]
    others = sweep.run(run_beside_reference, tasks, "Fox: tempered model")
    tempered = curves_of(design.tempered, [each.traces for each in others])

    filters = [replace(OFFICE_SETTINGS, sample_size_rule=rule.key) for rule in _DEMO_RULES]
    demo = sweep.run(run_alone, [(route, filters) for route in routes], "Fox: the demo's filters")

    judged = claims.judge(unhurried, real_time, tempered, np.random.default_rng(seed))
    return Study(
        "Fox: KLD-sampling",
        "D. Fox, KLD-sampling: adaptive particle filters, Advances in Neural Information "
        "Processing Systems 14, 2001.",
        [replace(claim, reason=_TOO_SHORT) for claim in judged] if quick else judged,
        [
            _clouds(sweep, routes, comparisons),
            pictures.divergence(unhurried),
            pictures.real_time(real_time),
        ],
        [
            _curve_table("divergence", "Divergence (nat), with time for every reading", unhurried),
            _curve_table("real_time", "Mean error (m) under real-time limits", real_time),
            _curve_table("tempered", "Divergence (nat) with the tempered sonar model", tempered),
            _demo_table(demo),
            _run_table(routes, divergence=unhurried, real_time=real_time, tempered=tempered),
        ],
        _notes(comparisons, measured_time),
        {
            "routes": [route.seed for route in routes],
            "steps": design.steps,
            "reference_particles": REFERENCE_PARTICLES,
            "seconds_per_particle": None if measured_time else PARTICLE_COST,
            "filters": FOX_SETTINGS.as_dict(),
        },
    )


def _clouds(sweep: Sweep, routes: Sequence[Route], comparisons: Sequence[Comparison]) -> Picture:
    """Show the route that stays ambiguous longest, until it no longer is."""
    longest = int(np.argmax([each.ambiguous_steps for each in comparisons]))
    route = routes[longest]
    last = min(comparisons[longest].ambiguous_steps, route.steps - 1)
    steps = [0, last // 3, 2 * last // 3, last]
    (snapshots,) = sweep.run(run_for_show, [(route, FOX_SETTINGS, steps)], "Fox: clouds")
    return pictures.clouds(route, snapshots)


def _curve_table(name: str, caption: str, curves: Curves) -> Table:
    rows = []
    for rule, curve in curves.items():
        measures = {"histogram_kl": curve.histogram_kl, "knn_kl": curve.knn_kl}
        if np.isnan(curve.histogram_kl).all():
            measures = {"error": curve.errors, "carried_error": curve.carried_errors}
        for column, value in enumerate(curve.values):
            row = {
                "rule": rule.name,
                "parameter": rule.parameter,
                "value": value,
                "mean_size": round(curve.sizes[:, column].mean()),
                "lost_runs": int(curve.lost[:, column].sum()),
            }
            for key, runs in measures.items():
                if np.isnan(runs).all():
                    continue
                low, high = mean_interval(runs[:, column])
                row |= {key: float(runs[:, column].mean()), f"{key}_low": low, f"{key}_high": high}
            rows.append(row)
    return Table(name, caption, rows)


def _demo_table(runs: Sequence[Sequence[Trace]]) -> Table:
    rows = [
        {
            "rule": rule.name,
            "runs": len(traces),
            "found": sum(trace.found for trace in traces),
            "found_with_a_tenth_of_the_peak": sum(trace.found_and_shrank for trace in traces),
            "largest_final_error": float(max(trace.errors[-1] for trace in traces)),
            "median_final_size": round(np.median([trace.particles[-1] for trace in traces])),
        }
        for rule, traces in zip(_DEMO_RULES, zip(*runs, strict=True), strict=True)
    ]
    return Table("demo", "The demo's filters: runs that end within 0.5 m of the robot", rows)


def _run_table(routes: Sequence[Route], **experiments: Curves) -> Table:
    rows = [
        {
            "experiment": experiment,
            "rule": rule.name,
            "value": value,
            "route": route.seed,
            "updates": len(trace.particles),
            "mean_size": float(trace.particles.mean()),
            "mean_error": float(trace.errors.mean()),
            "carried_error": trace.carried_error,
            "final_error": float(trace.errors[-1]),
            "histogram_kl": trace.histogram_kl,
            "knn_kl": trace.knn_kl,
        }
        for experiment, curves in experiments.items()
        for rule, curve in curves.items()
        for route, traces in zip(routes, curve.traces, strict=True)
        for value, trace in zip(curve.values, traces, strict=True)
    ]
    return Table("runs", "Each run", rows, shown=False)


def _notes(comparisons: Sequence[Comparison], measured_time: bool) -> list[str]:
    metres = [each.ambiguous_metres for each in comparisons]
    cost = (
        "the time that it took on this machine, so the results vary between runs"
        if measured_time
        else f"{PARTICLE_COST * 1e6:g} µs per particle, whatever the rule"
    )
    return [
        "The paper's robot data is not public, so the office is simulated. Its 16 sonars have "
        "noise, specular misses and short echoes, and do not follow the filters' model.",
        "This office is easier than the paper's, whose example stays ambiguous for about 55 m. "
        f"Here the reference is certain after a median of {np.median(metres):.1f} m, and at most "
        f"{max(metres):.1f} m. It ends at the robot on "
        f"{sum(each.reference_found for each in comparisons)} of {len(comparisons)} routes.",
        "The paper gives no sonar model. Ours is the plain product over the transducers, with "
        f"σ = {FOX_SETTINGS.sonar_sigma:g} m. The demo tempers it (σ = {_TEMPERED.sonar_sigma:g} "
        f"m, exponent {_TEMPERED.sonar_exponent:g}), so the rules are compared with both.",
        "Bins are 0.5 m × 0.5 m × 10° and the confidence is 99%. Every adaptive rule starts with "
        f"{FOX_SETTINGS.max_particles:,} samples, which is also its cap, and never draws fewer "
        f"than {FOX_SETTINGS.min_particles}. Mean sizes include that start.",
        f"Divergences are D(reference ‖ filter) from {REFERENCE_PARTICLES:,} samples. A bin that "
        "the filter leaves empty counts as 10⁻⁶, so a lost filter reads about 12 nat. One lost "
        "run therefore rules a mean. A run is lost if it ends more than 0.5 m from the robot.",
        f"The k-NN divergence is taken at every {KNN_INTERVAL}th step, on {KNN_POINTS:,} points of "
        "each cloud. It has no bins and no ceiling.",
        f"In real time a sweep comes every {PERIOD:g} s, and an update is charged {cost}. Sweeps "
        "that come meanwhile are lost. As in the paper, the error is taken after each update, "
        "from the first. The carried error is taken at every sweep, lost or not, with odometry "
        "carrying the pose.",
        "Intervals are Student's for means, and bootstrap percentiles over routes for ratios.",
    ]
