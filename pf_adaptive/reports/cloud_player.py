"""The part of a report that can be scrubbed: clouds and curves under one time slider.

Its size is bounded: ``Snapshots`` bounds the frames, and a byte budget the points in each.
"""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive.filtering.cloud import ANGLE_NAMES
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.reports import plotly_js
from pf_adaptive.reports.html import Html, join, paragraph, section, swatch, tag
from pf_adaptive.reports.map_picture import map_picture
from pf_adaptive.reports.snapshots import MAX_DOTS, Dots, Frame
from pf_adaptive.reports.time_series import Columns, rows_at

_SCRIPTS = ("scene.js", "clouds.js", "curves.js", "player.js")
_CLOUD_BYTES = 2_200_000
_CURVE_POINTS = 40_000  # In all curves together.
_POINTS_PER_CURVE = 1_500
_LEVELS = 2**16 - 1
_TRUTH_AGE = 1.0  # Seconds for which a true pose is still drawn.


@dataclass(frozen=True)
class Curve:
    """Values over time, with a band of ±``margins`` around them if given."""

    name: str
    times: Floats
    values: Floats
    margins: Floats | None = None


@dataclass(frozen=True)
class Chart:
    """Curves on one axis. ``asinh`` is logarithmic, but passes through zero."""

    title: str
    scale: Literal["linear", "log", "asinh"]
    curves: Sequence[Curve]


@dataclass(frozen=True)
class Gallery:
    """A section of captioned moments. A click on one moves the slider there.

    Attributes:
        whole_map: Show all of the map, and not just the clouds' surroundings.
    """

    heading: str
    text: str
    moments: Sequence[tuple[str, Frame]]
    whole_map: bool = False


@dataclass(frozen=True)
class Scene:
    """What a player shows.

    Attributes:
        colours: Of clouds and curves, by name. The first cloud lies underneath, and the close-up
            follows it where there is no truth.
        paths: Estimates to draw as lines, by name.
        opening: The index of the frame that shows first.
    """

    frames: Sequence[Frame]
    colours: Mapping[str, str]
    charts: Sequence[Chart]
    grid_map: GridMap | None = None
    truth: Columns | None = None
    paths: Mapping[str, Columns] = field(default_factory=dict)
    galleries: Sequence[Gallery] = ()
    opening: int = -1

    @property
    def start(self) -> float:
        return self.frames[0].time


def cards(figures: Iterable[tuple[object, str, Mapping[str, str]]]) -> Html:
    """Return a row of cards, each from a heading, a colour, and figures by their labels."""
    made = []
    for heading, colour, values in figures:
        items = (tag("div", tag("dt", label), tag("dd", text)) for label, text in values.items())
        made.append(tag("div", swatch(heading, colour), tag("dl", *items), class_="card"))
    return tag("div", *made, class_="cards")


def player(scene: Scene) -> Html:
    """Return the stage and its galleries, with their data and scripts."""
    charts = [chart for chart in scene.charts if any(map(_has_values, chart.curves))]
    stage = tag(
        "div",
        tag("div", id="legend", class_="legend"),
        tag(
            "div",
            tag("div", id="whole"),
            tag(
                "div", tag("h3", "Close-up", id="near-title"), tag("div", id="near"), class_="inset"
            ),
            class_="views",
        ),
        tag(
            "div",
            tag("button", "Play", id="play", type="button"),
            tag("input", id="slider", type="range", max=len(scene.frames) - 1, aria_label="Time"),
            tag("output", id="clock"),
            class_="controls",
        ),
        tag("div", *map(_chart_markup, charts), class_="curves"),
        class_="stage",
    )
    galleries = [_gallery_markup(gallery) for gallery in scene.galleries if gallery.moments]
    return join([stage, *galleries, plotly_js.scripts(_SCRIPTS, _content(scene, charts))])


def _has_values(curve: Curve) -> bool:
    return bool(np.isfinite(curve.values).any())


def _chart_markup(chart: Chart) -> Html:
    header = tag("header", tag("h3", chart.title), tag("div", class_="readout"))
    return tag("div", header, tag("div", class_="plot"), class_="curve")


def _gallery_markup(gallery: Gallery) -> Html:
    moments = (
        tag("div", tag("h3", caption), tag("div", class_="plot"), class_="moment", tabindex=0)
        for caption, _ in gallery.moments
    )
    grid = tag("div", *moments, class_="moments overview" if gallery.whole_map else "moments")
    return section(gallery.heading, paragraph(gallery.text), grid)


