"""What the localizer node does at each transition of its lifecycle, and in between."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from rclpy.exceptions import NameValidationException
from rclpy.parameter import Parameter
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_msgs.msg import Bool

from pf_adaptive._errors import InputError
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.node_settings import READ_AT_CONFIGURE, NodeSettings
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings
from pf_adaptive.ros._node import BaseNode, latched
from pf_adaptive.ros._subscriptions import Gate, poll_clock, wall_timer
from pf_adaptive.ros.localizer._bond import Bond, BondStatus
from pf_adaptive.ros.localizer._broadcaster import TFMessage
from pf_adaptive.ros.localizer._diagnostics import Diagnostics
from pf_adaptive.ros.localizer._problems import Problems
from pf_adaptive.ros.localizer._session import Session, SetInitialPose
from pf_adaptive.ros.localizer._start import SavedPose, Start
from pf_adaptive.sensing.input_settings import InputSettings

_TICK = 0.1  # Seconds.
_DIAGNOSTICS_PERIOD = 1.0
_DISCOVERY_TIME = 0.3  # For the manager to learn that the services have gone.
_MOST_NEWS = 10
_OFF_WITHOUT = {
    "tf2_msgs (no TF; odometry comes from its topic and mounts from parameters)": TFMessage,
    "nav2_msgs (no particle_cloud or set_initial_pose)": SetInitialPose,
    "bond (no heartbeat)": BondStatus,
}


class Lifecycle:
    """Holds what outlasts a ``Session``: the parameters, bond, diagnostics and last pose."""

    def __init__(self, node: BaseNode) -> None:
        node.declare(Settings, InputSettings, NodeSettings)
        self.problems = Problems()
        self.active = False
        self._node = node
        self._check_topics()
        self._session: Session | None = None
        self._last_pose: Pose | None = None
        self._ready = False
        self._bond: Bond | None = None
        self._saved_pose = SavedPose(node.get_namespace())
        self._diagnostics = Diagnostics(node, self.problems)
        self._readiness = node.create_publisher(Bool, "~/ready", latched())
        self._done_at = {"diagnostics": -np.inf, "save": -np.inf}
        self._news: deque[Estimate] = deque(maxlen=_MOST_NEWS)
        self._on_news = node.create_guard_condition(self._publish_news)
        self._reporting = False
        self._events = Gate(lambda: self._reporting)
        wall_timer(node, _TICK, self._tick)
        if missing := [text for text, found in _OFF_WITHOUT.items() if not found]:
            node.get_logger().info(f"Running without {', '.join(missing)}.")

    @property
    def starts_itself(self) -> bool:
        return self._node.settings(NodeSettings).autostart_node

    def configure(self) -> None:
        options = self._node.settings(NodeSettings)
        self._session = Session(self._node, self.problems, self._note_news)
        if BondStatus and options.primary:
            self._bond = self._bond or Bond(self._node)
        if self._last_pose and not options.always_reset_initial_pose:
            self._session.worker.restart(Start(self._last_pose))

    def activate(self) -> None:
        assert self._session
        options = self._node.settings(NodeSettings)
        if start := self._start(options, self._session.worker.has_start):
            self._session.worker.restart(start)
        self._session.set_active(True)
        self.active = True
        if self._bond and options.primary and options.bond_heartbeat_period > 0:
            self._bond.start(options.bond_heartbeat_period)

    def deactivate(self) -> None:
        self.active = False
        self._announce_readiness()
        if self._session:
            self._session.set_active(False)
            self._save_pose()
        if self._bond:
            self._bond.stop()

    def clean_up(self) -> None:
        session, self._session = self._session, None
        if session:
            session.destroy()
            if session.outputs.estimate:
                self._remember(session.outputs.estimate.pose)

    def close(self) -> None:
        """End a node whose services have just been withdrawn."""
        if self._bond and self._bond.is_heard:
            time.sleep(_DISCOVERY_TIME)
        self.deactivate()
        self.clean_up()

    def reconfigure(self, names: Sequence[str]) -> None:
        self._check_topics()
        if self._session:
            if fixed := READ_AT_CONFIGURE.intersection(names):
                raise InputError(f"Parameter {min(fixed)} can change only while unconfigured.")
            self._session.reconfigure(names)

    def _check_topics(self) -> None:
        inputs, options = self._node.settings(InputSettings), self._node.settings(NodeSettings)
        optional = {
            "odom_topic": inputs.odom_topic,
            "scan_topic": inputs.scan_topic,
            "leader": options.leader,
            "leader_pose_topic": options.leader_pose_topic,
        }
        topics = [
            ("map_topic", inputs.map_topic),
            *((name, topic) for name, topic in optional.items() if topic),
            *(("extra_scan_topics", topic) for topic in inputs.extra_scan_topics),
            *(("cloud_topics", topic) for topic in inputs.cloud_topics),
            *(("sonar_topics", topic) for topic in inputs.sonar_topics),
        ]
        for name, topic in topics:
            try:
                validate_full_topic_name(self._node.resolve_topic_name(topic))
            except (NameValidationException, RuntimeError, ValueError):
                raise InputError(
                    f"Parameter {name} must be a ROS name, not {topic!r:.60}."
                ) from None

    def _start(self, options: NodeSettings, has_start: bool) -> Start | None:
        """Return where this activation starts; None to carry on, or to wait for a pose."""
        if options.is_led:
            return None
        if options.set_initial_pose:
            pose = Pose(options.initial_x, options.initial_y, options.initial_yaw)
            return Start(pose, np.zeros((3, 3)))
        if has_start:
            return None
        saved = None
        if options.initialize_at_saved_pose:
            frame = self._node.settings(InputSettings).global_frame_id
            saved = self._saved_pose.load(options.saved_pose_filepath, frame)
        return saved or (Start() if options.global_start else None)

    def _remember(self, pose: Pose) -> None:
        self._last_pose = pose
        if self._node.settings(NodeSettings).set_initial_pose:
            values = pose._asdict().items()
            parameters = [Parameter(f"initial_pose.{k}", value=float(v)) for k, v in values]
            self._node.set_parameters(parameters)

    def _announce_readiness(self) -> None:
        ready = bool(self.active and self._session and self._session.worker.prepared)
        if ready != self._ready:
            self._ready = ready
            self._readiness.publish(Bool(data=ready))

    def _note_news(self, estimate: Estimate) -> None:
        """Have the executor's thread tell of a new state now. The filter's thread calls this."""
        self._news.append(estimate)
        self._on_news.trigger()

    def _publish_news(self) -> None:
        while self._news:
            self._diagnostics.publish(self._session, self.active, self._news.popleft())

    def _tick(self) -> None:
        poll_clock(self._node)
        if self._session:
            self._session.inputs.tick()
            self._session.worker.keep_transform_current()
        self._announce_readiness()
        self._reporting = self._is_due("diagnostics", 1 / _DIAGNOSTICS_PERIOD)
        if self._reporting:
            # Warnings of mismatched QoS can wait a second; watching for them doubles every wait.
            self._events.hold_events(self._node)
            self._publish_news()
            self._diagnostics.publish(self._session, self.active)
        if self._is_due("save", self._node.settings(NodeSettings).save_pose_rate):
            self._save_pose()

    def _is_due(self, task: str, rate: float) -> bool:
        now = time.monotonic()
        due = rate > 0 and now - self._done_at[task] > 1 / rate - _TICK / 2
        if due:
            self._done_at[task] = now
        return due

    def _save_pose(self) -> None:
        options = self._node.settings(NodeSettings)
        estimate = self._session.outputs.estimate if self._session else None
        wanted = options.primary and options.save_pose_rate > 0
        if wanted and estimate and estimate.state not in ("searching", "lost"):
            frame = self._node.settings(InputSettings).global_frame_id
            self._saved_pose.save(options.saved_pose_filepath, estimate.stamp, estimate.pose, frame)
