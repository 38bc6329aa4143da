"""Writes a comparison's ``steps.csv``, ``summary.json`` and ``report.html``."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from pf_adaptive.divergence.coverage import MUCH_MISSED
from pf_adaptive.evaluation.comparison._grades import SCALE, Grade, collapsed_steps, when_lost
from pf_adaptive.evaluation.comparison._significance import LEVEL, Difference
from pf_adaptive.evaluation.comparison.results import Results, figures_of, written
from pf_adaptive.evaluation.scoring import RESOLUTION
from pf_adaptive.formats.output import write_csv, write_summary
from pf_adaptive.reports import html
from pf_adaptive.reports.cloud_player import cards, player
from pf_adaptive.reports.html import Html, number, percent
from pf_adaptive.reports.scene import Chart, Curve, Gallery, Jump, Scene, Shading
from pf_adaptive.reports.snapshots import Frame
from pf_adaptive.reports.time_series import rows_at
from pf_adaptive.reports.track import Track

_FLOOR = "noise floor"
_MAX_WORST_MOMENTS = 12


def write_comparison(
    folder: Path,
    results: Results,
    title: str,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
    details: Mapping[str, Any] | None = None,
) -> None:
    """Write the three files into an existing folder.

    ``warnings`` stand under the verdict, ``notes`` say how the run was made, and ``details`` join
    the summary and close the report.
    """
    warnings = [*warnings, *warnings_of(results)]
    write_csv(folder / "steps.csv", results.rows(), results.columns())
    summary = {**results.summary(), "warnings": warnings, "notes": notes, **(details or {})}
    write_summary(folder / "summary.json", summary)
    body = [*map(html.warning, warnings)]
    if results.reference and results.filters:
        body += _findings(results, results.reference)
    body.append(
        html.section("Method", html.bullets([*notes, *_method(results)]), html.listing(details))
    )
    html.save(folder / "report.html", html.page(title, results.verdict(), *body))


def warnings_of(results: Results) -> list[str]:
    """Return what weakens the figures."""
    found = []
    for track in results.filters:
        collapsed, degenerate = collapsed_steps(track), int(track.steps["degenerate"].sum())
        if collapsed > len(track) / 10:
            found.append(
                f"At {collapsed:,} of {len(track):,} steps, {track.name} had all its weight on a "
                "few points. Its true divergence there is larger than can be estimated."
            )
        elif degenerate > len(track) / 10:
            found.append(
                f"At {degenerate:,} of {len(track):,} steps of {track.name}, its cloud or the "
                "reference's had too few distinct points for more than a rough figure."
            )
    if reference := results.reference:
        outside = int(reference.steps["outside"].sum())
        if outside > len(reference) / 10:
            found.append(
                f"The truth lies outside the reference at {outside:,} of {len(reference):,} steps, "
                "so to match it is no merit. Check the map, the start and the truth's frame."
            )
        elif when := when_lost(reference):
            found.append(
                f"The reference was lost {when}. Check that the map and the start are right."
            )
    scored = {track.name: len(track) for track in results.filters}
    for name, count in results.unpaired.items():
        total = count + scored.get(name, 0)
        if count > total / 20:  # A few are lost wherever a recording starts or ends.
            found.append(f"{count:,} of {total:,} clouds of {name} had no reference at their time.")
    return found


def _findings(results: Results, reference: Track) -> list[Html]:
    colours = {reference.name: html.REFERENCE_COLOUR}
    colours |= zip((track.name for track in results.filters), cycle(html.COLOURS), strict=False)
    search = _search_frames(results.frames, reference.name)
    scene = Scene(
        frames=results.frames,
        colours=colours,
        charts=_charts(results, reference),
        grid_map=results.grid_map,
        truth=results.truth,
        paths={} if results.truth else {reference.name: reference.estimate},
        galleries=[_search_gallery(results.frames, search), _worst_gallery(results)],
        opening=search[1] if search else -1,
        shadings=[_elsewhere(results, reference)],
        jumps=[jump for track in results.filters for jump in _jumps(track)],
    )
    header, rows = results.overview()
    named = [[html.swatch(row[0], colours[row[0]]), *row[1:]] for row in rows]
    figures = [
        (_graded(t.name, results.grades[t.name]), colours[t.name], _card(t, results.unit))
        for t in results.ranked
    ]
    figures.append(
        (html.join([reference.name]), html.REFERENCE_COLOUR, _reference_card(results, reference))
    )
    table = html.table(header, named)
    ranking = html.section("Ranking", html.paragraph(SCALE), table, _differences(results, colours))
    return [cards(figures), player(scene), ranking]


def _graded(name: str, grade: Grade) -> Html:
    return html.join([name, html.badge(grade.label, grade.kind)])


def _elsewhere(results: Results, reference: Track) -> Shading:
    times = reference.steps["time"]
    flags = [rows_at(track.steps, times, math.inf)["elsewhere"] > 0 for track in results.filters]
    return Shading("robot elsewhere", html.ALARM_COLOUR, times, np.any(flags, axis=0))


def _jumps(track: Track) -> list[Jump]:
    """Return the steps at which a localizer's count of relocations rose."""
    if not {"x", "y"} <= track.estimate.keys():
        return []
    points = np.column_stack([track.estimate["x"], track.estimate["y"]])
    after = np.flatnonzero(np.diff(track.steps["relocations"]) > 0) + 1
    return [
        Jump(time, math.dist(origin, target), tuple(origin), tuple(target))
        for time, origin, target in zip(
            track.steps["time"][after], points[after - 1], points[after], strict=True
        )
    ]


