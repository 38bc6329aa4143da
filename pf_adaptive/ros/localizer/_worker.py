"""The thread that drives the Localizer, so that the node's callbacks never wait for it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.settings import Settings
from pf_adaptive.ros._node import BaseNode
from pf_adaptive.ros.localizer._inputs import Job
from pf_adaptive.ros.localizer._outputs import Outputs
from pf_adaptive.ros.localizer._problems import Problems
from pf_adaptive.ros.localizer._start import Start
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.simulation.virtual_clock import VirtualClock

_log = logging.getLogger("pf_adaptive")
_OVERDUE = 0.2  # The share of transform_tolerance that a reading may wait for its correction.


class Worker(threading.Thread):
    """Takes readings and requests from the executor's thread, and reports to ``Outputs``.

    Nothing here grows with the load: the oldest reading makes way for the newest, and a request
    replaces an earlier one of its kind. Requests go before readings.

    Attributes:
        has_map: A map has been given.
        prepared: Its tables are built.
        has_start: The filter has been told where to start.
        overflows: Readings dropped because the filter fell behind.
        latency: Seconds that the last reading spent in the queue and the filter.
    """

    def __init__(self, node: BaseNode, outputs: Outputs, problems: Problems) -> None:
        super().__init__(name="localizer", daemon=True)
        self.has_map = self.prepared = self.has_start = False
        self.overflows = 0
        self.latency = 0.0
        self._node, self._outputs, self._problems = node, outputs, problems
        self._settings = node.settings(Settings)
        self._localizer: Localizer | None = None
        self._clock = VirtualClock()

        self._changed = threading.Condition()
        self._jobs: deque[Job] = deque()
        self._in_hand: Job | None = None
        self._requests: dict[str, Callable[[], None]] = {}
        self._start: Start | None = None
        self._forced = self._stopped = False

    @property
    def options(self) -> NodeSettings:
        return self._node.settings(NodeSettings)

    def set_map(self, grid_map: GridMap) -> None:
        self.has_map = True
        self._request("map", partial(self._set_map, grid_map))

    def configure(self, settings: Settings) -> None:
        self._request("settings", partial(self._configure, settings))

    def restart(self, start: Start) -> None:
        """Start afresh at the next reading."""
        with self._changed:
            self._start, self.has_start = start, True

    def request_update(self) -> None:
        """Use the next reading even at rest."""
        with self._changed:
            self._forced = True

    def forget_odometry(self) -> None:
        """Drop all that rests on earlier odometry or times."""
        with self._changed:
            self._jobs.clear()
            self._in_hand = None
            self._start = self._start and self._start._replace(odometry=None)
            self._request("odometry", self._forget_odometry)
        self._outputs.transforms.forget_odometry()  # Now too, lest it be repeated meanwhile.

    def submit(self, job: Job, queue_size: int) -> None:
        """Queue a reading behind at most ``queue_size`` − 1 others."""
        with self._changed:
            # The robot may drive on while the map is prepared; the start must move with it.
            if self._start and self._start.odometry is None:
                self._start = self._start._replace(odometry=job.base_pose)
            self._jobs.append(job)
            dropped = [self._jobs.popleft() for _ in range(len(self._jobs) - queue_size)]
            self._changed.notify()
        for old in dropped:
            self.overflows += self.prepared
            self._skip(old, "the filter is behind" if self.prepared else "preparing the map")
        self.keep_transform_current()

    def keep_transform_current(self) -> None:
        """Repeat map→odom as of the newest reading, if a backlog, search or map holds it up."""
        with self._changed:
            jobs = [each for each in (self._in_hand, *self._jobs) if each]
        if not jobs:
            return
        stamps = [each.reading.stamp for each in jobs]
        delay = time.monotonic() - jobs[0].ready_at
        if not self.options.reliable_inputs:  # Simulated time may outrun the wall clock.
            delay = max(delay, max(stamps) - min(stamps))
        if delay > _OVERDUE * self._node.settings(InputSettings).transform_tolerance:
            self._outputs.transforms.repeat(max(stamps), pending=True)

    def stop(self) -> None:
        """End the thread after its present task, without waiting for it."""
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def run(self) -> None:
        while task := self._next_task():
            try:
                task()
            except Exception as error:  # The robot needs the next reading handled all the same.
                self._problems.report(error)

    def _request(self, kind: str, task: Callable[[], None]) -> None:
        with self._changed:
            self._requests[kind] = task
            self._changed.notify()

    def _next_task(self) -> Callable[[], None] | None:
        with self._changed:
            self._in_hand = None
            self._changed.wait_for(lambda: self._stopped or self._requests or self._jobs)
            if self._stopped:
                return None
            if self._requests:
                return self._requests.pop(next(iter(self._requests)))
            job = self._in_hand = self._jobs.popleft()
            if not self.prepared:
                return partial(self._skip, job, "waiting for a map")
            if not self.has_start:
                return partial(self._skip, job, "waiting for an initial pose")
            if self._start is None and self._clock.is_busy(job.reading.stamp):
                return partial(self._skip, job, "the emulated processor is busy")
            start, forced, self._start, self._forced = self._start, self._forced, None, False
            return partial(self._update, job, start and start.carried_to(job.base_pose), forced)

    def _set_map(self, grid_map: GridMap) -> None:
        self.prepared = False
        if self._localizer:
            self._localizer.set_map(grid_map)
        else:
            seed = self.options.random_seed
            rng = np.random.default_rng(seed if seed >= 0 else None)
            self._localizer = Localizer(grid_map, self._settings, rng)
        self._localizer.prepare()
        rows, columns = grid_map.cells.shape
        _log.info("The map of %d × %d cells is ready.", columns, rows)
        self.prepared = True

    def _configure(self, settings: Settings) -> None:
        if self._localizer:
            self._localizer.configure(settings)
            self._localizer.prepare()
            self.prepared = True
        self._settings = settings

    def _forget_odometry(self) -> None:
        self._clock = VirtualClock()
        self._outputs.transforms.forget_odometry()
        if self._localizer:
            self._localizer.forget_odometry()

    def _update(self, job: Job, start: Start | None, forced: bool) -> None:
        localizer = self._localizer
        assert localizer
        try:
            if start and start.pose:
                localizer.start_at(start.pose, start.covariance)
            elif start:
                localizer.start_global()
            if forced or self.options.is_led:
                localizer.request_update()
            estimate = localizer.update(job.reading, job.odometry)
            self._outputs.publish(estimate, job.reading.sensor, job.base, start)
        except Exception as error:
            with self._changed:  # The start itself may have failed.
                self.has_start = localizer.started or self._start is not None
            self._problems.report(error)
            self._skip(job, str(error))
            return
        if estimate.updated:
            cost = len(estimate.cloud) * self.options.seconds_per_particle
            self._clock.charge(estimate.stamp, cost)
        self.latency = time.monotonic() - job.ready_at

    def _skip(self, job: Job, reason: str) -> None:
        self._outputs.skip(job.reading.stamp, reason, job.base)
