"""``pf-adaptive evaluate`` on a bag that has a localizer's poses and no cloud."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pf_adaptive.cli import _options as options
from pf_adaptive.evaluation.poses.report import write_poses
from pf_adaptive.evaluation.poses.results import score_poses
from pf_adaptive.evaluation.poses.topics import read_poses
from pf_adaptive.evaluation.recorded.clouds import frame_of
from pf_adaptive.evaluation.recorded.evaluation import usable_truth
from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.formats.output import explain_full_disk, results_folder
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.formats.trajectories import read_tum
from pf_adaptive.reports.timeline import Timeline
from pf_adaptive.reports.track_report import as_columns


def evaluate_poses(
    arguments: argparse.Namespace, bag: Bag, topics: Sequence[str], truth: str | None, title: str
) -> str:
    """Write the results, and return their table. ``truth`` is a topic."""
    settings, inputs, _ = load_settings(arguments.params, arguments.assignments)
    recording = open_recording(bag, inputs)
    grid_map = options.chosen_map(arguments, recording)
    if not (arguments.truth_topic or arguments.align_truth):
        truth = usable_truth(bag, truth, frame_of(bag, topics[0]))
    true_path = read_poses(bag, truth, Timeline()) if truth else None
    if arguments.truth:
        true_path = as_columns(*read_tum(arguments.truth))
    for_a_reference = "reference_topic", "compute_reference", "reference_particles"
    if options.names_a_start(arguments, {}) or any(getattr(arguments, n) for n in for_a_reference):
        bag.notes.add("Poses are scored without a reference, so the options for one are not used.")
    with explain_full_disk(Path(tempfile.gettempdir())):
        results = score_poses(
            recording, topics, grid_map, settings, true_path, arguments.align_truth
        )
    notes = []
    if arguments.align_truth and results.truth:
        notes.append(
            "The truth was turned and shifted onto the poses, so a steady offset does not show."
        )
    details = {"bag": str(bag.path), "inputs": recording.inputs.as_dict()}
    with results_folder(arguments.out) as folder:
        write_poses(folder, results, title, bag.notes, notes, details)
    return "\n".join([results.table(), *notes])
