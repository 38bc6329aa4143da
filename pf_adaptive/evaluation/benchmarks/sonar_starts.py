"""Whether sonar alone exposes a start that is given one office off, and trusts a right one."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from pf_adaptive.evaluation.benchmarks.accuracy import FOUND
from pf_adaptive.localization.localizer import Estimate, Localizer
from pf_adaptive.localization.maps.grid import FREE, GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings
from pf_adaptive.simulation.office import office_map
from pf_adaptive.simulation.robot import Frame, simulate

ROUTES, SWEEPS = 16, 40
_OFFICE_PITCH = 4.5
# The offices lie south and north of these y, in metres.
_SOUTH, _NORTH = 4.4, 13.6
_ALIKE_SHARE = 0.9


def office_starts(office: GridMap, first_seed: int = 0) -> Iterator[tuple[list[Frame], Pose]]:
    """Yield routes that begin in an office, each with the same pose in a like office next door."""
    offsets = np.linspace(-2.0, 2.0, 21)
    around = np.array([(x, y, 0.0) for x in offsets for y in offsets])
    for seed in count(first_seed):
        frames = simulate(office, np.random.default_rng(seed), SWEEPS)
        first = next(frames)
        if _SOUTH < first.truth.y < _NORTH:
            continue
        here = office.cells_at(around + first.truth) == FREE
        for shift in (_OFFICE_PITCH, -_OFFICE_PITCH):
            wrong = first.truth._replace(x=first.truth.x + shift)
            alike = np.mean(here == (office.cells_at(around + wrong) == FREE)) >= _ALIKE_SHARE
            if alike and office.cells_at(np.array(wrong)) == FREE:
                yield [first, *frames], wrong
                break


def sonar_start_figures(settings: Settings, routes: int, first_seed: int = 0) -> dict[str, int]:
    """Drive each route from its wrong start and from its right one, and count the outcomes."""
    office, rng = office_map(), np.random.default_rng(first_seed)

    def run(frames: list[Frame], start: Pose) -> list[Estimate]:
        localizer = Localizer(office, settings, rng)
        localizer.start_at(start)
        return [localizer.update(frame.sonar, frame.odometry) for frame in frames]

    outcomes = []
    for frames, wrong in islice(office_starts(office, first_seed), routes):
        last, right = run(frames, wrong)[-1], run(frames, frames[0].truth)
        mended = last.pose.distance(frames[-1].truth) <= FOUND
        outcomes.append(
            {
                "wrong_start_tracking_elsewhere": last.state == "tracking" and not mended,
                "wrong_start_mended": mended,
                "right_start_ever_lost": any(each.state == "lost" for each in right),
                "right_start_relocated": right[-1].relocations > 0,
                "right_start_ends_tracking": right[-1].state == "tracking",
            }
        )
    return {"routes": routes, **{key: sum(each[key] for each in outcomes) for key in outcomes[0]}}
