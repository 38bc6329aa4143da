"""Decodes messages, in ROS 2's CDR or ROS 1's layout, from their definitions.

rosdep installs no library that does so without ROS. The tests hold this one to rosbags' results.
"""

import struct
from collections import namedtuple
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from pf_adaptive.formats.bags._definitions import SCALARS, Field, Types, candidate_types
from pf_adaptive.formats.bags._files import Channel

# Takes a message's bytes and a position in them; gives a value and the position after it.
_Reader = Callable[[memoryview, int], tuple[Any, int]]
_MISFITS = (struct.error, ValueError, KeyError, RecursionError)
_CDR_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_SPARE_BYTES = 7  # Padding, and the `variance` that Range gained after Humble.


class Decoder:
    """Decodes one channel by the first definition that fits: the bag's own, or a standard one.

    A message is a named tuple. Arrays of numbers are read-only NumPy arrays; others are lists.
    """

    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def decode(self, data: bytes) -> Any:
        """Return the message, or None if no definition fits."""
        order, body = "<", memoryview(data)
        if self._channel.encoding != "ros1":
            if self._channel.encoding != "cdr" or data[:2] not in _CDR_ORDERS:
                return None
            order, body = _CDR_ORDERS[data[:2]], body[4:]
        for read in _readers(self._channel, order):
            try:
                message, end = read(body, 0)
            except _MISFITS:
                continue
            if 0 <= len(body) - end <= _SPARE_BYTES:
                return message
        return None


@lru_cache(maxsize=256)
def _readers(channel: Channel, order: str) -> list[_Reader]:
    readers = []
    for name, types in candidate_types(channel):
        with suppress(*_MISFITS):
            readers.append(_Layout(types, order, aligned=channel.encoding == "cdr").of(name))
    return readers


class _Layout:
    """Builds readers. CDR aligns each number to its size, and ends text with a zero byte."""

    def __init__(self, types: Types, order: str, aligned: bool) -> None:
        self._types, self._order, self._aligned = types, order, aligned
        self._length = self._numbers("I", lambda values: values[0])
        self._built: dict[str, _Reader] = {"string": self._text}

    def of(self, kind: str) -> _Reader:
        """Return the reader of one value of a type."""
        if kind not in self._built:
            self._built[kind] = (
                self._numbers(SCALARS[kind], lambda values: values[0])
                if kind in SCALARS
                else self._message(kind)
            )
        return self._built[kind]

    def _message(self, kind: str) -> _Reader:
        fields = self._types[kind] or [Field("unused", "uint8")]
        names = [each.name for each in fields]
        make = namedtuple("Message", names, rename=True)._make  # type: ignore[attr-defined]
        if all(each.kind in SCALARS and each.length is None for each in fields):
            codes = "".join(SCALARS[each.kind] for each in fields)
            if len({struct.calcsize("=" + code) for code in codes}) == 1:  # So no padding within.
                return self._numbers(codes, make)
        parts = [
            self.of(each.kind) if each.length is None else self._array(each.kind, each.length)
            for each in fields
        ]

        def read(data: memoryview, at: int) -> tuple[Any, int]:
            values = []
            for part in parts:
                value, at = part(data, at)
                values.append(value)
            return make(values), at

        return read

    def _numbers(self, codes: str, make: Callable[[Any], Any]) -> _Reader:
        layout = struct.Struct(self._order + codes)
        unpack, size, alignment = layout.unpack_from, layout.size, self._alignment(codes[0])

        def read(data: memoryview, at: int) -> tuple[Any, int]:
            at += -at % alignment
            return make(unpack(data, at)), at + size

        return read

    def _array(self, kind: str, fixed: int) -> _Reader:
        def counted(data: memoryview, at: int) -> tuple[int, int]:
            count, at = (fixed, at) if fixed else self._length(data, at)
            if count > len(data) - at:
                raise ValueError("more items than bytes")
            return count, at

        def read_numbers(data: memoryview, at: int) -> tuple[Any, int]:
            count, at = counted(data, at)
            at += -at % alignment if count else 0
            return np.frombuffer(data, dtype, count, at), at + count * dtype.itemsize

        def read_items(data: memoryview, at: int) -> tuple[Any, int]:
            count, at = counted(data, at)
            items = []
            for _ in range(count):
                value, at = item(data, at)
                items.append(value)
            return items, at

        if kind not in SCALARS:
            item = self.of(kind)
            return read_items
        dtype, alignment = np.dtype(self._order + SCALARS[kind]), self._alignment(SCALARS[kind])
        return read_numbers

    def _text(self, data: memoryview, at: int) -> tuple[str, int]:
        length, at = self._length(data, at)
        return str(data[at : at + length], "utf-8").removesuffix("\0"), at + length

    def _alignment(self, code: str) -> int:
        return struct.calcsize("=" + code) if self._aligned else 1
