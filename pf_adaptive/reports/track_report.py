"""The report of one filter's run, with no reference: its path, size, fit and error."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.reports import html
from pf_adaptive.reports.cloud_player import Chart, Curve, Scene, cards, player
from pf_adaptive.reports.html import number
from pf_adaptive.reports.snapshots import Snapshots
from pf_adaptive.reports.time_series import Columns, Log, interpolated
from pf_adaptive.reports.timeline import Timeline
from pf_adaptive.reports.track import STATES, Track

Trajectory = tuple[Floats, Floats]  # Stamps (n,) and poses (n, 3).

_NAME = "estimate"


class TrackReport:
    """Collects a localizer's estimates in bounded memory, and writes them as one page."""

    def __init__(self, grid_map: GridMap) -> None:
        self._map = grid_map
        self._timeline = Timeline()
        self._log = Log([*POSE_NAMES, "stamp", "particles", "update_ms", "fit", "state"])
        self._snapshots = Snapshots(capacity=120)
        self._updates = 0

    def add(self, estimate: Estimate) -> None:
        time = self._timeline.time(_NAME, estimate.stamp)
        row = {**estimate.pose._asdict(), "stamp": estimate.stamp}
        if estimate.updated:
            row |= {
                "particles": len(estimate.cloud),
                "update_ms": estimate.update_ms,
                "fit": estimate.fit,
                "state": STATES.index(estimate.state),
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
        states = steps["state"][np.isfinite(steps["state"])]
        figures = {
            "readings": len(track),
            "updates": self._updates,
            "duration": float(np.ptp(steps["time"])),
            "tracking_share": float(np.mean(states == STATES.index("tracking"))),
            "final_state": STATES[int(states[-1])],
            "final_pose": [float(steps[name][-1]) for name in POSE_NAMES],
            "mean_fit": track.figure("fit"),
            **track.size_figures(),
            "median_particles": int(track.figure("particles", np.median)),
            "median_update_ms": track.figure("update_ms", np.median),
            "scored_poses": int(np.isfinite(scored.steps["error"]).sum()),
            **scored.error_figures(),
            "median_yaw_error": scored.figure("yaw_error", np.median),
        }
        return {"verdict": _verdict(figures), **figures}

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
        if details:
            body.append(html.section("Method", html.listing(details)))
        html.save(path, html.page(title, figures["verdict"], *body))

    def _player(self, truth: Trajectory | None) -> html.Html:
        def curve(columns: Columns, name: str) -> list[Curve]:
            known = np.isfinite(columns[name])
            return [Curve(_NAME, columns["time"][known], columns[name][known])]

        steps = self._log.read()
        charts = [
            Chart("Particles", "log", curve(steps, "particles")),
            Chart("Fit of the readings to the map", "linear", curve(steps, "fit")),
            Chart("Error (m)", "log", curve(_scored(steps, truth).steps, "error")),
        ]
        true_path = None if truth is None else _as_columns(*truth)
        colours, paths = {_NAME: html.COLOURS[0]}, {_NAME: steps}
        return player(Scene(self._snapshots.frames(), colours, charts, self._map, true_path, paths))


def _as_columns(stamps: Floats, poses: Floats) -> Columns:
    order = np.argsort(stamps)
    return {"time": stamps[order], **dict(zip(POSE_NAMES, poses[order].T, strict=True))}


def _scored(steps: Columns, truth: Trajectory | None) -> Track:
    """Compare the estimates with the truth, interpolating whichever of the two is denser."""
    estimate = {name: steps[name] for name in POSE_NAMES}
    if truth is None:
        return Track.scored(_NAME, steps, estimate, {})
    true_path = _as_columns(*truth)
    in_one_lap = np.array_equal(steps["time"], steps["stamp"])
    if in_one_lap and _usual_gap(true_path["time"]) > _usual_gap(steps["time"]):
        estimate = interpolated({"time": steps["time"], **estimate}, true_path["time"])
        return Track.scored(_NAME, {"time": true_path["time"]}, estimate, true_path)
    return Track.scored(_NAME, steps, estimate, interpolated(true_path, steps["stamp"]))


def _usual_gap(times: Floats) -> float:
    return float(np.median(np.diff(times))) if len(times) > 1 else math.inf


def _verdict(figures: Mapping[str, Any]) -> str:
    share, updates = math.floor(100 * figures["tracking_share"]), figures["updates"]
    verdict = f"The filter was tracking at {share}% of {updates:,} update{'s' * (updates != 1)}"
    if figures["final_state"] != "tracking":
        verdict += f", and ended {figures['final_state']}"
    if not figures["scored_poses"]:
        return f"{verdict}."
    return f"{verdict}. Its median error is {number(100 * figures['median_error'], 'cm')}."


def _card(figures: Mapping[str, Any]) -> dict[str, str]:
    card = {
        "duration": number(figures["duration"], "s"),
        "median particles": number(figures["median_particles"]),
        "peak particles": number(figures["peak_particles"]),
        "median update": number(figures["median_update_ms"], "ms"),
        "mean fit": number(figures["mean_fit"]),
    }
    if figures["scored_poses"]:
        card["RMS error"] = number(100 * figures["rms_error"], "cm")
    return card
