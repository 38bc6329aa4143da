"""The topics and services in docs/parameters.md are those of the running nodes."""

import re
from pathlib import Path

import pytest
from rclpy.node import NodeNameNonExistentError
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from support.localizer_node import LOCALIZER

PAGE = Path(__file__).resolve().parents[2] / "docs" / "parameters.md"
OF_EVERY_NODE = re.compile(r"/rosout|/parameter_events|.*/transition_event")


def documented(heading, node):
    """Return the rows of the table under a heading, without their meanings."""
    section = PAGE.read_text(encoding="utf-8").split(f"### {heading}")[1].split("\n#")[0]
    section = section.replace("~", node).replace("FILTER", "amcl")
    rows = [line.split(" | ")[:-1] for line in section.splitlines() if line.startswith("| `")]
    return {tuple(cell.strip("|`/ ") for cell in row) for row in rows}


def endpoints(graph, node):
    found = set()
    for topic, _ in graph.get_topic_names_and_types():
        writers = [("out", each) for each in graph.get_publishers_info_by_topic(topic)]
        readers = [("in", each) for each in graph.get_subscriptions_info_by_topic(topic)]
        for way, each in writers + readers:
            if each.node_name == node and not OF_EVERY_NODE.fullmatch(topic):
                kind = each.topic_type.replace("/msg/", "/")
                found.add((topic[1:], way, kind, qos_name(each.qos_profile)))
    return found


def qos_name(qos):
    if qos.reliability == ReliabilityPolicy.BEST_EFFORT:
        return "best effort"
    return "latched" if qos.durability == DurabilityPolicy.TRANSIENT_LOCAL else "reliable"


def own_services(graph, node):
    try:
        services = graph.get_service_names_and_types_by_node(node, "/")
    except NodeNameNonExistentError:
        return set()
    return {
        (name[1:], kind.replace("/srv/", "/"))
        for name, (kind,) in services
        if not name.startswith(f"/{node}/")
    }


@pytest.mark.usefixtures("interfaces")
def test_the_tables_match_the_graph(probe, start_node):
    start_node(LOCALIZER, {"autostart_node": True})
    start_node("pf_adaptive.ros.sources.simulator", {"listeners": ["nobody"]})  # It waits for ever.
    start_node("pf_adaptive.ros.monitor.node")
    wanted = documented("Topics of `localizer`", "amcl")
    probe.wait(lambda: endpoints(probe.node, "amcl") >= wanted, "the localizer's topics")
    assert endpoints(probe.node, "amcl") == wanted
    services = documented("Services of `localizer`", "amcl")
    probe.wait(lambda: own_services(probe.node, "amcl") == services, "the localizer's services")

    for node in ("monitor", "simulator"):

        def published(node=node):
            return {each for each in endpoints(probe.node, node) if each[1] == "out"}

        wanted = documented(f"Topics of `{node}`", node)
        probe.wait(lambda found=published, wanted=wanted: found() == wanted, f"the {node}'s topics")
