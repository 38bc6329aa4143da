"""The verdict and the page of ``remap``."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from pf_adaptive._arrays import Floats
from pf_adaptive.evaluation.commissioning.remapping.changes import Changes
from pf_adaptive.evaluation.commissioning.remapping.survey import WIDEST_RADIUS
from pf_adaptive.localization.maps.grid import FREE, OCCUPIED
from pf_adaptive.reports import html

_SIDE = 1200  # Pixels.
_MARGIN = 3.0  # Metres shown about the route and the changes.
_LISTED = 12
_UNKNOWN, _FLOOR, _DISCOVERED, _OBSTACLE = "#d5dae3", "#ffffff", "#d3efff", "#4a5468"
_ADDED, _REMOVED = "#009e5f", "#f0307a"
# The largest radius (m) that each colour of the route stands for.
_RADII = {0.05: "#2166ac", 0.1: "#4fc3d9", 0.2: "#e6c229", WIDEST_RADIUS: "#ff8a2b"}
_UNTRUSTED = "#d7191c"


def verdict(figures: Mapping[str, Any]) -> str:
    kinds = [each["kind"] for each in figures["changes"]]
    area = html.number(figures["discovered_area"], "m²")
    headline = "No obstacle has changed."
    if kinds:
        headline = f"Obstacles: {kinds.count('added')} added, {kinds.count('removed')} removed."
    if figures["discovered_area"]:
        headline += f" {area} of unknown space turned out to be free."
    fits = (html.percent(figures["fit"][each]) for each in ("before", "after"))
    return (
        f"{headline} The old map explains {{}} of the returns, and the new one {{}}. ".format(*fits)
        + f"The pose was trusted in {html.percent(figures['trusted_share'])} of the scans."
    )


def write_report(
    path: Path,
    title: str,
    changes: Changes,
    route: Mapping[tuple[float, float], float],
    summary: Mapping[str, Any],
) -> None:
    """``route`` is a ``Survey``'s, and ``summary`` is the content of ``summary.json``."""
    figures, canvas = summary["figures"], _Canvas(changes, np.array([*route]))
    listed = figures["changes"][:_LISTED]
    rows = [
        [rank, each["kind"], f"{each['x']:.2f}, {each['y']:.2f}", html.length(each["length"])]
        for rank, each in enumerate(listed, 1)
    ]
    kinds = {"added": _ADDED, "removed": _REMOVED, "newly free": _DISCOVERED, "kept": _OBSTACLE}
    changed = [
        _legend(kinds),
        html.picture(canvas.with_numbers(listed), f"{canvas.extent} of the new map."),
    ]
    if figures["removed_cells"]:
        caution = (
            "Check what was removed before a robot plans on this map. A lidar also sees through "
            "glass, under tables, and through lines that were drawn to keep robots out."
        )
        changed.append(html.paragraph(caution))
    if rows:
        changed.append(html.table(["Largest changes", "Obstacle", "At x, y (m)", "Length"], rows))
    radii = {f"up to {100 * radius:g} cm": colour for radius, colour in _RADII.items()}
    driven = [
        _legend(radii | {"wider, or not tracking: not used": _UNTRUSTED}),
        html.picture(canvas.with_route(route), "The route, by the pose's radius on the old map."),
    ]
    fits = [
        [name, figures["viewpoints"][name], *map(html.percent, fit.values())]
        for name, fit in figures["fit_by_lidar"].items()
    ]
    explained = [
        html.paragraph("The share of this drive's trusted returns that lie near an obstacle."),
        html.table(["Lidar", "Viewpoints", "Old map", "New map"], fits),
    ]
    if math.isfinite(error := figures["rms_error"]):
        driven.append(html.paragraph(f"RMS error against the reference: {html.length(error)}."))
    method = {name: summary[name] for name in ("recording", "map", "seed", "settings", "inputs")}
    body = [
        *map(html.warning, summary["warnings"]),
        html.section("Changes", *changed),
        html.section("Fit", *explained),
        html.section("Route", *driven),
        html.section("Method", html.listing(method)),
    ]
    html.save(path, html.page(title, summary["verdict"], *body))


