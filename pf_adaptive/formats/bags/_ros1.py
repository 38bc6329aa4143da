"""Reads ROS 1 bags of format 2.0, with or without their index."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from pf_adaptive._errors import InputError
from pf_adaptive.formats.bags._files import MALFORMED, Channel, Chunk, ChunkedFile

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\3", b"\5", b"\6", b"\7"
_LENGTH = struct.Struct("<I")
_LONGEST_HEADER = 2**24
_Fields = dict[bytes, bytes]


class Ros1File(ChunkedFile):
    """A ``.bag`` or ``.bag.active`` file."""

    def _survey(self, file: IO[bytes], size: int) -> None:
        chunks: dict[int, Chunk] = {}
        closed = False
        for position, fields, length in _walk(file, size):
            kind = fields.get(b"op")
            if kind == _BAG_HEADER and fields.get(b"encryptor", b"").endswith(b"AesCbcEncryptor"):
                raise InputError(f"{self.path} is encrypted. Run 'rosbag decrypt' on it first.")
            with suppress(*MALFORMED):  # What the index then lacks is found in the chunks.
                if kind == _BAG_HEADER:
                    closed = 0 < int.from_bytes(fields[b"index_pos"], "little") <= size
                elif kind == _CHUNK:
                    compression = fields[b"compression"].decode().replace("none", "")
                    chunks[position] = Chunk(file.tell(), length, compression)
                elif kind == _CONNECTION:
                    self._learn(fields, file.read(min(length, _LONGEST_HEADER)))
                elif kind == _CHUNK_INFO:
                    self._index_chunk(chunks, fields, file.read(min(length, _LONGEST_HEADER)))
        if chunks or not closed:
            self._note_cut()
        for chunk in chunks.values():
            self._survey_chunk(file, chunk)

    def _index_chunk(self, unindexed: dict[int, Chunk], fields: _Fields, data: bytes) -> None:
        counts = dict(struct.iter_unpack("<II", data))
        start, end = _time(fields[b"start_time"]), _time(fields[b"end_time"])
        if len(counts) == _number(fields[b"count"]) and counts.keys() <= self.channels.keys():
            self._chunks.append(unindexed.pop(_number(fields[b"chunk_pos"]))._replace(start=start))
            self.counts.update(counts)
            self._cover(start, end)

    def _parse(self, records: bytes) -> Iterator[tuple[int, int, bytes]]:
        end = 0
        while end + 8 <= len(records):
            header_end = end + 4 + _LENGTH.unpack_from(records, end)[0]
            if header_end == end + 4 or header_end + 4 > len(records):
                return
            fields = _fields(records[end + 4 : header_end])
            end = header_end + 4 + _LENGTH.unpack_from(records, header_end)[0]
            if end > len(records):
                return
            data = records[header_end + 4 : end]
            if fields[b"op"] == _MESSAGE:
                yield _time(fields[b"time"]), _number(fields[b"conn"]), data
            elif fields[b"op"] == _CONNECTION:
                self._learn(fields, data)

    def _learn(self, fields: _Fields, data: bytes) -> None:
        details = _fields(data)
        topic, kind, definition = (
            each.decode(errors="replace")
            for each in (fields[b"topic"], details[b"type"], details[b"message_definition"])
        )
        self.channels.setdefault(_number(fields[b"conn"]), Channel(topic, kind, "ros1", definition))


def _walk(file: IO[bytes], size: int) -> Iterator[tuple[int, _Fields, int]]:
    """Yield each outer record's position, fields and data length, with the file at its data."""
    position = len(MAGIC)
    while position + 8 <= size:
        file.seek(position)
        header_length = _number(file.read(4))
        if not 0 < header_length <= min(_LONGEST_HEADER, size - position - 8):
            return
        try:
            fields = _fields(file.read(header_length))
        except MALFORMED:
            return
        length = _number(file.read(4))
        start = file.tell()
        still_open = fields.get(b"op") == _CHUNK and not length  # Its size is written last.
        length = size - start if still_open else min(length, size - start)
        yield position, fields, length
        position = start + length


def _fields(header: bytes) -> _Fields:
    fields, end = {}, 0
    while end < len(header):
        start = end + 4
        end = start + _LENGTH.unpack_from(header, end)[0]
        if end > len(header):
            raise ValueError("a field runs past its header")
        name, _, value = header[start:end].partition(b"=")
        fields[name] = value
    return fields


def _number(value: bytes) -> int:
    return int.from_bytes(value, "little")


def _time(value: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", value)
    return int(seconds * 10**9 + nanoseconds)
