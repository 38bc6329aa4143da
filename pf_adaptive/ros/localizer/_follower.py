"""Keeps a reference in step with the localizer that it judges."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.localization.readings import Reading, Scan
from pf_adaptive.ros.localizer._start import Start, start_from_message
from pf_adaptive.ros.localizer._worker import Worker
from pf_adaptive.sensing.messages import stamp_of, status_from_message

_MOST_WAITING = 500
_ANY_SCAN = ""
_SEARCHING_VARIANCE = 4.0  # No Gaussian describes a cloud that is wider (m²).


class Follower:
    """Passes on only the readings that the leader updated on, and the leader's starts.

    Left alone, two filters would cross ``update_min_d`` at different readings, and their clouds
    would never describe the same moment. A reading and the leader's word on it may come in either
    order. One of our localizers speaks through its status; AMCL and Beluga, through their pose.
    """

    def __init__(self, submit: Callable[[Reading, Pose], None], worker: Worker) -> None:
        self._submit, self._worker = submit, worker
        self._readings: dict[tuple[float, str], tuple[Reading, Pose]] = {}
        self._updates: dict[tuple[float, str], Start] = {}
        self._start: tuple[float, Start] | None = None

    def add_reading(self, reading: Reading, odometry: Pose) -> None:
        unnamed = isinstance(reading, Scan) and not self._worker.options.leader
        key = (reading.stamp, _ANY_SCAN if unnamed else reading.sensor)
        self._readings[key] = (reading, odometry)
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
        assert now.covariance is not None
        searching = now.covariance[0, 0] + now.covariance[1, 1] > _SEARCHING_VARIANCE
        self._add_update((stamp_of(message.header), _ANY_SCAN), Start() if searching else now)

    def _add_update(self, key: tuple[float, str], leader_now: Start) -> None:
        self._updates[key] = leader_now
        self._pair(key)

    def _pair(self, key: tuple[float, str]) -> None:
        if key in self._readings and key in self._updates:
            self._follow(*self._readings.pop(key), self._updates.pop(key))
        for waiting in (self._readings, self._updates):
            if len(waiting) > _MOST_WAITING:
                del waiting[next(iter(waiting))]

    def _follow(self, reading: Reading, odometry: Pose, leader_now: Start) -> None:
        stamp, start = self._start or (None, None)
        self._start = None
        if start or not self._worker.has_start:
            # Whoever missed the reading of the start joins the leader where it is now.
            start = start if start and stamp == reading.stamp else leader_now
            self._worker.restart(start._replace(odometry=odometry))
        self._submit(reading, odometry)


def _read_start(text: str) -> Start:
    try:
        pose, spread = json.loads(text)
        covariance = None if spread is None else np.array(spread, dtype=float).reshape(3, 3)
        return Start(None if pose is None else Pose(*map(float, pose)), covariance)
    except (TypeError, ValueError):
        raise InputError("The leader's status holds a malformed start.") from None
