"""Finds a bag's sensor topics and frames where the settings' defaults do not name them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.sensing.input_settings import InputSettings, frame_name
from pf_adaptive.sensing.messages import stamp_of, transform_from_message
from pf_adaptive.sensing.transforms import TransformTree

_SCAN = ("sensor_msgs/msg/LaserScan",)
_SONAR = ("sensor_msgs/msg/Range", "p2os_msgs/msg/SonarArray")
_ODOMETRY = "nav_msgs/msg/Odometry"
_TF = "tf2_msgs/msg/TFMessage"
_DEFAULTS = InputSettings()
_PREVIEW_SECONDS = 5.0  # In this time every sonar has fired, and a recorder has found /tf_static.
# A bag recorded over Wi-Fi holds some topics many seconds late. Offline, readings can wait.
PATIENT_SECONDS = 20.0


@dataclass(frozen=True)
class Discovery:
    """Settings that name the bag's own topics and frames, and the transform topics to read."""

    inputs: InputSettings
    tf_topics: list[str]
    static_topics: list[str]
    messages_per_sweep: int


def discover(bag: Bag, inputs: InputSettings) -> Discovery:
    """A setting at its default gives way to the one candidate; one that was chosen must exist."""
    scans, sonars = _sensor_topics(bag, inputs)
    robot = (scans + sonars)[0]
    transforms = bag.topics_of(_TF)
    static = _nearest([each for each in transforms if each.endswith("_static")], "tf_static", robot)
    moving = _nearest([each for each in transforms if not each.endswith("_static")], "tf", robot)
    wheels = _odometry_topics(bag, inputs, robot)
    seen = _Preview(bag, inputs, scans + sonars, moving + static, wheels)

    odom, base = _tf_frames(seen, inputs) or (None, None)
    if odom is None or base is None:
        odom, base = _topic_frames(bag, seen, inputs, wheels)
    elif inputs.odom_topic in ("", _DEFAULTS.odom_topic):
        wheels = []
    else:
        bag.notes.add(f"Odometry comes from TF ({odom} to {base}), which wins over odom_topic.")
    inputs = replace(
        inputs,
        odom_frame_id=odom,
        base_frame_id=base,
        odom_topic=wheels[0] if wheels else "",
        scan_topic=scans[0] if scans else "",
        extra_scan_topics=tuple(scans[1:]),
        sonar_topics=tuple(sonars),
    )
    transducers = {frame for topic in sonars for frame in seen.sensor_frames.get(topic, ())}
    return Discovery(_with_mounts(bag, seen, inputs), moving, static, max(len(transducers), 1))


def named_topic(bag: Bag, types: Sequence[str], name: str, setting: str) -> str:
    """Return the topic of these types that ``name`` means, or list the candidates."""
    candidates = bag.topics_of(*types)
    matches = _matches(candidates, name)
    if len(matches) == 1:
        return matches[0]
    kind = types[0].rpartition("/")[2]
    if not candidates:
        raise InputError(f"The bag {bag.path} has no {kind} messages, on {name} or elsewhere.")
    problem = f"several {kind} topics" if matches else f"no {kind} topic {name!r}"
    raise _choice(f"The bag has {problem}", matches or candidates, setting)


def _matches(candidates: Sequence[str], name: str) -> list[str]:
    absolute = "/" + name.lstrip("/")
    if absolute in candidates:
        return [absolute]
    return [each for each in candidates if each.endswith(absolute) and not name.startswith("/")]


def _nearest(candidates: list[str], name: str, robot: str) -> list[str]:
    """Prefer the topic ``name`` in the innermost of the namespaces that the sensor is in."""
    while robot:
        robot = robot.rpartition("/")[0]
        if f"{robot}/{name}" in candidates:
            return [f"{robot}/{name}"]
    return candidates


def _choice(problem: str, candidates: Iterable[str], setting: str) -> InputError:
    listed = ", ".join(sorted(candidates))
    return InputError(f"{problem}. Choose with -p {setting}:=NAME from: {listed}.")


