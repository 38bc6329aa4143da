"""Reads MCAP files, with or without chunks and a summary."""

import struct
from collections.abc import Callable, Iterator
from enum import IntEnum
from pathlib import Path
from typing import IO

from pf_adaptive.formats._unpacking import check_block_size
from pf_adaptive.formats.bags._files import MALFORMED, Channel, Chunk, ChunkedFile

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # Kind, length.
MESSAGE_HEAD = struct.Struct("<HIQQ")  # Channel, sequence, time logged, time published.
CHUNK_HEAD = struct.Struct("<QQQI")  # First time, last time, unpacked size, checksum.
STATISTICS_HEAD = struct.Struct("<QHIIIIQQ")  # Six counts, first time, last time.

_LOOSE_RUN = 2**20  # Messages outside chunks are read in stretches of about this many bytes.


class Record(IntEnum):
    """The kinds of record that this package reads or writes."""

    HEADER = 1
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    MESSAGE_INDEX = 7
    CHUNK_INDEX = 8
    STATISTICS = 11
    METADATA = 12
    METADATA_INDEX = 13
    SUMMARY_OFFSET = 14
    DATA_END = 15


class McapFile(ChunkedFile):
    """An MCAP file."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self._schemas: dict[int, tuple[str, str]] = {}
        self._statistics: tuple[int, int, dict[int, int]] | None = None
        super().__init__(path, note)

    def _survey(self, file: IO[bytes], size: int) -> None:
        chunks: list[Chunk] = []
        loose: list[Chunk] = []
        closed = False
        for kind, offset, length in _walk(file, size):
            whole = offset + length <= size
            closed = whole and kind == Record.FOOTER
            if kind == Record.MESSAGE:
                _extend(loose, offset - RECORD_HEAD.size, min(offset + length, size))
            try:
                if kind == Record.CHUNK:
                    chunks.append(_chunk(file, offset, size))
                elif whole and kind in (Record.SCHEMA, Record.CHANNEL, Record.STATISTICS):
                    check_block_size(self.path, length)
                    self._learn(kind, file.read(length))
            except MALFORMED:
                if whole:
                    self._note_damage()
        if not closed:
            self._note_cut()
        start, end, counts = self._statistics or (0, 0, {})
        if closed and counts and not loose and counts.keys() <= self.channels.keys():
            self._chunks = chunks
            self.counts.update(counts)
            self._cover(start, end)
        else:
            for chunk in sorted(chunks + loose):
                self._survey_chunk(file, chunk)

    def _parse(self, records: bytes) -> Iterator[tuple[int, int, bytes]]:
        end = 0
        while end + RECORD_HEAD.size <= len(records):
            kind, length = RECORD_HEAD.unpack_from(records, end)
            start = end + RECORD_HEAD.size
            end = start + length
            if end > len(records) or not kind:
                return
            if kind == Record.MESSAGE:
                channel, _, time, _ = MESSAGE_HEAD.unpack_from(records, start)
                yield time, channel, records[start + MESSAGE_HEAD.size : end]
            elif kind in (Record.SCHEMA, Record.CHANNEL):
                self._learn(kind, records[start:end])

    def _learn(self, kind: int, body: bytes) -> None:
        if kind == Record.SCHEMA:
            name, language, definition = _strings(body, 2, 3)
            is_msg = language in ("ros2msg", "ros1msg")
            self._schemas[struct.unpack_from("<H", body)[0]] = (name, definition if is_msg else "")
        elif kind == Record.CHANNEL:
            key, schema = struct.unpack_from("<HH", body)
            topic, encoding = _strings(body, 4, 2)
            if schema in self._schemas:
                name, definition = self._schemas[schema]
                self.channels[key] = Channel(topic, name, encoding, definition)
        else:
            start, end = STATISTICS_HEAD.unpack_from(body)[-2:]
            (length,) = struct.unpack_from("<I", body, STATISTICS_HEAD.size)
            pairs = body[STATISTICS_HEAD.size + 4 :][:length]
            self._statistics = (start, end, dict(struct.iter_unpack("<HQ", pairs)))


def _walk(file: IO[bytes], size: int) -> Iterator[tuple[int, int, int]]:
    """Yield each outer record's kind, and its body's offset and length, with the file there."""
    position, kind = len(MAGIC), 0
    while kind != Record.FOOTER and position + RECORD_HEAD.size <= size:
        file.seek(position)
        kind, length = RECORD_HEAD.unpack(file.read(RECORD_HEAD.size))
        if not kind:  # The zeros that a power cut leaves.
            return
        yield kind, position + RECORD_HEAD.size, length
        position += RECORD_HEAD.size + length


def _chunk(file: IO[bytes], offset: int, size: int) -> Chunk:
    head = file.read(CHUNK_HEAD.size + 64)
    start, _, _, checksum = CHUNK_HEAD.unpack_from(head)
    (compression,) = _strings(head, CHUNK_HEAD.size, 1)
    end_of_name = CHUNK_HEAD.size + 4 + len(compression)
    (length,) = struct.unpack_from("<Q", head, end_of_name)
    offset += end_of_name + 8
    whole = offset + length <= size
    return Chunk(offset, min(length, size - offset), compression, checksum if whole else 0, start)


def _extend(runs: list[Chunk], start: int, end: int) -> None:
    if runs and runs[-1].offset + runs[-1].length == start and runs[-1].length < _LOOSE_RUN:
        start = runs.pop().offset
    runs.append(Chunk(start, end - start))


def _strings(body: bytes, offset: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, offset)
        offset += 4 + length
        strings.append(body[offset - length : offset].decode(errors="replace"))
    return strings
