"""Our decoder against rosbags' encoder, and bags where only what rosdep installs is at hand."""

import subprocess
import sys
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.bags import lidar, motion, write_bag
from support.message_types import standard_types

from pf_adaptive.formats.bags._decoding import Decoder
from pf_adaptive.formats.bags._definitions import _STANDARD, type_name
from pf_adaptive.formats.bags._files import Channel

SCAN = "sensor_msgs/msg/LaserScan"


def random_message(store, name, rng):
    def value(node):
        kind, details = node
        if kind == Nodetype.NAME:
            return random_message(store, details, rng)
        if kind == Nodetype.BASE:
            if details[0] == "string":
                return "aß/c"[: rng.integers(5)]
            return {"bool": bool, "float32": float, "float64": float}.get(details[0], int)(
                rng.integers(100)
            )
        item, length = details
        items = [value(item) for _ in range(length if kind == Nodetype.ARRAY else rng.integers(4))]
        is_number = item[0] == Nodetype.BASE and item[1][0] != "string"
        return np.array(items, item[1][0]) if is_number else items

    return store.types[name](*(value(node) for _, node in store.fielddefs[name][1]))


def assert_same(found, expected):
    if is_dataclass(expected):
        for name in {each.name for each in fields(expected)} - {"__msgtype__", "variance"}:
            if not name.isupper():
                assert_same(getattr(found, name), getattr(expected, name))
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert np.array_equal(found, expected)


@pytest.mark.parametrize("release", ["ros2_humble", "ros2_jazzy", "ros1_noetic"])
def test_every_type_that_we_read_is_decoded_with_or_without_its_definition(release):
    store, rng = standard_types(release), np.random.default_rng(0)
    version, encoding = (1, "ros1") if "ros1" in release else (2, "cdr")
    for name in map(type_name, list(_STANDARD)[1:]):
        for definition in ("", store.generate_msgdef(name, ros_version=version)[0]):
            decoder = Decoder(Channel("/topic", name, encoding, definition))
            for little_endian in (True, False) * 3:
                message = random_message(store, name, rng)
                data = (
                    store.serialize_ros1(message, name)
                    if version == 1
                    else store.serialize_cdr(message, name, little_endian=little_endian)
                )
                assert_same(decoder.decode(bytes(data)), message)


def test_a_bags_definition_may_add_fields():
    text = "# A comment\nuint8 KIND = 3\nstring<=9 vendor  # x=1\nint16[<=4] spare\nfloat64 x 1.5\n"
    text += "float64 y\nfloat64 z"
    name, store = "geometry_msgs/msg/Point", get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(text, name))
    message = random_message(store, name, np.random.default_rng(1))
    data = bytes(store.serialize_cdr(message, name))
    assert_same(Decoder(Channel("/topic", name, "cdr", text)).decode(data), message)


@pytest.mark.parametrize("definition", ["", "Loop again", "float32[999999999] many", "x/Y unknown"])
@given(data=st.binary(max_size=80))
def test_junk_is_refused_or_has_the_right_fields(definition, data):
    scan = Decoder(Channel("/scan", SCAN, "cdr", definition)).decode(b"\0\1\0\0" + data)
    assert scan is None or len(scan.ranges) < 20
    if definition:
        assert (
            Decoder(Channel("/a", "x/Loop", "cdr", definition)).decode(b"\0\1\0\0" + data) is None
        )


def test_without_pips_packages_only_compressed_bags_are_refused(tmp_path):
    kinds = [("MCAP",), ("SQLITE3",), ("ROS1",), ("MCAP", "STORAGE"), ("ROS1", "LZ4")]
    bags = [write_bag(tmp_path / str(i), motion() + lidar(), *kind) for i, kind in enumerate(kinds)]
    program = """
import sys
sys.modules.update(dict.fromkeys(["rosbags", "lz4", "backports", "compression.zstd", "rclpy"]))
from pf_adaptive.formats.recordings import open_recording
for path in sys.argv[1:]:
    try:
        print(len(list(open_recording(path).readings())))
    except ValueError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-c", program, *bags], capture_output=True, text=True)
    lines = result.stdout.splitlines()
    assert lines[:3] == ["20"] * 3, result.stderr
    assert "pip install backports.zstd" in lines[3]
    assert "pip install lz4" in lines[4]
