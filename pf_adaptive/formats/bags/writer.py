"""Writes an MCAP rosbag2 from serialized messages, so that a crash loses only the last moment.

rosbags' writer holds a megabyte back, and is not among what rosdep installs.
"""

import shutil
import struct
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple

import yaml

from pf_adaptive._errors import InputError
from pf_adaptive.formats.bags._mcap import (
    CHUNK_HEAD,
    MAGIC,
    MESSAGE_HEAD,
    RECORD_HEAD,
    STATISTICS_HEAD,
    Record,
)
from pf_adaptive.formats.bags.reader import METADATA
from pf_adaptive.formats.output import check_results_folder, explain_full_disk, whole_file

_CHUNK_BYTES = 2**20
_CHUNK_SECONDS = 0.5
_METADATA_VERSION = 5  # Humble's, which later releases also read.
_FOREVER = {"sec": 9223372036, "nsec": 854775807}


class Qos(NamedTuple):
    """What a publisher offered. ``latched`` is transient local durability."""

    reliable: bool = True
    latched: bool = False
    depth: int = 10


class _Topic(NamedTuple):
    key: int
    type: str
    offered: str


def check_bag_folder(path: str | Path) -> None:
    """Refuse a place that holds anything but a bag which ``BagWriter`` made."""
    check_results_folder(path, ())
    for folder in (Path(path).expanduser(), _previous(Path(path).expanduser())):
        if folder.exists() and not _is_our_bag(folder):
            raise InputError(
                f"{folder} was not made by pf-adaptive, so it will not be replaced. "
                "Move it, or choose another folder."
            )


