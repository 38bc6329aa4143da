import signal
import subprocess
import sys

import pytest
from rosbags.highlevel import AnyReader
from support.bags import STORE, lidar

from pf_adaptive._errors import InputError
from pf_adaptive.formats.bags.reader import open_bag
from pf_adaptive.formats.bags.writer import BagWriter, Qos

SCAN = "sensor_msgs/msg/LaserScan"
MESSAGES = [bytes(STORE.serialize_cdr(message, SCAN)) for _, _, message in lidar()[1:]]
RECORDER = f"""
import os, resource, signal, sys
from pf_adaptive.formats.bags.writer import BagWriter
writer = BagWriter(sys.argv[1])
writer.add_topic("/scan", {SCAN!r}, [], "")
def record(count):
    for step in range(count):
        writer.write("/scan", step, {MESSAGES[0]!r})
    writer.flush()
record(5)
"""


def record(path, messages=MESSAGES):
    with BagWriter(path) as writer:
        definition, _ = STORE.generate_msgdef(SCAN, ros_version=2)
        writer.add_topic("/scan", SCAN, [Qos(reliable=False, latched=True, depth=3)], definition)
        for step, data in enumerate(messages):
            writer.write("/scan", 1000 + step, data)
            if step % 7 == 0:
                writer.flush()


def run_recorder(path, ending):
    command = [sys.executable, "-c", RECORDER + ending, path]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("part", ["", "bag_0.mcap"])
def test_rosbags_reads_the_messages_and_their_qos(tmp_path, part):
    record(tmp_path / "bag")
    with AnyReader([tmp_path / "bag" / part]) as reader:
        found = [(time, bytes(data)) for _, time, data in reader.messages()]
        (qos,) = reader.connections[0].ext.offered_qos_profiles
        assert reader.deserialize(found[0][1], SCAN).header.frame_id == "laser"
    assert found == list(enumerate(MESSAGES, 1000))
    assert (qos.reliability.name, qos.durability.name) == ("BEST_EFFORT", "TRANSIENT_LOCAL")
    assert qos.depth == 3


def test_a_killed_recorder_leaves_what_it_flushed(tmp_path):
    killed = run_recorder(tmp_path / "bag", "os.kill(os.getpid(), signal.SIGKILL)")
    assert killed.returncode == -signal.SIGKILL
    bag = open_bag(tmp_path / "bag")
    assert len(list(bag.messages(["/scan"]))) == 5
    assert "never closed" in bag.notes[0]


def test_a_full_disk_spoils_neither_the_earlier_bag_nor_what_was_written(tmp_path):
    record(tmp_path / "bag")
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\nrecord(500)"
    assert "No room to write" in run_recorder(tmp_path / "bag", limit).stderr
    assert open_bag(tmp_path / "bag.previous").topics["/scan"].count == len(MESSAGES)
    assert open_bag(tmp_path / "bag").topics["/scan"].count >= 5


def test_only_its_own_bag_is_replaced(tmp_path):
    record(tmp_path / "bag")
    record(tmp_path / "bag", MESSAGES[:2])
    assert open_bag(tmp_path / "bag").topics["/scan"].count == 2
    assert [each.name for each in tmp_path.iterdir()] == ["bag"]
    (tmp_path / "bag/notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not made by pf-adaptive"):
        record(tmp_path / "bag")
    assert (tmp_path / "bag/notes.txt").read_text() == "mine"
