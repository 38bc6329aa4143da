"""All that the localizer node holds between configuration and cleanup."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from std_srvs.srv import Empty

from pf_adaptive._errors import InputError
from pf_adaptive.formats.maps import load_map
from pf_adaptive.localization.localizer import Estimate
from pf_adaptive.localization.maps.grid import GridMap
from pf_adaptive.localization.node_settings import NodeSettings
from pf_adaptive.localization.settings import Settings
from pf_adaptive.ros._conversions import header_message, map_message
from pf_adaptive.ros._node import BaseNode, best_effort, latched, optional_interface, reliable
from pf_adaptive.ros.localizer._follower import Follower
from pf_adaptive.ros.localizer._inputs import ExactStamps, Inputs, Job, subscribe
from pf_adaptive.ros.localizer._outputs import Outputs, amcl_name
from pf_adaptive.ros.localizer._problems import Problems
from pf_adaptive.ros.localizer._start import Start, start_from_message
from pf_adaptive.ros.localizer._worker import Worker
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.messages import map_from_message, stamp_of

SetInitialPose = optional_interface("nav2_msgs/srv/SetInitialPose")
_log = logging.getLogger("pf_adaptive")
_NOT_FOR_READINGS = {"map_topic", "global_frame_id"}


class Session:
    """Joins the subscriptions and services to the worker, and the worker to the publishers."""

    def __init__(
        self, node: BaseNode, problems: Problems, on_news: Callable[[Estimate], None]
    ) -> None:
        self._node, self._problems = node, problems
        options = node.settings(NodeSettings)
        own_map = load_map(options.map_file) if options.map_file else None
        self._stamps = ExactStamps()
        self._maps: Subscription | None = None
        with ExitStack() as self._cleanups:
            self.outputs = Outputs(node, self._stamps.recall, on_news)
            self._cleanups.callback(self.outputs.destroy)
            self.worker = Worker(node, self.outputs, problems)
            self._cleanups.callback(self.worker.stop)
            self._follower = Follower(self._submit, self.worker) if options.is_led else None
            self.inputs = self._open_inputs()
            self._cleanups.callback(lambda: self.inputs.destroy())
            self._open_starts(options)
            # Last, so that whoever has reached the node with a map can reach it with all else.
            if own_map:
                self.worker.set_map(own_map)
                self._serve_map(own_map)
            else:
                self._maps = self._open_map()
            self._cleanups = self._cleanups.pop_all()
        self.worker.start()

    def set_active(self, active: bool) -> None:
        self.inputs.active = active
        self.outputs.set_active(active)

    def destroy(self) -> None:
        if self._maps:
            self._node.destroy_subscription(self._maps)
        self._cleanups.close()

    def reconfigure(self, names: Sequence[str]) -> None:
        """Apply the node's changed parameters: all, or none. The cloud is kept."""
        changed, node = set(names), self._node
        inputs, maps = self.inputs, self._maps
        with ExitStack() as undo:
            if changed & node.settings(InputSettings).as_dict().keys() - _NOT_FOR_READINGS:
                inputs = self._open_inputs()
                undo.callback(inputs.destroy)
            if "map_topic" in changed and maps:
                self._maps = self._open_map()
                node.destroy_subscription(maps)
            undo.pop_all()
        if inputs is not self.inputs:
            inputs.active = self.inputs.active
            self.inputs.destroy()
            self.inputs = inputs
        if changed & node.settings(Settings).as_dict().keys():
            self.worker.configure(node.settings(Settings))
        if changed & {"odom_frame_id", "base_frame_id", "odom_topic", "wheel_odometry"}:
            self.worker.forget_odometry()

    def _open_inputs(self) -> Inputs:
        take = self._follower.add_reading if self._follower else self._submit
        forget = self.worker.forget_odometry
        return Inputs(self._node, self._stamps, take, self.outputs.skip, forget, self._check_tf)

    def _submit(self, job: Job) -> None:
        self.worker.submit(job, self.inputs.queue_size)

    def _check_tf(self, message: Any) -> None:
        try:
            self.outputs.transforms.check_alone(message)
        except InputError as error:
            self._problems.report(error)

    def _open_map(self) -> Subscription:
        topic = self._node.settings(InputSettings).map_topic
        take = partial(self._take, "map", self._take_map)
        return subscribe(self._node, OccupancyGrid, topic, take, latched(), "map_topic")

    def _serve_map(self, grid_map: GridMap) -> None:
        inputs = self._node.settings(InputSettings)
        publisher = self._node.create_publisher(OccupancyGrid, inputs.map_topic, latched())
        self._cleanups.callback(self._node.destroy_publisher, publisher)
        header = header_message(self._node.get_clock().now().to_msg(), inputs.global_frame_id)
        publisher.publish(map_message(header, grid_map))

    def _open_starts(self, options: NodeSettings) -> None:
        if self._follower and options.leader:
            self._subscribe(DiagnosticArray, f"{options.leader}/status", self._follower.add_status)
            return
        kind = PoseWithCovarianceStamped
        if self._follower:
            self._subscribe(kind, options.leader_pose_topic, self._follower.add_pose)
        # As Jazzy's AMCL: this takes reliable and best-effort publishers alike.
        self._subscribe(kind, "initialpose", self._take_initial_pose, best_effort(10))
        services = {
            "reinitialize_global_localization": (Empty, lambda _: self.worker.restart(Start())),
            "request_nomotion_update": (Empty, lambda _: self.worker.request_update()),
            "set_initial_pose": (SetInitialPose, lambda each: self._take_initial_pose(each.pose)),
        }
        for name, (kind, handle) in services.items():
            if kind:
                answer = partial(self._answer, name, handle)
                service = self._node.create_service(kind, amcl_name(name, options), answer)
                self._cleanups.callback(self._node.destroy_service, service)

    def _subscribe(
        self, kind: type, topic: str, handle: Callable[[Any], None], qos: QoSProfile | None = None
    ) -> None:
        take = partial(self._take, topic, handle)
        subscription = subscribe(self._node, kind, topic, take, qos or reliable(100))
        self._cleanups.callback(self._node.destroy_subscription, subscription)

    def _take(self, source: str, handle: Callable[[Any], None], message: Any) -> None:
        try:
            handle(message)
        except InputError as error:
            self._problems.report(InputError(f"Ignored a message on {source}. {error}"))

    def _answer(self, name: str, handle: Callable[[Any], None], request: Any, response: Any) -> Any:
        self._take(name, handle, request)
        return response

    def _take_map(self, message: OccupancyGrid) -> None:
        if not (self.worker.has_map and self._node.settings(NodeSettings).first_map_only):
            self.worker.set_map(map_from_message(message))
            frame = frame_name(message.header.frame_id)
            if frame not in ("", wanted := self._node.settings(InputSettings).global_frame_id):
                _log.warning("The map is in frame %.60r, but global_frame_id is %r.", frame, wanted)

    def _take_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        start = start_from_message(message, self._node.settings(InputSettings).global_frame_id)
        stamp = stamp_of(message.header)
        self.inputs.catch_up()
        odometry = self.inputs.assembler.odometry_at(stamp) if stamp else None
        self.worker.restart(start._replace(odometry=odometry))
        if self._follower:
            self._follower.forget_leader()
        _log.info("Starting at x %.3f, y %.3f, yaw %.3f.", *(start.pose or ()))
