"""Usage: .venv/bin/python scripts/write_parameters.py [FILE]

Writes docs/parameters.md, or FILE, from the declarations. A test checks that the page is current,
and another that its topics and services are those of the running nodes.
"""

import inspect
import json
import re
import sys
from pathlib import Path

from pf_adaptive._parameters import declarations
from pf_adaptive.localization.node_settings import READ_AT_CONFIGURE, NodeSettings
from pf_adaptive.localization.settings import Settings
from pf_adaptive.scenarios import node_parameters as nodes
from pf_adaptive.scenarios.real_robot_plan import RealRobotArguments
from pf_adaptive.scenarios.scenario import Arguments, RobotArguments
from pf_adaptive.sensing.input_settings import InputSettings

INTRODUCTION = """\
# Parameters, topics and frames

`.venv/bin/python scripts/write_parameters.py` writes this page from the declarations that also
check each value. Change those, not the page.

The [filter's](#filter) and the [inputs'](#inputs) parameters serve the localizer node and the
offline commands alike. On a running node, `ros2 param set` changes any of the localizer's but
those marked †, which are read when it is configured. The other nodes read theirs at start-up.

**Contents:** [Filter](#filter) · [Inputs](#inputs) · [Localizer node](#localizer-node) ·
[Other nodes](#other-nodes) · [Launch arguments](#launch-arguments) ·
[Topics and services](#topics-and-services) · [Frames](#frames)"""

POSE = "geometry_msgs/PoseWithCovarianceStamped"
STATUS = "diagnostic_msgs/DiagnosticArray"
POINTS = "sensor_msgs/PointCloud2"
MARKER = "visualization_msgs/Marker"
LOCALIZER = [
    ("map", "in", "nav_msgs/OccupancyGrid", "latched", "`map_topic`. Published with `map_file`."),
    ("scan", "in", "sensor_msgs/LaserScan", "best effort", "`scan_topic`, `extra_scan_topics`."),
    ("sonar", "in", "sensor_msgs/Range", "best effort", "`sonar_topics`. One frame a transducer."),
    ("odom", "in", "nav_msgs/Odometry", "best effort", "`odom_topic`, while TF has no odometry."),
    ("/tf", "in", "tf2_msgs/TFMessage", "best effort", "Odometry, and mounts that move."),
    ("/tf_static", "in", "tf2_msgs/TFMessage", "latched", "Mounts."),
    ("initialpose", "in", POSE, "best effort", "Starts afresh. Must be in the map's frame."),
    ("amcl_pose", "out", POSE, "latched", "The pose after each update, with the reading's stamp."),
    (
        "/tf",
        "out",
        "tf2_msgs/TFMessage",
        "reliable",
        "map→odom; odom→base if `wheel_odometry` is off.",
    ),
    ("particle_cloud", "out", "nav2_msgs/ParticleCloud", "best effort", "The cloud, resampled."),
    ("~/particles", "out", POINTS, "reliable", "x, y, z, yaw and weight, before resampling."),
    ("~/particle_poses", "out", "geometry_msgs/PoseArray", "reliable", "Arrows for RViz."),
    ("~/radius_marker", "out", MARKER, "reliable", "A circle of `radius`, in the state's colour."),
    ("~/status", "out", STATUS, "reliable", "What became of each reading, with its stamp."),
    ("~/ready", "out", "std_msgs/Bool", "latched", "Active, with the map prepared."),
    ("/diagnostics", "out", STATUS, "reliable", "Once a second, and at each change of state."),
    ("bond", "out", "bond/Status", "reliable", "Heartbeats for Nav2's lifecycle manager."),
]
SERVICES = [
    ("reinitialize_global_localization", "std_srvs/Empty", "Search the whole map."),
    ("request_nomotion_update", "std_srvs/Empty", "Use each sensor's next reading even at rest."),
    ("set_initial_pose", "nav2_msgs/SetInitialPose", "As `initialpose`."),
]
MONITOR = [
    ("~/FILTER/kld", "out", "std_msgs/Float64", "reliable", "Divergence from the reference (nat)."),
    ("~/FILTER/missed", "out", "std_msgs/Float64", "reliable", "The reference's uncovered share."),
    ("~/FILTER/at_least", "out", "std_msgs/Bool", "reliable", "`kld` is only a lower bound."),
    ("~/FILTER/error", "out", "std_msgs/Float64", "reliable", "Distance from the truth, if known."),
    ("~/FILTER/sample_size", "out", "std_msgs/Int64", "reliable", "Particles, before thinning."),
    ("~/markers", "out", "visualization_msgs/MarkerArray", "latched", "The figures, for RViz."),
    ("~/status", "out", STATUS, "reliable", "Tells a lock-step source to go on."),
    ("~/ready", "out", "std_msgs/Bool", "latched", "Every cloud is subscribed to."),
    ("/diagnostics", "out", STATUS, "reliable", "Each filter's figures, once a second."),
]
SOURCE = [
    ("map", "out", "nav_msgs/OccupancyGrid", "latched", "The map."),
    ("odom", "out", "nav_msgs/Odometry", "reliable", "Odometry at each reading."),
    ("sonar", "out", "sensor_msgs/Range", "reliable", "One message for each transducer."),
    ("scan", "out", "sensor_msgs/LaserScan", "reliable", "Lidar scans, if there are any."),
    ("ground_truth", "out", "geometry_msgs/PoseStamped", "reliable", "The true pose, if known."),
    ("/tf", "out", "tf2_msgs/TFMessage", "reliable", "Odometry."),
    ("/tf_static", "out", "tf2_msgs/TFMessage", "latched", "Mounts."),
    ("/clock", "out", "rosgraph_msgs/Clock", "reliable", "The run's time."),
    ("~/ready", "out", "std_msgs/Bool", "latched", "The node has started."),
    ("~/finished", "out", "std_msgs/Bool", "latched", "The last reading has been answered."),
]


