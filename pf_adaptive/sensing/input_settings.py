"""Where readings come from: topics, frames and mounts."""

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

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("global_frame_id", "odom_frame_id", "base_frame_id"):
            object.__setattr__(self, name, frame_name(getattr(self, name)))
            if not getattr(self, name):
                raise InputError(f"Parameter {name} must not be empty.")
        for name in ("mount_frames", "upside_down_frames"):
            frames = tuple(filter(None, map(frame_name, getattr(self, name))))
            object.__setattr__(self, name, frames)
        for name in ("extra_scan_topics", "sonar_topics"):
            object.__setattr__(self, name, tuple(dict.fromkeys(filter(None, getattr(self, name)))))
        self._check_mounts()

    @property
    def scan_topics(self) -> tuple[str, ...]:
        """Every lidar topic, once."""
        return tuple(dict.fromkeys(filter(None, (self.scan_topic, *self.extra_scan_topics))))

    def _check_mounts(self) -> None:
        if len(self.mounts) != 3 * len(self.mount_frames):
            raise InputError(
                f"Parameter mounts must hold x, y and yaw for each of mount_frames: "
                f"{3 * len(self.mount_frames)} numbers, not {len(self.mounts)}."
            )
        for frame in self.upside_down_frames:
            if frame not in self.mount_frames:
                raise InputError(
                    f"Parameter upside_down_frames names {frame!r}, which is not in mount_frames."
                    + suggestion(frame, self.mount_frames)
                )
