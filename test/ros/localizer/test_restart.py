"""The node dies or is stopped under a manager that waits for answers without a time limit."""

import os
import signal

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from support.localizer_node import LOCALIZER, QUICK, Robot, is_near, pose_of, route, starting_at

from pf_adaptive.ros._node import optional_interface

pytestmark = pytest.mark.usefixtures("interfaces")
BondStatus = optional_interface("bond/msg/Status")
FRAMES = route()
MANAGED = {**QUICK, **starting_at(FRAMES[0].truth), "autostart_node": False}
# The node on a computer so slow that importing the filter lasts until a file appears.
SLOW_NODE = """
import os, runpy, sys, time

def hold(event, arguments):
    if event == "import" and arguments[0] in ("pf_adaptive.localization", "scipy", "PIL"):
        while not os.path.exists({signal!r}):
            time.sleep(0.02)

sys.addaudithook(hold)
runpy.run_module({module!r}, run_name="__main__")
"""


def start_up(robot, beats):
    beats.clear()
    assert robot.transition("configure")
    assert robot.transition("activate")
    robot.probe.wait(lambda: beats, "the bond")


def test_a_respawned_node_gets_the_request_that_follows_its_broken_bond(
    probe, start_node, tmp_path, monkeypatch
):
    beats, robot = probe.listen(BondStatus, "bond"), Robot(probe)
    robot.send_map()
    first = start_node(LOCALIZER, MANAGED)
    client = probe.node.create_client(ChangeState, "amcl/change_state")
    start_up(robot, beats)

    def servers():
        found = probe.node.get_subscriptions_info_by_topic("rq/amcl/change_stateRequest", True)
        return {bytes(each.endpoint_gid) for each in found}

    dead = probe.wait(servers)
    first.stop(signal.SIGKILL)
    go = tmp_path / "go"
    (tmp_path / "slow_node.py").write_text(SLOW_NODE.format(signal=str(go), module=LOCALIZER))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    start_node("slow_node", MANAGED)
    try:
        probe.wait(lambda: servers() - dead, "services, before the filter is imported")
        step = Transition(id=Transition.TRANSITION_DEACTIVATE)
        reset = client.call_async(ChangeState.Request(transition=step))
    finally:
        go.touch()
    probe.wait(reset.done, "the answer to the manager's reset")
    assert not reset.result().success
    assert not robot.transition("cleanup")

    robot.readiness.clear()
    start_up(robot, beats)
    robot.wait_until_ready()
    assert is_near(pose_of(robot.drive(FRAMES[:3])[-1]), FRAMES[2].truth)


def test_at_sigint_the_services_go_before_the_bond(probe, start_node):
    client = probe.node.create_client(ChangeState, "amcl/change_state")
    beats = []
    probe.node.create_subscription(
        BondStatus, "bond", lambda beat: beats.append((beat.active, client.service_is_ready())), 100
    )
    node = start_node(LOCALIZER, QUICK)
    probe.wait(lambda: (True, True) in beats, "the bond")
    node.process.send_signal(signal.SIGINT)
    probe.wait(lambda: not beats[-1][0], "the end of the bond")
    assert beats[-2:] == [(True, False), (False, False)]
    assert node.process.wait(120) == 0
    assert "Traceback" not in node.output
