"""Keeps a reference in step with the localizer that it judges."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.formats._messages import stamp_of, status_from_message
from pf_adaptive.localization._pose import POSE_NAMES, Pose
from pf_adaptive.localization._readings import Reading
from pf_adaptive.ros._localizer_start import Start

_MOST_WAITING = 500


class Follower:
    """Passes on only the readings that the leader updated on, and the leader's starts.

    Left alone, two filters would cross ``update_min_d`` at different readings, and their clouds
    would never describe the same moment. A reading and its status may come in either order.
    """

    def __init__(
        self, submit: Callable[[Reading, Pose], None], restart: Callable[[Start], None]
    ) -> None:
        self._submit, self._restart = submit, restart
        self._readings: dict[tuple[float, str], tuple[Reading, Pose]] = {}
        self._updates: dict[tuple[float, str], Start] = {}
        self._start: tuple[float, Start] | None = None
        self._started = False

    def add_reading(self, reading: Reading, odometry: Pose) -> None:
        key = (reading.stamp, reading.sensor)
        self._readings[key] = (reading, odometry)
        self._pair(key)

    def add_status(self, message: Any) -> None:
        status, stamp = status_from_message(message), stamp_of(message.header)
        if "start" in status:
            self._start = (stamp, _read_start(status["start"]))
        if status["updated"]:
            key = (stamp, status.get("sensor", ""))
            tracking = status.get("state") == "tracking" and status.keys() >= set(POSE_NAMES)
            self._updates[key] = Start(Pose(*(status[k] for k in POSE_NAMES)) if tracking else None)
            self._pair(key)

    def _pair(self, key: tuple[float, str]) -> None:
        if key in self._readings and key in self._updates:
            (reading, odometry), leader_now = self._readings.pop(key), self._updates.pop(key)
            if self._start or not self._started:
                # Whoever missed the reading of the start joins the leader where it is now.
                stamp, start = self._start or (None, leader_now)
                start = start if stamp == reading.stamp else leader_now
                self._restart(start._replace(odometry=odometry))
                self._start, self._started = None, True
            self._submit(reading, odometry)
        for waiting in (self._readings, self._updates):
            if len(waiting) > _MOST_WAITING:
                del waiting[next(iter(waiting))]


def _read_start(text: str) -> Start:
    try:
        pose, spread = json.loads(text)
        covariance = None if spread is None else np.array(spread, dtype=float).reshape(3, 3)
        return Start(None if pose is None else Pose(*map(float, pose)), covariance)
    except (TypeError, ValueError):
        raise InputError("The leader's status holds a malformed start.") from None
