"""The recorder alone, on other nodes' topics."""

from importlib import import_module

import pytest
from rcl_interfaces.msg import ParameterDescriptor
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String

from pf_adaptive.ros._message_definitions import definition_of
from pf_adaptive.ros._node import best_effort, latched

RECORDER = "pf_adaptive.ros.recorder"
PLACEHOLDER = "structure_needs_at_least_one_member"


@pytest.mark.parametrize(
    "package", ["diagnostic_msgs", "nav_msgs", "rcl_interfaces", "sensor_msgs"]
)
def test_definitions_are_those_that_rosbags_knows(package):
    module = import_module(f"{package}.msg")
    known = get_typestore(Stores.ROS2_JAZZY).fielddefs
    names = [name for name in known if name.startswith(package) and not name.endswith("/Range")]
    names = [name for name in names if hasattr(module, name.split("/")[-1])]
    assert names
    for name in names:
        for part, (_, fields) in get_types_from_msg(definition_of(name), name).items():
            # The compiler's stand-in for an empty message's fields is in no definition.
            assert fields == [each for each in known[part][1] if each[0] != PLACEHOLDER]


def test_it_keeps_each_topics_messages_and_qos(start_node, probe, tmp_path):
    early = probe.publisher(String, "early", latched(), subscribers=0)
    early.publish(String(data="from before the start"))
    topics = ["early", "scan", "nested", "silent"]
    node = start_node(RECORDER, {"bag": str(tmp_path / "bag"), "topics": topics})
    scans = probe.publisher(LaserScan, "scan", best_effort())
    nested = probe.publisher(ParameterDescriptor, "nested")
    probe.wait(early.get_subscription_count)
    for index in range(20):
        scans.publish(LaserScan(ranges=[1.5]))
        nested.publish(ParameterDescriptor(name=str(index)))
        probe.spin(0.02)
    probe.wait(lambda: nested.wait_for_all_acked() and early.wait_for_all_acked())
    assert node.stop() == 0

    with AnyReader([tmp_path / "bag"]) as bag:
        found = {name: [] for name in bag.topics}
        for connection, _, data in bag.messages():
            found[connection.topic].append(bag.deserialize(data, connection.msgtype))
        offers = {each.topic: each.ext.offered_qos_profiles[0] for each in bag.connections}
    assert [each.data for each in found["/early"]] == ["from before the start"]
    assert [each.name for each in found["/nested"]] == [str(index) for index in range(20)]
    assert found["/scan"][0].ranges.tolist() == [1.5]
    assert offers["/scan"].reliability.name == "BEST_EFFORT"
    assert offers["/early"].durability.name == "TRANSIENT_LOCAL"
