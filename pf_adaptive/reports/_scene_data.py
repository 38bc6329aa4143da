"""A scene as JSON for the player's scripts.

Its size is bounded: ``Snapshots`` bounds the frames, and a byte budget the points in each.
"""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats, Indices
from pf_adaptive.filtering.cloud import ANGLE_NAMES
from pf_adaptive.reports.map_picture import map_picture
from pf_adaptive.reports.scene import Chart, Curve, Scene, Shading
from pf_adaptive.reports.snapshots import MAX_DOTS, Dots, Frame
from pf_adaptive.reports.time_series import Columns, rows_at

_CLOUD_BYTES = 2_200_000
_CURVE_POINTS = 40_000  # In all curves together.
_POINTS_PER_CURVE = 1_500
_LEVELS = 2**16 - 1
_TRUTH_AGE = 1.0  # Seconds for which a true pose is still drawn.
_MAX_JUMPS, _LABELLED_JUMPS = 500, 8


def scene_data(scene: Scene, charts: Sequence[Chart]) -> dict[str, Any]:
    names = list(next(iter(scene.frames[0].clouds.values())))
    planar = {"x", "y"} <= {*names}
    on_map = planar and scene.grid_map is not None
    if on_map:
        names = ["x", "y"]
    elif planar:
        names = ["x", "y", *(name for name in names if name not in ("x", "y"))]
    moments = [frame for gallery in scene.galleries for _, frame in gallery.moments]
    frames = [*scene.frames, *moments]
    columns = len(names) * sum(len(frame.clouds) + len(frame.missed) for frame in frames)
    dot_count = max(1, min(MAX_DOTS, _CLOUD_BYTES // (2 * columns)))
    encoded = [_frame(frame, scene, names, dot_count) for frame in frames]

    paths: list[tuple[str | None, Columns]] = [*scene.paths.items()]
    if scene.truth:
        paths.append((None, scene.truth))
    lines = sum(len(chart.curves) for chart in charts) + len(paths) * len(names)
    points = min(_POINTS_PER_CURVE, _CURVE_POINTS // max(lines, 1))
    ends = [
        scene.frames[-1].time,
        *(c.times[-1] for each in charts for c in each.curves if c.has_values),
    ]
    return {
        "dimensions": names,
        "square": planar,
        "map": map_picture(scene.grid_map) if on_map and scene.grid_map else None,
        "colours": list(scene.colours.items()),
        "frames": encoded[: len(scene.frames)],
        "moments": encoded[len(scene.frames) :],
        "opening": scene.opening % len(scene.frames),
        "paths": [_path(name, path, scene, names, points) for name, path in paths],
        "end": max(ends) - scene.start,
        "missedName": scene.missed_name,
        "jumps": _jumps(scene),
        "shadings": [_shading(each, scene) for each in scene.shadings if each.marked.any()],
        "charts": [
            {
                "scale": chart.scale,
                "curves": [_curve(c, scene, points) for c in chart.curves if c.has_values],
            }
            for chart in charts
        ],
    }


def _frame(frame: Frame, scene: Scene, names: list[str], dot_count: int) -> dict[str, Any]:
    clouds = [(name, _packed(dots, names, dot_count)) for name, dots in frame.clouds.items()]
    missed = [
        (name, _packed(dots, names, math.ceil(len(dots[next(iter(dots))]) * dot_count / MAX_DOTS)))
        for name, dots in frame.missed.items()
    ]
    time = round(frame.time - scene.start, 3)
    encoded: dict[str, Any] = {"time": time, "clouds": clouds, "missed": missed}
    if scene.followed:
        row = rows_at(scene.followed, np.array([frame.time]), np.inf)
        values = [row.get(key, [np.nan])[0] for key in ("x", "y", "radius")]
        *pose, radius = _rounded(np.array(values), 3)
        encoded |= {"pose": None if None in pose else pose, "radius": radius}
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
    bounds = np.zeros(len(curve.times)) if curve.at_least is None else curve.at_least
    columns = {"time": curve.times, "value": curve.values, "at_least": bounds}
    readout = rows_at(columns, at_frames, np.inf)
    return {
        "name": curve.name,
        "times": _rounded(curve.times[kept] - scene.start, 3),
        "values": _rounded(curve.values[kept], 4),
        "margins": None if curve.margins is None else _rounded(curve.margins[kept], 4),
        "readout": _rounded(readout["value"], 4),
        "atLeast": [int(each > 0) for each in readout["at_least"]],
    }


def _jumps(scene: Scene) -> list[dict[str, Any]]:
    longest = sorted(scene.jumps, key=lambda jump: -jump.distance)[:_MAX_JUMPS]
    return [
        {
            "time": (time := jump.time - scene.start),
            "from": jump.origin,
            "to": jump.target,
            "label": f"{jump.distance:.1f} m at {time:.1f} s" if rank < _LABELLED_JUMPS else "",
        }
        for rank, jump in enumerate(longest)
    ]


def _shading(shading: Shading, scene: Scene) -> dict[str, Any]:
    """Join the spans that lie too close to be told apart."""
    times = np.append(shading.times, shading.times[-1]) - scene.start
    changes = np.diff(shading.marked.astype(int), prepend=0, append=0)
    starts, ends = times[changes > 0], times[changes < 0]
    apart = starts[1:] - ends[:-1] > np.ptp(times) / _POINTS_PER_CURVE
    spans = np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]])
    return {"name": shading.name, "colour": shading.colour, "spans": spans.round(3).tolist()}


def _extremes(values: Floats, count: int) -> Indices:
    """Choose about ``count`` points of a curve that keep its peaks and troughs."""
    if len(values) <= count:
        return np.arange(len(values))
    known = np.flatnonzero(np.isfinite(values))
    parts = np.array_split(known, min(len(known), max(1, count // 2)))
    return np.unique([p[pick(values[p])] for p in parts for pick in (np.argmin, np.argmax)])


def _rounded(values: Floats, decimals: int) -> list[float | None]:
    return [round(value, decimals) if np.isfinite(value) else None for value in values.tolist()]