def page():
    inputs = InputSettings()
    world, odom, base = inputs.global_frame_id, inputs.odom_frame_id, inputs.base_frame_id
    return [
        INTRODUCTION,
        "## Filter",
        *grouped(Settings),
        "## Inputs",
        *grouped(InputSettings),
        "## Localizer node",
        *grouped(NodeSettings),
        "## Other nodes",
        "### `monitor`",
        listing(nodes.MonitorSettings),
        "### `recorder`",
        listing(nodes.RecorderSettings),
        "### Pace of `simulator`, `player` and `system`",
        listing(nodes.SourceSettings),
        "### `simulator`",
        listing(nodes.SimulatorSettings),
        "### `player`",
        "It also takes the [inputs'](#inputs) parameters, which describe the recording.",
        listing(nodes.PlayerSettings),
        "### `system`",
        listing(nodes.SystemSettings),
        "### `system_filter`",
        listing(nodes.SystemFilterSettings),
        "## Launch arguments",
        "### Every scenario",
        listing(Arguments),
        "### Scenarios with a robot",
        listing(RobotArguments, without=Arguments),
        "### `robot.launch.py`",
        listing(RealRobotArguments),
        "## Topics and services",
        "`~` is the node's own name. Latched means reliable and transient local.",
        "### Topics of `localizer`",
        "Particle clouds and the circle are built only while someone subscribes.\n"
        "`reliable_inputs` makes the subscriptions to sensors, odometry and `/tf` reliable.\n"
        "Each of `cloud_topics` is a `sensor_msgs/PointCloud2`, taken reliably whenever all its\n"
        "publishers offer that.",
        topics(LOCALIZER),
        "### Services of `localizer`",
        "These come beside the standard ones of a lifecycle node.",
        table(("Service", "Type", "Effect"), [(code(a), code(b), c) for a, b, c in SERVICES]),
        "### Topics of `monitor`",
        "It reads the topics that its parameters name, with whatever QoS their publishers offer.\n"
        "`FILTER` is a cloud's topic without `/particles`.",
        topics(MONITOR),
        "### Topics of `simulator` and `player`",
        topics(SOURCE),
        "## Frames",
        "A leading slash is ignored, and a prefix such as `robot1/` is kept.",
        table(
            ("Transform", "Parameters", "Sent by"),
            [
                (f"`{world}` → `{odom}`", "`global_frame_id`, `odom_frame_id`", "The localizer."),
                (f"`{odom}` → `{base}`", "`base_frame_id`", "The robot, on TF or `odom_topic`."),
                (f"`{base}` → a sensor's frame", "`mount_frames`, `mounts`", "The robot, on TF."),
            ],
        ),
    ]


def grouped(kind):
    """Yield a table for each of the headings that stand as comments among the fields."""
    groups, heading = {}, ""
    source = inspect.getsource(kind)
    for comment, attribute in re.findall(r"(?m)^    (?:# (.*[^.\n])$|(\w+): )", source):
        heading = comment or heading
        if attribute in declarations(kind):
            groups.setdefault(heading, []).append(row(declarations(kind)[attribute], kind))
    for heading, rows in groups.items():
        if heading:
            yield f"### {heading}"
        yield parameter_table(rows)


def listing(kind, without=None):
    inherited = declarations(without) if without else ()
    own = [each for key, each in declarations(kind).items() if key not in inherited]
    return parameter_table([row(each, kind) for each in own])


def parameter_table(rows):
    return table(("Name", "Type", "Default", "Values", "Meaning"), rows)


def row(declared, kind):
    fixed = kind is NodeSettings and declared.name in READ_AT_CONFIGURE
    type_name = {str: "string", float: "double"}.get(declared.kind, declared.kind.__name__)
    default = number(declared.default) if type(declared.default) is float else None
    return (
        code(declared.name) + " †" * fixed,
        type_name + "[]" * declared.is_list,
        code(default or json.dumps(declared.default)),
        values(declared),
        declared.description,
    )


def values(declared):
    bounds = {"≥": declared.minimum, ">": declared.above, "≤": declared.maximum}
    limits = [f"{sign} {number(bound)}" for sign, bound in bounds.items() if bound is not None]
    return ", ".join([*map(code, declared.choices), *limits])


def number(value):
    if isinstance(value, int):
        return f"{value:,}"
    text = f"{value:.6g}"
    return re.sub(r"e\+?(-?)0", r"e\1", text) if "e" in text else repr(float(text))


def topics(rows):
    marked = [(code(name), way, code(kind), *rest) for name, way, kind, *rest in rows]
    return table(("Topic", "Way", "Type", "QoS", "Meaning"), marked)


def code(text):
    return f"`{text}`"


def table(heads, rows):
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |" for line in lines)


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
    Path(*sys.argv[1:2] or [default]).write_text("\n\n".join(page()) + "\n", encoding="utf-8")
