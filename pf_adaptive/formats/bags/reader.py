"""ROS 1 and ROS 2 bags, streamed without ROS."""

import io
import logging
import re
import shutil
import tempfile
import weakref
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pf_adaptive._errors import InputError
from pf_adaptive.formats._unpacking import (
    ZSTD_MAGIC,
    DamagedDataError,
    check_unpacked_size,
    unpack,
    unpack_block,
)
from pf_adaptive.formats.bags import _mcap, _ros1, _sqlite
from pf_adaptive.formats.bags._decoding import Decoder
from pf_adaptive.formats.bags._definitions import type_name
from pf_adaptive.formats.bags._files import BagFile, Channel, merge_by_time
from pf_adaptive.formats.output import explain_full_disk
from pf_adaptive.formats.text import head_of, rereadable
from pf_adaptive.formats.yaml_files import load_yaml

METADATA = "metadata.yaml"
# A bag recorded over Wi-Fi holds some topics many seconds late. Offline, readings can wait.
PATIENT_SECONDS = 20.0

_log = logging.getLogger("pf_adaptive")
_FILE_NAME = re.compile(
    r"(?P<bag>.*?)((_\d{4}([-_]\d\d){5})?_\d+)?\.(db3|mcap|bag|bag\.active)(\.zstd?)?",
    re.IGNORECASE,
)
_LOG_NAME = re.compile(r"\.(clf|log)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_MAGICS = (_mcap.MAGIC, _ros1.MAGIC[:8], _sqlite.MAGIC, ZSTD_MAGIC)


class Topic(NamedTuple):
    """A topic with messages. ``type`` is spelt ``package/msg/Type``, also for ROS 1."""

    name: str
    type: str
    count: int  # type: ignore[assignment]


class BagMessage(NamedTuple):
    """A decoded message, and the time at which it was recorded (s)."""

    topic: str
    time: float
    message: Any


class Notes(list[str]):
    """What a reader had to skip or assume. Each is logged once."""

    def add(self, text: str) -> None:
        if text not in self:
            self.append(text)
            _log.warning("%s", text)


def is_bag(path: Path) -> bool:
    """Tell by content, then by name, whether an existing path is meant as a bag."""
    if path.is_dir() or path.name.lower() == METADATA:
        return True
    return head_of(path).startswith(_MAGICS) or bool(_FILE_NAME.fullmatch(path.name))


def open_bag(path: str | Path) -> "Bag":
    """Open a bag's folder, its ``metadata.yaml``, or one ``.mcap``, ``.db3`` or ``.bag`` file."""
    return Bag(rereadable(path, "bag"))


class Bag:
    """An opened bag. It holds no file open, so it needs no closing.

    Attributes:
        topics: Those that have messages, by name, which always begins with a slash.
        start, end: The recording's first and last time (s).
        notes: Damage found so far.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name.lower() == METADATA else path
        self.notes = Notes()
        self._files = self._open_files()
        self.topics: dict[str, Topic] = {}
        for file in self._files:
            for key, channel in file.channels.items():
                name, kind = _absolute(channel.topic), type_name(channel.type)
                so_far = self.topics.get(name, Topic(name, kind, 0))
                if file.counts[key]:
                    self.topics[name] = so_far._replace(count=so_far.count + file.counts[key])
        if not self.topics:
            raise InputError(f"The bag {path} holds no whole message.")
        self.start = self._files[0].start / 1e9
        self.end = max(file.end for file in self._files) / 1e9

    def topics_of(self, *types: str) -> list[str]:
        """Return the names of the topics of these types, sorted."""
        return sorted(name for name, topic in self.topics.items() if topic.type in types)

    def messages(self, topics: Collection[str]) -> Iterator[BagMessage]:
        """Stream these topics in order of recording time, skipping what cannot be decoded."""
        names = {*map(_absolute, topics)}
        names |= {name[1:] for name in names}
        decoders: dict[Channel, Decoder | None] = {}
        sources = ((file.start, partial(file.read, names)) for file in self._files)
        for time, channel, data in merge_by_time(sources):
            name = _absolute(channel.topic)
            if channel not in decoders:
                fits = name in self.topics and self.topics[name].type == type_name(channel.type)
                decoders[channel] = Decoder(channel) if fits else None
            message = self._decode(decoders[channel], data)
            if message is None:
                self.notes.add(f"Skipped messages on {name} that are no valid {channel.type}.")
            else:
                yield BagMessage(name, time / 1e9, message)

    def _decode(self, decoder: Decoder | None, data: bytes) -> Any:
        if data.startswith(ZSTD_MAGIC):  # rosbag2 can compress each message.
            with suppress(DamagedDataError):
                data = unpack_block(self.path, io.BytesIO(data), "zstd")
        return decoder and decoder.decode(data)

    def _open_files(self) -> list[BagFile]:
        paths = _files_in(self.path, self.notes) if self.path.is_dir() else [self.path]
        files, refusals = [], []
        for path in paths:
            try:
                files.append(self._open_file(path))
            except InputError as error:
                refusals.append(error)
        if not files:
            raise refusals[0]
        for refusal in refusals:
            self.notes.add(f"{refusal} The bag's other files are read.")
        return sorted(files, key=lambda file: file.start)

    def _open_file(self, path: Path) -> BagFile:
        if head_of(path).startswith(ZSTD_MAGIC):
            path = self._unpacked(path)
        head = head_of(path)
        if head.startswith(_mcap.MAGIC):
            return _mcap.McapFile(path, self.notes.add)
        if head.startswith(_ros1.MAGIC):
            return _ros1.Ros1File(path, self.notes.add)
        if head.startswith(_sqlite.MAGIC):
            return _sqlite.SqliteFile(path, self.notes.add, partial(_scratch, self))
        if head.startswith(b"version https://"):
            raise InputError(f"{path} is only a Git LFS pointer. Run 'git lfs pull'.")
        problem = "is not an MCAP, sqlite3 or ROS 1 (2.0) bag" if head else "is empty"
        raise InputError(f"{path} {problem}.")

    def _unpacked(self, path: Path) -> Path:
        copy, size, packed_size = _scratch(self) / path.stem, 0, path.stat().st_size
        with explain_full_disk(copy), path.open("rb") as packed, copy.open("wb") as file:
            try:
                for piece in unpack(packed, "zstd"):
                    if not size and piece and not piece.startswith(_MAGICS):
                        raise InputError(f"{path} is compressed, but holds no bag.")
                    size += len(piece)
                    check_unpacked_size(path, size, packed_size)
                    file.write(piece)
            except DamagedDataError:
                self.notes.add(f"{path.name} is damaged; reading what precedes the damage.")
        return copy


def _scratch(owner: object) -> Path:
    """Make a temporary folder that lasts as long as ``owner``."""
    folder = tempfile.mkdtemp(prefix="pf_adaptive-")
    weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _absolute(topic: str) -> str:
    return topic if topic.startswith("/") else "/" + topic


def _bag_files(folder: Path) -> dict[str, Path]:
    """Return a folder's bag files by name. One that is there unpacked stands for its archive."""
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir(), key=lambda each: (len(each.name), each.name)):
        if path.is_file() and _FILE_NAME.fullmatch(path.name) and not path.name.startswith("."):
            files.setdefault(_unpacked_name(path.name), path)
    return files


