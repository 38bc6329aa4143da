"""Finds a bag's sensor topics and frames where the settings' defaults do not name them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive.formats.bags._preview import SONAR_TYPES, Preview
from pf_adaptive.formats.bags.reader import Bag
from pf_adaptive.sensing.input_settings import InputSettings
from pf_adaptive.sensing.messages import POINT_CLOUD, is_particle_cloud

_SCAN = ("sensor_msgs/msg/LaserScan",)
_ODOMETRY = "nav_msgs/msg/Odometry"
_TF = "tf2_msgs/msg/TFMessage"
_DEFAULTS = InputSettings()


@dataclass(frozen=True)
class Discovery:
    """Settings that name the bag's own topics and frames, and the transform topics to read."""

    inputs: InputSettings
    tf_topics: list[str]
    static_topics: list[str]
    messages_per_sweep: int
    lidar_frames: list[str]


def discover(bag: Bag, inputs: InputSettings) -> Discovery:
    """A setting at its default gives way to the one candidate; one that was chosen must exist."""
    scans, clouds, sonars = _sensor_topics(bag, inputs)
    sensors = scans + clouds + sonars
    robot = sensors[0]
    transforms = bag.topics_of(_TF)
    static = _nearest([each for each in transforms if each.endswith("_static")], "tf_static", robot)
    moving = _nearest([each for each in transforms if not each.endswith("_static")], "tf", robot)
    wheels = _odometry_topics(bag, inputs, robot)
    seen = Preview(bag, inputs, sensors, moving + static, wheels)
    inputs = replace(
        inputs,
        scan_topic=scans[0] if scans else "",
        extra_scan_topics=tuple(scans[1:]),
        cloud_topics=tuple(clouds),
        sonar_topics=tuple(sonars),
    )
    inputs = _with_odometry(bag, seen, inputs, wheels) or _without_odometry(bag, seen, inputs)
    transducers = {frame for topic in sonars for frame in seen.sensor_frames.get(topic, ())}
    lidars = [
        frame for each in scans + clouds for frame in sorted(seen.sensor_frames.get(each, ()))
    ]
    inputs = _with_mounts(bag, seen, inputs)
    return Discovery(inputs, moving, static, max(len(transducers), 1), lidars)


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


def _sensor_topics(bag: Bag, inputs: InputSettings) -> tuple[list[str], list[str], list[str]]:
    """Return the topics of scans, of clouds and of sonars."""
    lidars, rangers = bag.topics_of(*_SCAN), bag.topics_of(*SONAR_TYPES)
    clouds = [named_topic(bag, [POINT_CLOUD], name, "cloud_topics") for name in inputs.cloud_topics]
    if inputs.scan_topics == _DEFAULTS.scan_topics:
        scans = _matches(lidars, _DEFAULTS.scan_topic) or ([] if clouds else lidars)
        if len(scans) > 1:
            raise _choice("The bag has several LaserScan topics", lidars, "scan_topic")
    else:
        scans = [named_topic(bag, _SCAN, name, "scan_topic") for name in inputs.scan_topics]
    if not scans and not clouds and inputs.sonar_topics in ((), _DEFAULTS.sonar_topics):
        clouds = _only_cloud(bag, needed=not rangers)
    if inputs.sonar_topics != _DEFAULTS.sonar_topics:
        sonars = [
            named_topic(bag, SONAR_TYPES, name, "sonar_topics") for name in inputs.sonar_topics
        ]
    elif scans or clouds:  # Beside a lidar, other Range topics may be cliff sensors or bumpers.
        sonars = _nearest(rangers, "sonar", (scans + clouds)[0])
        sonars = sonars if len(sonars) == 1 and sonars[0].endswith("/sonar") else []
        if rangers and not sonars:
            bag.notes.add(f"Not using {', '.join(rangers)}; list them in sonar_topics to use them.")
    else:
        sonars = _matches(rangers, "sonar")
        if len(sonars) > 1:
            raise _choice("The bag has the sonars of several robots", sonars, "sonar_topics")
        sonars = sonars or rangers
    if not (scans or clouds or sonars):
        if lidars or rangers:
            raise InputError("No sensor is left: scan_topic and sonar_topics rule them all out.")
        raise InputError(
            f"The bag {bag.path} has no LaserScan, PointCloud2, Range or SonarArray messages, only "
            f"{', '.join(sorted(bag.topics)):.300}."
        )
    return list(dict.fromkeys(scans)), list(dict.fromkeys(clouds)), list(dict.fromkeys(sonars))


def _only_cloud(bag: Bag, needed: bool) -> list[str]:
    """Return the one topic with a sensor's clouds, as opposed to a filter's, if there is one."""
    clouds = [
        topic
        for topic in bag.topics_of(POINT_CLOUD)
        if any(not is_particle_cloud(each.message) for each in islice(bag.messages([topic]), 1))
    ]
    if len(clouds) > 1 and needed:
        raise _choice("The bag has several PointCloud2 topics", clouds, "cloud_topics")
    return clouds if len(clouds) == 1 else []


def _odometry_topics(bag: Bag, inputs: InputSettings, robot: str) -> list[str]:
    if inputs.odom_topic == _DEFAULTS.odom_topic:
        candidates = [each for each in bag.topics_of(_ODOMETRY) if "truth" not in each]
        return _nearest(candidates, "odom", robot)
    if not inputs.odom_topic:
        return []
    return [named_topic(bag, [_ODOMETRY], inputs.odom_topic, "odom_topic")]


