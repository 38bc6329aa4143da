"""Puts known faults into a real bag as it is read."""

import math
from dataclasses import dataclass

from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.localization import Pose
from pf_adaptive.sensing.messages import stamp_of, transform_from_message
from pf_adaptive.sensing.transforms import Transform


@dataclass(frozen=True)
class Faults:
    """Stamps come ``late``, TF misplaces the lidar, and the scales are what would mend odometry."""

    late: float = 0.0
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    scale: float = 1.0
    turn_scale: float = 1.0


class FaultyBag(Bag):
    def __init__(self, path, lidar, faults):
        super().__init__(path)
        self._lidar, self._faults = lidar, faults

    def messages(self, topics):
        paths = {}
        for entry in super().messages(topics):
            message = entry.message
            if hasattr(message, "transforms"):
                links = [self._link(each, paths) for each in message.transforms]
                message = message._replace(transforms=links)
            elif hasattr(message, "ranges"):
                nanoseconds = round((stamp_of(message.header) + self._faults.late) * 1e9)
                stamp = message.header.stamp._make(divmod(nanoseconds, 10**9))
                message = message._replace(header=message.header._replace(stamp=stamp))
            yield entry._replace(message=message)

    def _link(self, link, paths):
        faults, transform = self._faults, transform_from_message(link)
        if link.child_frame_id.lstrip("/") == self._lidar:
            x, y, z = transform.translation
            turned = Transform.from_pose(Pose(yaw=faults.yaw)).compose(transform)
            transform = Transform((x + faults.x, y + faults.y, z), turned.rotation)
        elif link.header.frame_id.lstrip("/") == "odom":
            pose = transform.planar()
            before, faulty = paths.get(link.child_frame_id, (pose, pose))
            step = before.between(pose)
            ahead = Pose(yaw=-step.yaw / 2).compose(step)
            half = Pose(yaw=step.yaw / faults.turn_scale / 2)
            faulty = faulty.compose(half).compose(
                Pose(ahead.x / faults.scale, ahead.y / faults.scale)
            )
            paths[link.child_frame_id] = pose, faulty.compose(half)
            transform = Transform.from_pose(faulty.compose(half))
        old = link.transform
        parts = old.translation._make(transform.translation), old.rotation._make(transform.rotation)
        return link._replace(transform=old._make(parts))


ALL_FAULTS = Faults(0.1, 0.05, -0.05, math.radians(3), 1.05, 0.95)
