"""Finds the filters, the reference and the truth among a bag's topics."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.comparison.comparison import filter_name, second_name
from pf_adaptive.evaluation.comparison.topics import TRUTH_TYPES, companions
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.sensing.input_settings import frame_name
from pf_adaptive.sensing.messages import (
    CLOUD_TYPES,
    POINT_CLOUD,
    cloud_from_message,
    is_particle_cloud,
)

_POSE_ARRAY = "geometry_msgs/msg/PoseArray"


@dataclass(frozen=True, eq=False)
class CloudTopic:
    """One recorded filter.

    Attributes:
        late: Its stamps may be later than its readings'.
        first, start: Its first usable cloud, and when that was recorded (s).
        companion: The topic of its status or pose, if the bag has one.
    """

    topic: str
    name: str
    frame: str
    late: bool
    first: Cloud
    start: float
    companion: str | None

    @property
    def has_status(self) -> bool:
        """Whether the companion is the status of one of our localizers."""
        return self.companion is not None and self.companion.endswith("/status")


def find_truth(bag: Bag, wanted: str | None) -> str | None:
    candidates = bag.topics_of(*TRUTH_TYPES)
    if wanted is not None:
        return _chosen(wanted, candidates, "pose", "--truth-topic")
    found = [topic for topic in candidates if "ground_truth" in topic]
    if len(found) > 1:
        raise InputError(
            f"The bag has several truths: {', '.join(found)}. Choose one with --truth-topic."
        )
    return next(iter(found), None)


def frame_of(bag: Bag, topic: str) -> str:
    frames = (frame_name(each.message.header.frame_id) for each in bag.messages([topic]))
    return next(frames, "")


def find_clouds(bag: Bag, truth: str | None) -> list[CloudTopic]:
    """Return every topic that holds particles."""
    topics = [topic for topic in bag.topics_of(*CLOUD_TYPES) if topic != truth]
    found = [each for each in (_described(bag, topic) for topic in topics) if each]
    names = [each.name for each in found]
    return [
        replace(each, name=each.topic) if names.count(each.name) > 1 else each for each in found
    ]


def find_reference(clouds: Sequence[CloudTopic], wanted: str | None) -> CloudTopic | None:
    if wanted is not None:
        return _named(wanted, clouds, "--reference-topic")
    found = [each for each in clouds if each.name.rpartition("/")[2] == "reference"]
    if len(found) > 1:
        raise InputError(
            f"The bag has several references: {', '.join(each.topic for each in found)}. "
            "Choose one with --reference-topic."
        )
    return next(iter(found), None)


def find_filters(
    bag: Bag,
    clouds: Sequence[CloudTopic],
    reference: CloudTopic | None,
    wanted: Sequence[str],
    beside: str,
) -> list[CloudTopic]:
    """Return the ``wanted`` topics, or else the filters of the robot that has the topic ``beside``.

    The reference and its second run are no filters.
    """
    named = {each.topic: each for each in (_named(word, clouds, "--topic") for word in wanted)}
    references = (reference, second_run(reference, clouds))
    others = [each for each in named.values() or clouds if each not in references]
    found = others if wanted else _nearest(_likely(bag, others), beside)
    if reference and not found:
        raise InputError(
            f"There is no cloud to compare with {reference.topic}. To score that one, pass "
            "--compute-reference."
        )
    frames = {each.frame: each.topic for each in (reference, *found) if each and each.frame}
    if len(frames) > 1:
        places = ", ".join(f"{topic} in {frame!r}" for frame, topic in frames.items())
        raise InputError(f"The clouds lie in different frames: {places}. Choose with --topic.")
    return found


def second_run(reference: CloudTopic | None, clouds: Sequence[CloudTopic]) -> CloudTopic | None:
    named = (each for each in clouds if reference and each.name == second_name(reference.name))
    return next(named, None)


def _likely(bag: Bag, clouds: Sequence[CloudTopic]) -> list[CloudTopic]:
    """Leave out a localizer's copies of its own cloud, and poses such as waypoints."""

    def is_copy(topic: str) -> bool:
        folder, _, leaf = topic.rpartition("/")
        return leaf != "particles" and f"{folder}/particles" in bag.topics_of(POINT_CLOUD)

    def is_filter(topic: str) -> bool:
        named_so = "particle" in topic.lower() or "cloud" in topic.lower()
        return named_so or bag.topics[topic].type != _POSE_ARRAY

    originals = [each for each in clouds if not is_copy(each.topic)]
    return [each for each in originals if is_filter(each.topic)] or originals


def _nearest(clouds: list[CloudTopic], topic: str) -> list[CloudTopic]:
    """Keep those in the innermost of ``topic``'s namespaces that has any."""
    while topic:
        topic = topic.rpartition("/")[0]
        if inside := [each for each in clouds if each.topic.startswith(f"{topic}/")]:
            return inside
    return clouds


def _described(bag: Bag, topic: str) -> CloudTopic | None:
    for entry in bag.messages([topic]):
        message: Any = entry.message
        if not is_particle_cloud(message):
            break
        with suppress(InputError):
            return CloudTopic(
                topic,
                filter_name(topic),
                frame_name(message.header.frame_id),
                bag.topics[topic].type != POINT_CLOUD,
                cloud_from_message(message),
                entry.time,
                next(
                    (t for t, kind in companions(topic).items() if t in bag.topics_of(kind)), None
                ),
            )
    return None


def _named(word: str, clouds: Sequence[CloudTopic], flag: str) -> CloudTopic:
    by_topic = {each.topic: each for each in clouds}
    by_name = {each.name: each for each in clouds}
    return by_name.get(word) or by_topic[_chosen(word, list(by_topic), "cloud", flag)]


def _chosen(word: str, candidates: Sequence[str], kind: str, flag: str) -> str:
    topic = "/" + word.lstrip("/")
    if topic not in candidates:
        choices = f"Give {flag} one of: {', '.join(candidates)}." if candidates else "It has none."
        raise InputError(f"The bag has no {kind} topic {word!r}. {choices}")
    return topic