def _legend(colours: Mapping[str, str]) -> html.Html:
    return html.paragraph(*(html.join([html.swatch(*each), "\u2003"]) for each in colours.items()))


class _Canvas:
    """The visited part of the new map, laid as its image is."""

    def __init__(self, changes: Changes, route: Floats) -> None:
        self._map = grid_map = changes.new
        layers = grid_map.cells == FREE, changes.discovered, grid_map.cells == OCCUPIED
        shades = np.zeros(grid_map.cells.shape, dtype=np.uint8)
        for shade, layer in enumerate([*layers, changes.removed, changes.added], 1):
            shades[layer] = shade
        news = changes.added | changes.removed | changes.discovered
        passed, margin = (
            self._cells(route).clip(0, shades.shape[::-1]).T,
            _MARGIN / grid_map.resolution,
        )
        spans = [np.append(np.flatnonzero(news.any(axis=axis)), passed[axis]) for axis in (0, 1)]
        ends = np.array([[each.min() - margin - 1, each.max() + margin + 1] for each in spans]).T
        self._corner, (right, top) = ends.clip(0, shades.shape[::-1]).astype(int)
        shades = shades[self._corner[1] : top, self._corner[0] : right]
        self.extent = "{1:.1f} m × {0:.1f} m".format(*np.array(shades.shape) * grid_map.resolution)
        step, zoom = math.ceil(max(shades.shape) / _SIDE), math.ceil(_SIDE / max(shades.shape))
        for axis in (0, 1):  # The maximum keeps thin walls.
            shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], step), axis=axis)
            shades = shades.repeat(zoom, axis=axis)
        self._shades, self._scale = shades[::-1], zoom / step

    def with_numbers(self, changes: Sequence[Mapping[str, Any]]) -> bytes:
        image = self._painted(_UNKNOWN, _FLOOR, _DISCOVERED, _OBSTACLE, _REMOVED, _ADDED)
        pen = ImageDraw.Draw(image)
        for rank, each in enumerate(changes, 1):
            label = Image.new("L", (16, 12))
            ImageDraw.Draw(label).text((1, 0), str(rank), 255)
            x, y = self._pixels(np.array([[each["x"], each["y"]]]))[0]
            corner = min(x, image.width - 32), min(y, image.height - 24)
            pen.bitmap(corner, label.resize((32, 24)), "black")
        return _png(image)

    def with_route(self, route: Mapping[tuple[float, float], float]) -> bytes:
        image = self._painted(_UNKNOWN, _FLOOR, _FLOOR, _OBSTACLE, _FLOOR, _OBSTACLE)
        pen, dot = ImageDraw.Draw(image), max(image.size) / 200
        places = sorted(route, key=route.__getitem__)  # The weakest lie on top.
        for place, (x, y) in zip(places, self._pixels(np.array(places)), strict=True):
            colour = next((c for most, c in _RADII.items() if route[place] <= most), _UNTRUSTED)
            pen.ellipse((x - dot, y - dot, x + dot, y + dot), colour)
        return _png(image)

    def _cells(self, places: Floats) -> Floats:
        return self._map.to_grid(np.pad(places, [(0, 0), (0, 1)]))[:, :2]

    def _pixels(self, places: Floats) -> Floats:
        x, y = ((self._cells(places) - self._corner) * self._scale).T
        return np.column_stack([x, len(self._shades) - y])

    def _painted(self, *colours: str) -> Image.Image:
        image = Image.fromarray(self._shades)
        image.putpalette([level for each in colours for level in ImageColor.getrgb(each)])
        return image.convert("RGB")


def _png(image: Image.Image) -> bytes:
    png = io.BytesIO()
    image.save(png, "PNG")
    return png.getvalue()
