"""What the commands that compute a reference share."""

import argparse

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive.cli._options import whole_number
from pf_adaptive.localization.settings import Settings
from pf_adaptive.simulation.filter_settings import REFERENCE_PARTICLES

_FEWEST = 1_000


def add_reference_size_argument(parser: argparse._ActionsContainer) -> None:
    """Add ``reference_particles``, for ``reference_size``."""
    parser.add_argument(
        "--reference-particles",
        type=whole_number(_FEWEST),
        metavar="N",
        help=f"the size of the computed reference (default: {REFERENCE_PARTICLES})",
    )


def reference_size(arguments: argparse.Namespace) -> int:
    size: int = arguments.reference_particles or REFERENCE_PARTICLES
    if size > MAX_PARTICLES:
        raise InputError(f"--reference-particles must be at most {MAX_PARTICLES}, not {size}.")
    return size


def model_in_words(
    arguments: argparse.Namespace, settings: Settings, lidar: bool, sonar: bool
) -> str:
    """Say which models a reference had, and where their parameters came from."""
    models = [f"{settings.robot_model_type} for motion"]
    if lidar:
        models.append(f"{settings.laser_model_type} with {settings.max_beams} beams for lidar")
    if sonar:
        models.append(f"cones with σ = {settings.sonar_sigma:g} m for sonar")
    sources = [*([arguments.params.name] if arguments.params else []), *arguments.assignments]
    origin = f"set by {', '.join(sources)}" if sources else "with pf_adaptive's defaults"
    return f"The reference's models, {origin}: {'; '.join(models)}."
