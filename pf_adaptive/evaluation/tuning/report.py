"""Writes what a tuning found: ``params.yaml``, ``runs.csv``, ``summary.json``, ``report.html``."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pf_adaptive.divergence.coverage import MUCH_MISSED
from pf_adaptive.evaluation.comparison.results import text_table
from pf_adaptive.evaluation.scoring import RESOLUTION
from pf_adaptive.evaluation.tuning.search import (
    GIVEN,
    IM_APF_PRICE,
    RULES,
    Goal,
    Trial,
    Tuning,
    mean_of,
)
from pf_adaptive.evaluation.tuning.trials import Outcome
from pf_adaptive.formats.output import write_csv, write_summary
from pf_adaptive.formats.parameter_files import write_parameters
from pf_adaptive.reports import html
from pf_adaptive.reports.cloud_player import cards
from pf_adaptive.reports.html import Html, number, percent

PARAMETERS = "params.yaml"
FILES = (PARAMETERS, "runs.csv", "summary.json", "report.html")

_COLOURS = {**dict(zip(RULES, html.COLOURS, strict=False)), GIVEN: html.REFERENCE_COLOUR}
_HEADER = ("setting", "particles", "CPU ms", "mean KLD", "worst seed", "missed", "")
_MEANS = ("kld", "missed", "particles", "cpu_ms")
_LEAST_TRACKING = 0.5
_COSTS = {"particles": "Mean particles per update", "cpu_ms": "Processor time per update (ms)"}


def write_tuning(
    folder: Path,
    tuning: Tuning,
    title: str,
    base: Mapping[str, Any],
    warnings: Sequence[str],
    notes: Sequence[str],
) -> None:
    """Write the files into an existing folder. ``base`` holds the parameters that the user gave."""
    winner, warnings = tuning.winner, [*warnings, *warnings_of(tuning)]
    parameters = {**base, **winner.values} if winner else None
    if parameters:
        write_parameters(folder / PARAMETERS, parameters)
    write_csv(folder / "runs.csv", _runs(tuning))
    summary = {
        "verdict": verdict(tuning),
        **asdict(tuning.goal),
        "parameters": parameters,
        "confirmed": winner and {key: mean_of(winner.fresh_runs, key) for key in _MEANS},
        "given": {key: tuning.given.mean(key) for key in _MEANS},
        "start": tuning.start,
        "noise_floor": tuning.noise_floor,
        "updates": tuning.updates,
        "warnings": warnings,
        "notes": notes,
    }
    write_summary(folder / "summary.json", summary)

    body = [*map(html.warning, warnings)]
    given = "Settings as given", _COLOURS[GIVEN], _card(tuning.given.runs)
    if winner:
        kind = "plain" if tuning.tracking_share < _LEAST_TRACKING else "good"
        chosen = html.join([_label(winner), html.badge("confirmed on fresh seeds", kind)])
        body.append(cards([(chosen, _COLOURS[winner.rule], _card(winner.fresh_runs)), given]))
    else:
        body.append(cards([given]))
    body.append(_chart(tuning))
    if parameters:
        text = (folder / PARAMETERS).read_text(encoding="utf-8")
        body.append(html.section(PARAMETERS, html.tag("pre", text)))
    rows = [_marked(row, trial, tuning) for trial, row in _rows(tuning)]
    body.append(html.section("Every setting tried", html.table(_HEADER, rows)))
    body.append(html.section("Method", html.bullets([*notes, *_method(tuning)])))
    html.save(folder / "report.html", html.page(title, verdict(tuning), *body))


def verdict(tuning: Tuning) -> str:
    goal, winner = tuning.goal, tuning.winner
    bound = f"{goal.max_kld:g} nat"
    if winner is None:
        closest = min(tuning.trials, key=lambda trial: _excess(trial, goal))
        kld, missed = closest.worst("kld"), closest.worst("missed")
        flag = "--max-kld" if kld > goal.max_kld else "--max-missed"
        return (
            f"No setting stays within {bound} and misses at most {percent(goal.max_missed)}. The "
            f"closest, {_label(closest)}, reached {_kld(kld, missed)} nat and missed "
            f"{percent(missed)} on its worst seed. Raise {flag} or max_particles."
        )
    runs = winner.fresh_runs
    missed = mean_of(runs, "missed")
    found = (
        f"{mean_of(runs, 'particles'):,.0f} particles on average keep within {bound}. "
        f"The cheapest setting is {_label(winner)}. On {len(runs)} fresh seeds it diverged by "
        f"{_kld(mean_of(runs, 'kld'), missed)} nat, and missed {percent(missed)} of the reference."
    )
    if tuning.tracking_share < _LEAST_TRACKING:
        return (
            f"The reference did not find the robot, so nothing says that the choice does. {found}"
        )
    return found


def table(tuning: Tuning) -> str:
    return text_table(_HEADER, [row for _, row in _rows(tuning)])


def warnings_of(tuning: Tuning) -> list[str]:
    """Return what weakens the result."""
    found, goal, winner = [], tuning.goal, tuning.winner
    if tuning.tracking_share < _LEAST_TRACKING:
        found.append(
            f"A reference was tracking at only {tuning.tracking_share:.0%} of its updates. Check "
            "the map and the start."
        )
    if tuning.noise_floor > goal.max_kld / 2:
        found.append(
            f"Two runs of the reference differ by {number(tuning.noise_floor, 'nat')}, which "
            "leaves little or no room within the bound."
        )
    if goal.max_kld < RESOLUTION:
        found.append(f"The estimator can hardly tell divergences below {RESOLUTION} nat apart.")
    holding = [each for each in tuning.trials if each.holds(goal)]
    if winner and min(each.mean("cpu_ms") for each in holding) < winner.mean("cpu_ms") / 2:
        found.append("A setting with more particles took under half the time. Try --cost time.")
    return found


def _label(trial: Trial) -> str:
    values = dict(trial.values)
    rule, least, cap = map(values.pop, ("sample_size_rule", "min_particles", "max_particles"))
    given = f" ({GIVEN})" if trial.rule == GIVEN else ""
    if not values:
        return f"{rule} with {cap:,} particles{given}"
    ((name, value),) = values.items()
    floor = f", at least {least:,}" if given else ""
    return f"{rule} with {name.removeprefix(rule + '_')} {value:g}{floor}{given}"


def _excess(trial: Trial, goal: Goal) -> float:
    return max(trial.worst("kld") / goal.max_kld, trial.worst("missed") / goal.max_missed)


def _kld(value: float, missed: float) -> str:
    return "≥" * (missed > MUCH_MISSED) + number(value)


def _status(trial: Trial, tuning: Tuning) -> str:
    if trial is tuning.winner:
        return "chosen"
    if trial.holds(tuning.goal):
        return "within"
    if trial.fresh_runs:
        return "failed on fresh seeds"
    return "over" if trial.worst("kld") > tuning.goal.max_kld else "misses too much"


def _rows(tuning: Tuning) -> Iterator[tuple[Trial, list[str]]]:
    for trial in tuning.trials:
        costs = map(number, (round(trial.mean("particles")), trial.mean("cpu_ms")))
        klds = (_kld(of("kld"), of("missed")) for of in (trial.mean, trial.worst))
        missed = percent(trial.worst("missed"))
        yield trial, [_label(trial), *costs, *klds, missed, _status(trial, tuning)]


def _marked(row: list[str], trial: Trial, tuning: Tuning) -> list[object]:
    kind = "good" if trial is tuning.winner else "plain" if row[-1] == "within" else "bad"
    return [html.swatch(row[0], _COLOURS[trial.rule]), *row[1:-1], html.badge(row[-1], kind)]


def _runs(tuning: Tuning) -> Iterator[dict[str, Any]]:
    for trial in tuning.trials:
        first = GIVEN if trial.rule == GIVEN else "search"
        for phase, runs in ((first, trial.runs), ("confirmation", trial.fresh_runs)):
            for index, run in enumerate(runs):
                yield {"phase": phase, "run": index, **asdict(run), **trial.values}


def _card(runs: Sequence[Outcome]) -> dict[str, str]:
    return {
        "mean particles": number(round(mean_of(runs, "particles"))),
        "time per update": number(mean_of(runs, "cpu_ms"), "ms"),
        "mean divergence": f"{_kld(mean_of(runs, 'kld'), mean_of(runs, 'missed'))} nat",
        "worst seed": f"{_kld(max(run.kld for run in runs), max(run.missed for run in runs))} nat",
        "missed": percent(mean_of(runs, "missed")),
    }


def _chart(tuning: Tuning) -> Html:
    def point(trial: Trial) -> dict[str, Any]:
        klds = [run.kld for run in trial.runs]
        return {
            "costs": [trial.mean(cost) for cost in _COSTS],
            "klds": [min(klds), trial.mean("kld"), max(klds)],
            "label": f"{_label(trial)}: {_kld(trial.mean('kld'), trial.mean('missed'))} nat",
            "missesMuch": trial.worst("missed") > tuning.goal.max_missed,
            "chosen": trial is tuning.winner,
        }

    drawn = [trial for trial in tuning.trials if math.isfinite(trial.mean("kld"))]
    rules = {rule: [point(each) for each in drawn if each.rule == rule] for rule in _COLOURS}
    content = {
        "bound": tuning.goal.max_kld,
        "costs": list(_COSTS.values()),
        "rules": [{"colour": _COLOURS[rule], "points": p} for rule, p in rules.items() if p],
    }
    hint = "Bars span the seeds. A hollow dot misses too much. The ring marks the choice."
    legend = [html.swatch(rule, _COLOURS[rule]) for rule, points in rules.items() if points]
    plots = [html.tag("div", html.canvas(cost), class_="curve") for cost in _COSTS.values()]
    stage = html.tag(
        "div",
        html.tag("div", *legend, html.tag("span", hint, class_="hint"), class_="legend"),
        html.tag("div", *plots, class_="curves"),
        class_="stage",
    )
    return html.join([stage, html.scripts(["tuning.js"], content)])


def _method(tuning: Tuning) -> list[str]:
    goal, (some, fresh) = tuning.goal, tuning.checkpoints
    return [
        f"A run's divergence is the mean of D(reference ‖ filter) at {some} of the "
        f"{tuning.updates:,} updates. The reference has {goal.reference_particles:,} particles, "
        f"and its two runs differ by {number(tuning.noise_floor, 'nat')}.",
        f"A setting is within the bound if every seed ({goal.seeds} here) is, and misses at most "
        f"{percent(goal.max_missed)} of the reference's weight on average. The cheapest is "
        f"then run with fresh seeds against a second reference, at {fresh} updates, and each of "
        "those runs must be within the bound too.",
        f"Cost is the mean number of particles. One of IM-APF's counts {IM_APF_PRICE} times, since "
        "that rule also estimates a density."
        if goal.cost == "particles"
        else "Cost is the processor time of an update, on the machine that did the runs.",
        "Every run started with a search of the whole map."
        if tuning.start is None
        else "Every run started at a known pose. A search of the map, or a recovery, draws "
        "max_particles and may need more: tune with --global to cover that.",
        "The result holds for this recording and map. A harder route may need more particles.",
    ]
