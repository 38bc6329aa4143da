"""The monitor node: scores each filter's cloud against a reference's, as they run."""

import json
import logging
import math
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Bool

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.comparison.comparison import Comparison, Step, filter_name
from pf_adaptive.evaluation.comparison.report import write_comparison
from pf_adaptive.evaluation.comparison.topics import (
    STATUS_TYPE,
    TRUTH_TYPES,
    companions,
    truth_from_message,
)
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.formats.output import check_results_folder, results_folder
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.ros._conversions import diagnostics_message
from pf_adaptive.ros._node import BaseNode, latched, reliable, run_node
from pf_adaptive.ros._readiness import Readiness
from pf_adaptive.ros._subscriptions import Channel, OrderedSubscriptions
from pf_adaptive.ros.monitor._figures import Figures
from pf_adaptive.scenarios.node_parameters import MonitorSettings
from pf_adaptive.sensing.messages import (
    CLOUD_TYPES,
    cloud_from_message,
    map_from_message,
    pose_from_message,
    stamp_of,
    status_from_message,
)

_QUEUED_CLOUDS = 10
_log = logging.getLogger("pf_adaptive")


class Monitor(BaseNode):
    """Feeds a ``Comparison``, publishes its figures, and writes its results at the end."""

    def __init__(self) -> None:
        super().__init__("monitor", MonitorSettings)
        self._options = options = self.settings(MonitorSettings)
        self._details = _parse_details(options.details)
        if options.out:
            check_results_folder(options.out)
        reference = filter_name(options.reference)
        topics = {filter_name(topic): topic for topic in options.filters if topic}
        if not topics or reference in topics:
            raise InputError("Parameter filters must list cloud topics other than the reference.")
        self._comparison = Comparison(reference, list(topics), keep_history=bool(options.out))
        self._figures = Figures(self, reference, list(topics), options.text_place)
        self._complete = not options.source
        self._warned: set[str] = set()
        self._cloud_stamps: dict[str, float] = {}
        self._readings: dict[str, tuple[float, float]] = {}
        self._answered = -math.inf
        self._status_channels: dict[str, Channel] = {}
        self._status_stamps: dict[str, float] = {}
        self._held: dict[str, tuple[float, Cloud, bool]] = {}

        _rehearse()
        self._ordered = OrderedSubscriptions(self)
        self._needed: list[Channel] = []
        for name, topic in {reference: options.reference, **topics}.items():
            self._follow_filter(name, topic)
        self._follow(options.map_topic, self._on_map, ["nav_msgs/msg/OccupancyGrid"], 1)
        truth = self._follow(options.truth_topic, self._on_truth, TRUTH_TYPES)
        if options.source:
            self._needed.append(truth)
            self.create_subscription(Bool, f"{options.source}/finished", self._on_end, latched())
        self._status = self.create_publisher(DiagnosticArray, "~/status", reliable(100))
        peers = [options.source, *self._readings] if options.source else []
        readiness = Readiness(self, peers, self._needed)
        self._figures.missing_topics = lambda: readiness.missing

    def close(self) -> None:
        self._ordered.deliver()
        for name in list(self._held):
            self._release(name)
        self._publish(self._comparison.finish())
        results = self._comparison.results()
        if not results.filters:
            if self._complete and self._options.source:
                raise InputError("The run ended before any cloud could be scored.")
            return
        print(f"\n{results.table()}\n", flush=True)
        if self._options.out:
            warnings = [] if self._complete else ["The run was stopped before its end."]
            details = {**self._details, "complete": self._complete}
            with results_folder(self._options.out) as folder:
                write_comparison(
                    folder, results, title=self._options.title, warnings=warnings, details=details
                )
            print(f"Report: {self._options.out}/report.html", flush=True)

    def _follow_filter(self, name: str, topic: str) -> None:
        on_cloud = partial(self._on_cloud, name)
        self._needed.append(self._follow(topic, on_cloud, CLOUD_TYPES, _QUEUED_CLOUDS))
        for companion, kind in companions(topic).items():
            handler = self._on_status if kind == STATUS_TYPE else self._on_pose
            channel = self._follow(companion, partial(handler, name), [kind])
            if kind == STATUS_TYPE:
                self._status_channels[name] = channel
                if self._options.source:
                    self._needed.append(channel)
                    self._readings[name] = (-math.inf, -math.inf)

    def _follow(
        self, topic: str, handler: Callable[[Any], None], types: Iterable[str], depth: int = 100
    ) -> Channel:
        def guarded(channel: Channel, message: Any, _received: int) -> None:
            try:
                handler(message)
            except InputError as error:
                if channel.topic not in self._warned:
                    _log.warning("Dropping what cannot be used of %s: %s", channel.topic, error)
                self._warned.add(channel.topic)
            self._answer()

        return self._ordered.follow(topic, guarded, tuple(types), depth)

    def _on_map(self, message: Any) -> None:
        grid_map = map_from_message(message)
        self._comparison.set_map(grid_map)
        self._figures.place_above(grid_map)

    def _on_truth(self, message: Any) -> None:
        self._comparison.add_truth(stamp_of(message.header), truth_from_message(message))

    def _on_cloud(self, name: str, message: Any) -> None:
        stamp = self._cloud_stamps[name] = stamp_of(message.header)
        cloud, late = cloud_from_message(message), not hasattr(message, "fields")
        self._figures.note_cloud(name, cloud, message.header.frame_id)
        self._release(name)
        self._held[name] = (stamp, cloud, late)
        # The status that follows a cloud has its size before thinning, and the filter's estimate.
        status_channel = self._status_channels.get(name)
        reports = status_channel and status_channel.subscription
        if not reports or stamp <= self._status_stamps.get(name, -math.inf):
            self._release(name)

    def _release(self, name: str) -> None:
        if name in self._held:
            self._publish(self._comparison.add_cloud(name, *self._held.pop(name)))

    def _on_status(self, name: str, message: Any) -> None:
        stamp, values = stamp_of(message.header), status_from_message(message)
        self._status_stamps[name] = stamp
        if name in self._readings:
            self._readings[name] = (stamp, stamp if values["updated"] else self._readings[name][1])
        self._publish(self._comparison.add_status(name, stamp, values))
        if name in self._held and self._held[name][0] <= stamp:
            self._release(name)

    def _on_pose(self, name: str, message: Any) -> None:
        pose = pose_from_message(message)._asdict()
        self._publish(self._comparison.add_status(name, stamp_of(message.header), pose))

    def _on_end(self, message: Bool) -> None:
        self._complete = self.finished = message.data

    def _publish(self, steps: list[Step]) -> None:
        for step in steps:
            self._figures.publish(step)

    def _answer(self) -> None:
        """Tell the source the last reading for which every filter's status and cloud are in."""
        if not self._readings or any(
            self._cloud_stamps.get(name, -math.inf) != update
            for name, (_, update) in self._readings.items()
        ):
            return
        stamp = min(stamp for stamp, _ in self._readings.values())
        if stamp != self._answered:
            self._answered = stamp
            self._status.publish(diagnostics_message(stamp, self.get_name(), "compared", {}))


def _rehearse() -> None:
    """Import what the estimator needs now, not while clouds queue."""
    rng, comparison = np.random.default_rng(0), Comparison(keep_history=False)
    for name in (comparison.reference, "filter"):
        comparison.add_cloud(name, 0.0, Cloud(rng.normal(size=(200, 3)), names=POSE_NAMES))


def _parse_details(text: str) -> dict[str, Any]:
    try:
        return {**json.loads(text)}
    except (ValueError, TypeError):
        raise InputError(f"Parameter details must be a JSON object, not {text!r:.60}.") from None


def main() -> int:
    return run_node(Monitor)


if __name__ == "__main__":
    sys.exit(main())