class BagWriter:
    """Use it in a ``with`` block, and call ``flush`` twice a second in case messages stop.

    An earlier bag in the same place waits beside it as ``NAME.previous`` until this one is closed.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser().absolute()
        check_bag_folder(self.path)
        if (self.path / METADATA).exists() or (self.path.exists() and not self._has_previous()):
            shutil.rmtree(_previous(self.path), ignore_errors=True)
            self.path.rename(_previous(self.path))
        shutil.rmtree(self.path, ignore_errors=True)
        self._topics: dict[str, _Topic] = {}
        self._counts: Counter[int] = Counter()
        self._summary: dict[Record, list[bytes]] = defaultdict(list)
        self._chunk = bytearray()
        self._index: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._span: list[int] = []
        self._flushed_at = time.monotonic()
        with explain_full_disk(self.path):
            self.path.mkdir(parents=True)
            self._file = (self.path / f"{self.path.name}_0.mcap").open("xb", buffering=0)
        self._append(_opening())

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, kind: Any, error: Any, traceback: TracebackType | None) -> None:
        self.close()

    def add_topic(self, name: str, type_name: str, offered: Sequence[Qos], definition: str) -> None:
        """Declare a topic, with each publisher's QoS and the type's ``ros2msg`` text."""
        if name in self._topics:
            return
        profiles = yaml.safe_dump([_profile(each) for each in offered], sort_keys=False)
        key, profiles = len(self._topics) + 1, profiles if offered else ""
        self._topics[name] = _Topic(key, type_name, profiles)
        schema = struct.pack("<H", key) + _strings(type_name, "ros2msg", definition)
        details = _sized(_strings("offered_qos_profiles", profiles))
        channel = struct.pack("<HH", key, key) + _strings(name, "cdr") + details
        for kind, body in ((Record.SCHEMA, schema), (Record.CHANNEL, channel)):
            self._append(_record(kind, body))
            self._summary[kind].append(_record(kind, body))

    def write(self, name: str, nanoseconds: int, data: bytes) -> None:
        """Add a CDR-serialized message, recorded at ``nanoseconds``, to a declared topic."""
        key = self._topics[name].key
        self._counts[key] += 1
        self._index[key].append((nanoseconds, len(self._chunk)))
        self._chunk += RECORD_HEAD.pack(Record.MESSAGE, MESSAGE_HEAD.size + len(data))
        self._chunk += MESSAGE_HEAD.pack(key, 0, nanoseconds, nanoseconds)
        self._chunk += data
        if len(self._chunk) > _CHUNK_BYTES or time.monotonic() > self._flushed_at + _CHUNK_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Hand all messages so far to the system, where they outlive this process."""
        self._flushed_at = time.monotonic()
        if not self._chunk or self._file.closed:
            return
        times = [entry[0] for entries in self._index.values() for entry in entries]
        start, end, size = min(times), max(times), len(self._chunk)
        self._span = [min([start, *self._span]), max([end, *self._span])]
        head = CHUNK_HEAD.pack(start, end, size, zlib.crc32(self._chunk)) + _strings("")
        chunk = _record(Record.CHUNK, head + struct.pack("<Q", size) + self._chunk)
        position, indexes, offsets = self._file.tell(), b"", []
        for key, entries in self._index.items():
            offsets.append((key, position + len(chunk) + len(indexes)))
            indexes += _record(Record.MESSAGE_INDEX, struct.pack("<H", key) + _pairs("QQ", entries))
        self._append(chunk + indexes)
        entry = struct.pack("<QQQQ", start, end, position, len(chunk)) + _pairs("HQ", offsets)
        entry += struct.pack("<Q", len(indexes)) + _strings("") + struct.pack("<QQ", size, size)
        self._summary[Record.CHUNK_INDEX].append(_record(Record.CHUNK_INDEX, entry))
        self._chunk.clear()
        self._index.clear()

    def close(self) -> None:
        """Write the index and ``metadata.yaml``. After a failed write it does nothing."""
        if self._file.closed:
            return
        self.flush()
        metadata = self._metadata()
        self._write_summary(yaml.safe_dump(metadata, sort_keys=False))
        self._file.close()
        with explain_full_disk(self.path), whole_file(self.path / METADATA) as file:
            yaml.safe_dump({"rosbag2_bagfile_information": metadata}, file, sort_keys=False)
        shutil.rmtree(_previous(self.path), ignore_errors=True)

    def _has_previous(self) -> bool:
        return _previous(self.path).exists()

    def _append(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            with explain_full_disk(self.path):
                while rest:
                    rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.close()
            raise

    def _write_summary(self, metadata: str) -> None:
        body = _strings("rosbag2") + _sized(_strings("serialized_metadata", metadata))
        record = _record(Record.METADATA, body)
        entry = struct.pack("<QQ", self._file.tell(), len(record)) + _strings("rosbag2")
        self._append(record + _record(Record.DATA_END, bytes(4)))
        self._summary[Record.METADATA_INDEX] = [_record(Record.METADATA_INDEX, entry)]
        topics, chunks = len(self._topics), len(self._summary[Record.CHUNK_INDEX])
        totals = (self._counts.total(), topics, topics, 0, 1, chunks, *(self._span or (0, 0)))
        statistics = STATISTICS_HEAD.pack(*totals) + _pairs("HQ", self._counts.items())
        self._summary[Record.STATISTICS] = [_record(Record.STATISTICS, statistics)]

        start, offsets = self._file.tell(), b""
        for kind, records in sorted(self._summary.items()):
            if group := b"".join(records):
                place = struct.pack("<BQQ", kind, self._file.tell(), len(group))
                offsets += _record(Record.SUMMARY_OFFSET, place)
                self._append(group)
        footer = _record(Record.FOOTER, struct.pack("<QQI", start, self._file.tell(), 0))
        self._append(offsets + footer + MAGIC)

    def _metadata(self) -> dict[str, Any]:
        start, end = self._span or (0, 0)
        name = Path(str(self._file.name)).name

        def extent() -> dict[str, Any]:  # Made afresh, or YAML would write an alias.
            return {
                "duration": {"nanoseconds": end - start},
                "starting_time": {"nanoseconds_since_epoch": start},
                "message_count": self._counts.total(),
            }

        topics = [
            {
                "topic_metadata": {
                    "name": topic_name,
                    "type": topic.type,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": topic.offered,
                },
                "message_count": self._counts[topic.key],
            }
            for topic_name, topic in self._topics.items()
        ]
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [name],
            "files": [{"path": name, **extent()}],
        }


def _previous(path: Path) -> Path:
    return path.with_name(path.name + ".previous")


def _is_our_bag(folder: Path) -> bool:
    if folder.is_symlink() or not folder.is_dir():
        return False
    files = list(folder.iterdir())
    data = [each for each in files if each.name != METADATA]
    if len(data) != 1 or data[0].suffix != ".mcap" or not data[0].is_file():
        return not files
    with data[0].open("rb") as file:
        return _opening().startswith(file.read(len(_opening())))


def _opening() -> bytes:
    return MAGIC + _record(Record.HEADER, _strings("ros2", "pf_adaptive"))


def _profile(qos: Qos) -> dict[str, Any]:
    """Spell a profile in the middleware's numbers, as rosbag2 does up to metadata version 8."""
    return {
        "history": 1,
        "depth": qos.depth,
        "reliability": 1 if qos.reliable else 2,
        "durability": 1 if qos.latched else 2,
        "deadline": dict(_FOREVER),
        "lifespan": dict(_FOREVER),
        "liveliness": 1,
        "liveliness_lease_duration": dict(_FOREVER),
        "avoid_ros_namespace_conventions": False,
    }


def _record(kind: Record, body: bytes) -> bytes:
    return RECORD_HEAD.pack(kind, len(body)) + body


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _strings(*texts: str) -> bytes:
    return b"".join(_sized(text.encode()) for text in texts)


def _pairs(layout: str, pairs: Iterable[tuple[int, int]]) -> bytes:
    return _sized(b"".join(struct.pack("<" + layout, *pair) for pair in pairs))
