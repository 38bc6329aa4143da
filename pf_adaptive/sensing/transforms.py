"""A tree of 3-D transforms over time, as ROS's TF keeps it, without ROS."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pf_adaptive._arrays import Floats
from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_FRAMES
from pf_adaptive.localization.pose import Pose
from pf_adaptive.sensing.input_settings import frame_name

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

CLOCK_JUMP = 1.0  # A stream whose stamps go back further has been restarted (s).
_LASTING = 0.5  # Transforms are merely late, until they have gone on that way for so long (s).
_SAME_STAMP = 1e-6  # Seconds since 1970 resolve only a quarter of a microsecond.
_HISTORY_SECONDS = 30.0
_HISTORY_SAMPLES = 3_000
_FARTHEST = 1e9  # Metres; squares of anything nearer stay finite.


class Transform(NamedTuple):
    """The pose of a child frame in its parent: metres, and a unit quaternion (x, y, z, w)."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def checked(cls, translation: Vector, rotation: Quaternion) -> "Transform":
        """Make a transform from untrusted numbers, forgiving a rounded quaternion."""
        if not math.hypot(*translation) < _FARTHEST:
            raise InputError(f"The position {translation} is not finite, or is absurdly far.")
        if not abs(math.hypot(*rotation) - 1) < 0.05:
            raise InputError(f"The orientation {rotation} is not a unit quaternion.")
        return cls(translation, _unit(*rotation))

    @classmethod
    def from_pose(cls, pose: Pose, upside_down: bool = False) -> "Transform":
        """Lift a planar pose; ``upside_down`` adds half a turn about its own x axis."""
        sin, cos = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
        rotation = (cos, sin, 0.0, 0.0) if upside_down else (0.0, 0.0, sin, cos)
        return cls((pose.x, pose.y, 0.0), rotation)

    def planar(self) -> Pose:
        """Return the position and the heading of the x axis, seen from above."""
        forward = self.rotate((1.0, 0.0, 0.0))
        return Pose(self.translation[0], self.translation[1], math.atan2(forward[1], forward[0]))

    def rotate(self, vector: Vector) -> Vector:
        """v + w·t + q × t, where t = 2 q × v."""
        (x, y, z, w), (a, b, c) = self.rotation, vector
        tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return (
            a + w * tx + y * tz - z * ty,
            b + w * ty + z * tx - x * tz,
            c + w * tz + x * ty - y * tx,
        )

    def matrix(self) -> Floats:
        """Return the rotation, shape (3, 3)."""
        axes = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
        return np.array([self.rotate(axis) for axis in axes]).T.copy()

    def compose(self, other: "Transform") -> "Transform":
        """Return ``other``, given in this child frame, in the parent frame."""
        (px, py, pz), (dx, dy, dz) = self.translation, self.rotate(other.translation)
        (x, y, z, w), (a, b, c, d) = self.rotation, other.rotation
        rotation = (
            w * a + x * d + y * c - z * b,
            w * b - x * c + y * d + z * a,
            w * c + x * b - y * a + z * d,
            w * d - x * a - y * b - z * c,
        )
        return Transform((px + dx, py + dy, pz + dz), rotation)

    def inverse(self) -> "Transform":
        """Return the pose of the parent frame in the child."""
        (px, py, pz), (x, y, z, w) = self.translation, self.rotation
        back = Transform(rotation=(-x, -y, -z, w))
        return Transform(back.rotate((-px, -py, -pz)), back.rotation)

    def towards(self, other: "Transform", share: float) -> "Transform":
        """Interpolate: along the line for position, along the shorter arc for rotation."""
        cos = sum(a * b for a, b in zip(self.rotation, other.rotation, strict=True))
        angle = math.acos(min(abs(cos), 1.0))
        own, far = 1 - share, share
        x, y, z = (own * a + far * b for a, b in zip(self[0], other[0], strict=True))
        if angle > 1e-6:
            own, far = math.sin(own * angle), math.sin(far * angle)
        far = far if cos >= 0 else -far
        turn = (own * a + far * b for a, b in zip(self.rotation, other.rotation, strict=True))
        return Transform((x, y, z), _unit(*turn))


def _unit(x: float, y: float, z: float, w: float) -> Quaternion:
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


class MissingTransformError(LookupError):
    """No answer yet. With ``expired`` the time lies before all that is kept, so none will come."""

    def __init__(self, wanted: str, expired: bool = False) -> None:
        super().__init__(wanted)
        self.expired = expired