def _sensor_topics(bag: Bag, inputs: InputSettings) -> tuple[list[str], list[str]]:
    lidars, rangers = bag.topics_of(*_SCAN), bag.topics_of(*_SONAR)
    if inputs.scan_topics == _DEFAULTS.scan_topics:
        scans = _matches(lidars, _DEFAULTS.scan_topic) or lidars
        if len(scans) > 1:
            raise _choice("The bag has several LaserScan topics", lidars, "scan_topic")
    else:
        scans = [named_topic(bag, _SCAN, name, "scan_topic") for name in inputs.scan_topics]
    if inputs.sonar_topics != _DEFAULTS.sonar_topics:
        sonars = [named_topic(bag, _SONAR, name, "sonar_topics") for name in inputs.sonar_topics]
    elif scans:  # Beside a lidar, other Range topics are as likely cliff sensors or bumpers.
        sonars = _nearest(rangers, "sonar", scans[0])
        sonars = sonars if len(sonars) == 1 and sonars[0].endswith("/sonar") else []
        if rangers and not sonars:
            bag.notes.add(f"Not using {', '.join(rangers)}; list them in sonar_topics to use them.")
    else:
        sonars = _matches(rangers, "sonar")
        if len(sonars) > 1:
            raise _choice("The bag has the sonars of several robots", sonars, "sonar_topics")
        sonars = sonars or rangers
    if not scans and not sonars:
        if lidars or rangers:
            raise InputError("No sensor is left: scan_topic and sonar_topics rule them all out.")
        raise InputError(
            f"The bag {bag.path} has no LaserScan, Range or SonarArray messages, only "
            f"{', '.join(sorted(bag.topics)):.300}."
        )
    return list(dict.fromkeys(scans)), list(dict.fromkeys(sonars))


def _odometry_topics(bag: Bag, inputs: InputSettings, robot: str) -> list[str]:
    if inputs.odom_topic == _DEFAULTS.odom_topic:
        candidates = [each for each in bag.topics_of(_ODOMETRY) if "truth" not in each]
        return _nearest(candidates, "odom", robot)
    if not inputs.odom_topic:
        return []
    return [named_topic(bag, [_ODOMETRY], inputs.odom_topic, "odom_topic")]


class _Preview:
    """The frames that the bag's opening seconds show."""

    def __init__(
        self, bag: Bag, inputs: InputSettings, sensors: list[str], tf: list[str], wheels: list[str]
    ) -> None:
        self.tree = TransformTree()
        self.frames: set[str] = set()
        self.moving: set[tuple[str, str]] = set()
        self.sensor_frames: dict[str, set[str]] = {}
        self.wheel_frames: dict[str, tuple[str, str]] = {}
        has_sonar = any(bag.topics[each].type in _SONAR for each in sensors)
        began = float("inf")
        for topic, time, message in bag.messages(sensors + tf + wheels):
            if topic in sensors:
                self._add_sensor(topic, message)
            elif topic in wheels:
                frames = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
                self.wheel_frames[topic] = frames
            else:
                self._add_transforms(message, topic.endswith("_static"))
            has_odometry = self.wheel_frames or self.moving or not (tf or wheels)
            if len(self.sensor_frames) == len(sensors) and has_odometry:
                began = min(began, time)
                if time - began > (_PREVIEW_SECONDS if self._placed(inputs) else PATIENT_SECONDS):
                    break
                if not has_sonar and self._settled(inputs):  # Sonars show their frames one by one.
                    break

    def joined(self, one: str, other: str) -> bool:
        return self.tree.between(one, other) is not None

    def _placed(self, inputs: InputSettings) -> bool:
        known = {"", *self.frames, *inputs.mount_frames}
        return all(frames <= known for frames in self.sensor_frames.values())

    def _settled(self, inputs: InputSettings) -> bool:
        frames = {inputs.odom_frame_id}.union(*self.sensor_frames.values())
        return all(self.joined(inputs.base_frame_id, frame) for frame in frames)

    def _add_sensor(self, topic: str, message: Any) -> None:
        frames = self.sensor_frames.setdefault(topic, set())
        if len(frames) < MAX_SENSORS:
            is_array = hasattr(message, "ranges_count")
            frames.add("sonar_0" if is_array else frame_name(message.header.frame_id))

    def _add_transforms(self, message: Any, static: bool) -> None:
        for each in message.transforms:
            link = frame_name(each.header.frame_id), frame_name(each.child_frame_id)
            with suppress(InputError):
                self.tree.add(*link, stamp_of(each.header), transform_from_message(each), static)
                self.frames.update(link)
                if not static:
                    self.moving.add(link)


