"""The localizer node: a lifecycle node with the interface of Nav2's AMCL."""

import os
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_msgs.msg import Bool

from pf_adaptive._errors import InputError
from pf_adaptive.localization.node_settings import READ_AT_CONFIGURE, NodeSettings
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings
from pf_adaptive.ros._node import BaseNode, latched, run_node
from pf_adaptive.ros.localizer._bond import Bond, BondStatus
from pf_adaptive.ros.localizer._diagnostics import Diagnostics
from pf_adaptive.ros.localizer._inputs import TFMessage
from pf_adaptive.ros.localizer._problems import Problems
from pf_adaptive.ros.localizer._session import Session, SetInitialPose
from pf_adaptive.ros.localizer._start import SavedPose, Start
from pf_adaptive.ros.localizer._worker import Worker
from pf_adaptive.sensing.input_settings import InputSettings

_TICK = 0.1  # Seconds.
_DIAGNOSTICS_PERIOD = 1.0
_OFF_WITHOUT = {
    "tf2_msgs (no TF; odometry comes from its topic and mounts from parameters)": TFMessage,
    "nav2_msgs (no particle_cloud or set_initial_pose)": SetInitialPose,
    "bond (no heartbeat)": BondStatus,
}


class LocalizerNode(LifecycleNodeMixin, BaseNode):
    """The lifecycle, and what outlasts a ``Session``: the bond, diagnostics and the last pose."""

    def __init__(self) -> None:
        # Named so that the `amcl` section of a Nav2 parameter file applies.
        BaseNode.__init__(self, "amcl", Settings, InputSettings, NodeSettings)
        LifecycleNodeMixin.__init__(self)
        self._guard_transitions()
        self._check_topics()
        self._problems = Problems()
        self._session: Session | None = None
        self._failure: Exception | None = None
        self._last_pose: Pose | None = None
        self._active = self._ready = self._spinning = False
        self._bond: Bond | None = None
        self._saved_pose = SavedPose(self.get_namespace())
        self._diagnostics = Diagnostics(self, self._problems)
        self._readiness = self.create_publisher(Bool, "~/ready", latched())
        self._done_at = {"diagnostics": -np.inf, "save": -np.inf}
        self.create_timer(_TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

        if missing := [text for text, found in _OFF_WITHOUT.items() if not found]:
            self.get_logger().info(f"Running without {', '.join(missing)}.")
        if self.settings(NodeSettings).autostart_node:
            if self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise self._failure or RuntimeError("The node could not be configured.")
            self.trigger_activate()
        self._spinning = True

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        options = self.settings(NodeSettings)
        try:
            self._session = Session(self, self._problems)
        except Exception as error:  # rclpy would swallow it without a word.
            self._failure = error
            if self._spinning:
                self._problems.report(error)
            return TransitionCallbackReturn.FAILURE
        if BondStatus and options.primary:
            self._bond = self._bond or Bond(self)
        if self._last_pose and not options.always_reset_initial_pose:
            self._session.worker.restart(Start(self._last_pose))
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        assert self._session
        options = self.settings(NodeSettings)
        if start := self._start(options, self._session.worker.has_start):
            self._session.worker.restart(start)
        self._session.set_active(True)
        self._active = True
        if self._bond and options.primary and options.bond_heartbeat_period > 0:
            self._bond.start(options.bond_heartbeat_period)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._active = False
        self._announce_readiness()
        if self._session:
            self._session.set_active(False)
            self._save_pose()
        if self._bond:
            self._bond.stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        session, self._session = self._session, None
        if session:
            session.destroy()
            if session.outputs.estimate:
                self._remember(session.outputs.estimate.pose)
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self.on_shutdown(state)

    def survives(self, error: Exception) -> bool:
        self._problems.report(error)
        return True

    def close(self) -> None:
        self.on_shutdown(None)

    def reconfigure(self, names: Sequence[str]) -> None:
        self._check_topics()
        if self._session:
            if fixed := READ_AT_CONFIGURE.intersection(names):
                raise InputError(f"Parameter {min(fixed)} can change only while unconfigured.")
            self._session.reconfigure(names)

    def _guard_transitions(self) -> None:
        """Answer a transition that the state does not allow. Before Kilted, rclpy raises."""
        change_state = self._service_change_state.callback

        def guarded(request: Any, response: Any) -> Any:
            with suppress(RuntimeError):
                response = change_state(request, response)
            if not response.success and self._active and self.settings(NodeSettings).autostart_node:
                self.get_logger().warning(
                    "The node has started itself. Under a lifecycle manager, turn autostart off."
                )
            return response

        self._service_change_state.callback = guarded

    def _check_topics(self) -> None:
        inputs, options = self.settings(InputSettings), self.settings(NodeSettings)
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
            *(("sonar_topics", topic) for topic in inputs.sonar_topics),
        ]
        for name, topic in topics:
            try:
                validate_full_topic_name(self.resolve_topic_name(topic))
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
            frame = self.settings(InputSettings).global_frame_id
            saved = self._saved_pose.load(options.saved_pose_filepath, frame)
        return saved or (Start() if options.global_start else None)

    def _remember(self, pose: Pose) -> None:
        self._last_pose = pose
        if self.settings(NodeSettings).set_initial_pose:
            values = pose._asdict().items()
            self.set_parameters([Parameter(f"initial_pose.{k}", value=float(v)) for k, v in values])

    def _announce_readiness(self) -> None:
        ready = bool(self._active and self._session and self._session.worker.prepared)
        if ready != self._ready:
            self._ready = ready
            self._readiness.publish(Bool(data=ready))

    def _tick(self) -> None:
        self._announce_readiness()
        if self._is_due("diagnostics", 1 / _DIAGNOSTICS_PERIOD):
            self._diagnostics.publish(self._session, self._active)
        if self._is_due("save", self.settings(NodeSettings).save_pose_rate):
            self._save_pose()

    def _is_due(self, task: str, rate: float) -> bool:
        now = time.monotonic()
        due = rate > 0 and now - self._done_at[task] > 1 / rate - _TICK / 2
        if due:
            self._done_at[task] = now
        return due

    def _save_pose(self) -> None:
        options = self.settings(NodeSettings)
        estimate = self._session.outputs.estimate if self._session else None
        wanted = options.primary and options.save_pose_rate > 0
        if wanted and estimate and estimate.state not in ("searching", "lost"):
            frame = self.settings(InputSettings).global_frame_id
            self._saved_pose.save(options.saved_pose_filepath, estimate.stamp, estimate.pose, frame)


def main() -> int:
    status = run_node(LocalizerNode)
    for thread in threading.enumerate():
        if isinstance(thread, Worker):
            thread.join(timeout=1.0)
            if thread.is_alive():
                # A compiler cannot be interrupted, and may crash if Python is torn down under it.
                sys.stderr.flush()
                os._exit(status)
    return status


if __name__ == "__main__":
    sys.exit(main())
