"""The default scenario at full size, as scripts/demo runs it."""

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from support.scenarios import Run, read_steps

from pf_adaptive.cli._main import main
from pf_adaptive.scenarios.config_folder import config_folder

FILTERS = ("kld", "im_apf")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("demo"), "record:=true")
    try:
        assert run.finish() == 0, run.output
        yield run
    finally:
        run.close()


@pytest.fixture(scope="module")
def bag(demo):
    """The bag, through a reader that is not ours."""
    with AnyReader([demo.out / "bag"]) as reader:
        yield reader


@pytest.mark.parametrize("name", FILTERS)
def test_both_filters_find_the_robot_and_shrink_tenfold(demo, name):
    figures = demo.summary["filters"][name]
    assert figures["final_error"] < 0.5
    assert figures["final_particles"] * 10 <= figures["peak_particles"]


def test_no_reading_is_lost(demo):
    for name in FILTERS:
        stamps = [float(row["stamp"]) for row in demo.steps if row["filter"] == name]
        assert stamps == [step / 2 for step in range(1, 151)]
    assert demo.summary["reference"]["final_particles"] == 200_000


def test_it_shows_progress_and_a_table_and_leaves_nothing_running(demo):
    assert "step 75 of 150" in demo.output
    assert "mean KLD" in demo.output
    assert "Traceback" not in demo.output
    assert demo.summary["complete"]
    assert demo.strays == []


def test_the_sizes_of_nodes_bag_and_report(demo):
    assert set(demo.peak_bytes) == {"simulator", *FILTERS, "reference", "monitor", "recorder"}
    assert max(demo.peak_bytes.values()) < 600e6
    assert sum(each.stat().st_size for each in (demo.out / "bag").iterdir()) < 100e6
    assert (demo.out / "report.html").stat().st_size < 10e6


def test_the_bag_holds_every_message_and_the_maps_durability(bag):
    counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    assert counts["/sonar"] == 16 * 150
    for topic in ("odom", "ground_truth", "reference/particles", "kld/status", "monitor/kld/kld"):
        assert counts[f"/{topic}"] == 150
    (offer,) = bag.topics["/map"].connections[0].ext.offered_qos_profiles
    assert offer.durability.name == "TRANSIENT_LOCAL"


@pytest.mark.parametrize(("topic", "column"), [("kld", "kld"), ("sample_size", "particles")])
def test_the_monitors_topics_carry_the_figures_of_the_table(demo, bag, topic, column):
    messages = bag.messages(bag.topics[f"/monitor/im_apf/{topic}"].connections)
    live = [bag.deserialize(data, connection.msgtype).data for connection, _, data in messages]
    assert live == pytest.approx([float(r[column]) for r in demo.steps if r["filter"] == "im_apf"])


def test_evaluate_gives_the_monitors_figures(demo, tmp_path):
    assert main(["evaluate", str(demo.out / "bag"), "--out", str(tmp_path)]) == 0

    def figures(rows):
        rows = sorted(rows, key=lambda row: (row["filter"], float(row["stamp"])))
        return [[float(row[key]) for key in ("stamp", "kld", "particles", "error")] for row in rows]

    np.testing.assert_allclose(figures(read_steps(tmp_path)), figures(demo.steps), rtol=1e-9)


def test_rviz_shows_topics_that_the_run_publishes(bag):
    layout = yaml.safe_load((config_folder() / "rviz" / "localization.rviz").read_text())
    shown = {"Map": "OccupancyGrid", "Pose": "PoseStamped"}
    for display in layout["Visualization Manager"]["Displays"]:
        if display["Name"] != "Scan":  # The default robot has no lidar.
            kind, topic = display["Class"].split("/")[1], bag.topics[display["Topic"]["Value"]]
            assert topic.msgtype.endswith("/" + shown.get(kind, kind))
            (offer,) = topic.connections[0].ext.offered_qos_profiles
            wanted = display["Topic"]["Durability Policy"].upper().replace(" ", "_")
            assert offer.durability.name == wanted
