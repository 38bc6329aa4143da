"""A reference that is run on a bag's own readings, in step with the recorded filters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.comparison.comparison import Comparison
from pf_adaptive.evaluation.quiet import update_quietly
from pf_adaptive.evaluation.recorded.starts import Start
from pf_adaptive.formats.recordings import Recording
from pf_adaptive.localization.localizer import Estimate, Localizer
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.readings import Reading
from pf_adaptive.localization.settings import Settings
from pf_adaptive.reports.time_series import SAME_TIME
from pf_adaptive.reports.timeline import Timeline

# A gap is this many times the motion between two updates, and at least a metre or a radian.
_GAP = 4


class ComputedReference:
    """Two runs of a large filter, which feed a comparison; the second gives the noise floor.

    They weigh the readings that a recorded filter has weighed, and no others, so that both
    describe the same posterior. Only across a long gap in the bag's clouds do they go on alone.

    Args:
        planned: Starts, each with the stamp of the reading at which it holds.

    Attributes:
        starts: Every start so far.
        has_cloud: There has been an update since the last start.
        alone: Updates that no filter asked for.
    """

    def __init__(
        self,
        comparison: Comparison,
        recording: Recording,
        grid_map: GridMap,
        settings: Settings,
        rng: np.random.Generator,
        planned: Sequence[tuple[float, Start]] = (),
    ) -> None:
        self._comparison = comparison
        self._notes = recording.notes
        self._gap = max(_GAP * settings.update_min_d, 1.0), max(_GAP * settings.update_min_a, 1.0)
        on_request = replace(settings, update_min_d=self._gap[0], update_min_a=self._gap[1])
        self._runs = {
            name: Localizer(grid_map, on_request, np.random.default_rng(rng.integers(2**63)))
            for name in (comparison.reference, comparison.second_reference)
        }
        self._matching = settings.scan_matching
        self._sensor = ""  # Of the last request.
        self._planned = list(planned)
        self._timeline = Timeline()
        self._readings = self._timed(recording)
        self._ahead = list(islice(self._readings, 2))
        self._wanted: Start | None = None
        self._odometry: Pose | None = None  # At the last update.
        self._pose = Pose()
        self.alone = 0
        self.starts: list[Start] = []
        self.running = self.has_cloud = False

    @property
    def needs_start(self) -> bool:
        return not self.running and self._wanted is None

    def start(self, start: Start) -> None:
        """Start at the next reading."""
        for localizer in self._runs.values():
            if start.pose is None:
                localizer.start_global()
            else:
                localizer.start_at(start.pose, start.covariance)
        self.starts.append(start)
        self._wanted = self._odometry = None
        self.running, self.has_cloud = True, False

    def start_later(self, start: Start | None) -> None:
        """Stop. Given a start, begin at the reading that ``weigh`` is next asked for."""
        self._wanted, self.running, self.has_cloud = start, False, False

    def weigh(self, stream: str, stamp: float) -> None:
        """Take the readings up to ``stamp``, and update on the last, as a filter has done."""
        until = self._timeline.time(stream, stamp) + SAME_TIME
        while self._ahead and self._ahead[0][0] <= until:
            time, reading, odometry = self._ahead[0]
            is_last = len(self._ahead) == 1 or self._ahead[1][0] > until
            planned = self._planned_at(reading.stamp)
            if is_last and self.needs_start and not planned:
                break  # Another filter's cloud for this reading may yet give the start.
            self._ahead = [*self._ahead[1:], *islice(self._readings, 1)]
            if start := planned or (self._wanted if is_last else None):
                self.start(start)
                if start.weighed:  # An empty reading only ties the start to the odometry.
                    reading = replace(reading, ranges=np.full(len(reading.ranges), math.nan))
            if self.running:
                self._take(reading, odometry, asked=is_last or time >= until - 2 * SAME_TIME)
        if self._wanted and self._wanted.weighed:  # The bag lacks the reading at which it held.
            self._wanted = None

    def _planned_at(self, stamp: float) -> Start | None:
        for index, (time, _) in enumerate(self._planned):
            if abs(time - stamp) <= SAME_TIME:
                return self._planned.pop(index)[1]
        return None

    def _timed(self, recording: Recording) -> Iterator[tuple[float, Reading, Pose]]:
        for reading, odometry in recording.readings_with_odometry():
            yield self._timeline.time(None, reading.stamp), reading, odometry

    def _take(self, reading: Reading, odometry: Pose, asked: bool) -> None:
        if not asked and self._odometry is not None:
            step = self._odometry.between(odometry)
            if math.hypot(step.x, step.y) <= self._gap[0] and abs(step.yaw) <= self._gap[1]:
                return self._pass_by(reading, odometry, step)
            self.alone += 1
        self._sensor = reading.sensor
        for localizer in self._runs.values():
            localizer.request_update()
        self._update(reading, odometry)

    def _pass_by(self, reading: Reading, odometry: Pose, step: Pose) -> None:
        """A filter that matches scans takes its motion from those that it does not weigh, too."""
        # After a request, any other sensor's next reading would be weighed.
        if self._matching and reading.sensor == self._sensor:
            return self._update(reading, odometry)
        status = {"updated": False, **self._pose.compose(step)._asdict()}
        self._comparison.add_status(self._comparison.reference, reading.stamp, status)

    def _update(self, reading: Reading, odometry: Pose) -> None:
        try:
            for name, localizer in self._runs.items():
                self._report(name, update_quietly(localizer, reading, odometry), odometry)
        except InputError as error:
            self._notes.add(f"The reference dropped readings. {error}")

    def _report(self, name: str, estimate: Estimate, odometry: Pose) -> None:
        if name == self._comparison.reference and (estimate.updated or self._odometry is None):
            self._pose, self._odometry = estimate.pose, odometry
        if estimate.updated:
            self.has_cloud = True
            self._comparison.add_cloud(name, estimate.stamp, estimate.cloud)
        status = {
            "updated": estimate.updated,
            "particles": len(estimate.cloud),
            "update_ms": estimate.update_ms,
            "state": estimate.state,
            "radius": estimate.radius,
            "relocations": estimate.relocations,
            **estimate.pose._asdict(),
        }
        self._comparison.add_status(name, estimate.stamp, status)