def _tf_frames(seen: _Preview, inputs: InputSettings) -> tuple[str, str] | None:
    """Return the odometry and base frames, if TF holds odometry."""
    odom, base = inputs.odom_frame_id, inputs.base_frame_id
    sensors = [frame for frames in seen.sensor_frames.values() for frame in frames & seen.frames]
    parents = {parent for parent, _ in seen.moving}
    if odom == _DEFAULTS.odom_frame_id and odom not in parents:
        named = {parent for parent, _ in seen.wheel_frames.values()} & parents
        candidates = named or {each for each in parents if "odom" in each.lower()}
        odom = _one_frame(seen, candidates, sensors, "odom_frame_id") or odom
    if odom not in seen.frames:
        return None
    if base == _DEFAULTS.base_frame_id and not seen.joined(odom, base):
        children = {child for parent, child in seen.moving if parent == odom}
        footprints = {each for each in children if each.endswith(base)}
        base = _one_frame(seen, footprints or children, sensors, "base_frame_id") or base
    links = seen.tree.between(odom, base) or ()
    return (odom, base) if any(child in links for _, child in seen.moving) else None


def _one_frame(seen: _Preview, frames: set[str], sensors: list[str], setting: str) -> str | None:
    """Of several robots' frames, take that of the robot which carries the sensors."""

    def distance(frame: str) -> int:
        routes = (seen.tree.between(frame, sensor) for sensor in sensors)
        return min((len(route) for route in routes if route is not None), default=10**6)

    nearest = min(map(distance, frames), default=0)
    best = [frame for frame in frames if distance(frame) == nearest]
    if len(best) > 1:
        raise _choice(f"Several frames in the bag could be {setting}", best, setting)
    return best[0] if best else None


def _topic_frames(
    bag: Bag, seen: _Preview, inputs: InputSettings, wheels: list[str]
) -> tuple[str, str]:
    """Return the odometry and base frames where odometry has to come from a topic."""
    odom, base = inputs.odom_frame_id, inputs.base_frame_id
    if len(wheels) > 1:
        raise _choice("The bag has several Odometry topics", wheels, "odom_topic")
    if not seen.wheel_frames:
        frames = f" Its frames are {', '.join(sorted(seen.frames)):.300}." if seen.frames else ""
        raise InputError(
            f"The bag {bag.path} has no odometry: no Odometry topic, and no moving transform from "
            f"{odom!r} to {base!r}. Choose with -p odom_frame_id:=NAME -p base_frame_id:=NAME."
            + frames
        )
    parent, child = seen.wheel_frames[wheels[0]]
    if child and not seen.joined(child, base):
        if base != _DEFAULTS.base_frame_id:
            frames_known = seen.frames | {child}
            problem = f"The bag has no frame {base!r} on the robot.{suggestion(base, frames_known)}"
            raise _choice(problem.rstrip(".?"), frames_known, "base_frame_id")
        base = child
    if odom == _DEFAULTS.odom_frame_id:
        return (parent if parent and not seen.joined(parent, base) else odom), base
    if odom != parent:
        bag.notes.add(f"TF has no odometry from {odom!r}, so it comes from {wheels[0]}.")
    return odom, base


def _with_mounts(bag: Bag, seen: _Preview, inputs: InputSettings) -> InputSettings:
    """Deal with sensors that neither TF nor the parameters place."""

    def unplaced(topics: Iterable[str]) -> list[str]:
        frames = {frame for topic in topics for frame in seen.sensor_frames.get(topic, ())}
        frames -= {"", *inputs.mount_frames}
        return sorted(each for each in frames if not seen.joined(inputs.base_frame_id, each))

    mend = "Give mount_frames and mounts in a parameter file."
    lidars, sonars = unplaced(inputs.scan_topics), unplaced(inputs.sonar_topics)
    heard = {frame for topic in inputs.sonar_topics for frame in seen.sensor_frames.get(topic, ())}
    if sonars and len(sonars) == len(heard):
        problem = f"The bag does not say where the sonars are ({', '.join(sonars):.100})."
        if not inputs.scan_topics:
            raise InputError(f"{problem} {mend}")
        bag.notes.add(f"{problem} They are not used. {mend}")
        inputs = replace(inputs, sonar_topics=())
    if len(lidars) > 1:
        raise InputError(f"The bag does not say where the lidars {', '.join(lidars)} are. {mend}")
    if lidars:
        bag.notes.add(
            f"The bag does not say where the lidar {lidars[0]!r} is, so it is taken to sit at "
            f"{inputs.base_frame_id!r}, facing forward. {mend}"
        )
        frames, mounts = (*inputs.mount_frames, lidars[0]), (*inputs.mounts, 0.0, 0.0, 0.0)
        inputs = replace(inputs, mount_frames=frames, mounts=mounts)
    return inputs
