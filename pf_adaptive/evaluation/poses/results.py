"""What the scans and the truth say of each localizer's poses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pf_adaptive._arrays import wrap_angle
from pf_adaptive._errors import InputError, printable
from pf_adaptive.evaluation.comparison.results import text_table
from pf_adaptive.evaluation.poses.scan_fit import fit_scans
from pf_adaptive.evaluation.poses.topics import read_poses
from pf_adaptive.formats.recordings import Recording
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.localization.settings import Settings
from pf_adaptive.reports.html import length, number, percent
from pf_adaptive.reports.snapshots import Frame
from pf_adaptive.reports.time_series import Columns, interpolated
from pf_adaptive.reports.timeline import Timeline
from pf_adaptive.reports.track import WRONG, Track
from pf_adaptive.reports.track_verdict import errors_in_words

GOOD_FIT, POOR_FIT = 0.8, 0.5
_OFTEN = 0.1  # Of the poses. Fewer may belong to a search or a recovery.
KINDS = {"fits": "good", "loose": "plain", "poor": "bad", "elsewhere": "bad"}


@dataclass(frozen=True)
class PoseResults:
    """Each localizer's track, the best fit first."""

    tracks: list[Track]
    truth: Columns | None
    grid_map: GridMap
    frames: list[Frame]

    @cached_property
    def figures(self) -> dict[str, dict[str, Any]]:
        return {track.name: _figures(track) for track in self.tracks}

    def verdict(self) -> str:
        clauses = [f"{name} {_in_words(each)}" for name, each in self.figures.items()]
        name, best = next(iter(self.figures.items()))
        sentences = [
            "; ".join(clauses),
            f"At the poses of {name}, the map explains {percent(best['mean_fit'])} of the returns",
        ]
        if math.isnan(best["median_error"]):
            sentences.append("With no truth, a look-alike place would score as well")
        else:
            sentences.append(errors_in_words(best))
        return ". ".join([*sentences, "There is no cloud, and so no divergence."])

    def overview(self) -> tuple[list[str], list[list[str]]]:
        header = ["localizer", "poses", "mean fit", "worst fit", "to walls (m)"]
        errors = ["median", "rms", "largest"] if self.truth else []
        rows = [
            [name, number(each["steps"]), percent(each["mean_fit"]), percent(each["worst_fit"])]
            + [number(each[key]) for key in ("wall_distance", *(f"{k}_error" for k in errors))]
            for name, each in self.figures.items()
        ]
        return header + [f"{k.replace('rms', 'RMS')} error (m)" for k in errors], rows

    def table(self) -> str:
        return f"{text_table(*self.overview())}\n{printable(self.verdict())}"


def score_poses(
    recording: Recording,
    topics: Sequence[str],
    grid_map: GridMap,
    settings: Settings,
    truth: Columns | None,
    align: bool,
) -> PoseResults:
    """With ``align``, the truth is first turned and shifted onto the first topic's poses."""
    bag, notes = recording.bag, recording.notes
    assert bag is not None
    poses = {topic.strip("/"): read_poses(bag, topic, Timeline()) for topic in topics}
    fits = fit_scans(poses, recording, grid_map, settings)
    if not fits.steps:
        raise InputError(
            f"No pose on {', '.join(topics)} has the stamp of a lidar scan. Check that the bag has "
            "scans, and that all nodes ran on one clock (use_sim_time)."
        )
    for name, given in poses.items():
        if name not in fits.steps:
            notes.add(
                f"None of the {len(given['time']):,} poses of {name} has the stamp of a scan."
            )
    if truth is not None:
        truth = _in_frame(truth, next(iter(fits.steps.values())), align, recording)
    tracks = [_track(name, steps, truth) for name, steps in fits.steps.items()]
    tracks.sort(key=lambda track: (_figures(track)["grade"] == "elsewhere", -track.figure("fit")))
    return PoseResults(tracks, truth, grid_map, fits.frames)


def _track(name: str, steps: Columns, truth: Columns | None) -> Track:
    estimate = {key: steps[key] for key in ("time", *POSE_NAMES)}
    return Track.scored(name, steps, estimate, interpolated(truth, steps["time"]) if truth else {})


def _in_frame(truth: Columns, steps: Columns, align: bool, recording: Recording) -> Columns | None:
    """Aligning is never the default, since it would hide a robot in a look-alike room."""
    error = _track("", steps, truth).figure("error", np.median)
    if math.isnan(error):
        recording.notes.add("No true pose lies at the time of a pose, so there is no error.")
        return None
    moved = aligned(truth, steps)
    if align:
        return moved
    remaining = _track("", steps, moved).figure("error", np.median)
    if error > WRONG > remaining:
        recording.notes.add(
            f"Turned and shifted, the truth would lie {length(remaining)} from the poses. If it "
            "has its own frame, such as odometry's, pass --align-truth."
        )
    return truth


def aligned(truth: Columns, poses: Columns) -> Columns:
    """Move the truth rigidly, so that its squared distance from ``poses`` is least."""

    def points(columns: Columns) -> Any:
        return columns["x"] + 1j * columns["y"]

    source, target = points(interpolated(truth, poses["time"])), points(poses)
    source, target = source[np.isfinite(source)], target[np.isfinite(source)]
    turn = float(np.angle(np.vdot(source - source.mean(), target - target.mean())))
    moved = (points(truth) - source.mean()) * np.exp(1j * turn) + target.mean()
    return truth | {"x": moved.real, "y": moved.imag, "yaw": wrap_angle(truth["yaw"] + turn)}


def _figures(track: Track) -> dict[str, Any]:
    fits, errors = track.steps["fit"], track.steps["error"]
    wrong = errors[np.isfinite(errors)] > WRONG
    if wrong[-1:].any() or wrong.sum() > _OFTEN * len(wrong):
        grade = "elsewhere"
    elif np.median(fits) < POOR_FIT:
        grade = "poor"
    elif np.quantile(fits, _OFTEN) < POOR_FIT or fits[-1] < POOR_FIT or np.median(fits) < GOOD_FIT:
        grade = "loose"
    else:
        grade = "fits"
    return {
        "grade": grade,
        "steps": len(track),
        "mean_fit": track.figure("fit"),
        "median_fit": track.figure("fit", np.median),
        "worst_fit": track.figure("fit", np.min),
        "wall_distance": track.figure("wall_distance", np.median),
        "wrong_share": float(wrong.mean()) if len(wrong) else math.nan,
        **track.error_figures(),
    }


def _in_words(figures: dict[str, Any]) -> str:
    wrong = percent(figures["wrong_share"])
    return {
        "fits": "fits the map",
        "loose": "fits the map loosely, or only part of the time",
        "poor": "does not fit the map",
        "elsewhere": f"is over {WRONG:g} m from the truth at {wrong} of its poses",
    }[figures["grade"]]