def _content(scene: Scene, charts: Sequence[Chart]) -> dict[str, Any]:
    names = list(next(iter(scene.frames[0].clouds.values())))
    planar = {"x", "y"} <= {*names}
    on_map = planar and scene.grid_map is not None
    if on_map:
        names = ["x", "y"]
    elif planar:
        names = ["x", "y", *(name for name in names if name not in ("x", "y"))]
    moments = [frame for gallery in scene.galleries for _, frame in gallery.moments]
    frames = [*scene.frames, *moments]
    columns = len(names) * sum(len(frame.clouds) for frame in frames)
    dot_count = max(1, min(MAX_DOTS, _CLOUD_BYTES // (2 * columns)))
    encoded = [_frame(frame, scene, names, dot_count) for frame in frames]

    paths: list[tuple[str | None, Columns]] = [*scene.paths.items()]
    if scene.truth:
        paths.append((None, scene.truth))
    lines = sum(len(chart.curves) for chart in charts) + len(paths) * len(names)
    points = min(_POINTS_PER_CURVE, _CURVE_POINTS // max(lines, 1))
    return {
        "dimensions": names,
        "square": planar,
        "map": map_picture(scene.grid_map) if on_map and scene.grid_map else None,
        "colours": list(scene.colours.items()),
        "frames": encoded[: len(scene.frames)],
        "moments": encoded[len(scene.frames) :],
        "opening": scene.opening % len(scene.frames),
        "paths": [_path(name, path, scene, names, points) for name, path in paths],
        "charts": [
            {
                "scale": chart.scale,
                "curves": [_curve(c, scene, points) for c in chart.curves if _has_values(c)],
            }
            for chart in charts
        ],
    }


def _frame(frame: Frame, scene: Scene, names: list[str], dot_count: int) -> dict[str, Any]:
    clouds = [(name, _packed(dots, names, dot_count)) for name, dots in frame.clouds.items()]
    encoded: dict[str, Any] = {"time": round(frame.time - scene.start, 3), "clouds": clouds}
    if scene.truth:
        truth = rows_at(scene.truth, np.array([frame.time]), _TRUTH_AGE)
        heading = next((key for key in truth if key.lower() in ANGLE_NAMES), "")
        *state, angle = _rounded(
            np.array([truth.get(n, [np.nan])[0] for n in (*names, heading)]), 3
        )
        encoded |= {"truth": state, "heading": angle}
    return encoded


def _packed(dots: Dots, names: list[str], count: int) -> list[Any]:
    """Write each dimension as its lowest value, a step, and 16-bit multiples of that in base 64."""
    packed: list[Any] = []
    for name in names:
        values = dots.get(name, np.empty(0))[:count].astype(np.float64)
        if len(values) == 0 or not np.isfinite(values).all():
            packed.append([0, 0, ""])
            continue
        low, step = values.min(), np.ptp(values) / _LEVELS or 1.0
        levels = np.rint((values - low) / step).astype("<u2")
        packed.append([low, step, base64.b64encode(levels.tobytes()).decode()])
    return packed


def _path(name: str | None, path: Columns, scene: Scene, names: list[str], count: int) -> Any:
    total = len(path["time"])
    kept = np.linspace(0, total - 1, min(count, total)).astype(int)
    return {
        "name": name,
        "times": _rounded(path["time"][kept] - scene.start, 3),
        "states": [_rounded(path[key][kept], 3) if key in path else [] for key in names],
    }


def _curve(curve: Curve, scene: Scene, count: int) -> dict[str, Any]:
    kept = _extremes(curve.values, count)
    at_frames = np.array([frame.time for frame in scene.frames])
    readout = rows_at({"time": curve.times, "value": curve.values}, at_frames, np.inf)["value"]
    return {
        "name": curve.name,
        "times": _rounded(curve.times[kept] - scene.start, 3),
        "values": _rounded(curve.values[kept], 4),
        "margins": None if curve.margins is None else _rounded(curve.margins[kept], 4),
        "readout": _rounded(readout, 4),
    }


def _extremes(values: Floats, count: int) -> Indices:
    """Choose about ``count`` points of a curve that keep its peaks and troughs."""
    if len(values) <= count:
        return np.arange(len(values))
    known = np.flatnonzero(np.isfinite(values))
    parts = np.array_split(known, min(len(known), max(1, count // 2)))
    return np.unique([p[pick(values[p])] for p in parts for pick in (np.argmin, np.argmax)])


def _rounded(values: Floats, decimals: int) -> list[float | None]:
    return [round(value, decimals) if np.isfinite(value) else None for value in values.tolist()]
