"""The page of ``calibrate``, and the scans that it shows."""

import io
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageColor

from pf_adaptive._arrays import Floats
from pf_adaptive.evaluation.commissioning.calibration import Calibration, Entry
from pf_adaptive.evaluation.commissioning.calibration_verdict import amount
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.maps.grid import OCCUPIED, GridMap
from pf_adaptive.localization.models.lidar import Beams
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading, Scan
from pf_adaptive.localization.settings import Settings
from pf_adaptive.reports import html
from pf_adaptive.reports.track_report import TrackReport, Trajectory

_CARRIED = 0.5  # Seconds for which odometry carries a pose before a scan is drawn from it.
_MOST_SCANS, _RETURNS = 120, 360
_CLOSE_UP = 2.0  # Metres each way.
_WIDTH, _HEIGHT, _GUTTER = 600, 500, 12  # Pixels.
_FREE, _WALL = (244, 246, 250), (91, 104, 128)


class Overlay:
    """An even choice of one run's scans, placed as odometry predicts. That exposes its faults."""

    def __init__(self, grid_map: GridMap, settings: Settings) -> None:
        self.grid_map, self._settings = grid_map, settings
        self._track = TrackReport(grid_map)
        self._recent: deque[tuple[float, Pose, Pose]] = deque(maxlen=200)
        self._scans: list[Floats] = []
        self._count, self._stride = 0, 1

    def add(self, reading: Reading, odometry: Pose, estimate: Estimate) -> None:
        self._track.add(estimate)
        self._recent.append((reading.stamp, odometry, estimate.pose))
        while abs(reading.stamp - self._recent[0][0]) > _CARRIED:
            self._recent.popleft()
        self._count += 1
        if isinstance(reading, Scan) and self._count % self._stride == 0:
            _, then, pose = self._recent[0]
            pose = pose.compose(then.between(odometry))
            x, y = Beams(reading, self._settings).points(_RETURNS)
            ends = complex(pose.x, pose.y) + (x + 1j * y) * np.exp(1j * pose.yaw)
            self._scans.append(np.array([ends.real, ends.imag]))
            if len(self._scans) >= _MOST_SCANS:  # An odd stride takes turns between two lidars.
                self._scans, self._stride = self._scans[::3], 3 * self._stride

    def points(self) -> Floats:
        """Return shape (2, n), in the map's frame."""
        return np.concatenate([np.empty((2, 0)), *self._scans], axis=1)

    def figures(self, truth: Trajectory | None) -> dict[str, Any]:
        """Return the localizer's figures, as ``localize`` gives them."""
        return self._track.figures(truth)


def write_report(
    path: Path,
    title: str,
    found: Calibration,
    overlays: tuple[Overlay, Overlay],
    summary: Mapping[str, Any],
) -> None:
    """``overlays`` are before and after, and ``summary`` is the content of ``summary.json``."""
    body = [*map(html.warning, summary["warnings"])]
    if summary["findings"]:
        body.append(html.section("Findings", html.bullets(summary["findings"])))
    placing = (
        f"Each scan is drawn from the pose of {_CARRIED:g} s earlier, carried on by odometry, so "
        "faults smear the walls."
    )
    pictures = [
        html.picture(
            _picture(overlays, middle, reach),
            f"Before (left) and after (right), with the map's walls in grey. The view is "
            f"{2 * reach:.0f} m high, and centred on ({middle[0]:.1f}, {middle[1]:.1f}).",
        )
        for middle, reach in _views(overlays[1].points())
    ]
    scans = html.paragraph(placing), *pictures, _localization(summary)
    body.append(html.section("The scans on the map", *scans))
    header = ["Entry", "Lidar", "Stated", "Found", "Difference", "Standard error", ""]
    body.append(html.section("Figures", html.table(header, map(_row, found.entries))))
    details = {name: summary[name] for name in ("parameters", "settings", "inputs")}
    body.append(html.section("Method", html.listing(details)))
    html.save(path, html.page(title, summary["verdict"], *body))


def _row(entry: Entry) -> list[object]:
    name = entry.name
    known = [name, entry.frame, f"{entry.stated:.4f}"]
    if not entry.observable:
        return [*known, "–", "–", "–", html.badge("not revealed", "plain")]
    figures = amount(name, entry.value - entry.stated, "+"), amount(name, entry.stderr)
    sound = "sound" if entry.given == entry.stated else "corrected"
    badge = html.badge("fault", "bad") if entry.is_fault else html.badge(sound, "good")
    return [*known, f"{entry.value:.4f}", *figures, badge]


def _localization(summary: Mapping[str, Any]) -> html.Html:
    rows = [
        (label, *(write(summary[run][key]) for run in ("before", "after")))
        for label, key, write in (
            ("Tracking", "tracking_share", html.percent),
            ("Returns that the map explains", "mean_fit", html.percent),
            ("RMS error", "rms_error", html.length),
        )
        if all(np.isfinite(summary[run].get(key, np.nan)) for run in ("before", "after"))
    ]
    return html.table(["Localizer", "Before", "After"], rows)


def _views(points: Floats) -> list[tuple[Floats, float]]:
    """Return the middle and half the height (m) of the whole, and of the busiest part."""
    if not points.size:
        return []
    low, high = np.quantile(points, [0.01, 0.99], axis=1)
    some = points[:, :: points.shape[1] // 500 + 1]
    near = np.abs(some[:, :, None] - some[:, None]).max(axis=0) < _CLOSE_UP / 2
    whole = (low + high) / 2, float((high - low).max()) / 2 + 1
    return [whole, (some[:, near.sum(axis=0).argmax()], _CLOSE_UP)]


def _picture(overlays: tuple[Overlay, Overlay], middle: Floats, reach: float) -> bytes:
    pixel = 2 * reach / _HEIGHT
    left, top = middle + pixel / 2 * np.array([-_WIDTH, _HEIGHT])
    x, y = np.meshgrid(left + pixel * np.arange(0.5, _WIDTH), top - pixel * np.arange(0.5, _HEIGHT))
    walls = overlays[0].grid_map.cells_at(np.stack([x, y, 0 * x], axis=-1)) == OCCUPIED
    ground = Image.fromarray(np.array([_FREE, _WALL], np.uint8)[walls.astype(int)])
    image = Image.new("RGB", (2 * _WIDTH + _GUTTER, _HEIGHT), "white")
    for side, overlay in enumerate(overlays):
        x, y = overlay.points()
        places = (top - y) / pixel, (x - left) / pixel
        hits = np.histogram2d(*places, (_HEIGHT, _WIDTH), [(0, _HEIGHT), (0, _WIDTH)])[0]
        cover = Image.fromarray((255 * (1 - 0.4**hits)).astype(np.uint8))
        corner = side * (_WIDTH + _GUTTER), 0
        image.paste(ground, corner)
        image.paste(ImageColor.getrgb(html.COLOURS[1 - side]), corner, cover)
    png = io.BytesIO()
    image.save(png, "PNG")
    return png.getvalue()