def _unpacked_name(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _files_in(folder: Path, notes: Notes) -> list[Path]:
    files = _bag_files(folder)
    if not files:
        inner = sorted(each for each in folder.iterdir() if each.is_dir() and _bag_files(each))
        if len(inner) == 1 and not (folder / METADATA).exists():
            return _files_in(inner[0], notes)
        inner = inner or sorted(each for each in folder.iterdir() if _LOG_NAME.search(each.name))
        choices = f" Choose one of: {', '.join(map(str, inner))}." if inner else ""
        raise InputError(f"The folder {folder} has no .mcap, .db3 or .bag file.{choices}")
    listed = _listed_files(folder, notes)
    if files.keys() & listed:
        for name in listed:
            if name not in files:
                notes.add(f"The bag's file {name} is missing; reading the others.")
        return [files[name] for name in listed if name in files]
    if len({_FILE_NAME.sub(r"\g<bag>", name, count=1) for name in files}) > 1:
        raise InputError(f"The folder {folder} holds several bags. Choose one: {', '.join(files)}.")
    return list(files.values())


def _listed_files(folder: Path, notes: Notes) -> list[str]:
    if not (folder / METADATA).exists():
        return []
    try:
        paths = load_yaml(folder / METADATA)["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(_unpacked_name(Path(each).name) for each in paths))
    except (InputError, KeyError, TypeError):
        notes.add(f"{folder / METADATA} cannot be read; using the files beside it.")
        return []
