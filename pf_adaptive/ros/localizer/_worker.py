"""The thread that drives the Localizer, so that the node's callbacks never wait for it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pf_adaptive.localization.localizer import Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.localization.settings import Settings
from pf_adaptive.ros.localizer._outputs import Outputs
from pf_adaptive.ros.localizer._problems import Problems
from pf_adaptive.ros.localizer._start import Start
from pf_adaptive.simulation.virtual_clock import VirtualClock

_log = logging.getLogger("pf_adaptive")


class _Job(NamedTuple):
    reading: Reading
    odometry: Pose
    queued_at: float


class Worker(threading.Thread):
    """Takes readings and requests from the executor's thread, and reports to ``Outputs``.

    Nothing here grows with the load: the oldest reading makes way for the newest, and a request
    replaces an earlier one of its kind. Requests go before readings.

    Attributes:
        has_map: A map has been given.
        prepared: Its tables are built and the kernels are compiled.
        has_start: The filter has been told where to start.
        overflows: Readings dropped because the filter fell behind.
        latency: Seconds that the last reading spent in the queue and the filter.
    """

    def __init__(
        self, settings: Settings, options: NodeSettings, outputs: Outputs, problems: Problems
    ) -> None:
        super().__init__(name="localizer", daemon=True)
        self.options = options
        self.has_map = self.prepared = self.has_start = False
        self.overflows = 0
        self.latency = 0.0
        self._settings, self._outputs, self._problems = settings, outputs, problems
        self._localizer: Localizer | None = None
        self._clock = VirtualClock()

        self._changed = threading.Condition()
        self._jobs: deque[_Job] = deque()
        self._requests: dict[str, Callable[[], None]] = {}
        self._start: Start | None = None
        self._forced = self._stopped = False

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
            self._start = self._start and self._start._replace(odometry=None)
            self._request("odometry", self._forget_odometry)

    def submit(self, reading: Reading, odometry: Pose, queue_size: int) -> None:
        """Queue a reading behind at most ``queue_size`` − 1 others."""
        with self._changed:
            # The robot may drive on while the map is prepared; the start must move with it.
            if self._start and self._start.odometry is None:
                self._start = self._start._replace(odometry=odometry)
            self._jobs.append(_Job(reading, odometry, time.monotonic()))
            dropped = [self._jobs.popleft() for _ in range(len(self._jobs) - queue_size)]
            self._changed.notify()
        if not self.prepared:  # Navigation must not lose its transform while a map is swapped.
            self._outputs.repeat_transform(reading.stamp)
        for job in dropped:
            self.overflows += self.prepared
            self._skip(job, "the filter is behind" if self.prepared else "preparing the map")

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
            self._changed.wait_for(lambda: self._stopped or self._requests or self._jobs)
            if self._stopped:
                return None
            if self._requests:
                return self._requests.pop(next(iter(self._requests)))
            job = self._jobs.popleft()
            if not self.prepared:
                return partial(self._skip, job, "waiting for a map")
            if not self.has_start:
                return partial(self._skip, job, "waiting for an initial pose")
            if self._start is None and self._clock.is_busy(job.reading.stamp):
                return partial(self._skip, job, "the emulated processor is busy")
            start, forced, self._start, self._forced = self._start, self._forced, None, False
            return partial(self._update, job, start and start.carried_to(job.odometry), forced)

    def _set_map(self, grid_map: GridMap) -> None:
        self.prepared = False
        if self._localizer:
            self._localizer.set_map(grid_map)
        else:
            seed = self.options.random_seed
            rng = np.random.default_rng(seed if seed >= 0 else None)
            self._localizer = Localizer(grid_map, self._settings, rng)
        self._prepare(self._localizer)
        rows, columns = grid_map.cells.shape
        _log.info("The map of %d × %d cells is ready.", columns, rows)

    def _configure(self, settings: Settings) -> None:
        if self._localizer:
            self._localizer.configure(settings)
            self._prepare(self._localizer)
        self._settings = settings

    def _prepare(self, localizer: Localizer) -> None:
        localizer.prepare()
        self.prepared = True

    def _forget_odometry(self) -> None:
        self._clock = VirtualClock()
        self._outputs.forget_odometry()
        if self._localizer:
            self._localizer.forget_odometry()

    def _update(self, job: _Job, start: Start | None, forced: bool) -> None:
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
            self._outputs.publish(estimate, job.reading.sensor, job.odometry, start)
        except Exception as error:
            with self._changed:  # The start itself may have failed.
                self.has_start = localizer.started or self._start is not None
            self._problems.report(error)
            self._skip(job, str(error))
            return
        if estimate.updated:
            cost = len(estimate.cloud) * self.options.seconds_per_particle
            self._clock.charge(estimate.stamp, cost)
        self.latency = time.monotonic() - job.queued_at

    def _skip(self, job: _Job, reason: str) -> None:
        self._outputs.skip(job.reading.stamp, reason, job.odometry)
