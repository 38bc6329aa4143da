"""What the commands that run the localizer over a recording have in common."""

import argparse
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from pf_adaptive._errors import InputError
from pf_adaptive.cli import _options as options
from pf_adaptive.formats.parameter_files import load_settings
from pf_adaptive.formats.recordings import Recording, open_recording
from pf_adaptive.formats.trajectories import read_tum
from pf_adaptive.localization.localizer import Estimate, Localizer
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading

_log = logging.getLogger("pf_adaptive")


def add_replay_arguments(parser: argparse.ArgumentParser, files: Sequence[str]) -> None:
    """Add the arguments of ``Replay``, and ``out``, which receives ``files``."""
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a ROS 1 or ROS 2 bag, or a CARMEN log"
    )
    options.add_map_argument(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help=f"receives {', '.join(files)}"
    )
    parser.add_argument(
        "--reference", type=Path, metavar="FILE.tum", help="true poses, to measure the error"
    )
    options.add_seed_argument(parser)
    options.add_start_arguments(parser)
    options.add_window_arguments(parser)
    options.add_parameter_arguments(parser)


class Replay:
    """Opens and checks all that the arguments name.

    Attributes:
        inputs: As the user gave them; the recording's also name what was found.
        node: The values that were given for the node's own parameters.
        method: What a summary needs for the run to be repeated.
    """

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self.settings, self.inputs, self.node = load_settings(
            arguments.params, arguments.assignments
        )
        self.truth = read_tum(arguments.reference) if arguments.reference else None
        self.recording = open_recording(arguments.recording, self.inputs)
        self.grid_map = options.chosen_map(arguments, self.recording)
        self._start = options.start_pose(arguments, self.grid_map, self.node)
        self.title = self.recording.path.resolve().name
        given = ("recording", "map", "reference", "start", "duration", "seed")
        self.method: dict[str, Any] = {
            **{name: getattr(arguments, name) for name in given},
            "initial_pose": self._start and list(self._start),
            "settings": self.settings.as_dict(),
            "inputs": self.recording.inputs.as_dict(),
        }

    def estimates(
        self, recording: Recording | None = None
    ) -> Iterator[tuple[Reading, Pose, Estimate]]:
        """Run a new localizer. Yield each reading with its odometry and its estimate."""
        arguments, recording = self._arguments, recording or self.recording
        localizer = Localizer(self.grid_map, self.settings, np.random.default_rng(arguments.seed))
        if self._start is None:
            localizer.start_global()
        else:
            localizer.start_at(self._start)
        readings = recording.readings(arguments.start, arguments.duration)
        total = None if arguments.start or arguments.duration else recording.count
        with tqdm(readings, total=total, unit=" readings", leave=False, disable=None) as progress:
            localizer.prepare()
            for reading, odometry in progress:
                try:
                    estimate = localizer.update(reading, odometry)
                except InputError as error:
                    recording.notes.add(f"Skipped a reading. {error}")
                else:
                    yield reading, odometry or estimate.odometry, estimate


@contextmanager
def logged_warnings() -> Iterator[list[str]]:
    """Yield a list that receives every warning, so that the results keep them. None is repeated."""
    warnings: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in warnings
        if is_new:
            warnings.append(record.getMessage())
        return is_new

    _log.addFilter(keep)
    try:
        with logging_redirect_tqdm():
            yield warnings
    finally:
        _log.removeFilter(keep)
