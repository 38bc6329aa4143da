"""``pf-adaptive evaluate``: score the clouds, or else the poses, recorded in a bag."""

import argparse
import logging
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pf_adaptive._errors import InputError
from pf_adaptive.cli import _options as options
from pf_adaptive.cli._evaluate_poses import evaluate_poses
from pf_adaptive.cli._reference_options import (
    add_reference_size_argument,
    model_in_words,
    reference_size,
)
from pf_adaptive.evaluation.comparison.report import warnings_of, write_comparison
from pf_adaptive.evaluation.poses.topics import likely_poses, named_poses
from pf_adaptive.evaluation.recorded.clouds import (
    CloudTopic,
    find_clouds,
    find_filters,
    find_reference,
    find_truth,
    second_run,
)
from pf_adaptive.evaluation.recorded.evaluation import (
    Evaluation,
    Subject,
    against_computed,
    against_recorded,
    usable_truth,
)
from pf_adaptive.evaluation.recorded.starts import Start
from pf_adaptive.formats.bags.reader import Bag, open_bag
from pf_adaptive.formats.maps import load_map
from pf_adaptive.formats.output import check_results_folder, explain_full_disk, results_folder
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import map_in, open_recording
from pf_adaptive.formats.trajectories import read_tum
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.settings import Settings, reference_settings

_log = logging.getLogger("pf_adaptive")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The clouds are compared with a reference recorded in the bag. If there is none, one is "
        "computed from the bag's sensors, odometry and map. It starts where the recorded filter "
        "started; give that filter's parameter file as --params, so that both use one model. "
        "A bag with poses and no cloud is scored by how well its scans fit the map."
    )
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 1, sqlite3 or MCAP bag")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="receives report.html, steps.csv, summary.json",
    )
    parser.add_argument(
        "--topic",
        dest="topics",
        action="append",
        default=[],
        metavar="TOPIC",
        help="a topic of clouds or poses to score; may be repeated (default: every filter)",
    )
    options.add_map_argument(parser)
    true_poses = parser.add_argument_group("true poses, for the error")
    truth = true_poses.add_mutually_exclusive_group()
    truth.add_argument(
        "--truth-topic", metavar="TOPIC", help="(default: the one with ground_truth in its name)"
    )
    truth.add_argument("--truth", type=Path, metavar="FILE.tum", help="a TUM trajectory")
    true_poses.add_argument(
        "--align-truth",
        action="store_true",
        help="for poses without a cloud: first turn and shift the truth onto them",
    )
    group = parser.add_argument_group("the reference")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--reference-topic", metavar="TOPIC", help="a recorded one (default: /reference/particles)"
    )
    source.add_argument(
        "--compute-reference", action="store_true", help="compute one even if the bag has one"
    )
    add_reference_size_argument(group)
    options.add_start_arguments(parser)
    options.add_parameter_arguments(parser)
    options.add_seed_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    check_results_folder(arguments.out)
    bag = open_bag(arguments.bag)
    truth = find_truth(bag, arguments.truth_topic) if arguments.truth is None else None
    clouds = find_clouds(bag, truth)
    poses = named_poses(bag, arguments.topics)
    if not (poses or clouds):
        poses = _poses_instead(arguments, bag, truth)
    if poses:
        table = evaluate_poses(arguments, bag, poses, truth, _title(bag.path))
    else:
        table = _evaluate_clouds(arguments, bag, clouds, truth)
    print(f"{table}\nReport: {arguments.out / 'report.html'}")
    return 0


def _poses_instead(arguments: argparse.Namespace, bag: Bag, truth: str | None) -> list[str]:
    poses = likely_poses(bag, truth)
    if not poses:
        raise InputError(
            f"The bag {bag.path} has no particle clouds and no localizer's poses. Record a "
            "ParticleCloud, a PoseArray, a localizer's ~/particles or its pose, or run filters on "
            "this bag with 'pf-adaptive tune'."
        )
    if arguments.topics:
        raise InputError(f"The bag has no such topic. Give --topic one of: {', '.join(poses)}.")
    return poses


