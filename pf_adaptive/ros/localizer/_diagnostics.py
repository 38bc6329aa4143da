"""What the localizer node says of itself on ``/diagnostics``."""

import logging
import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.ros._conversions import diagnostics_message
from pf_adaptive.ros._node import BaseNode, reliable
from pf_adaptive.ros.localizer._outputs import figures
from pf_adaptive.ros.localizer._problems import Problems
from pf_adaptive.ros.localizer._session import Session
from pf_adaptive.sensing.input_settings import InputSettings

_log = logging.getLogger("pf_adaptive")
_SILENCE = 5.0  # Seconds without a reading, or of one wait, that are worth a warning.
_LEVELS = {"tracking": DiagnosticStatus.OK, "lost": DiagnosticStatus.ERROR}


class Diagnostics:
    """Publishes the node's health, and logs a wait that drags on."""

    def __init__(self, node: BaseNode, problems: Problems) -> None:
        self._node, self._problems = node, problems
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", reliable(10))
        self._counts: dict[str, int] = {}
        self._last_reading_at = time.monotonic()
        self._wait, self._wait_began = "", math.inf

    def publish(self, session: Session | None, active: bool, news: Estimate | None = None) -> None:
        """Tell of the latest estimate or, out of turn, of one that is ``news``."""
        counts = _counts(session) if session else {}
        grown = {name for name, count in counts.items() if count > self._counts.get(name, 0)}
        if not news:
            self._counts = counts
        if "readings" in grown or not active:
            self._last_reading_at = time.monotonic()

        values: dict[str, Any] = {}
        level, text = DiagnosticStatus.WARN, ""
        if session and active:
            wait = self._waiting_for(session)
            estimate = news or session.outputs.estimate
            if estimate:
                values = {**figures(estimate), "latency_ms": 1e3 * session.worker.latency}
                level, text = _LEVELS.get(estimate.state, level), estimate.state
        else:
            wait = "activation by a lifecycle manager (or set autostart_node)"
        remarks = [
            wait and f"waiting for {wait}",
            hint := self._odometry_hint(wait),
            "dropped_overload" in grown and "the filter is behind, so readings are dropped",
            "dropped_malformed" in grown and "malformed messages are dropped",
            self._problems.recent,
        ]
        if any(remarks):
            level = max(level, DiagnosticStatus.WARN)
        text = "; ".join(str(each) for each in (text, *remarks) if each)
        values.update(counts, errors=self._problems.count, waiting_for=wait)
        name = f"{self._node.get_fully_qualified_name()[1:]}: localization"
        now = self._node.get_clock().now().to_msg()
        self._publisher.publish(diagnostics_message(now, name, text, values, level))
        self._log_wait(f"{wait}; {hint}" if hint else wait)

    def _waiting_for(self, session: Session) -> str:
        worker, inputs = session.worker, session.inputs.assembler.waiting_for
        silent = time.monotonic() - self._last_reading_at > _SILENCE
        waits = [
            not worker.has_map and "a map",
            worker.has_map and not worker.prepared and "the map to be prepared",
            not worker.has_start and "an initial pose",
            inputs or (silent and worker.prepared and not worker.options.is_led and "new readings"),
        ]
        return ", ".join(str(each) for each in waits if each)

    def _odometry_hint(self, wait: str) -> str:
        """Name the topic that has odometry, if the node has none and listens elsewhere."""
        if "odometry (" not in wait:
            return ""
        node = self._node
        own = node.settings(InputSettings).odom_topic
        others = [
            topic
            for topic, types in node.get_topic_names_and_types()
            if "nav_msgs/msg/Odometry" in types
            and node.count_publishers(topic)
            and not (own and topic == node.resolve_topic_name(own))
        ]
        return f"set odom_topic to {' or '.join(sorted(others)[:3])}" if others else ""

    def _log_wait(self, wait: str) -> None:
        if wait != self._wait:
            self._wait, self._wait_began = wait, time.monotonic()
        elif wait and time.monotonic() - self._wait_began > _SILENCE:
            _log.info("Waiting for %s.", wait)
            self._wait_began = math.inf


def _counts(session: Session) -> dict[str, int]:
    dropped = session.inputs.assembler.dropped
    return {
        **session.outputs.counts,
        "dropped_overload": session.worker.overflows,
        "dropped_in_transport": session.inputs.scans_lost,
        "dropped_no_transform": dropped["no transform"] + dropped["queue full"],
        "dropped_malformed": dropped["malformed"],
        "clock_jumps": session.inputs.assembler.jumps,
    }