def _card(track: Track, unit: str) -> dict[str, str]:
    figures = figures_of(track)
    return {
        "divergence": f"{written(figures, 'mean_kld')} nat",
        "missed": written(figures, "mean_missed"),
        **_size_and_error(figures, unit),
    }


def _reference_card(results: Results, reference: Track) -> dict[str, str]:
    figures = figures_of(reference, scored=False)
    return {_FLOOR: number(results.noise_floor, "nat"), **_size_and_error(figures, results.unit)}


def _size_and_error(figures: Mapping[str, float], unit: str) -> dict[str, str]:
    peak, final = figures["peak_particles"], figures["final_particles"]
    shown = {"particles": f"{peak:,}"}
    if peak != final:
        shown = {"particles, peak → end": f"{peak:,} → {final:,}"}
    if not math.isnan(figures["final_error"]):
        shown["final error"] = number(figures["final_error"], unit)
    if figures["relocations"] > 0:
        shown["relocations"] = number(figures["relocations"])
    return shown


def _charts(results: Results, reference: Track) -> list[Chart]:
    def curves(column: str) -> list[Curve]:
        tracks = (reference, *results.filters)
        return [Curve(track.name, track.steps["time"], track.steps[column]) for track in tracks]

    divergences = [Curve(_FLOOR, reference.steps["time"], reference.steps["noise_floor"])] + [
        Curve(name, steps["time"], steps["kld"], 2 * steps["stderr"], steps["at_least"])
        for name, steps in ((track.name, track.steps) for track in results.filters)
    ]
    distances = Chart("Distance from the reference's mean (m)", "log", curves("offset"))
    errors = Chart(f"Error ({results.unit})" if results.unit else "Error", "log", curves("error"))
    return [
        Chart("Particles", "log", curves("particles")),
        Chart("Divergence (nat), noise floor dotted", "asinh", divergences),
        Chart("Missed share of the reference", "share", curves("missed")),
        errors if results.has_errors else distances,
    ]