def _evaluate_clouds(
    arguments: argparse.Namespace, bag: Bag, clouds: Sequence[CloudTopic], truth: str | None
) -> str:
    """Write the results, and return their table."""
    if arguments.align_truth:
        raise InputError("--align-truth is for poses. Name their topic with --topic.")
    reference = None
    if not arguments.compute_reference:
        reference = find_reference(clouds, arguments.reference_topic)
    with explain_full_disk(Path(tempfile.gettempdir())):  # A long run's figures wait there.
        if reference is None:
            evaluation = _computed(arguments, bag, clouds, truth)
        else:
            evaluation = _recorded(arguments, bag, clouds, truth, reference)
    results = evaluation.results
    if (truth or arguments.truth) and results.truth and not results.has_errors:
        bag.notes.add("No true pose lies at the time of a cloud, so there is no pose error.")
    with results_folder(arguments.out) as folder:
        details = {"bag": str(bag.path), **evaluation.details}
        write_comparison(folder, results, _title(bag.path), bag.notes, evaluation.notes, details)
    for warning in warnings_of(results):
        _log.warning("%s", warning)
    return results.table()


def _title(path: Path) -> str:
    path = path.resolve()
    return f"{path.parent.name}/bag" if path.name == "bag" else path.name


def _recorded(
    arguments: argparse.Namespace,
    bag: Bag,
    clouds: Sequence[CloudTopic],
    truth: str | None,
    reference: CloudTopic,
) -> Evaluation:
    settings, inputs, _ = load_settings(None, arguments.assignments)
    of_a_computed_one = {
        "--params": arguments.params,
        "-p": settings != Settings(),
        "--reference-particles": arguments.reference_particles,
        "--initial-pose": arguments.initial_pose,
        "--global": arguments.global_start,
    }
    if flag := next((flag for flag, given in of_a_computed_one.items() if given), None):
        raise InputError(
            f"{flag} is for a computed reference, but {reference.topic} is a recorded one. "
            f"Leave {flag} out, or use --compute-reference."
        )
    filters = find_filters(bag, clouds, reference, arguments.topics, reference.topic)
    grid_map = load_map(arguments.map) if arguments.map else map_in(bag, inputs)
    references = [each for each in (reference, second_run(reference, clouds)) if each]
    return against_recorded(_subject(arguments, bag, filters, grid_map, truth), references)


def _computed(
    arguments: argparse.Namespace, bag: Bag, clouds: Sequence[CloudTopic], truth: str | None
) -> Evaluation:
    settings, inputs, _ = load_settings(arguments.params, arguments.assignments)
    try:
        recording = open_recording(bag, inputs)
    except InputError as error:
        other = " Or name a recorded one with --reference-topic." if len(clouds) > 1 else ""
        raise InputError(f"A reference cannot be computed. {error}{other}") from None
    sensor = [*recording.inputs.lidar_topics, *recording.inputs.sonar_topics][0]
    filters = find_filters(bag, clouds, None, arguments.topics, sensor)
    grid_map = options.chosen_map(arguments, recording)
    start = None
    if options.names_a_start(arguments, {}):
        start = Start("the command line", options.start_pose(arguments, grid_map, {}))
    subject = _subject(arguments, bag, filters, grid_map, truth)
    if not (arguments.params or settings != Settings()):
        bag.notes.add(
            "The reference has pf_adaptive's default models. If the recorded filter had others, "
            "the divergence includes that difference: give its parameter file as --params."
        )
    large = reference_settings(settings, reference_size(arguments))
    chosen = any("scan_matching" in each for each in arguments.assignments)
    if all(each.late for each in filters) and not chosen:
        large = replace(large, scan_matching=False)  # AMCL and its kin move by odometry alone.
    evaluation = against_computed(subject, recording, large, start, arguments.seed)
    lidar, sonar = bool(recording.inputs.lidar_topics), bool(recording.inputs.sonar_topics)
    evaluation.notes.append(model_in_words(arguments, settings, lidar, sonar))
    return evaluation


def _subject(
    arguments: argparse.Namespace,
    bag: Bag,
    filters: Sequence[CloudTopic],
    grid_map: GridMap | None,
    truth: str | None,
) -> Subject:
    if arguments.truth:
        return Subject(bag, filters, grid_map, read_tum(arguments.truth))
    if arguments.truth_topic is None:
        truth = usable_truth(bag, truth, filters[0].frame)
    return Subject(bag, filters, grid_map, truth)
