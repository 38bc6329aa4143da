"""Finds, for each cloud of a filter, the reference's cloud for the same reading."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import wrap_angle
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.reports.time_series import SAME_TIME

_QUEUED_CLOUDS = 64
_QUEUED_READINGS = 2048
_MAX_SKEW = 0.25  # Seconds between a cloud and a reference that has no reading at its time.
_SAME_POSE = 0.01  # Metres and radians.
MAX_DELAY = 2.0  # Seconds from a reading to the late stamp of its cloud.


@dataclass(frozen=True)
class Sample:
    """A received cloud.

    Attributes:
        time: Seconds on the timeline; ``stamp`` is the message's own.
        size: Points before the cloud was thinned.
        late: Stamped when it was sent, as AMCL does, and not with its reading's time.
        ordinal: Counts the reference's clouds.
    """

    time: float
    stamp: float
    cloud: Cloud
    size: int
    late: bool = False
    ordinal: int = 0


class Pair(NamedTuple):
    name: str
    sample: Sample
    reference: Sample


class _Reading(NamedTuple):
    """A reading that the reference took, its last update by then, and the motion since."""

    time: float
    update_time: float
    motion: Pose


class _NotYet(Exception):
    """The reference has not reached the cloud's time."""


class Repeats:
    """Notices a filter that sends its last cloud again, as those on a timer do."""

    def __init__(self) -> None:
        self._previous: dict[str, Cloud] = {}

    def seen(self, name: str, cloud: Cloud) -> bool:
        previous, self._previous[name] = self._previous.get(name), cloud
        return (
            previous is not None
            and np.array_equal(previous.states, cloud.states)
            and np.array_equal(previous.weights, cloud.weights)
        )


class Pairer:
    """Pairs clouds in bounded queues. The order in which topics arrive changes no pair."""

    def __init__(self) -> None:
        self.unpaired: Counter[str] = Counter()
        self._references: deque[Sample] = deque(maxlen=_QUEUED_CLOUDS)
        self._readings: deque[_Reading] = deque(maxlen=_QUEUED_READINGS)
        self._last_update: tuple[float, Pose] | None = None
        self._waiting: dict[str, deque[Sample]] = defaultdict(deque)
        self._delays: dict[str, float] = defaultdict(float)
        self._updates: dict[str, deque[tuple[float, Pose]]] = defaultdict(
            lambda: deque(maxlen=_QUEUED_READINGS)
        )

    def add_reference(self, sample: Sample) -> None:
        self._references.append(sample)

    def add_reading(self, time: float, updated: bool, pose: Pose) -> None:
        """Note the reference's pose at a reading; between updates, odometry has moved it."""
        if updated:
            self._last_update = time, pose
        if self._last_update is not None:
            update_time, update_pose = self._last_update
            self._readings.append(_Reading(time, update_time, update_pose.between(pose)))

    def add_update(self, name: str, time: float, pose: Pose) -> None:
        """Note that a filter weighed the reading of ``time``, and then stood at ``pose``."""
        self._updates[name].append((time, pose))

    def add_cloud(self, name: str, sample: Sample) -> None:
        queue = self._waiting[name]
        queue.append(sample)
        if len(queue) > _QUEUED_CLOUDS:
            queue.popleft()
            self.unpaired[name] += 1

    def pairs(self, final: bool = False) -> Iterator[Pair]:
        """Yield the pairs that are settled. With ``final``, nothing more is waited for."""
        for name, queue in self._waiting.items():
            while queue:
                try:
                    sample = self._restamped(name, queue[0], final)
                    reference = self._reference_at(sample.time, final)
                except _NotYet:
                    break
                queue.popleft()
                self._forget_updates(name, sample.time)
                if reference is None:
                    self.unpaired[name] += 1
                else:
                    yield Pair(name, sample, reference)

    def _restamped(self, name: str, sample: Sample, final: bool) -> Sample:
        """Give a late cloud the time of one of its filter's poses, or else of a reading.

        A stamp can lie past the next reading, so the pose that the cloud lies on decides, or else
        the delay nearest to the last one.
        """
        if not sample.late or not self._readings:
            return sample
        latest = sample.time + SAME_TIME
        if self._readings[-1].time <= latest and not final:
            raise _NotYet
        updates = [each for each in self._updates[name] if 0 <= latest - each[0] <= MAX_DELAY]
        times = _times_of(sample.cloud, updates) or [
            each.time for each in self._readings if 0 <= latest - each.time <= MAX_DELAY
        ]
        if not times:
            return sample
        delay = min((sample.time - t for t in times), key=lambda d: abs(d - self._delays[name]))
        if updates:
            self._delays[name] = delay
        return replace(sample, time=sample.time - delay, stamp=sample.stamp - delay)

    def _forget_updates(self, name: str, until: float) -> None:
        updates = self._updates[name]
        while updates and updates[0][0] <= until + SAME_TIME:
            updates.popleft()

    def _reference_at(self, time: float, final: bool) -> Sample | None:
        exact = self._nearest(time, SAME_TIME)
        if exact is not None:
            return exact
        if not self._readings:
            self._wait_for_cloud(time, final)
            return self._nearest(time, _MAX_SKEW)
        if self._readings[-1].time < time - SAME_TIME and not final:
            raise _NotYet
        reading = next((r for r in reversed(self._readings) if r.time <= time + SAME_TIME), None)
        if reading is None or time - reading.time > _MAX_SKEW:
            return None
        self._wait_for_cloud(reading.update_time, final)
        updated = self._nearest(reading.update_time, SAME_TIME)
        return updated and replace(updated, cloud=_moved(updated.cloud, reading.motion))

    def _wait_for_cloud(self, time: float, final: bool) -> None:
        reached = self._references and self._references[-1].time >= time - SAME_TIME
        if not reached and not final:
            raise _NotYet

    def _nearest(self, time: float, tolerance: float) -> Sample | None:
        near = [each for each in self._references if abs(each.time - time) <= tolerance]
        return min(near, key=lambda each: abs(each.time - time), default=None)


def _times_of(cloud: Cloud, updates: Sequence[tuple[float, Pose]]) -> list[float]:
    """Return the times of the updates whose poses are about as near to a cloud's mean as any."""
    if len(updates) < 2 or cloud.names != POSE_NAMES:
        return [time for time, _ in updates]
    mean = Pose(*cloud.mean())
    gaps = [float(np.linalg.norm(mean.between(pose))) for _, pose in updates]
    bound = 2 * min(gaps) + _SAME_POSE
    return [time for (time, _), gap in zip(updates, gaps, strict=True) if not gap > bound]


def _moved(cloud: Cloud, motion: Pose) -> Cloud:
    """Move every pose of a cloud by ``motion``, given in that pose's own frame."""
    if cloud.names != POSE_NAMES or not np.isfinite(motion).all():
        return cloud
    x, y, yaw = cloud.states.T
    cos, sin = np.cos(yaw), np.sin(yaw)
    moved = (
        x + cos * motion.x - sin * motion.y,
        y + sin * motion.x + cos * motion.y,
        wrap_angle(yaw + motion.yaw),
    )
    return Cloud(np.column_stack(moved), cloud.log_weights, POSE_NAMES)
