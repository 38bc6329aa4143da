"""Keeps a reference in step with the localizer that it judges."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.readings import Scan
from pf_adaptive.ros.localizer._inputs import Job
from pf_adaptive.ros.localizer._start import Start, start_from_message
from pf_adaptive.ros.localizer._worker import Worker
from pf_adaptive.sensing.messages import stamp_of, status_from_message

_MOST_WAITING = 500
_ANY_SCAN = ""
_SEARCHING_VARIANCE = 4.0  # No Gaussian describes a cloud that is wider (m²).
_ANY_HEADING = 1.0  # Nor one whose headings vary more (rad²).
_LEAP, _LEAP_SIGMAS = 1.0, 5.0  # Metres, and deviations, that no update moves a pose.


class Follower:
    """Passes on only the readings that the leader updated on, and the leader's starts.

    Left alone, two filters would cross ``update_min_d`` at different readings, and their clouds
    would never describe the same moment. A reading and the leader's word on it may come in either
    order. One of our localizers speaks through its status; AMCL and Beluga, through their pose.
    """

    def __init__(self, submit: Callable[[Job], None], worker: Worker) -> None:
        self._submit, self._worker = submit, worker
        self._readings: dict[tuple[float, str], Job] = {}
        self._updates: dict[tuple[float, str], Start] = {}
        self._start: tuple[float, Start] | None = None
        self._leader_before: Start | None = None

    def add_reading(self, job: Job) -> None:
        reading = job.reading
        unnamed = isinstance(reading, Scan) and not self._worker.options.leader
        key = (reading.stamp, _ANY_SCAN if unnamed else reading.sensor)
        self._readings[key] = job
        self._pair(key)

    def add_status(self, message: Any) -> None:
        status, stamp = status_from_message(message), stamp_of(message.header)
        if "start" in status:
            self._start = (stamp, _read_start(status["start"]))
        if status["updated"]:
            tracking = status.get("state") == "tracking" and status.keys() >= set(POSE_NAMES)
            now = Start(Pose(*(status[name] for name in POSE_NAMES)) if tracking else None)
            self._add_update((stamp, status.get("sensor", "")), now)

    def add_pose(self, message: Any) -> None:
        now = start_from_message(message, message.header.frame_id.lstrip("/"))
        self._add_update((stamp_of(message.header), _ANY_SCAN), now)

    def forget_leader(self) -> None:
        """Expect the leader's pose to leap, as both have been given an initial pose."""
        self._leader_before = None

    def _add_update(self, key: tuple[float, str], leader_now: Start) -> None:
        self._updates[key] = leader_now
        self._pair(key)

    def _pair(self, key: tuple[float, str]) -> None:
        if key in self._readings and key in self._updates:
            self._follow(self._readings.pop(key), self._updates.pop(key))
        for waiting in (self._readings, self._updates):
            if len(waiting) > _MOST_WAITING:
                del waiting[next(iter(waiting))]

    def _follow(self, job: Job, leader_now: Start) -> None:
        stamp, start = self._start or (None, None)
        self._start = None
        before, self._leader_before = (
            self._leader_before,
            leader_now._replace(odometry=job.base_pose),
        )
        restarted = before and _has_restarted(before.carried_to(job.base_pose), leader_now)
        if start or restarted or not self._worker.has_start:
            # Whoever missed the reading of the start joins the leader where it is now.
            if not start or stamp != job.reading.stamp:
                start = Start() if _is_searching(leader_now) else leader_now
            self._worker.restart(start._replace(odometry=job.base_pose))
        self._submit(job)


def _variance(belief: Start) -> float:
    """Of the position (m²)."""
    return 0.0 if belief.covariance is None else float(np.trace(belief.covariance[:2, :2]))


def _has_no_heading(belief: Start) -> bool:
    return belief.covariance is not None and belief.covariance[2, 2] > _ANY_HEADING


def _is_searching(belief: Start) -> bool:
    return _variance(belief) > _SEARCHING_VARIANCE or _has_no_heading(belief)


def _has_restarted(before: Start, now: Start) -> bool:
    """Whether a service has restarted AMCL, which says so only through its pose and covariance.

    Its covariance is the whole cloud's. One update neither spreads a cloud over the map and all
    headings, nor moves its mean far outside it. Our own localizers announce their starts.
    """
    if before.pose is None or now.pose is None or now.covariance is None:
        return False
    if _has_no_heading(now) and _variance(now) > 2 * _variance(before):
        return True
    reach = _LEAP + _LEAP_SIGMAS * math.sqrt(_variance(before))
    return not _is_searching(before) and before.pose.distance(now.pose) > reach


def _read_start(text: str) -> Start:
    try:
        pose, spread = json.loads(text)
        covariance = None if spread is None else np.array(spread, dtype=float).reshape(3, 3)
        return Start(None if pose is None else Pose(*map(float, pose)), covariance)
    except (TypeError, ValueError):
        raise InputError("The leader's status holds a malformed start.") from None
