"""What the files of all kinds of bag have in common.

The files are walked here, as rosdep does not install rosbags. Its readers also refuse a file that
a crash left without its index, ignore SQLite's journal, unpack chunks without a limit, and hold an
entry for each message of a ROS 1 bag. A walk that survives damage also reads a whole file, so there
is one path for both; the tests hold it to rosbags' result on whole files.
"""

import heapq
import io
import struct
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from pf_adaptive.formats._unpacking import DamagedDataError, check_block_size, unpack_block

RawMessage = tuple[int, "Channel", bytes]  # The time is in nanoseconds.
Source = tuple[int, Callable[[], Iterable[RawMessage]]]
MALFORMED = (struct.error, KeyError, ValueError, IndexError)


class Channel(NamedTuple):
    """A topic as one publisher sent it. ``encoding`` is "cdr" or "ros1"."""

    topic: str
    type: str
    encoding: str
    definition: str = ""


class Chunk(NamedTuple):
    """A stretch of a file that holds records, and the time of its first message."""

    offset: int
    length: int
    compression: str = ""
    checksum: int = 0
    start: int = 0


class BagFile(ABC):
    """One file of a bag. ``note`` is told of damage.

    Attributes:
        channels, counts: By the file's own numbers for its channels.
        start, end: Nanoseconds.
    """

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.start, self.end = 2**64, 0
        self._note = note

    @abstractmethod
    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Stream the messages of ``topics`` in order of time."""

    def _chosen(self, topics: Collection[str]) -> dict[int, Channel]:
        return {key: each for key, each in self.channels.items() if each.topic in topics}

    def _cover(self, start: int, end: int) -> None:
        self.start, self.end = min(self.start, start), max(self.end, end)

    def _note_cut(self) -> None:
        self._note(f"{self.path.name} was cut short or never closed; reading what is whole.")

    def _note_damage(self) -> None:
        self._note(f"Part of {self.path.name} is damaged, and was skipped.")


class ChunkedFile(BagFile):
    """A file of chunks that are read one at a time: MCAP, and ROS 1's format."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        super().__init__(path, note)
        self._chunks: list[Chunk] = []
        with path.open("rb") as file:
            self._survey(file, path.stat().st_size)
        self._chunks.sort(key=lambda chunk: chunk.start)

    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        chosen = self._chosen(topics)
        with self.path.open("rb") as file:
            load = partial(self._sorted_messages, file, chosen)
            yield from merge_by_time((chunk.start, partial(load, chunk)) for chunk in self._chunks)

    @abstractmethod
    def _survey(self, file: IO[bytes], size: int) -> None:
        """Find the chunks, channels, counts and times."""

    @abstractmethod
    def _parse(self, records: bytes) -> Iterator[tuple[int, int, bytes]]:
        """Yield the time, channel and data of each whole message, and learn of any channels."""

    def _survey_chunk(self, file: IO[bytes], chunk: Chunk) -> None:
        """Add a chunk that no index describes."""
        messages = self._messages(file, chunk)
        if messages:
            times = [time for time, _, _ in messages]
            self.counts.update(key for _, key, _ in messages)
            self._cover(min(times), max(times))
            self._chunks.append(chunk._replace(start=min(times)))

    def _sorted_messages(
        self, file: IO[bytes], chosen: dict[int, Channel], chunk: Chunk
    ) -> list[RawMessage]:
        found = self._messages(file, chunk)
        messages = [(time, chosen[key], data) for time, key, data in found if key in chosen]
        return sorted(messages, key=lambda message: message[0])

    def _messages(self, file: IO[bytes], chunk: Chunk) -> list[tuple[int, int, bytes]]:
        check_block_size(self.path, chunk.length)
        file.seek(chunk.offset)
        records = file.read(chunk.length)
        try:
            if chunk.compression:
                records = unpack_block(self.path, io.BytesIO(records), chunk.compression)
            if chunk.checksum and zlib.crc32(records) != chunk.checksum:
                raise DamagedDataError
        except DamagedDataError:
            self._note_damage()
            return []
        messages = []
        try:
            for message in self._parse(records):
                messages.append(message)
        except MALFORMED:
            self._note_damage()
        return messages


def merge_by_time(sources: Iterable[Source]) -> Iterator[RawMessage]:
    """Merge streams, given in order of their first times, opening each only when its time comes."""
    heap: list[tuple[int, int, RawMessage, Iterator[RawMessage]]] = []

    def advance(order: int, stream: Iterator[RawMessage]) -> None:
        if (message := next(stream, None)) is not None:
            heapq.heappush(heap, (message[0], order, message, stream))

    def until(time: float) -> Iterator[RawMessage]:
        while heap and heap[0][0] <= time:
            _, order, message, stream = heapq.heappop(heap)
            yield message
            advance(order, stream)

    for order, (start, open_stream) in enumerate(sources):
        yield from until(start)
        advance(order, iter(open_stream()))
    yield from until(float("inf"))
