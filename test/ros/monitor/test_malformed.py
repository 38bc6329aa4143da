"""No malformed message kills the monitor, or puts a number that is not finite on a topic."""

import json
from array import array

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Float64
from support.message_strategies import MAPS, ON_A_LIVE_NODE, POSES, UNCERTAIN, headers, mostly, near
from visualization_msgs.msg import MarkerArray

from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.pose import POSE_NAMES
from pf_adaptive.ros._conversions import cloud_message, header_message, time_message
from pf_adaptive.ros._node import latched


def usually(value, *odd):
    return mostly(st.just(value), st.sampled_from(odd))


@st.composite
def point_clouds(draw):
    names = draw(usually("x y z yaw weight", "x weight", "weight", "x x weight", "a b weight", ""))
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate(names.split())
    ]
    rows = np.random.default_rng(0).random((draw(usually(40, 0, 1, 2)), len(fields)), np.float32)
    rows[: draw(st.integers(0, 40)), draw(st.integers(0, 4)) :: 5] = draw(near(0.5))
    return PointCloud2(
        header=draw(headers("map")),
        height=1,
        width=draw(usually(len(rows), 3, 2**32 - 1)),
        fields=fields,
        point_step=draw(usually(4 * len(fields), 0, 1)),
        data=array("B", rows.tobytes()),
    )


_KEYS = st.sampled_from(["updated", "particles", "x", "y", "yaw", "fit", "state", "update_ms"])
_TEXTS = st.sampled_from(["True", "False", "1", "-1", "", "nan", "inf", "1e300", "lost", "é"])
_STATUS = st.builds(
    DiagnosticStatus,
    values=st.dictionaries(_KEYS, _TEXTS).map(
        lambda found: [KeyValue(key=k, value=v) for k, v in ({"updated": "1"} | found).items()]
    ),
)
_STATUSES = st.builds(DiagnosticArray, header=headers(""), status=st.lists(_STATUS, max_size=2))
_TOPICS = {
    "reference/particles": (PointCloud2, point_clouds()),
    "reference/status": (DiagnosticArray, _STATUSES),
    "a/particles": (PointCloud2, point_clouds()),
    "a/status": (DiagnosticArray, _STATUSES),
    "cloud": (PoseArray, st.builds(PoseArray, header=headers("map"), poses=st.lists(POSES))),
    "amcl_pose": (
        PoseWithCovarianceStamped,
        st.builds(PoseWithCovarianceStamped, header=headers("map"), pose=UNCERTAIN),
    ),
    "ground_truth": (PoseStamped, st.builds(PoseStamped, header=headers("map"), pose=POSES)),
    "map": (OccupancyGrid, MAPS),
}
_ROUNDS = st.fixed_dictionaries({topic: messages for topic, (_, messages) in _TOPICS.items()})


def test_no_message_kills_the_monitor_or_spoils_its_output(start_node, probe, tmp_path):
    options = {"filters": ["a/particles", "cloud"], "out": str(tmp_path / "out")}
    node = start_node("pf_adaptive.ros.monitor.node", options)
    figures = [
        probe.listen(Float64, f"monitor/{name}/{figure}")
        for name in ("a", "cloud")
        for figure in ("kld", "error")
    ]
    markers = probe.listen(MarkerArray, "monitor/markers", latched(100))
    publishers = {topic: probe.publisher(kind, topic) for topic, (kind, _) in _TOPICS.items()}
    stamps = iter(range(1, 10**6))

    @ON_A_LIVE_NODE
    @given(st.lists(_ROUNDS, min_size=5, max_size=5))
    def check(rounds):
        for messages, stamp in zip(rounds, stamps, strict=False):
            for topic, message in messages.items():
                if message.header.stamp.nanosec == 1:
                    message.header.stamp = time_message(stamp)
                publishers[topic].publish(message)
            probe.spin(0.02)
        assert node.process.poll() is None

    check()

    def scores_good_clouds():
        assert node.process.poll() is None
        header, rng = header_message(float(next(stamps)), "map"), np.random.default_rng(0)
        for topic in ("reference/particles", "a/particles"):
            cloud = Cloud(rng.normal(size=(777, 3)), names=POSE_NAMES)
            publishers[topic].publish(cloud_message(header, cloud))
        probe.spin(0.05)
        return any("777 particles" in m.text for each in markers for m in each.markers)

    probe.wait(scores_good_clouds, "a good cloud to be scored")
    assert np.isfinite([each.data for found in figures for each in found]).all()
    drawn = [marker for each in markers for marker in each.markers]
    assert np.isfinite([(m.pose.position.x, m.pose.position.y, m.scale.z) for m in drawn]).all()
    assert np.isfinite([(point.x, point.y) for m in drawn for point in m.points]).all()
    assert node.stop() == 0
    assert "Traceback" not in node.output
    assert "a" in json.loads((tmp_path / "out" / "summary.json").read_text())["filters"]
