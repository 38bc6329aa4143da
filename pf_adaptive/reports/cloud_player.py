"""The part of a report that can be scrubbed: clouds and curves under one time slider."""

from collections.abc import Iterable, Mapping

from pf_adaptive.reports._scene_data import scene_data
from pf_adaptive.reports.html import Html, canvas, join, paragraph, scripts, section, swatch, tag
from pf_adaptive.reports.scene import Chart, Gallery, Scene

_SCRIPTS = ("scene.js", "clouds.js", "curves.js", "legend.js", "player.js")


def cards(figures: Iterable[tuple[object, str, Mapping[str, str]]]) -> Html:
    """Return a row of cards, each from a heading, a colour, and figures by their labels."""
    made = []
    for heading, colour, values in figures:
        items = (tag("div", tag("dt", label), tag("dd", text)) for label, text in values.items())
        made.append(tag("div", swatch(heading, colour), tag("dl", *items), class_="card"))
    return tag("div", *made, class_="cards")


def player(scene: Scene) -> Html:
    """Return the stage and its galleries, with their data and scripts."""
    charts = [chart for chart in scene.charts if any(c.has_values for c in chart.curves)]
    stage = tag(
        "div",
        tag("div", id="legend", class_="legend"),
        tag(
            "div",
            tag("div", canvas("The clouds"), id="whole"),
            tag(
                "div",
                tag("h3", "Close-up"),
                tag("div", canvas("Close-up"), id="near"),
                class_="inset",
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
    return join([stage, *galleries, scripts(_SCRIPTS, scene_data(scene, charts))])


def _chart_markup(chart: Chart) -> Html:
    header = tag("header", tag("h3", chart.title), tag("div", class_="readout"))
    return tag("div", header, canvas(chart.title), class_="curve")


def _gallery_markup(gallery: Gallery) -> Html:
    moments = (
        tag("div", tag("h3", caption), canvas(caption), class_="moment", tabindex=0)
        for caption, _ in gallery.moments
    )
    grid = tag("div", *moments, class_="moments overview" if gallery.whole_map else "moments")
    return section(gallery.heading, paragraph(gallery.text), grid)
