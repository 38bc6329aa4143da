"""Writes scored poses as ``steps.csv``, ``summary.json`` and ``report.html``."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from pf_adaptive.evaluation.poses.results import GOOD_FIT, KINDS, POOR_FIT, PoseResults
from pf_adaptive.evaluation.poses.scan_fit import NEAR
from pf_adaptive.formats.output import write_csv, write_summary
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.reports import html
from pf_adaptive.reports.cloud_player import cards, player
from pf_adaptive.reports.html import length, percent
from pf_adaptive.reports.scene import Chart, Curve, Scene

_FIGURES = (*POSE_NAMES, "fit", "wall_distance", "error", "yaw_error")
_METHOD = (
    "The dots are each scan's returns, laid on the map at the localizer's pose.",
    f"The fit is the share of them within {NEAR:g} m of an obstacle. From a median of "
    f"{GOOD_FIT:.0%} it is good, and below {POOR_FIT:.0%} poor. People, and things that the map "
    "lacks, lower it however right the pose is.",
)


def write_poses(
    folder: Path,
    results: PoseResults,
    title: str,
    warnings: Sequence[str],
    notes: Sequence[str],
    details: Mapping[str, Any],
) -> None:
    """Write the three files into an existing folder, as ``write_comparison`` does."""
    write_csv(folder / "steps.csv", _rows(results), ["stamp", "filter", *_FIGURES])
    verdict, figures = results.verdict(), results.figures
    summary = {"verdict": verdict, "ranking": list(figures), "filters": figures}
    write_summary(
        folder / "summary.json", {**summary, "warnings": warnings, "notes": notes, **details}
    )
    colours = dict(zip(figures, cycle(html.COLOURS), strict=False))
    body = [
        *map(html.warning, warnings),
        cards(_card(name, colours[name], each) for name, each in figures.items()),
        player(_scene(results, colours)),
        html.section("Ranking", html.table(*results.overview())),
        html.section("Method", html.bullets([*notes, *_METHOD]), html.listing(details)),
    ]
    html.save(folder / "report.html", html.page(title, verdict, *body))


def _rows(results: PoseResults) -> Iterator[dict[str, Any]]:
    for track in results.tracks:
        for index in range(len(track)):
            row = {key: float(track.steps[key][index]) for key in ("stamp", *_FIGURES)}
            yield {"filter": track.name, **row}


def _card(name: str, colour: str, figures: Mapping[str, Any]) -> tuple[object, str, dict[str, str]]:
    shown = {"mean fit": percent(figures["mean_fit"]), "to walls": length(figures["wall_distance"])}
    if not math.isnan(figures["rms_error"]):
        shown["RMS error"] = length(figures["rms_error"])
        shown["largest error"] = length(figures["largest_error"])
    return html.join([name, html.badge(figures["grade"], KINDS[figures["grade"]])]), colour, shown


def _scene(results: PoseResults, colours: Mapping[str, str]) -> Scene:
    def curves(column: str) -> list[Curve]:
        return [Curve(each.name, each.steps["time"], each.steps[column]) for each in results.tracks]

    charts = [
        Chart("Fit of the scans to the map", "share", curves("fit")),
        Chart("Median distance of a return from a wall (m)", "linear", curves("wall_distance")),
        Chart("Error (m)", "log", curves("error")),
    ]
    return Scene(
        frames=results.frames,
        colours=colours,
        charts=charts,
        grid_map=results.grid_map,
        truth=results.truth,
        paths={track.name: track.estimate for track in results.tracks},
        followed=results.tracks[0].estimate,
        missed_name="not on the map",
    )
