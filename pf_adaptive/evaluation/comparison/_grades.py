"""A filter's run in plain words."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from pf_adaptive.divergence.coverage import MUCH_MISSED
from pf_adaptive.evaluation.scoring import RESOLUTION
from pf_adaptive.reports.html import number, percent
from pf_adaptive.reports.track import Track

_CLOSE, _LOOSE = 0.25, 1.0  # Nats.
_FEWEST_POINTS = 5.0  # The estimator looks at this many neighbours.
_MISSED_NATS = 3.6  # Weight m at 1% of its density costs about m · (log 100 − 1).
_ASTRAY = 1.0  # Metres.
# Shares of the steps. Fewer may belong to a search or a recovery.
_OFTEN_ELSEWHERE, _OFTEN_MISSING = 0.1, 0.25

SCALE = (
    f"A filter matches the reference up to a median divergence of {RESOLUTION} nat, is close up to "
    f"{_CLOSE} and loose up to {_LOOSE:g}. For scale, a Gaussian that is off by one standard "
    "deviation diverges by 0.5 nat. No grade is good if the filter often misses more than "
    f"{MUCH_MISSED:.0%} of the reference, or if the robot is elsewhere. The ranking is by the mean "
    "score: the divergence, raised where a cloud is too narrow or too small for it to be trusted."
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


def grade_of(track: Track, reference: Track | None, unit: str) -> Grade:
    """Judge the place first, and then the cloud. Errors are in ``unit``."""
    return _by_place(track, reference, unit) or _by_cloud(track)


def _by_place(track: Track, reference: Track | None, unit: str) -> Grade | None:
    """Return a bad grade if anything says that the robot is elsewhere."""
    known = np.isfinite(track.steps["error"])
    if known.any():
        errors, outside = track.steps["error"][known], track.steps["outside"][known]
        # A cloud that never resolves may hold the truth, but does not tell where the robot is.
        far = errors > (_ASTRAY if unit else np.inf)
        if outside[-1] or far[-1]:
            return _bad("elsewhere", "ends", "end", f"{number(errors[-1], unit)} from the truth")
        if outside.mean() > _OFTEN_ELSEWHERE or far.mean() > 0.5:
            share = percent(np.maximum(outside, far).mean())
            return _bad("elsewhere", "is", "are", f"away from the truth at {share} of the steps")
    if when := when_lost(track):
        return _bad("lost", "says that it is", "say that they are", f"lost {when}")
    offset = track.steps["offset"][-1]
    # A second, distant mode moves the mean too, and may leave the robot covered.
    if offset > _ASTRAY and track.steps["missed"][-1] > 0.5:
        where = f"mean {number(offset, 'm')} from {{}}"
        return _bad("astray", "ends with its", "end with their", where)
    if reference and not known.any() and (when := when_lost(reference)):
        if (grade := _by_cloud(track)).kind == "bad":
            return grade
        return _bad("lost", "follows", "follow", f"a reference that is lost {when}")
    return None


def _by_cloud(track: Track) -> Grade:
    """Judge by medians, which a short search at the start does not move."""
    if collapsed_steps(track) > len(track) / 2:
        return _COLLAPSED
    kld, missed = np.median(track.steps["kld"]), np.median(track.steps["missed"])
    label = "far" if kld > _LOOSE else "partial"
    if missed > MUCH_MISSED:
        return _bad(label, "misses", "miss", f"{percent(missed)} of {{}}")
    if (often := track.steps["at_least"].mean()) > _OFTEN_MISSING:
        return _bad(label, "misses", "miss", f"part of {{}} at {percent(often)} of the steps")
    # What is missed costs at least this, whatever the neighbours say.
    kld = max(kld, missed * _MISSED_NATS)
    return next(grade for bound, grade in _BY_DIVERGENCE if not kld > bound)


def _bad(label: str, of_one: str, of_several: str, rest: str) -> Grade:
    return Grade(label, "bad", f"{of_one} {rest}", f"{of_several} {rest}")


def when_lost(track: Track) -> str:
    """Say when a filter called itself lost; nothing if that was seldom, and is over."""
    lost = track.in_state("lost")[np.isfinite(track.steps["state"])]
    if lost.sum() > _OFTEN_ELSEWHERE * len(lost):
        return f"at {percent(lost.mean())} of the steps"
    return "at the end" if lost[-1:].any() else ""


def collapsed_steps(track: Track) -> int:
    """Count the steps at which a few points held the weight of a cloud that should be wide."""
    few = track.steps["effective_size"] < _FEWEST_POINTS
    return int((few & (track.steps["kld"] > RESOLUTION)).sum())


def headline(grades: Mapping[str, Grade]) -> str:
    """Say in one sentence how good the filters are."""
    groups: dict[Grade, list[str]] = {}
    for name, grade in grades.items():
        groups.setdefault(grade, []).append(name)
    clauses, reference = [], "the reference"
    for grade, names in groups.items():
        words = grade.of_one if len(names) == 1 else grade.of_several
        clauses.append(f"{listed(names)} {words.format(reference)}")
        reference = "it" if "{}" in words else reference
    return "; ".join(clauses) + "."


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
