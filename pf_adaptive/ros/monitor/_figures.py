"""Publishes the monitor's figures: as numbers, as diagnostics, and as text for RViz."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point
from rclpy.node import Node
from std_msgs.msg import Bool, ColorRGBA, Float64, Int64
from visualization_msgs.msg import Marker, MarkerArray

from pf_adaptive._errors import InputError
from pf_adaptive.evaluation.comparison.comparison import Step
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.pose import Pose
from pf_adaptive.reports.html import percent
from pf_adaptive.ros._conversions import diagnostics_message, header_message, pose_message
from pf_adaptive.ros._node import latched, reliable
from pf_adaptive.ros._subscriptions import wall_timer
from pf_adaptive.scenarios.rviz import View, cloud_colours

_FIGURES = {
    "kld": Float64,
    "missed": Float64,
    "at_least": Bool,
    "error": Float64,
    "sample_size": Int64,
}
_BINS = 60
_CURVE_HEIGHT = 10  # In letters.


class Figures:
    """The latest figures of each filter.

    Attributes:
        missing_topics: Returns those that have no publisher yet.
    """

    def __init__(
        self, node: Node, reference: str, names: Sequence[str], text_place: Sequence[float]
    ) -> None:
        if len(text_place) not in (0, 3):
            raise InputError("Parameter text_place must hold x, y and a letter height.")
        self._frame = "map"
        self.missing_topics: Callable[[], list[str]] = list
        self._node = node
        self._names = names
        self._colours = cloud_colours(reference, names)
        self._lines: dict[str, Cloud] = {}
        self._place, self._place_is_fixed = text_place or (0.0, 0.0, 0.5), bool(text_place)
        self._latest: dict[str, Step] = {}
        self._topics = {
            (name, figure): node.create_publisher(kind, f"~/{name}/{figure}", reliable(100))
            for name in names
            for figure, kind in _FIGURES.items()
        }
        self._markers = node.create_publisher(MarkerArray, "~/markers", latched())
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", reliable())
        wall_timer(node, 1.0, self._publish_diagnostics)

    def place_above(self, grid_map: GridMap) -> None:
        if not self._place_is_fixed:
            self._place = View.of_map(grid_map).text_place

    def note_cloud(self, name: str, cloud: Cloud, frame: str) -> None:
        self._frame = frame
        if len(cloud.names) == 1:
            self._lines[name] = cloud

    def publish(self, step: Step) -> None:
        self._latest[step.filter] = step
        self._topics[step.filter, "sample_size"].publish(Int64(data=step.particles))
        if math.isfinite(step.kld):
            self._topics[step.filter, "at_least"].publish(Bool(data=bool(step.at_least)))
        for figure, value in (("missed", step.missed), ("kld", step.kld), ("error", step.error)):
            if math.isfinite(value):
                self._topics[step.filter, figure].publish(Float64(data=float(value)))
        markers = [self._text(each) for each in self._latest.values()]
        markers += [self._density(name, cloud, step.stamp) for name, cloud in self._lines.items()]
        self._markers.publish(MarkerArray(markers=markers))

    def _marker(self, name: str, stamp: float, kind: int) -> Marker:
        red, green, blue = (part / 255 for part in self._colours[name])
        colour = ColorRGBA(r=red, g=green, b=blue, a=1.0)
        header = header_message(stamp, self._frame)
        return Marker(header=header, ns=name, id=kind, type=kind, color=colour)

    def _text(self, step: Step) -> Marker:
        x, y, height = self._place
        rows_below = len(self._names) - 1 - self._names.index(step.filter)
        marker = self._marker(step.filter, step.stamp, Marker.TEXT_VIEW_FACING)
        marker.pose = pose_message(Pose(x, y + 1.4 * height * rows_below))
        marker.text = f"{step.filter}: {_describe(step)}"
        marker.scale.z = height
        marker.scale.x = height / 3  # RViz takes this as the width of a space.
        return marker

    def _density(self, name: str, cloud: Cloud, stamp: float) -> Marker:
        """Points on a line hide each other, so draw their histogram, scaled to its peak."""
        mass, edges = np.histogram(cloud.states[:, 0], _BINS, weights=cloud.weights)
        letter_height = self._place[2]
        heights = mass / mass.max() * _CURVE_HEIGHT * letter_height
        marker = self._marker(name, stamp, Marker.LINE_STRIP)
        middles = (edges[:-1] + edges[1:]) / 2
        marker.points = [
            Point(x=float(x), y=float(y)) for x, y in zip(middles, heights, strict=True)
        ]
        marker.scale.x = letter_height / 8
        return marker

    def _publish_diagnostics(self) -> None:
        now = self._node.get_clock().now().to_msg()
        message = DiagnosticArray(header=header_message(now))
        for name in self._names:
            step = self._latest.get(name)
            sound = step and not (step.degenerate or step.at_least or step.elsewhere)
            level = DiagnosticStatus.OK if sound else DiagnosticStatus.WARN
            text = _describe(step) if step else self._waiting_text()
            figures = vars(step) if step else {}
            values = {k: v for k, v in figures.items() if k != "filter" and math.isfinite(v)}
            title = f"{self._node.get_name()}: {name}"
            message.status += diagnostics_message(now, title, text, values, level).status
        self._diagnostics.publish(message)

    def _waiting_text(self) -> str:
        return "Waiting for " + (", ".join(self.missing_topics()) or "two clouds of one reading")


def _describe(step: Step) -> str:
    """In ASCII, which is all that RViz's font has."""
    parts = [f"{step.particles:,} particles"]
    if step.at_least:
        parts.append(f"KLD at least {step.kld:.2f} nat")
    elif math.isfinite(step.kld):
        spread = f" +/- {step.stderr:.2f}" if math.isfinite(step.stderr) else ""
        parts.append(f"KLD {step.kld:.2f}{spread} nat")
    if math.isfinite(step.missed):
        parts.append(f"missed {percent(step.missed)}")
    if step.elsewhere:
        parts.append("the robot is elsewhere")
    if step.degenerate:
        parts.append("degenerate")
    if math.isfinite(step.error):
        parts.append(f"error {step.error:.2f}")
    return ", ".join(parts)
