import shutil
import sqlite3
import tracemalloc
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from support.bags import EPOCH, STAMPS, laser_scan, lidar, motion, write_bag

from pf_adaptive._errors import InputError
from pf_adaptive.formats import _unpacking
from pf_adaptive.formats.bags._sqlite_pages import salvaged_rows
from pf_adaptive.formats.bags.reader import open_bag
from pf_adaptive.formats.recordings import open_recording
from pf_adaptive.sensing.messages import stamp_of

ENTRIES = motion() + lidar()
SCANS = [(stamp, each.ranges.tolist()) for stamp, topic, each in ENTRIES if topic == "/scan"]
KINDS = [
    *(("MCAP", each) for each in (None, "FILE", "MESSAGE", "STORAGE")),
    *(("SQLITE3", each) for each in (None, "FILE", "MESSAGE")),
    *(("ROS1", each) for each in (None, "BZ2", "LZ4")),
]
PUBLIC = [
    "turtlebot4/macfirst_floor_take_2",
    "pioneer_sonar/00bag-07-5.24.bag",
    "pose_array_clouds",
    "jazzy_mcap",
]


def scans_in(bag):
    found = bag.messages(["/scan"])
    return [(stamp_of(each.message.header), each.message.ranges.tolist()) for each in found]


def data_file(path):
    return (
        path if path.is_file() else next(each for each in path.iterdir() if each.stem != "metadata")
    )


@pytest.fixture(scope="module", params=KINDS, ids=lambda kind: f"{kind[0]}-{kind[1]}")
def written(request, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("bags") / "drive", ENTRIES, *request.param)


def test_every_storage_and_compression_gives_the_same_messages(written):
    for path in (written, data_file(written)):
        bag = open_bag(path)
        assert scans_in(bag) == SCANS
        assert bag.topics["/tf"] == ("/tf", "tf2_msgs/msg/TFMessage", len(STAMPS))
        assert (bag.start, bag.end) == pytest.approx((STAMPS[0], STAMPS[-1]), abs=1e-6)
        assert not bag.notes


@given(share=st.floats(0, 1))
def test_a_bag_cut_anywhere_gives_a_prefix_and_says_so(written, share):
    data, cut = data_file(written).read_bytes(), written.with_name("cut.mcap")
    cut.write_bytes(data[: int(share * len(data))])
    with suppress(InputError):
        bag = open_bag(cut)
        found = scans_in(bag)
        assert found == SCANS[: len(found)]
        assert bag.notes or found == SCANS


