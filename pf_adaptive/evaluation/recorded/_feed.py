"""Streams a bag into a comparison."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from tqdm import tqdm

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.comparison.comparison import Comparison
from pf_adaptive.evaluation.comparison.stamp_matching import MAX_DELAY, Repeats
from pf_adaptive.evaluation.comparison.topics import ESTIMATE_TYPE, truth_from_message
from pf_adaptive.evaluation.recorded._computed_reference import ComputedReference
from pf_adaptive.evaluation.recorded.clouds import CloudTopic
from pf_adaptive.evaluation.recorded.starts import Start
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.formats.bags.reader import Bag, BagMessage
from pf_adaptive.sensing.messages import (
    cloud_from_message,
    pose_from_message,
    stamp_of,
    status_from_message,
)

_SENT_TOGETHER = 0.05  # Seconds between the recording of a pose and of its cloud.


class BagFeed:
    """Hands a bag's clouds, statuses and truth to a comparison, as the live monitor does."""

    def __init__(
        self, bag: Bag, comparison: Comparison, clouds: Sequence[CloudTopic], truth: str | None
    ) -> None:
        self._bag, self._comparison = bag, comparison
        self._takers: dict[str, list[Callable[[BagMessage], None]]] = {}
        for each in clouds:
            self._follow(each.topic, partial(self._on_cloud, each))
            self._follow(each.companion, partial(self._on_companion, each))
        self._follow(truth, self._on_truth)
        self._reference: ComputedReference | None = None
        self._followed: CloudTopic | None = None
        self._repeats = Repeats()
        self._last_reading: float | None = None
        self._start_expires = math.inf
        self._last_poses: dict[str, tuple[float, float]] = {}

    def drive(self, reference: ComputedReference, sensor_topics: Iterable[str]) -> None:
        """Have a reference weigh the readings that the filters weighed."""
        self._reference = reference
        for topic in sensor_topics:
            self._follow(topic, self._on_reading)

    def start_with(self, followed: CloudTopic) -> None:
        """Start the reference at ``followed``'s first cloud, and wherever someone set its pose."""
        self._followed = followed
        if followed.has_status:  # That tells of every start, and more exactly.
            return
        for topic in self._bag.topics_of(ESTIMATE_TYPE):
            namespace, _, leaf = topic.rpartition("/")
            if leaf == "initialpose" and followed.topic.startswith(f"{namespace}/"):
                self._follow(topic, self._on_initial_pose)

    def run(self) -> None:
        total = sum(self._bag.topics[topic].count for topic in self._takers)
        messages = self._bag.messages(self._takers)
        refused = set()
        with tqdm(messages, "Comparing", total, unit="message", disable=None, leave=False) as bar:
            for entry in bar:
                for take in self._takers[entry.topic]:
                    try:
                        take(entry)
                    except InputError as error:
                        if entry.topic not in refused:
                            self._bag.notes.add(f"Skipped messages on {entry.topic}. {error}")
                        refused.add(entry.topic)
        self._comparison.finish()

    def _follow(self, topic: str | None, take: Callable[[BagMessage], None]) -> None:
        if topic is not None:
            self._takers.setdefault(topic, []).append(take)

    def _on_truth(self, entry: BagMessage) -> None:
        stamp = stamp_of(entry.message.header)
        self._comparison.add_truth(stamp, truth_from_message(entry.message))

    def _on_reading(self, entry: BagMessage) -> None:
        self._last_reading = stamp_of(entry.message.header)

    def _on_initial_pose(self, entry: BagMessage) -> None:
        assert self._reference is not None
        self._reference.start_later(Start.set_by(entry.topic, entry.message))
        self._start_expires = math.inf

    def _on_cloud(self, source: CloudTopic, entry: BagMessage) -> None:
        stamp, cloud = self._stamp(source, entry), cloud_from_message(entry.message)
        starting = self._reference is not None and self._reference.needs_start
        if source.late and self._repeats.seen(source.name, cloud) and not starting:
            return
        if self._reference is None or self._catch_up(self._reference, source, entry, cloud):
            self._comparison.add_cloud(source.name, stamp, cloud, source.late)

    def _catch_up(
        self, reference: ComputedReference, source: CloudTopic, entry: BagMessage, cloud: Cloud
    ) -> bool:
        """Bring the reference to a cloud's reading. Return whether the cloud can be scored."""
        gives_start = source is self._followed and reference.needs_start
        if gives_start:
            reference.start_later(Start.like(cloud, source.name))
            self._start_expires = entry.time + _SENT_TOGETHER
        if not (source.late and source.companion):
            reference.weigh(source.topic, self._stamp(source, entry))
            return reference.has_cloud
        # A late stamp may lie past the next reading, so the filter's poses lead the reference.
        recorded, stamp = self._last_poses.get(source.name, (-math.inf, 0.0))
        if gives_start and entry.time - recorded <= _SENT_TOGETHER:
            reference.weigh(source.companion, stamp)
        return not (gives_start or reference.needs_start)

    def _stamp(self, source: CloudTopic, entry: BagMessage) -> float:
        """Return a cloud's stamp. One that tells nothing gives way to the last reading's."""
        stamp, reading = stamp_of(entry.message.header), self._last_reading
        if not source.late:
            return stamp
        if reading is None:
            return stamp or entry.time
        if not math.isclose(stamp, reading, rel_tol=0, abs_tol=MAX_DELAY):
            return reading  # Left at zero, or taken from another clock.
        return stamp if source.companion else min(stamp, reading)

    def _on_companion(self, source: CloudTopic, entry: BagMessage) -> None:
        stamp, reference = stamp_of(entry.message.header), self._reference
        if source.has_status:
            status = status_from_message(entry.message)
            if status["updated"] and reference is not None and reference.running:
                reference.weigh(entry.topic, stamp)  # The bag may lack some of the clouds.
            self._comparison.add_status(source.name, stamp, status)
            return
        self._comparison.add_status(source.name, stamp, pose_from_message(entry.message)._asdict())
        self._last_poses[source.name] = entry.time, stamp
        if reference is None:
            return
        if not reference.running and entry.time > self._start_expires:
            reference.start_later(None)  # That cloud was sent on a timer, and is stale by now.
        if not reference.needs_start:
            reference.weigh(entry.topic, stamp)
