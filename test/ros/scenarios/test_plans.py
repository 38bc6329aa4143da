"""Plans: what each node is told, and what is refused before any starts."""

import pytest
import rclpy
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.nav2_files import map_file

from pf_adaptive import InputError
from pf_adaptive.cli import _run
from pf_adaptive.cli._main import main
from pf_adaptive.scenarios.config_folder import config_folder
from pf_adaptive.scenarios.plan import NodePlan
from pf_adaptive.scenarios.rviz import View, fitted_layout
from pf_adaptive.scenarios.scenario import scenario_files
from pf_adaptive.scenarios.scenario_plan import discovery_environment, scenario_plan
from pf_adaptive.simulation import office_map

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
FILES = {
    "broken.yaml": "image: [",
    "no_image.yaml": "image: gone.pgm\nresolution: 0.1\norigin: [0, 0, 0]\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.2\nnegate: 0",
    "log.clf": "FLASER 2 1.0 1.0 0 0 0 0 0 0 1.0 host 1.0",
    "notes.txt": "not a log",
    "entry.yaml": "filter: {a: }",
    "name.yaml": "filters: {my filter: }",
    "taken.yaml": "filters: {monitor: }",
    "value.yaml": "filters: {a: {pf_err: -1}}",
    "system.yaml": "system: strakka",
    "list.yaml": "filters: [a, b]",
    "params.yaml": "amcl: {ros__parameters: {max_beams: many}}",
    "mine/report.html": "mine",
    "bags/bag/notes.txt": "mine",
}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("map:=gone.yaml", "gone.yaml does not exist"),
        ("map:=broken.yaml", "broken.yaml"),
        ("map:=no_image.yaml", "gone.pgm"),
        ("recording:=gone.bag", "gone.bag does not exist"),
        ("recording:=notes.txt", "neither a bag nor a CARMEN log"),
        ("recording:=log.clf", "Add map:="),
        ("recording:=log.clf steps:=3", "steps is for the simulator"),
        ("truth:=notes.txt", "Add recording:="),
        ("localisation", "Did you mean 'localization'"),
        ("gone.yaml", "gone.yaml does not exist"),
        ("entry.yaml", "Did you mean 'filters'"),
        ("name.yaml", "letters, digits and underscores"),
        ("taken.yaml", "name of another node"),
        ("value.yaml", "In value.yaml: Parameter pf_err"),
        ("system.yaml", "Did you mean 'straka'"),
        ("list.yaml", "filters must be"),
        ("params_file:=params.yaml", "max_beams must be a whole number"),
        ("sed:=1", "Did you mean 'seed'"),
        ("seed=1", "name:=value"),
        ("seed:=-1", "seed must be at least 0"),
        ("record:=maybe", "true or false"),
        ("kld.pf_er:=0.1", "Did you mean 'pf_err'"),
        ("kdl.pf_err:=0.1", "names no filter"),
        ("initial_pose:=1,2", "three numbers"),
        ("initial_pose:=900,2,0", "off the map"),
        ("straka map:=gone.yaml", "'map'"),
        ("out:=notes.txt", "not a folder"),
        ("out:=mine", "will not be replaced"),
        ("out:=bags record:=true", "will not be replaced"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_starts(
    words, cause, tmp_path, monkeypatch, capsys
):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(_run, "run_plan")
    assert main(["run", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def parameters(**texts):
    return {node.name: node.parameters for node in scenario_plan(texts).nodes}


@pytest.mark.parametrize("name", scenario_files())
def test_every_scenario_has_a_reference_a_monitor_and_a_recorder(name, tmp_path):
    nodes = parameters(scenario=name, record="true", out=str(tmp_path))
    clouds = [nodes["monitor"]["reference"], *nodes["monitor"]["filters"]]
    assert len(clouds) >= 3
    assert {topic.split("/")[0] for topic in clouds} < set(nodes)
    assert set(clouds) < set(nodes["recorder"]["topics"])


def test_a_parameter_sets_all_filters_or_one_and_the_reference_keeps_its_size():
    nodes = parameters(sonar_sigma="0.3", max_particles="700", **{"kld.max_particles": "900"})
    names = ("kld", "im_apf", "reference")
    assert [nodes[name]["sonar_sigma"] for name in names] == [0.3] * 3
    assert [nodes[name]["max_particles"] for name in names] == [900, 700, 200_000]
    assert nodes["reference"]["sample_size_rule"] == "fixed"
    assert len({nodes[name]["random_seed"] for name in names}) == 3
    assert [nodes[name]["primary"] for name in names] == [True, False, False]


def test_a_parameter_file_keeps_the_scenarios_rules_apart(tmp_path):
    file = tmp_path / "nav2.yaml"
    file.write_text(
        "amcl: {ros__parameters: {sample_size_rule: fixed, alpha1: 0.7, scan_topic: a}}"
    )
    nodes = parameters(params_file=str(file))
    assert nodes["im_apf"]["sample_size_rule"] == "im_apf"
    assert nodes["im_apf"]["alpha1"] == nodes["reference"]["alpha1"] == 0.7
    assert "scan_topic" not in nodes["im_apf"]


@pytest.mark.parametrize(
    ("choice", "environment", "expected"),
    [
        ("auto", {}, "LOCALHOST"),
        ("auto", {"ROS_DISTRO": "jazzy", RANGE: "SUBNET"}, "LOCALHOST"),
        ("auto", {RANGE: "SUBNET"}, "SUBNET"),
        ("auto", {"ROS_DISTRO": "jazzy", RANGE: "OFF"}, "OFF"),
        ("localhost", {RANGE: "SUBNET"}, "LOCALHOST"),
        ("subnet", {}, "SUBNET"),
    ],
)
def test_discovery_stays_on_this_host_unless_chosen(choice, environment, expected):
    assert (environment | discovery_environment(choice, environment))[RANGE] == expected


def test_humble_is_confined_in_its_own_way():
    assert discovery_environment("auto", {"ROS_DISTRO": "humble"})["ROS_LOCALHOST_ONLY"] == "1"


_TEXT = st.sampled_from(["", "007", "true", "1e3", "~", "[a]"]) | st.text(
    st.characters().filter(str.isprintable), max_size=12
)
_NUMBER = st.floats(-1e30, 1e30, allow_subnormal=False)


@given(
    st.lists(
        st.booleans()
        | st.integers(-(2**31), 2**31)
        | _NUMBER
        | _TEXT
        | st.lists(_NUMBER, min_size=1),
        min_size=10,
        max_size=10,
    )
)
def test_ros_reads_parameters_back_as_they_were_planned(values):
    planned = {f"p{index}": value for index, value in enumerate(values)}
    context = rclpy.Context()
    words = ["--ros-args", *NodePlan("monitor", "monitor", planned).ros_arguments()]
    rclpy.init(args=words, context=context)
    try:
        node = rclpy.create_node(
            "reader",
            context=context,
            start_parameter_services=False,
            automatically_declare_parameters_from_overrides=True,
        )
        for name, value in planned.items():
            read = node.get_parameter(name).value
            assert (list(read) if isinstance(value, list) else read) == value
        node.destroy_node()
    finally:
        context.try_shutdown()


def test_the_stored_layout_is_the_default_scenarios():
    stored = yaml.safe_load((config_folder() / "rviz" / "localization.rviz").read_text())
    assert stored == fitted_layout(["kld", "im_apf"], View.of_map(office_map()))


@pytest.mark.parametrize("name", ["fox", "straka", "vemula_bearings"])
def test_rviz_gets_each_cloud_in_its_own_colour_where_it_can_open(name, tmp_path, monkeypatch):
    (tmp_path / "rviz2").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.delenv("DISPLAY", raising=False)
    assert scenario_plan({"scenario": name}).rviz_layout is None
    monkeypatch.setenv("DISPLAY", ":0")
    assert scenario_plan({"scenario": name, "rviz": "false"}).rviz_layout is None

    plan = scenario_plan({"scenario": name})
    displays = yaml.safe_load(plan.rviz_layout.read_text())["Visualization Manager"]["Displays"]
    colours = {each["Topic"]["Value"]: each.get("Color") for each in displays}
    filters = [
        node.name for node in plan.nodes if node.executable in ("localizer", "system_filter")
    ]
    assert len({colours[f"/{name}/particles"] for name in filters}) == len(filters)
    assert {"/ground_truth", "/monitor/markers"} < set(colours)
    robots = {node.name for node in plan.nodes if node.executable == "localizer"} - {"reference"}
    circles = {each["Topic"]["Value"] for each in displays if each["Class"].endswith("/Marker")}
    assert circles == {f"/{name}/radius_marker" for name in robots}


def test_a_scenarios_building_gives_way_to_a_recording(tmp_path):
    scenario, log = tmp_path / "mine.yaml", tmp_path / "log.clf"
    scenario.write_text("arguments: {building: corridors, steps: 7}\nfilters: {a: }")
    log.write_text(FILES["log.clf"])
    simulator = scenario_plan({"scenario": str(scenario)}).nodes[0]
    assert (simulator.parameters["building"], simulator.parameters["steps"]) == ("corridors", 7)
    played = {"scenario": str(scenario), "recording": str(log)}
    played["map"] = str(map_file(tmp_path, office_map()))
    assert scenario_plan(played).nodes[0].executable == "player"
    with pytest.raises(InputError, match="steps is for the simulator"):
        scenario_plan({**played, "steps": "9"})
