"""The report of one filter's run, with no reference: its path, size, fit and error."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.evaluation import _html as html
from pf_adaptive.evaluation._html import number
from pf_adaptive.evaluation._log import Columns, Log, interpolated
from pf_adaptive.evaluation._player import Chart, Curve, Scene, cards, player
from pf_adaptive.evaluation._reel import Reel
from pf_adaptive.evaluation._timeline import Timeline
from pf_adaptive.evaluation._track import STATES, Track
from pf_adaptive.localization._grid_map import GridMap
from pf_adaptive.localization._localizer import Estimate
from pf_adaptive.localization._pose import POSE_NAMES

_NAME = "estimate"


class TrackReport:
    """Collects a localizer's estimates in bounded memory, and writes them as one page."""

    def __init__(self, grid_map: GridMap) -> None:
        self._map = grid_map
        self._timeline = Timeline()
        self._log = Log([*POSE_NAMES, "stamp", "particles", "update_ms", "fit", "state"])
        self._reel = Reel(capacity=120)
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
            self._reel.add(self._updates, time, {_NAME: estimate.cloud})
            self._updates += 1
        self._log.append(time, row)

    def write(
        self,
        path: Path,
        title: str,
        truth: tuple[Floats, Floats] | None = None,
        warnings: Sequence[str] = (),
        details: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the page. ``truth`` holds stamps (n,) and poses (n, 3)."""
        body = [*map(html.warning, warnings)]
        verdict = "No reading was weighed."
        if self._updates:
            steps = self._log.read()
            true_path = None if truth is None else _as_columns(*truth)
            true_steps = interpolated(true_path, steps["stamp"]) if true_path else {}
            track = Track.scored(_NAME, steps, {key: steps[key] for key in POSE_NAMES}, true_steps)
            verdict = _verdict(track)
            body += [
                cards([(_NAME, html.COLOURS[0], _card(track))]),
                self._player(track, true_path),
            ]
        if details:
            body.append(html.section("Method", html.listing(details)))
        html.save(path, html.page(title, verdict, *body))

    def _player(self, track: Track, truth: Columns | None) -> html.Html:
        def curve(column: str) -> list[Curve]:
            known = np.isfinite(track.steps[column])
            return [Curve(_NAME, track.steps["time"][known], track.steps[column][known])]

        charts = [
            Chart("Particles", "log", curve("particles")),
            Chart("Fit of the readings to the map", "linear", curve("fit")),
            Chart("Error (m)", "log", curve("error")),
        ]
        colours, paths = {_NAME: html.COLOURS[0]}, {_NAME: track.steps}
        return player(Scene(self._reel.frames(), colours, charts, self._map, truth, paths))


def _as_columns(stamps: Floats, poses: Floats) -> Columns:
    order = np.argsort(stamps)
    return {"time": stamps[order], **dict(zip(POSE_NAMES, poses[order].T, strict=True))}


def _verdict(track: Track) -> str:
    states = track.steps["state"][np.isfinite(track.steps["state"])]
    share = math.floor(100 * np.mean(states == STATES.index("tracking")))
    verdict = f"The filter was tracking at {share}% of {len(states):,} updates"
    if STATES[int(states[-1])] != "tracking":
        verdict += f", and ended {STATES[int(states[-1])]}"
    error = track.error_figures()["median_error"]
    if math.isnan(error):
        return f"{verdict}."
    return f"{verdict}. Its median error is {number(100 * error, 'cm')}."


def _card(track: Track) -> dict[str, str]:
    sizes, errors = track.size_figures(), track.error_figures()
    figures = {
        "duration": number(float(np.ptp(track.steps["time"])), "s"),
        "median particles": number(int(track.figure("particles", np.median))),
        "peak particles": number(sizes["peak_particles"]),
        "median update": number(track.figure("update_ms", np.median), "ms"),
        "mean fit": number(track.figure("fit")),
    }
    if not math.isnan(errors["rms_error"]):
        figures["RMS error"] = number(100 * errors["rms_error"], "cm")
    return figures