@given(place=st.floats(0, 1), junk=st.binary(min_size=1, max_size=12))
def test_a_damaged_bag_is_read_or_refused_in_one_line(written, place, junk):
    data, damaged = bytearray(data_file(written).read_bytes()), written.with_name("damaged.mcap")
    start = int(place * len(data))
    data[start : start + len(junk)] = junk
    damaged.write_bytes(data)
    with suppress(InputError):
        assert len(list(open_recording(damaged).readings())) <= len(SCANS)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_bags_hold_what_rosbags_finds_in_them(shared_data, name):
    path = shared_data / "bags" / name
    bag = open_bag(path)
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        counts = {topic: info.msgcount for topic, info in reader.topics.items() if info.msgcount}
        messages = reader.messages(reader.topics["/scan"].connections)
        expected = [(time, reader.deserialize(data, by.msgtype)) for by, time, data in messages]
    assert {topic: each.count for topic, each in bag.topics.items()} == counts
    for found, (time, scan) in zip(bag.messages(["/scan"]), expected, strict=True):
        assert found.time == time / 1e9
        assert np.array_equal(found.message.ranges, scan.ranges, equal_nan=True)
    assert not bag.notes


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_bag_cut_short_gives_the_readings_before_the_cut(shared_data, tmp_path, name):
    source = data_file(shared_data / "bags" / name)
    (tmp_path / source.name).write_bytes(source.read_bytes()[: source.stat().st_size * 7 // 10])
    whole = [reading.stamp for reading, _ in open_recording(source).readings()]
    recording = open_recording(tmp_path)
    kept = [reading.stamp for reading, _ in recording.readings()]
    assert kept == whole[: len(kept)]
    assert len(kept) > len(whole) / 2
    assert "cut short" in recording.notes[0]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_a_split_bag_without_metadata_is_read_in_order(tmp_path, storage):
    folder = tmp_path / "a b#?%41"
    folder.mkdir()
    for part in range(12):
        entries = [each for each in ENTRIES if int((each[0] - EPOCH) / 0.33) == part]
        file = data_file(write_bag(tmp_path / f"part{part}", entries, storage))
        file.rename(folder / f"run_{part}{file.suffix}")
    assert scans_in(open_bag(folder)) == SCANS


def test_a_missing_part_and_unreadable_metadata_are_noted(tmp_path):
    folder = write_bag(tmp_path / "drive", ENTRIES)
    listing = "rosbag2_bagfile_information: {relative_file_paths: [drive/drive.mcap, gone.mcap]}"
    for text, note in ((listing, "gone.mcap is missing"), ("{", "cannot be read")):
        (folder / "metadata.yaml").write_text(text)
        bag = open_bag(folder / "metadata.yaml")
        assert scans_in(bag) == SCANS
        assert note in bag.notes[0]


def test_messages_that_a_crash_left_in_the_journal_are_read(tmp_path):
    file = data_file(write_bag(tmp_path / "drive", ENTRIES, "SQLITE3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 10").fetchall()
        database.execute("DELETE FROM messages WHERE id > 10")
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = {each.name: each.read_bytes() for each in crashed.iterdir()}
    assert scans_in(open_bag(crashed)) == SCANS
    assert {each.name: each.read_bytes() for each in crashed.iterdir()} == before


def test_the_pages_of_a_database_hold_the_rows_that_sqlite_finds(shared_data):
    file = data_file(shared_data / "bags/pose_array_clouds")
    with closing(sqlite3.connect(f"{file.as_uri()}?immutable=1", uri=True)) as database:
        rows = database.execute("SELECT id, timestamp, topic_id, data FROM messages").fetchall()
    assert list(salvaged_rows(file)) == rows


def test_an_unknown_type_is_decoded_by_the_bags_definition_or_skipped(shared_data):
    described = open_bag(shared_data / "bags/pioneer_sonar")
    assert 10 < next(described.messages(["/battery_state"])).message.voltage < 14
    bare = open_bag(shared_data / "bags/pose_array_clouds")
    assert {each.topic for each in bare.messages(["/bump", "/map"])} == {"/map"}
    assert "/bump" in bare.notes[0]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "no .mcap, .db3 or .bag file"),
        ({"run.clf": b""}, "Choose one of: .*run.clf"),
        ({"a.mcap": b""}, "is empty"),
        ({"a.db3": b"version https://git-lfs"}, "git lfs pull"),
        ({"a.bag": b"#ROSBAG V1.2\n"}, "not an MCAP, sqlite3 or ROS 1"),
        ({"a.bag": b"", "b.bag": b""}, "several bags. Choose one: a.bag, b.bag"),
    ],
)
def test_what_is_no_bag_is_refused_with_the_cause(tmp_path, files, cause):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_bag(tmp_path)


@pytest.mark.parametrize("kind", [("MCAP", "FILE"), ("MCAP", "STORAGE"), ("SQLITE3", "MESSAGE")])
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, kind):
    huge = laser_scan(EPOCH, "laser", np.zeros(2_000_000))
    path = write_bag(tmp_path / "bomb", [(EPOCH, "/scan", huge)], *kind)
    monkeypatch.setattr(_unpacking, "MAX_BLOCK_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of"):
        scans_in(open_bag(path))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_a_longer_bag_takes_no_more_memory(tmp_path, storage):
    def peak(count):
        scan = laser_scan(EPOCH, "laser", np.ones(20_000))
        entries = [(EPOCH + step, "/scan", scan) for step in range(count)]
        path = write_bag(tmp_path / str(count), entries, storage)
        tracemalloc.start()
        try:
            assert sum(1 for _ in open_bag(path).messages(["/scan"])) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # Builds the decoders.
    assert peak(400) < 1.5 * peak(40)