def _search_frames(frames: Sequence[Frame], reference: str) -> list[int]:
    """Return the frames that begin, show and end a search; none if the belief was never wide."""
    spreads = np.array([_spread(frame, reference) for frame in frames])
    settled = 2 * np.median(spreads[2 * len(frames) // 3 :])
    end = int(np.argmax(spreads <= settled))
    if end < 2 or spreads[0] <= 3 * settled:
        return []
    # Places drop out fastest at first.
    return sorted({0, math.ceil(end / 10), math.ceil(end / 3), end})


def _spread(frame: Frame, name: str) -> float:
    plane = list(frame.clouds[name].values())[:2]
    return math.sqrt(sum(float(np.var(values)) for values in plane))


def _search_gallery(frames: Sequence[Frame], chosen: Sequence[int]) -> Gallery:
    moments = [(f"{frames[i].time - frames[0].time:.1f} s", frames[i]) for i in chosen]
    return Gallery("Convergence", "From the first reading until one place is left.", moments, True)


def _worst_gallery(results: Results) -> Gallery:
    start = results.frames[0].time
    each = max(1, _MAX_WORST_MOMENTS // len(results.filters))
    moments = [
        (f"{_moment(track, frame.time)} at {frame.time - start:.1f} s", frame)
        for track in results.ranked
        for rank, (score, frame) in enumerate(results.worst.get(track.name, [])[:each])
        if rank == 0 or score > RESOLUTION
    ]
    text = (
        "Each filter over the reference in grey. Red crosses mark what it misses. Click one to go "
        "there."
    )
    return Gallery("Worst moments", text, moments)


def _moment(track: Track, time: float) -> str:
    step = {key: each[0] for key, each in rows_at(track.steps, np.array([time])).items()}
    kld = "at least " * bool(step["at_least"]) + number(step["kld"], "nat")
    return f"{track.name}: {kld}, {percent(step['missed'])} missed,"


def _differences(results: Results, colours: Mapping[str, str]) -> Html:
    if not results.differences:
        return Html()
    rows = [
        [
            html.swatch(each.better, colours[each.better]),
            html.swatch(each.worse, colours[each.worse]),
            _outcome(each),
            number(each.gap, "nat"),
            f"{each.blocks_won} of {each.blocks}" if each.blocks else number(None),
            number(None) if math.isnan(each.p_value) else f"{each.p_value:.2g}",
        ]
        for each in results.differences
    ]
    return html.join(
        [
            html.tag("h3", "Which differences are significant"),
            html.paragraph(
                "Steps depend on those before, so the test compares a few long stretches of the "
                f"run, at a level of {LEVEL:.0%} for all pairs together. Scores below "
                f"{RESOLUTION} nat count as equal. The test speaks of this "
                "recording: a filter that loses the robot here may find it with another seed."
            ),
            html.table(["closer", "further", "", "by", "closer in stretches", "p"], rows),
        ]
    )


def _outcome(difference: Difference) -> Html:
    if math.isnan(difference.p_value):
        return html.badge("too few steps", "plain")
    if difference.significant:
        return html.badge("significant", "good")
    return html.badge("not significant", "plain")


def _method(results: Results) -> list[str]:
    floor = (
        "The noise floor is the divergence between two runs of the reference. No filter can be "
        "told from the reference below it."
        if results.two_references
        else "The noise floor is the divergence between two random halves of the reference's "
        "cloud. It shows the estimator's noise, but not how far two runs of the reference differ."
    )
    lines = [
        "The divergence is D(reference ‖ filter), estimated from nearest neighbours. Its band is "
        "± two standard errors. Noise can make it negative.",
        "The missed share is the reference's weight where the filter's density is under 1% of the "
        f"reference's. Above {MUCH_MISSED:.0%}, the divergence is only a lower bound, marked ≥.",
        floor,
        "Dots are drawn by weight, so they show the belief and not the number of particles.",
    ]
    for track in results.filters:
        carried = int((np.abs(track.steps["reference_age"]) > 1e-3).sum())
        if carried:
            lines.append(
                f"At {carried:,} of {len(track):,} steps of {track.name}, the reference had not "
                "weighed the same reading. Its nearest cloud served, moved by odometry where that "
                "is known, which overstates the divergence."
            )
    return lines
