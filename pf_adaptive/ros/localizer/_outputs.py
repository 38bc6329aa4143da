"""What the localizer node publishes for each reading."""

import json
import threading
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from pf_adaptive._errors import InputError
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.filtering.resampling import systematic, thin
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.ros._conversions import (
    circle_message,
    cloud_message,
    diagnostics_message,
    estimate_message,
    header_message,
    serialized_poses,
)
from pf_adaptive.ros._node import BaseNode, best_effort, latched, optional_interface, reliable
from pf_adaptive.ros.localizer._broadcaster import Broadcaster
from pf_adaptive.ros.localizer._start import Start
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.transforms import Transform

ParticleCloud = optional_interface("nav2_msgs/msg/ParticleCloud")
_COLOURS = {"tracking": (0.27, 0.86, 0.43), "lost": (0.95, 0.33, 0.35)}
_UNDECIDED_COLOUR = (1.0, 0.78, 0.2)


def amcl_name(name: str, options: NodeSettings) -> str:
    """Return where a topic or service of AMCL's lies. Only one node may own the plain name."""
    return name if options.primary else f"~/{name}"


class Outputs:
    """The publishers. Any thread may call; nothing is published while inactive.

    Args:
        exact_stamp: Returns the stamp of the message that a time in seconds came from.
        on_news: Called with an estimate whose state is new, or that has relocated the robot.

    Attributes:
        estimate: The latest.
        transforms: Sends TF.
        counts: Of ``readings``, ``updates`` and ``skipped`` readings.
    """

    def __init__(
        self,
        node: BaseNode,
        exact_stamp: Callable[[float], Time],
        on_news: Callable[[Estimate], None],
    ) -> None:
        self.estimate: Estimate | None = None
        self.counts = Counter(readings=0, updates=0, skipped=0)
        self._node, self._exact_stamp, self._on_news = node, exact_stamp, on_news
        self._lock = threading.Lock()
        self._active = self._pose_sent = False

        options = node.settings(NodeSettings)
        create = node.create_publisher
        self._pose = create(PoseWithCovarianceStamped, amcl_name("amcl_pose", options), latched())
        self._particles = create(PointCloud2, "~/particles", reliable(10))
        self._arrows = create(PoseArray, "~/particle_poses", reliable(1))
        self._circle = create(Marker, "~/radius_marker", reliable(1))
        self._status = create(DiagnosticArray, "~/status", reliable(100))
        self._nav2_cloud = ParticleCloud and create(
            ParticleCloud, amcl_name("particle_cloud", options), best_effort(5)
        )
        self.transforms = Broadcaster(node, exact_stamp)

    def set_active(self, active: bool) -> None:
        with self._lock:
            self._active, self._pose_sent = active, False
            self.transforms.set_active(active)

    def destroy(self) -> None:
        self.set_active(False)
        self.transforms.destroy()
        always = (self._pose, self._particles, self._arrows, self._circle, self._status)
        for publisher in filter(None, (*always, self._nav2_cloud)):
            self._node.destroy_publisher(publisher)

    def publish(
        self, estimate: Estimate, sensor: str, base: Transform | None, start: Start | None
    ) -> None:
        """Publish the result of a reading. The status goes last: lock-step sources wait on it.

        ``base`` is where odometry had the base, or None if the scans stand in for odometry.
        """
        numbers = [*estimate.pose, *estimate.covariance.flat, estimate.fit, estimate.radius]
        if not np.isfinite(numbers).all():
            raise InputError("The estimate is not finite. Check odometry, and set an initial pose.")
        with self._lock:
            if not self._active:
                return
            before, self.estimate = self.estimate, estimate
            self.counts.update(readings=1, updates=int(estimate.updated))
            if not before or before.state != estimate.state or estimate.relocated_by:
                self._on_news(estimate)
            if base is None:
                base = Transform.from_pose(estimate.odometry)
                self.transforms.send_odometry(estimate.stamp, base)
            self.transforms.correct(estimate.stamp, estimate.pose, base)
            header = self._header(self._exact_stamp(estimate.stamp))
            if estimate.updated or not self._pose_sent:
                self._pose.publish(estimate_message(header, estimate.pose, estimate.covariance))
                self._pose_sent = True
            if estimate.updated:
                self._send_clouds(header, estimate.cloud)
            if self._circle.get_subscription_count():
                colour = _COLOURS.get(estimate.state, _UNDECIDED_COLOUR)
                circle = circle_message(header, "radius", estimate.pose, estimate.radius, colour)
                self._circle.publish(circle)
            values = {"updated": estimate.updated, **figures(estimate), "sensor": sensor}
            if start:
                spread = None if start.covariance is None else start.covariance.tolist()
                values["start"] = json.dumps([start.pose, spread])
            self._send_status(header.stamp, estimate.state, values, DiagnosticStatus.OK)

    def skip(self, stamp: float, reason: str, base: Transform | None = None) -> None:
        """Acknowledge a reading that the filter did not get. Odometry carries the pose."""
        with self._lock:
            if not self._active:
                return
            self.counts.update(readings=1, skipped=1)
            values: dict[str, Any] = {"updated": False, "skipped": reason}
            if self.estimate and base and (pose := self.transforms.locate(base)):
                self.transforms.repeat(stamp)
                values.update(figures(self.estimate), **pose._asdict(), update_ms=0.0)
            self._send_status(self._exact_stamp(stamp), reason, values, DiagnosticStatus.WARN)

    def _header(self, stamp: Time) -> Header:
        return header_message(stamp, self._node.settings(InputSettings).global_frame_id)

    def _send_clouds(self, header: Header, cloud: Cloud) -> None:
        options = self._node.settings(NodeSettings)
        # Not the filter's generator: who listens must not change the filter's results.
        rng = np.random.default_rng(self.counts["updates"])
        if self._particles.get_subscription_count():
            thinned = thin(cloud, options.max_published_particles, rng)
            self._particles.publish(cloud_message(header, thinned))
        if self._nav2_cloud and self._nav2_cloud.get_subscription_count():
            poses = _resampled(cloud, options.max_published_particles, rng)
            weights = np.full(len(poses), 1 / len(poses))
            self._nav2_cloud.publish(serialized_poses(header, poses, weights))
        if self._arrows.get_subscription_count():
            poses = _resampled(cloud, options.max_published_poses, rng)
            self._arrows.publish(serialized_poses(header, poses))

    def _send_status(self, stamp: Time, text: str, values: dict[str, Any], level: bytes) -> None:
        self._status.publish(diagnostics_message(stamp, self._node.get_name(), text, values, level))


def figures(estimate: Estimate) -> dict[str, Any]:
    """Return what status and diagnostics say of an estimate."""
    return {
        "particles": len(estimate.cloud),
        "update_ms": estimate.update_ms,
        **estimate.pose._asdict(),
        "fit": estimate.fit,
        "state": estimate.state,
        "radius": estimate.radius,
        "relocations": estimate.relocations,
    }


def _resampled(cloud: Cloud, most: int, rng: np.random.Generator) -> Any:
    return cloud.states[systematic(cloud.weights, min(len(cloud), most), rng)]
