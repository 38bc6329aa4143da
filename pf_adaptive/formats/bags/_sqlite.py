"""Reads rosbag2's sqlite3 files without changing them, even damaged ones."""

import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from pf_adaptive._errors import InputError
from pf_adaptive.formats.bags._files import BagFile, Channel, RawMessage
from pf_adaptive.formats.bags._sqlite_pages import page_size, salvaged_rows
from pf_adaptive.formats.output import explain_full_disk

MAGIC = b"SQLite format 3\0"

_DAMAGED = (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError)  # Each seen on a bad page.


class SqliteFile(BagFile):
    """A ``.db3`` file. ``scratch`` gives a folder for a copy, where one is needed."""

    def __init__(self, path: Path, note: Callable[[str], None], scratch: Callable[[], Path]):
        super().__init__(path, note)
        self._database = self._readable_copy(scratch)
        self._damaged = _is_cut(self._database)
        if self._damaged:
            self._note_cut()
        with closing(self._connect()) as connection:
            self._read_topics(connection)
            self._count(connection)

    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        chosen = self._chosen(topics)
        query = (
            "SELECT id, timestamp, topic_id, data FROM messages "
            f"WHERE topic_id IN ({','.join(map(str, chosen))}) ORDER BY timestamp, id"
        )
        last = (-(2**63), 0)
        if not self._damaged:
            with closing(self._connect()) as connection, suppress(*_DAMAGED):
                for row, time, key, data in filter(_is_whole, connection.execute(query)):
                    last = (time, row)
                    if key in chosen:
                        yield time, chosen[key], data
                return
            self._note_damage()
        for row, time, key, data in salvaged_rows(self._database):
            if (time, row) > last and key in chosen:
                yield time, chosen[key], data

    def _readable_copy(self, scratch: Callable[[], Path]) -> Path:
        """Return the file itself, or a copy with its journal applied."""
        journals = [self.path.with_name(self.path.name + end) for end in ("-wal", "-journal")]
        journals = [each for each in journals if each.is_file() and each.stat().st_size]
        if not journals:
            return self.path
        self._note_cut()
        copy = scratch() / self.path.name
        with explain_full_disk(copy):
            for each in (self.path, *journals):
                shutil.copyfile(each, copy.with_name(each.name))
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
        for _, time, key, _ in salvaged_rows(self._database):
            self.counts[key] += 1
            self._cover(time, time)


def _is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(32)
    return path.stat().st_size < page_size(head) * int.from_bytes(head[28:32], "big")


def _is_whole(row: tuple[Any, ...]) -> bool:
    return all(map(isinstance, row, (int, int, int, bytes)))
