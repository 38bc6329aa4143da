"""The parameters that only the localizer node has.

They are declared here, away from ROS, so that offline commands can check a node's file.
"""

from dataclasses import dataclass

from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive._parameters import ParameterSet, parameter

# While the node is configured, these cannot change.
READ_AT_CONFIGURE = frozenset(
    ("primary", "leader", "leader_pose_topic", "map_file", "random_seed", "reliable_inputs")
)
_NO_EFFECT = "Accepted for Nav2's files, without effect."


def _coordinate(axis: str, description: str) -> float:
    return parameter(0.0, description, name=f"initial_pose.{axis}", minimum=-1e9, maximum=1e9)


@dataclass(frozen=True)
class NodeSettings(ParameterSet):
    """Parameters of the localizer node that do not concern the filter or its readings."""

    # Lifecycle
    autostart_node: bool = parameter(False, "Configure and activate without a lifecycle manager.")
    bond_heartbeat_period: float = parameter(
        0.1,
        "Seconds between heartbeats to the lifecycle manager; 0 or less for no bond.",
        maximum=3600.0,
    )

    # Map
    map_file: str = parameter(
        "", "A `map_server` YAML file to load and publish on `map_topic`, in place of a map server."
    )
    first_map_only: bool = parameter(False, "Ignore every map after the first.")

    # Start
    set_initial_pose: bool = parameter(False, "Start at `initial_pose` on activation.")
    initial_x: float = _coordinate("x", "Start position (m).")
    initial_y: float = _coordinate("y", "Start position (m).")
    initial_z: float = _coordinate("z", _NO_EFFECT)
    initial_yaw: float = _coordinate("yaw", "Start heading (rad).")
    initialize_at_saved_pose: bool = parameter(
        False, "Start at the saved pose, unless `set_initial_pose` is true."
    )
    global_start: bool = parameter(False, "Search the whole map if no start pose is known.")
    always_reset_initial_pose: bool = parameter(
        False, "Forget the pose at cleanup, in place of resuming from it."
    )
    save_pose_rate: float = parameter(0.5, "How often the pose is saved (Hz); 0 or less for never.")
    saved_pose_filepath: str = parameter(
        "",
        "The saved pose's file. Empty means `amcl_saved_pose` in the temporary folder, with the "
        "namespace appended.",
    )
    random_seed: int = parameter(-1, "Seeds the filter. Negative values differ on every run.")

    # Output
    tf_broadcast: bool = parameter(True, "Send the transform from the map to the odometry frame.")
    max_published_particles: int = parameter(
        20_000,
        "Larger clouds are thinned to this many points on `~/particles` and `particle_cloud`.",
        minimum=1,
        maximum=MAX_PARTICLES,
    )
    max_published_poses: int = parameter(
        500, "Most arrows on `~/particle_poses`.", minimum=1, maximum=MAX_PARTICLES
    )

    # Running beside other filters
    primary: bool = parameter(
        True,
        "Own AMCL's names. If false, `amcl_pose`, `particle_cloud` and the services move under "
        "`~/`, and there is no transform, bond or saved pose.",
    )
    leader: str = parameter(
        "",
        "Another localizer's name. This one then starts where that one starts and updates on the "
        "same readings, so that their clouds can be compared.",
    )
    leader_pose_topic: str = parameter(
        "",
        "As `leader`, for AMCL or Beluga: the topic of its pose. This one joins at the first pose, "
        "or starts at `initialpose`, and updates on the scans whose stamps the poses carry.",
    )
    reliable_inputs: bool = parameter(
        False, "Lose no reading: subscribe reliably, with long queues. For lock-step sources."
    )
    seconds_per_particle: float = parameter(
        0.0,
        "Emulates a slow processor: each update lasts this long per particle, on the readings' "
        "clock, and readings that arrive meanwhile are skipped.",
        minimum=0.0,
        maximum=1.0,
    )

    # Nav2's
    freespace_downsampling: bool = parameter(False, _NO_EFFECT)
    allow_parameter_qos_overrides: bool = parameter(True, _NO_EFFECT)
    introspection_mode: str = parameter("disabled", _NO_EFFECT)
    service_introspection_mode: str = parameter("disabled", _NO_EFFECT)

    @property
    def is_led(self) -> bool:
        """Whether another localizer chooses the readings to update on."""
        return bool(self.leader or self.leader_pose_topic)