def _with_odometry(
    bag: Bag, seen: Preview, inputs: InputSettings, wheels: list[str]
) -> InputSettings | None:
    """Name the source of odometry, or return None if there is none."""
    if not inputs.wheel_odometry:
        return None
    if frames := _tf_frames(seen, inputs):
        topic = "" if inputs.odom_topic in ("", _DEFAULTS.odom_topic) else wheels[0]
        if topic:
            source = " to ".join(frames)
            bag.notes.add(f"Odometry comes from TF ({source}), which wins over odom_topic.")
    elif seen.wheel_frames:
        frames, topic = _topic_frames(bag, seen, inputs, wheels), wheels[0]
    else:
        return None
    return replace(inputs, odom_frame_id=frames[0], base_frame_id=frames[1], odom_topic=topic)


def _without_odometry(bag: Bag, seen: Preview, inputs: InputSettings) -> InputSettings:
    """Let the scans stand in, and take as the base a frame that the lidar is fixed to."""
    lidar = min(
        (frame for topic in inputs.lidar_topics for frame in seen.sensor_frames.get(topic, ())),
        default="",
    )
    above = seen.tree.ancestry(lidar)
    rigid = next((each for each in above if each in seen.changing), above[-1])
    base = inputs.base_frame_id
    tells = len(above) > 1 or inputs.odom_frame_id in seen.frames
    if base != _DEFAULTS.base_frame_id and tells and base not in seen.frames:
        raise _no_such_base(base, seen.frames)
    if inputs.wheel_odometry:
        problem = (
            f"The bag {bag.path} has no odometry: no Odometry topic in use, and no moving "
            f"transform from {inputs.odom_frame_id!r} to {base!r}."
        )
        hints = [f"-p odom_topic:={topic}" for topic in bag.topics_of(_ODOMETRY)]
        hints += [f"-p odom_frame_id:={up}" for up in above[above.index(rigid) + 1 :][:1]]
        hint = f" If it has, choose with {' or '.join(hints)}." if hints else ""
        if not inputs.lidar_topics or inputs.odom_frame_id != _DEFAULTS.odom_frame_id:
            frames = f" Its frames are {', '.join(sorted(seen.frames)):.300}." * bool(seen.frames)
            raise InputError(problem + hint + frames)
        bag.notes.add(f"{problem} The scans' own motion stands in.{hint}")
    elif not inputs.lidar_topics:
        raise InputError("Sonars need odometry, and wheel_odometry is false.")
    if base == _DEFAULTS.base_frame_id and len(above) > 1:
        fixed = sorted(each for each in seen.frames if rigid in seen.tree.ancestry(each))
        named = (each for name in (base, "base_link") for each in fixed if each.endswith(name))
        base = next(named, rigid)
    return replace(inputs, wheel_odometry=False, base_frame_id=base, odom_topic="", sonar_topics=())


def _no_such_base(base: str, frames: set[str]) -> InputError:
    problem = f"The bag has no frame {base!r} on the robot.{suggestion(base, frames)}"
    return _choice(problem.rstrip(".?"), frames, "base_frame_id")


def _tf_frames(seen: Preview, inputs: InputSettings) -> tuple[str, str] | None:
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


def _one_frame(seen: Preview, frames: set[str], sensors: list[str], setting: str) -> str | None:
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
    bag: Bag, seen: Preview, inputs: InputSettings, wheels: list[str]
) -> tuple[str, str]:
    """Return the odometry and base frames where odometry has to come from a topic."""
    odom, base = inputs.odom_frame_id, inputs.base_frame_id
    if len(wheels) > 1:
        raise _choice("The bag has several Odometry topics", wheels, "odom_topic")
    parent, child = seen.wheel_frames[wheels[0]]
    if child and not seen.joined(child, base):
        if base != _DEFAULTS.base_frame_id:
            raise _no_such_base(base, seen.frames | {child})
        base = child
    if odom == _DEFAULTS.odom_frame_id:
        return (parent if parent and not seen.joined(parent, base) else odom), base
    if odom != parent:
        bag.notes.add(f"TF has no odometry from {odom!r}, so it comes from {wheels[0]}.")
    return odom, base


def _with_mounts(bag: Bag, seen: Preview, inputs: InputSettings) -> InputSettings:
    """Deal with sensors that neither TF nor the parameters place."""

    def unplaced(topics: Iterable[str]) -> list[str]:
        frames = {frame for topic in topics for frame in seen.sensor_frames.get(topic, ())}
        frames -= {"", *inputs.mount_frames}
        return sorted(each for each in frames if not seen.joined(inputs.base_frame_id, each))

    mend = "Give mount_frames and mounts in a parameter file."
    lidars, sonars = unplaced(inputs.lidar_topics), unplaced(inputs.sonar_topics)
    heard = {frame for topic in inputs.sonar_topics for frame in seen.sensor_frames.get(topic, ())}
    if sonars and len(sonars) == len(heard):
        problem = f"The bag does not say where the sonars are ({', '.join(sonars):.100})."
        if not inputs.lidar_topics:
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
