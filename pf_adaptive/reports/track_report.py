"""The report of one filter's run, with no reference: its path, size, fit and error."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.reports import html
from pf_adaptive.reports.cloud_player import cards, player
from pf_adaptive.reports.html import length, number, percent
from pf_adaptive.reports.scene import Chart, Curve, Jump, Scene, Shading
from pf_adaptive.reports.snapshots import Snapshots
from pf_adaptive.reports.time_series import Columns, Log, interpolated, rows_at
from pf_adaptive.reports.timeline import Timeline
from pf_adaptive.reports.track import STATES, WRONG, Track
from pf_adaptive.reports.track_verdict import verdict

Trajectory = tuple[Floats, Floats]  # Stamps (n,) and poses (n, 3).

_NAME = "estimate"


class TrackReport:
    """Collects a localizer's estimates in bounded memory, and writes them as one page."""

    def __init__(self, grid_map: GridMap) -> None:
        self._map = grid_map
        self._timeline = Timeline()
        self._log = Log([*POSE_NAMES, "stamp", "particles", "update_ms", "fit", "state", "radius"])
        self._snapshots = Snapshots(capacity=120)
        self._updates = 0
        self._jumps: list[Jump] = []
        self._position: tuple[float, float] | None = None

    def add(self, estimate: Estimate) -> None:
        time = self._timeline.time(_NAME, estimate.stamp)
        row = {**estimate.pose._asdict(), "stamp": estimate.stamp, "radius": estimate.radius}
        row["state"] = STATES.index(estimate.state)
        position = float(estimate.pose.x), float(estimate.pose.y)
        if estimate.relocated_by:
            origin = self._position or position
            self._jumps.append(Jump(time, estimate.relocated_by, origin, position))
        self._position = position
        if estimate.updated:
            row |= {
                "particles": len(estimate.cloud),
                "update_ms": estimate.update_ms,
                "fit": estimate.fit,
            }
            self._snapshots.add(self._updates, time, {_NAME: estimate.cloud})
            self._updates += 1
        self._log.append(time, row)

    def figures(self, truth: Trajectory | None = None) -> dict[str, Any]:
        """Return the run's figures, in metres, radians and seconds. NaN marks what is not known."""
        if not self._updates:
            return {"verdict": "No reading was weighed.", "updates": 0}
        steps = self._log.read()
        track, scored = Track(_NAME, steps, {}), _scored(steps, truth)
        tracking, known = track.in_state("tracking"), np.isfinite(scored.steps["error"])
        covered = scored.steps["error"] <= scored.steps["radius"]
        figures = {
            "readings": len(track),
            "updates": self._updates,
            "duration": float(np.ptp(steps["time"])),
            "tracking_share": _share(tracking),
            "lost_share": _share(track.in_state("lost")),
            "final_state": STATES[int(steps["state"][-1])],
            "final_pose": [float(steps[name][-1]) for name in POSE_NAMES],
            "mean_fit": track.figure("fit"),
            "median_radius": float(np.median(steps["radius"][tracking]))
            if tracking.any()
            else math.nan,
            "final_radius": float(steps["radius"][-1]),
            "relocations": len(self._jumps),
            "relocation_events": [_event(jump, steps) for jump in self._jumps],
            **track.size_figures(),
            "median_particles": int(track.figure("particles", np.median)),
            "median_update_ms": track.figure("update_ms", np.median),
            "scored_poses": int(known.sum()),
            **scored.error_figures(),
            "median_yaw_error": scored.figure("yaw_error", np.median),
            "wrong_while_tracking": _share(_wrong_while_tracking(scored)[known]),
            "within_radius": _share(covered[known & scored.in_state("tracking")]),
        }
        return {"verdict": verdict(figures), **figures}

    def write(
        self,
        path: Path,
        title: str,
        truth: Trajectory | None = None,
        warnings: Sequence[str] = (),
        details: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the page."""
        figures = self.figures(truth)
        body = [*map(html.warning, warnings)]
        if self._updates:
            body += [cards([(_NAME, html.COLOURS[0], _card(figures))]), self._player(truth)]
        if self._jumps:
            body.append(_relocation_table(figures["relocation_events"]))
        if details:
            body.append(html.section("Method", html.listing(details)))
        html.save(path, html.page(title, figures["verdict"], *body))

    def _player(self, truth: Trajectory | None) -> html.Html:
        def curve(columns: Columns, column: str, name: str = _NAME) -> Curve:
            known = np.isfinite(columns[column])
            return Curve(name, columns["time"][known], columns[column][known])

        steps = self._log.read()
        track, scored = Track(_NAME, steps, {}), _scored(steps, truth)
        errors = curve(scored.steps, "error")
        distances = Chart("Radius (m)", "log", [curve(steps, "radius")])
        if errors.has_values:
            radii = curve(steps, "radius", "radius")
            distances = Chart("Error (m), radius dotted", "log", [radii, errors])
        charts = [
            Chart("Particles", "log", [curve(steps, "particles")]),
            Chart("Fit of the readings to the map", "share", [curve(steps, "fit")]),
            distances,
        ]
        wrong = _wrong_while_tracking(scored)
        shadings = [
            Shading("not tracking", html.DOUBT_COLOUR, steps["time"], ~track.in_state("tracking")),
            Shading("wrong while tracking", html.ALARM_COLOUR, scored.steps["time"], wrong),
        ]
        scene = Scene(
            frames=self._snapshots.frames(),
            colours={_NAME: html.COLOURS[0]},
            charts=charts,
            grid_map=self._map,
            truth=None if truth is None else as_columns(*truth),
            paths={_NAME: steps},
            followed=steps,
            shadings=shadings,
            jumps=self._jumps,
        )
        return player(scene)


def as_columns(stamps: Floats, poses: Floats) -> Columns:
    order = np.argsort(stamps)
    return {"time": stamps[order], **dict(zip(POSE_NAMES, poses[order].T, strict=True))}


def _scored(steps: Columns, truth: Trajectory | None) -> Track:
    """Compare the estimates with the truth, interpolating whichever of the two is denser."""
    estimate = {name: steps[name] for name in POSE_NAMES}
    if truth is None:
        return Track.scored(_NAME, steps, estimate, {})
    true_path = as_columns(*truth)
    in_one_lap = np.array_equal(steps["time"], steps["stamp"])
    if in_one_lap and _usual_gap(true_path["time"]) > _usual_gap(steps["time"]):
        estimate = interpolated({"time": steps["time"], **estimate}, true_path["time"])
        latest = rows_at(steps, true_path["time"], math.inf) | {"time": true_path["time"]}
        return Track.scored(_NAME, latest, estimate, true_path)
    return Track.scored(_NAME, steps, estimate, interpolated(true_path, steps["stamp"]))


def _usual_gap(times: Floats) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else math.inf


def _wrong_while_tracking(scored: Track) -> NDArray[np.bool_]:
    beyond = scored.steps["error"] > np.maximum(scored.steps["radius"], WRONG)
    return np.asarray(beyond & scored.in_state("tracking"))


def _share(flags: NDArray[np.bool_]) -> float:
    return float(flags.mean()) if len(flags) else math.nan


def _event(jump: Jump, steps: Columns) -> dict[str, Any]:
    return {
        "time": float(jump.time - steps["time"][0]),
        "stamp": float(steps["stamp"][np.searchsorted(steps["time"], jump.time)]),
        "distance": jump.distance,
        "from": jump.origin,
        "to": jump.target,
    }


def _relocation_table(events: Sequence[Mapping[str, Any]]) -> html.Html:
    rows = [
        [
            f"{each['time']:.1f} s",
            length(each["distance"]),
            *("{:.2f}, {:.2f}".format(*each[end]) for end in ("from", "to")),
        ]
        for each in events
    ]
    text = html.paragraph("Each time that the pose moved by more than its radius.")
    return html.section("Relocations", text, html.table(["at", "by", "from", "to"], rows))


def _card(figures: Mapping[str, Any]) -> dict[str, str]:
    card = {
        "duration": number(figures["duration"], "s"),
        "median particles": number(figures["median_particles"]),
        "peak particles": number(figures["peak_particles"]),
        "median update": number(figures["median_update_ms"], "ms"),
        "mean fit": number(figures["mean_fit"]),
    }
    if figures["tracking_share"]:
        card["median radius"] = length(figures["median_radius"])
    card["relocations"] = number(figures["relocations"])
    if figures["scored_poses"]:
        card["RMS error"] = length(figures["rms_error"])
        card["largest error"] = length(figures["largest_error"])
        card["within the radius"] = percent(figures["within_radius"])
    return card
