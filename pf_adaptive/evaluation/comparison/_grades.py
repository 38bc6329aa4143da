"""A filter's divergence in plain words."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from pf_adaptive.evaluation.comparison._significance import bounded_kld
from pf_adaptive.evaluation.scoring import RESOLUTION
from pf_adaptive.reports.html import number
from pf_adaptive.reports.track import Track

_CLOSE, _LOOSE = 0.25, 1.0  # Nats.
_FEWEST_POINTS = 5.0  # The estimator looks at this many neighbours.
_ASTRAY = 1.0  # Metres.

SCALE = (
    f"A filter matches the reference up to a median divergence of {RESOLUTION} nat, is close up to "
    f"{_CLOSE} and loose up to {_LOOSE:g}. For scale, a Gaussian that is off by one standard "
    "deviation diverges by 0.5 nat."
)


class Grade(NamedTuple):
    """A badge, and what is said of one filter or of several. ``{}`` stands for the reference."""

    label: str
    kind: Literal["good", "plain", "bad"]
    of_one: str
    of_several: str


_MATCHES = Grade("matches", "good", "matches {} at most steps", "match {} at most steps")
_COLLAPSED = Grade("collapsed", "bad", "has collapsed onto a few points", "have collapsed")
_BY_DIVERGENCE = (
    (RESOLUTION, _MATCHES),
    (_CLOSE, Grade("close", "good", "stays close to {}", "stay close to {}")),
    (_LOOSE, Grade("loose", "plain", "follows {} loosely", "follow {} loosely")),
    (np.inf, Grade("far", "bad", "is far from {}", "are far from {}")),
)


def grade_of(track: Track) -> Grade:
    """Judge by the median, which a short search at the start does not move, and by the end."""
    offset = track.steps["offset"][-1]
    if offset > _ASTRAY and track.steps["kld"][-1] > _LOOSE:
        where = f"{number(offset, 'm')} from {{}}"
        return Grade("astray", "bad", f"ends {where}", f"end {where}")
    if collapsed_steps(track) > len(track) / 2:
        return _COLLAPSED
    median = np.median(bounded_kld(track))
    return next(grade for bound, grade in _BY_DIVERGENCE if not median > bound)


def collapsed_steps(track: Track) -> int:
    """Count the steps at which a few points held the weight of a cloud that should be wide."""
    few = track.steps["effective_size"] < _FEWEST_POINTS
    return int((few & (track.steps["kld"] > RESOLUTION)).sum())


def headline(tracks: Sequence[Track]) -> str:
    """Say in one sentence how good the filters are."""
    groups: dict[Grade, list[str]] = {}
    for track in tracks:
        groups.setdefault(grade_of(track), []).append(track.name)
    clauses, reference = [], "the reference"
    for grade, names in groups.items():
        words = grade.of_one if len(names) == 1 else grade.of_several
        clauses.append(f"{listed(names)} {words.format(reference)}")
        reference = "it" if "{}" in words else reference
    return "; ".join(clauses) + "."


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
