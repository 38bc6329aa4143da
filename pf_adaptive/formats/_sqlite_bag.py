"""Reads rosbag2's sqlite3 files without changing them, even damaged ones."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive.formats._bag_files import BagFile, Channel, RawMessage
from pf_adaptive.formats._output import explain_full_disk

MAGIC = b"SQLite format 3\0"

_LONGEST_SKIP = 2**32
_DAMAGED = (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError)  # Each seen on a bad page.


class SqliteFile(BagFile):
    """A ``.db3`` file. ``scratch`` gives a folder for a copy, where one is needed."""

    def __init__(self, path: Path, note: Callable[[str], None], scratch: Callable[[], Path]):
        super().__init__(path, note)
        self._damaged = False
        self._database = self._readable_copy(scratch)
        with closing(self._connect()) as connection:
            self._read_topics(connection)
            self._count(connection)

    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        chosen = self._chosen(topics)
        columns, wanted = "timestamp, topic_id, data", f"topic_id IN ({','.join(map(str, chosen))})"
        last = (-(2**63), 0)
        with closing(self._connect()) as connection:
            if not self._damaged:
                query = f"SELECT id, {columns} FROM messages WHERE {wanted} ORDER BY timestamp, id"
                try:
                    for row, time, key, data in filter(_is_whole, connection.execute(query)):
                        last = (time, row)
                        if key in chosen:
                            yield time, chosen[key], data
                    return
                except _DAMAGED:
                    self._note_damage()
            for row, time, key, data in _salvage(connection, columns, wanted):
                if (time, row) > last and key in chosen:
                    yield time, chosen[key], data

    def _readable_copy(self, scratch: Callable[[], Path]) -> Path:
        """Return the file itself, or a copy with its journal applied and a torn page removed."""
        with self.path.open("rb") as file:
            head = file.read(32)
        page = int.from_bytes(head[16:18], "big")
        page, pages = page if page > 1 else 65536, int.from_bytes(head[28:32], "big")
        size = self.path.stat().st_size
        journals = [self.path.with_name(self.path.name + end) for end in ("-wal", "-journal")]
        journals = [each for each in journals if each.is_file() and each.stat().st_size]
        self._damaged = size < page * pages and not journals
        if self._damaged or journals:
            self._note_cut()
        if not journals and not size % page:
            return self.path
        copy = scratch() / self.path.name
        with explain_full_disk(copy):
            for each in (self.path, *journals):
                shutil.copyfile(each, copy.with_name(each.name))
            os.truncate(copy, size - size % page)
        if journals:
            with suppress(*_DAMAGED), closing(sqlite3.connect(copy)) as connection:
                connection.execute("PRAGMA journal_mode = DELETE")
        return copy

    def _connect(self) -> sqlite3.Connection:
        address = f"{self._database.absolute().as_uri()}?mode=ro&immutable=1"
        connection = sqlite3.connect(address, uri=True, check_same_thread=False)
        connection.text_factory = lambda text: text.decode(errors="replace")
        # Lets SQLite read a file that is shorter than its header says. Nothing is written.
        connection.execute("PRAGMA writable_schema = ON")
        return connection

    def _read_topics(self, connection: sqlite3.Connection) -> None:
        definitions = {}
        with suppress(*_DAMAGED):  # Bags from before Iron have none.
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(connection.execute(f"{query} WHERE encoding = 'ros2msg'").fetchall())
        try:
            query = "SELECT id, name, type, serialization_format FROM topics"
            rows = connection.execute(query).fetchall()
        except _DAMAGED as error:
            raise InputError(f"{self.path} has no readable list of topics ({error}).") from None
        for key, topic, kind, encoding in rows:
            if isinstance(key, int):
                texts = (topic, kind, encoding, definitions.get(kind, ""))
                self.channels[key] = Channel(*map(str, texts))

    def _count(self, connection: sqlite3.Connection) -> None:
        totals = "min(timestamp), topic_id, max(timestamp), count(*)"
        if not self._damaged:
            try:
                rows = connection.execute(f"SELECT {totals} FROM messages GROUP BY 2").fetchall()
            except _DAMAGED:
                rows = [(None,)]
            if all(isinstance(value, int) for row in rows for value in row):
                for start, key, end, count in rows:
                    self.counts[key] = count
                    self._cover(start, end)
                return
            self._note_damage()
            self._damaged = True
        for _, time, key, _ in _salvage(connection, "timestamp, topic_id, data", "1"):
            self.counts[key] += 1
            self._cover(time, time)


def _is_whole(row: tuple[Any, ...]) -> bool:
    return all(map(isinstance, row, (int, int, int, bytes)))


def _salvage(connection: sqlite3.Connection, columns: str, wanted: str) -> Iterator[Any]:
    """Yield rows in the order written, stepping over pages that cannot be read."""
    query = f"SELECT id, {columns} FROM messages WHERE id >= ? AND {wanted} ORDER BY id"
    row_id, skip = 0, 1
    while skip < _LONGEST_SKIP and row_id < 2**62:
        try:
            for row in filter(_is_whole, connection.execute(query, (row_id,))):
                if row[0] >= row_id:
                    row_id, skip = row[0] + 1, 1
                    yield row
            return
        except _DAMAGED:
            row_id, skip = row_id + skip, skip + 1 + skip // 4
