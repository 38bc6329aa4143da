"""Finds a damaged ``.db3`` file's messages page by page, by SQLite's published file format.

SQLite reaches rows only through a tree, whose upper pages may lie in the part that was lost.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from pf_adaptive._limits import MAX_BLOCK_BYTES
from pf_adaptive.formats.bags._files import MALFORMED

Row = tuple[int, int, int, bytes]  # id, timestamp, topic_id, data

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # Types 8 and 9 mean 0 and 1.
_FIRST_BLOB_TYPE = 12


def page_size(head: bytes) -> int:
    """Return the size of a page, from the file's first bytes."""
    size = int.from_bytes(head[16:18], "big")
    return size if size >= 512 else 65536


def salvaged_rows(path: Path) -> Iterator[Row]:
    """Yield every whole row of the table ``messages``, about in the order written."""
    with path.open("rb") as file:
        size, total = page_size(file.read(18)), path.stat().st_size
        for offset in range(size, total, size):
            file.seek(offset)
            page = file.read(size)
            if len(page) == size and page.startswith(_TABLE_LEAF):
                cells = min(int.from_bytes(page[3:5], "big"), size // 4)
                for start in struct.unpack_from(f">{cells}H", page, 8):
                    with suppress(*MALFORMED):
                        yield _message(*_cell(file, page, start, min(total, MAX_BLOCK_BYTES)))


def _cell(file: IO[bytes], page: bytes, start: int, longest: int) -> tuple[int, bytes]:
    """Return a row's id and record, of which a long one continues on a chain of pages."""
    length, start = _varint(page, start)
    row_id, start = _varint(page, start)
    size, here = len(page), length
    if length > size - 35:
        least = (size - 12) * 32 // 255 - 23
        here = least + (length - least) % (size - 4)
        here = here if here <= size - 35 else least
    if length > longest or start + here > size:
        raise ValueError
    record, link = bytearray(page[start : start + here]), page[start + here : start + here + 4]
    while len(record) < length:
        number = int.from_bytes(link, "big")
        file.seek(max(number - 1, 0) * size)
        if not number or len(more := file.read(size)) < size:
            raise ValueError
        link = more[:4]
        record += more[4:]
    return row_id, bytes(record[:length])


def _message(row_id: int, record: bytes) -> Row:
    """Read the columns id, topic_id, timestamp and data. No other table of a bag has a blob."""
    body, position = _varint(record, 0)
    kinds = []
    for _ in range(4):
        kind, position = _varint(record, position)
        kinds.append(kind)
    numbers = []
    for kind in kinds[1:3]:
        digits, body = record[body : body + _INTEGER_BYTES[kind]], body + _INTEGER_BYTES[kind]
        numbers.append(int.from_bytes(digits, "big", signed=True) + (kind == 9))
    if kinds[0] or kinds[3] != _FIRST_BLOB_TYPE + 2 * (len(record) - body):
        raise ValueError
    return row_id, numbers[1], numbers[0], record[body:]


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for end in range(position, position + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError  # The nine-byte form, for numbers that no bag reaches.