@dataclass
class _Link:
    """One frame's poses in its parent, in order of time.

    ``late`` holds those that have come late since the last that did not. They are inserted, as by
    tf2, but they are also the start of a new history if the clock proves to have gone back.
    """

    parent: str
    child: str
    static: bool
    stamps: list[float] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)
    late: list[tuple[float, Transform]] = field(default_factory=list)

    def add(self, stamp: float, transform: Transform) -> bool:
        """Return whether time has jumped back."""
        behind = self.stamps[-1] - stamp if self.stamps else 0.0
        self.late = [*self.late[-_HISTORY_SAMPLES:], (stamp, transform)] * (behind > CLOCK_JUMP)
        self._insert(stamp, transform)
        if len(self.late) < 3:
            return False
        return behind > _HISTORY_SECONDS or stamp - self.late[0][0] >= _LASTING

    def restart(self) -> None:
        """Keep only the late poses."""
        self.stamps, self.transforms = [], []
        for each in self.late:
            self._insert(*each)

    def _insert(self, stamp: float, transform: Transform) -> None:
        index = bisect_left(self.stamps, stamp)
        replaced = int(index < len(self.stamps) and self.stamps[index] == stamp)
        self.stamps[index : index + replaced] = [stamp]
        self.transforms[index : index + replaced] = [transform]
        old = bisect_left(self.stamps, self.stamps[-1] - _HISTORY_SECONDS) - 1
        surplus = max(old, len(self.stamps) - _HISTORY_SAMPLES, 0)
        del self.stamps[:surplus], self.transforms[:surplus]

    def at(self, stamp: float | None) -> Transform:
        if self.static or stamp is None:
            return self.transforms[-1]
        index = bisect_left(self.stamps, stamp - _SAME_STAMP)
        if index < len(self.stamps) and self.stamps[index] <= stamp + _SAME_STAMP:
            return self.transforms[index]
        if index in (0, len(self.stamps)):
            known = self.stamps[-1 if index else 0]
            raise MissingTransformError(
                f"the transform from {self.parent!r} to {self.child!r} at {stamp:.3f} s "
                f"(the {'newest' if index else 'oldest'} is from {known:.3f} s)",
                expired=index == 0,
            )
        before, after = self.stamps[index - 1 : index + 1]
        share = (stamp - before) / (after - before)
        return self.transforms[index - 1].towards(self.transforms[index], share)


class TransformTree:
    """Each frame has one parent. Moving transforms keep 30 s of history, and 3,000 samples."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(
        self, parent: str, child: str, stamp: float, transform: Transform, static: bool = False
    ) -> bool:
        """Store a transform. Return whether its time jumped back, which restarts its history."""
        parent, child = frame_name(parent), frame_name(child)
        link = self._links.get(child)
        same = link is not None and link.parent == parent
        if not same:
            self._check_new_link(parent, child)
        if link is not None and same and link.static and not static:
            static = link.transforms[-1] == transform  # One mount on both topics stays static.
        if link is None or not same or static or link.static:
            link = self._links[child] = _Link(parent, child, static)
        if jumped := link.add(stamp, transform):
            link.restart()
        return jumped

    def lookup(self, target: str, source: str, stamp: float | None = None) -> Transform:
        """Return the pose of ``source`` in ``target`` at ``stamp``, or from the newest data.

        Raises:
            MissingTransformError: Its text completes "waiting for …".
        """
        up, down = self._route(frame_name(target), frame_name(source))
        transform = Transform()
        for link in up:
            transform = transform.compose(link.at(stamp).inverse())
        for link in down:
            transform = transform.compose(link.at(stamp))
        return transform

    def between(self, target: str, source: str) -> list[str] | None:
        """Return the child frame of each link that joins two frames, or None if none do."""
        try:
            up, down = self._route(frame_name(target), frame_name(source))
        except MissingTransformError:
            return None
        return [link.child for link in up + down]

    def forget_motion(self) -> None:
        """Drop the moving transforms from before a jump of the clock, and keep the static ones."""
        for link in self._links.values():
            if not link.static:
                link.restart()
        self._links = {child: link for child, link in self._links.items() if link.stamps}

    def _check_new_link(self, parent: str, child: str) -> None:
        if not parent or not child:
            raise InputError("A transform needs the names of both its frames.")
        if child in self.ancestry(parent):
            raise InputError(f"The transform from {parent!r} to {child!r} would close a loop.")
        if child not in self._links and len(self._links) >= MAX_FRAMES:
            raise InputError(f"The transform tree is at its limit of {MAX_FRAMES:,} frames.")

    def ancestry(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on up to the root."""
        frames = [frame]
        while frames[-1] in self._links:
            frames.append(self._links[frames[-1]].parent)
        return frames

    def _route(self, target: str, source: str) -> tuple[list[_Link], list[_Link]]:
        up, down = self.ancestry(target), self.ancestry(source)
        if up[-1] != down[-1]:
            raise MissingTransformError(f"a transform from {target!r} to {source!r}")
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        return [self._links[each] for each in up], [self._links[each] for each in reversed(down)]
