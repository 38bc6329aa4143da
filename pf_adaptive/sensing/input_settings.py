"""Where readings come from: topics, frames and mounts, and what to correct in them."""

from dataclasses import dataclass

from pf_adaptive._errors import InputError, suggestion
from pf_adaptive._limits import MAX_SENSORS
from pf_adaptive._parameters import ParameterSet, parameter


def frame_name(frame_id: str) -> str:
    """Drop the leading slash of a ROS 1 frame. A robot's prefix stays."""
    return frame_id.lstrip("/")


def _names(description: str, *default: str) -> tuple[str, ...]:
    return parameter(default, description, kind=str)


@dataclass(frozen=True)
class InputSettings(ParameterSet):
    """Shared by the nodes and the offline commands.

    A ROS parameter file cannot hold an empty list, so ``[""]`` stands for one.
    """

    global_frame_id: str = parameter("map", "The map's frame.")
    odom_frame_id: str = parameter("odom", "The frame of odometry.")
    base_frame_id: str = parameter("base_footprint", "The robot's frame, whose pose is estimated.")
    map_topic: str = parameter("map", "The `OccupancyGrid` topic.")
    odom_topic: str = parameter(
        "odom", "The `Odometry` topic, used while TF has no odometry. Empty for none."
    )
    scan_topic: str = parameter(
        "scan", "The `LaserScan` topic, which several lidars may share. Empty for none."
    )
    extra_scan_topics: tuple[str, ...] = _names("The topics of further lidars.")
    sonar_topics: tuple[str, ...] = _names(
        'The `Range` topics; in a bag, also `SonarArray` topics. `[""]` for none.', "sonar"
    )
    transform_tolerance: float = parameter(
        1.0,
        "How long a reading waits for its transforms, and how far map→odom is post-dated (s).",
        minimum=0.0,
        maximum=3600.0,
    )
    queue_size: int = parameter(
        10, "Readings that wait, per sensor. The oldest is dropped.", minimum=1, maximum=10_000
    )
    mount_frames: tuple[str, ...] = _names(
        "Sensor frames that `mounts` places, in place of TF. Entry i of a `SonarArray` is "
        "`sonar_i`."
    )
    mounts: tuple[float, ...] = parameter(
        (),
        "x (m), y (m) and yaw (rad) in the base frame of each of `mount_frames`, in one list.",
        kind=float,
        minimum=-1e3,
        maximum=1e3,
    )
    upside_down_frames: tuple[str, ...] = _names("Those of `mount_frames` that hang upside down.")
    sonar_count: int = parameter(
        0,
        "Transducers in a full sweep. With 0 it is learnt, which delays the first sweep.",
        minimum=0,
        maximum=MAX_SENSORS,
    )
    sonar_sweep_time: float = parameter(
        1.0, "The longest time that one sweep may span (s).", minimum=0.0, maximum=10.0
    )
    sonar_array_min_range: float = parameter(
        0.1, "The minimum range of a `SonarArray`, which states none (m).", minimum=0.0
    )
    sonar_array_max_range: float = parameter(
        5.0, "The value by which a `SonarArray` reports no echo (m).", above=0.0, maximum=1e3
    )
    sonar_array_field_of_view: float = parameter(
        0.5236, "The full cone of a `SonarArray`'s transducers (rad).", minimum=0.0, maximum=3.14
    )
    cloud_topics: tuple[str, ...] = _names(
        "The `PointCloud2` topics of 3-D lidars and depth cameras."
    )
    cloud_min_height: float = parameter(
        0.15, "A cloud's points below this height in the base frame are floor (m)."
    )
    cloud_max_height: float = parameter(
        1.8, "A cloud's points above this height in the base frame are ceiling (m)."
    )
    wheel_odometry: bool = parameter(
        True,
        "If false, the scans' own motion stands in for odometry, and the node publishes odom→base.",
    )
    scan_time_offset: float = parameter(
        0.0, "Added to the stamp of every scan and cloud (s).", minimum=-10.0, maximum=10.0
    )
    corrected_frames: tuple[str, ...] = _names("Lidar frames that `corrections` applies to.")
    corrections: tuple[float, ...] = parameter(
        (),
        "For each of `corrected_frames`, in one list: what to add to its stamps (s), and to its "
        "mount's x (m), y (m) and yaw (rad) in the base frame.",
        kind=float,
        minimum=-10.0,
        maximum=10.0,
    )
    blind_frames: tuple[str, ...] = _names("The lidar frame of each sector in `blind_sectors`.")
    blind_sectors: tuple[float, ...] = parameter(
        (),
        "Pairs of bearings between which, counter-clockwise, a lidar sees the robot itself (rad; "
        "0 is the robot's front).",
        kind=float,
        minimum=-7.0,
        maximum=7.0,
    )
    odom_scale: float = parameter(1.0, "Multiplies odometry's distances.", above=0.0, maximum=10.0)
    odom_turn_scale: float = parameter(1.0, "Multiplies odometry's turns.", above=0.0, maximum=10.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("global_frame_id", "odom_frame_id", "base_frame_id"):
            object.__setattr__(self, name, frame_name(getattr(self, name)))
            if not getattr(self, name):
                raise InputError(f"Parameter {name} must not be empty.")
        for name in ("mount_frames", "upside_down_frames", "corrected_frames", "blind_frames"):
            frames = tuple(filter(None, map(frame_name, getattr(self, name))))
            object.__setattr__(self, name, frames)
        for name in ("extra_scan_topics", "sonar_topics", "cloud_topics"):
            object.__setattr__(self, name, tuple(dict.fromkeys(filter(None, getattr(self, name)))))
        if self.cloud_min_height >= self.cloud_max_height:
            raise InputError("Parameter cloud_min_height must be below cloud_max_height.")
        self._check_lists()

    @property
    def scan_topics(self) -> tuple[str, ...]:
        """Every ``LaserScan`` topic, once."""
        return tuple(dict.fromkeys(filter(None, (self.scan_topic, *self.extra_scan_topics))))

    @property
    def lidar_topics(self) -> tuple[str, ...]:
        """The topics of scans and of clouds."""
        return self.scan_topics + self.cloud_topics

    def correction_of(self, frame: str) -> tuple[float, ...]:
        """Return a lidar's four ``corrections``."""
        if frame not in self.corrected_frames:
            return (0.0,) * 4
        return self.corrections[4 * self.corrected_frames.index(frame) :][:4]

    def blind_sectors_of(self, frame: str) -> list[tuple[float, ...]]:
        """Return the first and last bearing of each of a lidar's blind sectors."""
        places = (index for index, each in enumerate(self.blind_frames) if each == frame)
        return [self.blind_sectors[2 * index : 2 * index + 2] for index in places]

    def _check_lists(self) -> None:
        for name, frames, size, meaning in (
            ("mounts", "mount_frames", 3, "x, y and yaw"),
            ("corrections", "corrected_frames", 4, "seconds, x, y and yaw"),
            ("blind_sectors", "blind_frames", 2, "two bearings"),
        ):
            wanted, given = size * len(getattr(self, frames)), len(getattr(self, name))
            if given != wanted:
                raise InputError(
                    f"Parameter {name} must hold {meaning} for each of {frames}: "
                    f"{wanted} numbers, not {given}."
                )
        for frame in self.upside_down_frames:
            if frame not in self.mount_frames:
                raise InputError(
                    f"Parameter upside_down_frames names {frame!r}, which is not in mount_frames."
                    + suggestion(frame, self.mount_frames)
                )
