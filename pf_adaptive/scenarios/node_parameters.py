"""The parameters of every node but the localizer. This module imports no ROS."""

from dataclasses import dataclass

from pf_adaptive._limits import MAX_PARTICLES
from pf_adaptive._parameters import ParameterSet, parameter
from pf_adaptive.simulation.buildings import BUILDINGS

MAX_SEED = 2**31 - 1
MAX_STEPS = 10_000_000


def _names(description: str, *default: str) -> tuple[str, ...]:
    return parameter(default, description, kind=str)


def _seed(description: str) -> int:
    return parameter(0, description, minimum=0, maximum=MAX_SEED)


@dataclass(frozen=True)
class SourceSettings(ParameterSet):
    """Of the simulator, the player and the papers' systems."""

    speed: float = parameter(
        1.0, "Simulated seconds per real second, at most; 0 for no limit.", minimum=0.0
    )
    lock_step: bool = parameter(False, "Send a reading only when all followers have had the last.")
    followers: tuple[str, ...] = _names("Nodes that publish `~/ready`, and answer on `~/status`.")
    listeners: tuple[str, ...] = _names("Further nodes whose `~/ready` the start waits for.")


@dataclass(frozen=True)
class SimulatorSettings(ParameterSet):
    building: str = parameter("office", "The built-in building.", choices=tuple(BUILDINGS))
    map_file: str = parameter("", "A `map_server` YAML file to drive in, in its place.")
    seed: int = _seed("Picks the start, the route and the noise.")
    steps: int = parameter(150, "Readings, two a second.", minimum=1, maximum=MAX_STEPS)
    lidar: bool = parameter(False, "Publish `scan` as well as `sonar`.")


@dataclass(frozen=True)
class PlayerSettings(ParameterSet):
    """The player also takes the localizer's topic, frame and mount parameters, for the bag."""

    recording: str = parameter("", "A bag or CARMEN log.")
    map_file: str = parameter("", "A `map_server` YAML file. Empty for the bag's own map.")
    truth_file: str = parameter("", "A TUM trajectory to publish as `ground_truth`.")
    start: float = parameter(0.0, "Seconds to skip after the first reading.", minimum=0.0)
    duration: float = parameter(0.0, "Seconds to play; 0 for all.", minimum=0.0)


@dataclass(frozen=True)
class SystemSettings(ParameterSet):
    system: str = parameter("straka", "Which paper's system.")
    seed: int = _seed("Picks the trajectory and the noise.")
    steps: int = parameter(0, "Observations; 0 for the paper's.", minimum=0, maximum=MAX_STEPS)


@dataclass(frozen=True)
class SystemFilterSettings(ParameterSet):
    system: str = parameter("straka", "Which paper's system.")
    filter: str = parameter("reference", "Which of that system's filters.")
    seed: int = _seed("Seeds the filter.")
    source: str = parameter("system", "The node that publishes the observations.")
    max_published_particles: int = parameter(
        20_000, "Larger clouds are thinned to this many points.", minimum=1, maximum=MAX_PARTICLES
    )


@dataclass(frozen=True)
class MonitorSettings(ParameterSet):
    reference: str = parameter("reference/particles", "The reference's cloud topic.")
    filters: tuple[str, ...] = _names(
        "The cloud topics to score: `PointCloud2`, `ParticleCloud` or `PoseArray`.",
        "amcl/particles",
    )
    truth_topic: str = parameter(
        "ground_truth", "The true state: `PoseStamped`, `Odometry` or a cloud of one point."
    )
    map_topic: str = parameter("map", "The map, for the report and the markers' place.")
    out: str = parameter("", "The folder that gets the results when the monitor ends.")
    source: str = parameter("", "A node whose `~/finished` ends the monitor.")
    title: str = parameter("Live comparison", "The report's title.")
    details: str = parameter("{}", "A JSON object to add to `summary.json`.")
    text_place: tuple[float, ...] = parameter(
        (), "x, y and letter height of the markers' text. Empty for above the map.", kind=float
    )


@dataclass(frozen=True)
class RecorderSettings(ParameterSet):
    bag: str = parameter("bag", "The folder to write.")
    topics: tuple[str, ...] = _names("What to record. `~/ready` comes once all are subscribed.")
    peers: tuple[str, ...] = _names("Their publishers, if `~/ready` is to wait for these nodes'.")
