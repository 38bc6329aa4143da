"""Where the robot is by odometry, and where its sensors are on it."""

from contextlib import suppress

from pf_adaptive._arrays import wrap_angle
from pf_adaptive.localization.pose import Pose
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.transforms import MissingTransformError, Transform, TransformTree

_AGREEMENT = 0.02  # Metres and radians within which two sources of odometry count as one.


class RobotFrames:
    """Odometry from TF or else from the odometry topic; mounts from parameters or else from TF.

    The two sources are never mixed: TF may hold a fused estimate, and the topic raw wheels.
    """

    def __init__(self, inputs: InputSettings) -> None:
        self.tree = TransformTree()
        self._odom, self._base = inputs.odom_frame_id, inputs.base_frame_id
        self._topic = inputs.odom_topic
        self._wheels = TransformTree()
        self._wheel_frame: str | None = None
        self._mounts = {
            frame: Transform.from_pose(
                Pose(*inputs.mounts[3 * index : 3 * index + 3]), frame in inputs.upside_down_frames
            )
            for index, frame in enumerate(inputs.mount_frames)
        }

    @property
    def uses_tf(self) -> bool:
        """Whether odometry comes from TF."""
        return self.tree.between(self._odom, self._base) is not None

    def add_transform(
        self, parent: str, child: str, stamp: float, transform: Transform, static: bool
    ) -> bool:
        """Store a transform, and return whether it shows that odometry's clock went back."""
        jumped = self.tree.add(parent, child, stamp, transform, static)
        return jumped and frame_name(child) in (self.tree.between(self._odom, self._base) or ())

    def add_odometry(self, child: str, stamp: float, transform: Transform) -> bool:
        """Store a pose from the odometry topic, and return whether its clock went back."""
        jumped = self._wheels.add("odom", "robot", stamp, transform)
        self._wheel_frame = frame_name(child) or self._base
        return jumped

    def forget_motion(self) -> None:
        """Drop all that moves."""
        self.tree.forget_motion()
        self._wheels.forget_motion()
        if self._wheels.between("odom", "robot") is None:
            self._wheel_frame = None

    def base(self, stamp: float | None) -> Transform:
        """Return the base's pose in the odometry frame, or raise ``MissingTransformError``."""
        if self.uses_tf:
            return self.tree.lookup(self._odom, self._base, stamp)
        return self._wheel_odometry(stamp)

    def odometry(self, stamp: float | None) -> Pose:
        """As ``base``, seen from above."""
        return self.base(stamp).planar()

    def sources_agree(self, *stamps: float) -> bool:
        """Whether TF and the topic give one pose, at the first of ``stamps`` that both cover."""
        for stamp in stamps:
            with suppress(MissingTransformError):
                one, other = self.odometry(stamp), self._wheel_odometry(stamp).planar()
                return max(one.distance(other), abs(wrap_angle(one.yaw - other.yaw))) < _AGREEMENT
        return False

    def mount(self, frame: str, stamp: float) -> Transform:
        """Return a sensor's pose on the base, or raise ``MissingTransformError``."""
        if frame in self._mounts:
            return self._mounts[frame]
        if not frame:
            return Transform()
        return self.tree.lookup(self._base, frame, stamp)

    def knows(self, frame: str) -> bool:
        """Whether parameters or TF place a sensor on the base at all."""
        return (
            not frame or frame in self._mounts or self.tree.between(self._base, frame) is not None
        )

    def _wheel_odometry(self, stamp: float | None) -> Transform:
        if self._wheel_frame is None:
            topic = f", or the topic {self._topic!r}" if self._topic else ""
            raise MissingTransformError(
                f"odometry (TF from {self._odom!r} to {self._base!r}{topic})"
            )
        if self.tree.between(self._wheel_frame, self._base) is None:
            raise MissingTransformError(
                f"a transform from odometry's frame {self._wheel_frame!r} to {self._base!r} "
                f"(or set base_frame_id to {self._wheel_frame})"
            )
        try:
            pose = self._wheels.lookup("odom", "robot", stamp)
        except MissingTransformError as error:
            wanted = f"odometry for {stamp:.3f} s on the topic {self._topic!r}"
            raise MissingTransformError(wanted, error.expired) from None
        return pose.compose(self.tree.lookup(self._wheel_frame, self._base, stamp))
