"""Scores a bag's filters against its recorded reference, or against a computed one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.comparison.comparison import Comparison, second_name
from pf_adaptive.evaluation.comparison.results import Results
from pf_adaptive.evaluation.recorded._computed_reference import ComputedReference
from pf_adaptive.evaluation.recorded._feed import BagFeed
from pf_adaptive.evaluation.recorded.clouds import CloudTopic, frame_of
from pf_adaptive.evaluation.recorded.starts import Start, reported_starts
from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.formats.recordings import Recording
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.localization.settings import Settings

_TOGETHER = 1.0  # Seconds within which filters count as starting together.


@dataclass(frozen=True)
class Subject:
    """What is scored. The truth is a topic, or stamps (n,) and poses (n, 3), or unknown."""

    bag: Bag
    filters: Sequence[CloudTopic]
    grid_map: GridMap | None
    truth: str | tuple[Floats, Floats] | None

    def comparison(self, reference: str, more: Sequence[str]) -> Comparison:
        comparison = Comparison(reference, [*(each.name for each in self.filters), *more])
        if self.grid_map is not None:
            comparison.set_map(self.grid_map)
        if isinstance(self.truth, tuple):
            for stamp, pose in zip(*self.truth, strict=True):
                comparison.add_truth(stamp, dict(zip(POSE_NAMES, pose, strict=True)))
        return comparison

    def feed(self, comparison: Comparison, references: Sequence[CloudTopic] = ()) -> BagFeed:
        topic = self.truth if isinstance(self.truth, str) else None
        return BagFeed(self.bag, comparison, [*references, *self.filters], topic)


@dataclass(frozen=True)
class Evaluation:
    """Results, with sentences on how they were made and the same as data."""

    results: Results
    notes: list[str]
    details: dict[str, Any]


def usable_truth(bag: Bag, topic: str | None, frame: str) -> str | None:
    """Turn down a truth that was found by its name alone, and lies in another frame."""
    if topic is None or frame_of(bag, topic) in ("", frame) or not frame:
        return topic
    bag.notes.add(
        f"{topic} is in the frame {frame_of(bag, topic)!r:.60} and the filter in {frame!r:.60}, "
        f"so there is no pose error. If the two coincide, pass --truth-topic {topic}."
    )
    return None


def against_recorded(subject: Subject, references: Sequence[CloudTopic]) -> Evaluation:
    """``references`` holds the reference and, if the bag has one, its second run."""
    first, *second = references
    comparison = subject.comparison(first.name, [each.name for each in second])
    subject.feed(comparison, references).run()
    results = _checked(comparison.results(), f"a cloud of {first.topic}")
    note = f"The reference is the one recorded on {first.topic}."
    return Evaluation(results, [note], {"reference_topic": first.topic})


def against_computed(
    subject: Subject, recording: Recording, settings: Settings, start: Start | None, seed: int
) -> Evaluation:
    """Run a reference with ``settings``. Without a ``start``, it starts as the filters did."""
    grid_map = subject.grid_map
    assert grid_map is not None
    for each in subject.filters:
        if not set(POSE_NAMES) <= set(each.first.names):
            raise InputError(
                f"{each.topic} holds no poses, so no reference can be computed for it. "
                "Name a recorded one with --reference-topic."
            )
    if settings.resample_interval > 1:  # AMCL then sends a pose for only some of its clouds.
        blind = [
            each if each.has_status else replace(each, companion=None) for each in subject.filters
        ]
        subject = replace(subject, filters=blind)
    taken = {each.name for each in subject.filters} & {"reference", second_name("reference")}
    name = "computed reference" if taken else "reference"
    comparison = subject.comparison(name, [second_name(name)])
    followed = _followed(subject.filters)
    planned = []
    if start is None and followed.has_status and followed.companion:
        planned = reported_starts(subject.bag, followed.companion)
    rng = np.random.default_rng(seed)
    reference = ComputedReference(comparison, recording, grid_map, settings, rng, planned)
    inputs, feed = recording.inputs, subject.feed(comparison)
    sensors = [*inputs.lidar_topics, *inputs.sonar_topics]
    feed.drive(reference, sensors)
    if start is None:
        feed.start_with(followed)
    else:
        reference.start(start)
    feed.run()
    results = _checked(comparison.results(), f"a reading on {', '.join(sensors)}")

    _note_other_readings(results, reference, subject.bag)

    first, *later = reference.starts
    notes = [
        f"The reference was computed from {', '.join(sensors)} and odometry, with "
        f"{settings.max_particles:,} particles. It weighed the readings that a filter weighed.",
        f"It started {first}." + (f" Later restarts: {len(later)}." if later else ""),
    ]
    details = {"seed": seed, "settings": settings.as_dict(), "inputs": inputs.as_dict()}
    return Evaluation(results, notes, details)


def _note_other_readings(results: Results, reference: ComputedReference, bag: Bag) -> None:
    """Say so where the reference knew more than a filter, and so has a narrower belief."""
    updates = len(results.reference or ())
    if reference.alone > updates / 10:
        bag.notes.add(
            f"The reference weighed {reference.alone:,} of its {updates:,} readings where the bag "
            "has no cloud. If the recorder dropped clouds, the divergence is less exact."
        )
    for track in results.filters:
        if len(results.filters) > 1 and len(track) < 0.75 * (updates - reference.alone):
            bag.notes.add(
                f"{track.name} has clouds for only {len(track):,} of the {updates:,} readings that "
                f"the reference weighed. To judge it on its own, pass --topic {track.name}."
            )


def _followed(filters: Sequence[CloudTopic]) -> CloudTopic:
    """Return the filter that a computed reference starts from: the largest of the first."""
    earliest = min(each.start for each in filters)
    first = [each for each in filters if each.start <= earliest + _TOGETHER]
    return max(first, key=lambda each: (each.has_status, len(each.first)))


def _checked(results: Results, partner: str) -> Results:
    if results.filters:
        return results
    if results.unpaired:
        raise InputError(
            f"No cloud of {', '.join(results.unpaired)} has the stamp of {partner}. Check that "
            "all nodes ran on one clock (use_sim_time)."
        )
    raise InputError(
        "No cloud is left to score: the filters sent no new one after their first. "
        "Record while the robot moves."
    )
