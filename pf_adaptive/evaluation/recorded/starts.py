"""Where a recorded filter started, as far as its bag tells."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.sensing.messages import pose_from_message, stamp_of, status_from_message

# A cloud wider than this is still searching, and no Gaussian describes it (m).
_SEARCHING_SPREAD = 2.0
# Keeps a start from a collapsed cloud from being a single pose.
_LEAST_COVARIANCE = np.diag([0.01, 0.01, 0.005]) ** 2
_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))


@dataclass(frozen=True)
class Start:
    """A Gaussian, or the whole map if ``pose`` is None.

    Attributes:
        source: Where it comes from, in words for the report.
        weighed: The first reading is already in it, and must not count twice.
    """

    source: str
    pose: Pose | None = None
    covariance: Floats | None = None
    weighed: bool = False

    @classmethod
    def like(cls, cloud: Cloud, name: str) -> "Start":
        """Start where the filter ``name`` was when it sent ``cloud``."""
        source = f"the first cloud of {name}"
        axes = [cloud.names.index(axis) for axis in POSE_NAMES]
        covariance = cloud.covariance()[np.ix_(axes, axes)]
        if math.sqrt(covariance[0, 0] + covariance[1, 1]) > _SEARCHING_SPREAD:
            return cls(source)
        pose = Pose(*cloud.mean()[axes].tolist())
        return cls(source, pose, covariance + _LEAST_COVARIANCE, weighed=True)

    @classmethod
    def set_by(cls, topic: str, message: Any) -> "Start":
        """Start at a ``PoseWithCovarianceStamped``, as RViz sends it."""
        covariance = np.reshape(message.pose.covariance, (6, 6))[_PLANAR]
        usable = covariance if np.isfinite(covariance).all() else None
        return cls(topic, pose_from_message(message), usable)

    def __str__(self) -> str:
        if self.pose is None:
            return f"with a search of the whole map, following {self.source}"
        place = "x = {:.2f} m, y = {:.2f} m, yaw = {:.2f} rad".format(*self.pose)
        return f"at {place}, following {self.source}"


def reported_starts(bag: Bag, status_topic: str) -> list[tuple[float, Start]]:
    """Return the starts that one of our localizers has reported, by the stamp of their reading."""
    starts = []
    for _, _, message in bag.messages([status_topic]):
        with suppress(KeyError, TypeError, ValueError):
            pose, covariance = json.loads(status_from_message(message)["start"])
            start = Start(
                status_topic,
                None if pose is None else Pose(*map(float, pose)),
                None if covariance is None else np.array(covariance, dtype=float).reshape(3, 3),
            )
            starts.append((stamp_of(message.header), start))
    return starts
