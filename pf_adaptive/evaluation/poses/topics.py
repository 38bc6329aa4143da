"""Finds and reads the topics that hold a localizer's poses."""

from collections.abc import Sequence

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.comparison.topics import ESTIMATE_TYPE
from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.reports.time_series import Columns, Log
from pf_adaptive.reports.timeline import Timeline
from pf_adaptive.sensing.messages import pose_from_message, stamp_of

_POSE_TYPE, _ODOMETRY_TYPE = "geometry_msgs/msg/PoseStamped", "nav_msgs/msg/Odometry"
_NO_ESTIMATES = ("initialpose", "initial_pose", "goal", "ground_truth")


def named_poses(bag: Bag, wanted: Sequence[str]) -> list[str]:
    """Return the ``wanted`` topics if all of them hold poses, and otherwise none."""
    topics = list(dict.fromkeys("/" + word.lstrip("/") for word in wanted))
    return (
        topics if {*topics} <= {*bag.topics_of(ESTIMATE_TYPE, _POSE_TYPE, _ODOMETRY_TYPE)} else []
    )


def likely_poses(bag: Bag, truth: str | None) -> list[str]:
    """Return the topics that look like a localizer's: those with a covariance, if there are any."""
    for kind in (ESTIMATE_TYPE, _POSE_TYPE):
        topics = [
            topic
            for topic in bag.topics_of(kind)
            if topic != truth and not any(word in topic for word in _NO_ESTIMATES)
        ]
        if topics:
            return topics
    return []


def read_poses(bag: Bag, topic: str, timeline: Timeline) -> Columns:
    """Return ``time``, ``stamp``, ``x``, ``y`` and ``yaw``, leaving out what is malformed."""
    log = Log(["stamp", *POSE_NAMES])
    for entry in bag.messages([topic]):
        try:
            stamp, pose = stamp_of(entry.message.header), pose_from_message(entry.message)
        except InputError as error:
            bag.notes.add(f"Skipped messages on {topic}. {error}")
        else:
            log.append(timeline.time(topic, stamp), {"stamp": stamp, **pose._asdict()})
    return log.read()
