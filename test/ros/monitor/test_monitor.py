"""The monitor alone, on the clouds that AMCL and Beluga publish."""

import csv
import json
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64, Int64
from visualization_msgs.msg import MarkerArray

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.pose import POSE_NAMES, Pose
from pf_adaptive.ros._conversions import (
    cloud_message,
    diagnostics_message,
    estimate_message,
    header_message,
    pose_message,
    serialized_poses,
)
from pf_adaptive.ros._node import best_effort, latched, optional_interface

MONITOR = "pf_adaptive.ros.monitor.node"
SPREAD = 0.1
SHIFT = 0.1  # One standard deviation, which is a divergence of half a nat.


def poses(rng, x, count=2000):
    return rng.normal([x, 0.0, 0.0], SPREAD, size=(count, 3))


def test_it_scores_late_best_effort_clouds_of_both_types(start_node, probe, interfaces, tmp_path):
    kinds = {"amcl": optional_interface("nav2_msgs/msg/ParticleCloud"), "beluga": PoseArray}
    topics = {name: f"{name}/particle_cloud" for name in kinds}
    node = start_node(MONITOR, {"filters": [*topics.values()], "out": str(tmp_path / "out")})
    reference = probe.publisher(PointCloud2, "reference/particles")
    status = probe.publisher(DiagnosticArray, "reference/status")
    truth = probe.publisher(PoseStamped, "ground_truth")
    clouds = {name: probe.publisher(kinds[name], topics[name], best_effort()) for name in kinds}
    estimates = [
        probe.publisher(PoseWithCovarianceStamped, topic)
        for topic in ("amcl/amcl_pose", "beluga/pose")
    ]
    figures = {
        (name, figure): probe.listen(kind, f"monitor/{topics[name]}/{figure}")
        for name in kinds
        for figure, kind in (("kld", Float64), ("error", Float64), ("sample_size", Int64))
    }
    markers = probe.listen(MarkerArray, "monitor/markers", latched())

    # The robot moves 1 m a step, so a cloud paired with the wrong reading is 50 nats off.
    rng = np.random.default_rng(0)
    for step in range(1, 1000):  # Best effort may lose some.
        header, late = header_message(float(step), "map"), header_message(step + 0.7, "map")
        truth.publish(PoseStamped(header=header, pose=pose_message(Pose(step))))
        reference.publish(cloud_message(header, Cloud(poses(rng, step), names=POSE_NAMES)))
        values = {"updated": True, "x": step, "y": 0, "yaw": 0}
        status.publish(diagnostics_message(header.stamp, "reference", "", values))
        for publisher in estimates:
            publisher.publish(estimate_message(header, Pose(step + SHIFT), np.eye(3)))
        clouds["amcl"].publish(serialized_poses(late, poses(rng, step + SHIFT, 600), np.ones(600)))
        clouds["beluga"].publish(serialized_poses(late, poses(rng, step + SHIFT, 600)))
        probe.spin(0.15)
        if min(map(len, figures.values())) >= 8:
            break

    for name in kinds:
        found = {
            key: [each.data for each in got] for (of, key), got in figures.items() if of == name
        }
        assert np.median(found["kld"]) == pytest.approx(0.5, abs=0.15)
        assert np.median(found["error"]) == pytest.approx(SHIFT, abs=0.02)
        assert set(found["sample_size"]) == {600}
    assert "600 particles, KLD" in probe.wait(lambda: markers)[-1].markers[0].text
    assert node.stop() == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert set(summary["filters"]) == set(topics.values())


def test_a_narrow_cloud_is_told_apart_wherever_the_divergence_is_shown(start_node, probe, tmp_path):
    spreads = {"sound": 1.0, "narrow": 0.1}
    topics = [f"{name}/particles" for name in spreads]
    node = start_node(MONITOR, {"filters": topics, "out": str(tmp_path / "out")})
    heard = {
        (name, figure): probe.listen(kind, f"monitor/{name}/{figure}")
        for name in spreads
        for figure, kind in (("missed", Float64), ("at_least", Bool))
    }
    markers = probe.listen(MarkerArray, "monitor/markers", latched())
    diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
    clouds = {
        name: probe.publisher(PointCloud2, f"{name}/particles") for name in ("reference", *spreads)
    }
    rng = np.random.default_rng(0)
    for step in range(1, 1000):
        for name, publisher in clouds.items():
            cloud = Cloud(poses(rng, 0) * spreads.get(name, 1.0), names=POSE_NAMES)
            publisher.publish(cloud_message(header_message(float(step), "map"), cloud))
        probe.spin(0.1)
        if all(heard.values()):
            break

    # Of a Gaussian's weight in three dimensions, 2% lies within 0.4 standard deviations.
    assert heard["narrow", "missed"][0].data > 0.9
    assert heard["sound", "missed"][0].data < 0.03
    assert [heard[name, "at_least"][0].data for name in spreads] == [False, True]
    diagnostics.clear()
    sound, narrow = probe.wait(lambda: diagnostics[1:])[0].status
    texts = {each.ns: each.text for each in markers[-1].markers}
    for text in (narrow.message, texts["narrow"]):
        assert "KLD at least" in text
        assert "missed 9" in text
    assert "at least" not in sound.message + texts["sound"]
    assert (sound.level, narrow.level) == (b"\0", b"\1")
    assert {"missed", "at_least"} < {each.key for each in narrow.values}
    assert node.stop() == 0
    with (tmp_path / "out" / "steps.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["filter"] in spreads]
    bounded = {(row["filter"], row["at_least"].lower() in ("1", "true")) for row in rows}
    assert bounded == {("sound", False), ("narrow", True)}
    assert all(float(row["missed"]) > 0.9 for row in rows if row["filter"] == "narrow")


def test_it_says_what_it_waits_for_and_outlives_malformed_clouds(start_node, probe):
    node = start_node(MONITOR, {"filters": ["a/particles"]})
    diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
    reference = probe.publisher(PointCloud2, "reference/particles")
    probe.wait(
        lambda: any(each.status[0].message == "Waiting for /a/particles" for each in diagnostics)
    )
    other = probe.publisher(PointCloud2, "a/particles")
    divergences = probe.listen(Float64, "monitor/a/kld")

    rng = np.random.default_rng(0)

    def message(stamp):
        return cloud_message(header_message(stamp, "map"), Cloud(poses(rng, 0), names=POSE_NAMES))

    cut, not_finite = message(1.0), message(2.0)
    cut.data = cut.data[:100]
    np.frombuffer(not_finite.data, np.float32)[0] = math.nan
    for each in (PointCloud2(), cut, not_finite):
        other.publish(each)
    for step in range(3, 1000):
        reference.publish(message(float(step)))
        other.publish(message(float(step)))
        probe.spin(0.1)
        if divergences:
            break
    assert abs(divergences[0].data) < 0.15
    assert node.stop() == 0
    assert node.output.count("Dropping what cannot be used of /a/particles") == 1


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"filters": ["reference/particles"]}, "other than the reference"),
        ({"filters": ["a/particles", "not a topic"]}, "not a topic"),
    ],
)
def test_a_bad_parameter_gets_one_line(start_node, parameters, cause):
    node = start_node(MONITOR, parameters)
    assert node.process.wait(120) == 2
    (line,) = node.output.splitlines()
    assert cause in line
