"""Runs that end before their time."""

import resource
import signal
import subprocess
import sys
import time

import pytest
from rosbags.highlevel import AnyReader
from support.scenarios import RUN, read_steps

from pf_adaptive.cli._main import main
from pf_adaptive.formats.bags.reader import open_bag

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it relies on Linux's processes")
ENDLESS = "steps:=1000000"


def test_ctrl_c_leaves_a_whole_bag_a_report_and_no_process(start_run, small):
    run = start_run(small, ENDLESS, "record:=true")
    run.wait_for_bag(1e6)

    second = subprocess.run([*RUN, small], capture_output=True, text=True)
    assert second.returncode == 2
    assert second.stderr.startswith("error: Another scenario is running")

    run.press_ctrl_c()
    time.sleep(0.2)
    run.press_ctrl_c()  # Impatience must not cut the results short.
    assert run.finish() == 130
    assert run.strays == []
    assert "Traceback" not in run.output
    assert not run.summary["complete"]
    with AnyReader([run.out / "bag"]) as bag:
        assert sum(1 for _ in bag.messages()) == bag.message_count
        # The recorder and the monitor stop at the same moment, which may fall between them.
        assert bag.topics["/kld/particles"].msgcount >= len(run.steps) - 1 > 0


def test_a_killed_recorder_fails_the_run_and_loses_under_two_seconds(start_run, small, tmp_path):
    run = start_run(small, ENDLESS, "record:=true", "speed:=5")
    run.wait_for_bag(1e6)
    time.sleep(1.0)
    killed_at = time.time()
    run.nodes["recorder"].kill()

    assert run.finish() == 1
    assert "error: Node recorder died of signal 9" in run.output
    assert run.strays == []
    assert not (run.out / "bag" / "metadata.yaml").exists()
    *_, (_, last_time, _) = open_bag(run.out / "bag").messages(["/clock"])
    assert killed_at - last_time < 2.0
    assert main(["evaluate", str(run.out / "bag"), "--out", str(tmp_path / "again")]) == 0
    again = [row["kld"] for row in read_steps(tmp_path / "again")]
    assert len(again) > 5
    assert again == [row["kld"] for row in run.steps[: len(again)]]


def test_a_full_disk_is_named_and_spoils_no_earlier_result(start_run, small, tmp_path):
    def contents(*folders):
        files = [each for folder in folders for each in folder.iterdir() if each.is_file()]
        return {each.name: each.read_bytes() for each in files}

    first = start_run(small, "steps:=3", "record:=true", folder=tmp_path)
    assert first.finish() == 0
    before = contents(first.out, first.out / "bag")

    run = start_run(small, ENDLESS, "record:=true", folder=tmp_path)
    run.wait((run.out / "bag.previous").exists)
    run.wait_for_bag(5e5)
    for name in ("monitor", "recorder"):
        run.nodes[name].rlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))

    assert run.finish() == 1
    assert f"error: No room to write {run.out / 'bag'}" in run.output
    assert "Traceback" not in run.output
    assert contents(run.out, run.out / "bag.previous") == before


def test_the_nodes_end_when_the_command_is_killed(start_run, small):
    run = start_run(small, ENDLESS)
    run.wait(lambda: len(run.nodes) == 4)
    run.process.send_signal(signal.SIGKILL)
    run.wait(lambda: not run.strays)


def test_an_optional_node_may_die_and_one_that_respawns_comes_back(start_run):
    program = (
        "from pf_adaptive.scenarios.plan import NodePlan, Plan\n"
        "from pf_adaptive.scenarios.runner import run_plan\n"
        "optional = NodePlan('recorder', 'optional', vital=False)\n"
        "run_plan(Plan((optional, NodePlan('recorder', 'stubborn', respawn=True))))"
    )
    run = start_run(command=(sys.executable, "-c", program))  # Without topics, both refuse.
    run.wait_for_text("Node optional failed with status 2. The others carry on.")
    run.wait(lambda: run.output.count("Node stubborn failed with status 2. It will start") > 1)
    assert run.output.count("Node optional") == 1
    assert run.process.poll() is None
