"""The journal: one SQLite file with all readings, commands, plans and events of a run."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from drivers.archive.catalog import CATALOG_SCHEMA, ArchiveCatalog
from drivers.points import Scan
from drivers.readings import Readings

FORMAT = 1
_FORMAT_WITH_ARCHIVE = 2  # an earlier version of Portici refuses it, and so cannot overlook the archived rows
_APPLICATION_ID = 0x504F5254  # "PORT"
ALARM_KINDS = ("trip", "alarm")
"""The kinds of event that need an operator's attention."""
RESERVED_COLUMNS = ("id", "time", "quality", "written")
"""The columns that the journal uses itself. No point may have one of these names."""
ALL_IDS = range(2**62)
_FIRST_POINT_COLUMN = 3  # after id, time, and quality or written

_SCHEMA = """
BEGIN;
PRAGMA application_id = {application_id};
PRAGMA user_version = {format};
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE readings (id INTEGER PRIMARY KEY, time REAL NOT NULL, quality TEXT NOT NULL{points});
CREATE INDEX readings_by_time ON readings (time);
CREATE TABLE commands (id INTEGER PRIMARY KEY, time REAL NOT NULL, written INTEGER NOT NULL{commands});
CREATE TABLE plans (id INTEGER PRIMARY KEY, time REAL NOT NULL, plan TEXT NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, source TEXT NOT NULL, message TEXT NOT NULL
);
"""


class JournalError(Exception):
    """The journal cannot be read or written. The message names the file and the cause."""


@dataclass(frozen=True)
class Event:
    """Something that happened during a run, such as a trip, an alarm or an operator's action."""

    time: float
    kind: str
    source: str
    message: str


class JournalWriter(Protocol):
    """The methods with which a run writes its journal. `Journal` documents them."""

    @property
    def delay_s(self) -> float:
        """How long the oldest commit has waited for the disk."""

    def add_readings(self, time: float, scan: Scan) -> None:
        """Add the values of one scan."""

    def add_commands(self, time: float, commands: Mapping[str, float], *, written: bool) -> None:
        """Add the commands of one cycle."""

    def add_plan(self, time: float, plan: Mapping[str, Any]) -> None:
        """Add a plan."""

    def add_event(self, event: Event) -> int:
        """Add an event, and return the id of its row."""

    def set_fact(self, name: str, value: Any) -> None:
        """Store a named value."""

    def commit(self) -> None:
        """Store all changes since the last commit."""


class Journal:
    """An open journal file. Get one from `create` or `open`, and use it as a context manager.

    The methods that read also return the rows that `drivers.archiver` has moved into files beside the journal.
    Times are seconds since 1970 in UTC. Changes are stored permanently only by `commit`.
    """

    delay_s = 0.0  # `commit` returns only when the disk has the data

    def __init__(self, path: Path, mode: str) -> None:
        self.path = path
        self._writable = mode != "ro"
        with self._as_journal_error():
            self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True)
        self._insert_statements: dict[str, tuple[str, list[str]]] = {}
        self._archive = ArchiveCatalog(path, self._query)

    @classmethod
    def create(cls, path: Path, points: Sequence[str], commands: Sequence[str], facts: Mapping[str, Any]) -> Self:
        """Create a journal with columns for these points and commands, and return it open for writing.

        The file is built under another name and then renamed, so that a crash cannot leave an incomplete journal.
        """
        draft_path = path.with_name(path.name + ".draft")
        draft_path.unlink(missing_ok=True)
        with cls(draft_path, mode="rwc") as draft, draft._as_journal_error():
            draft._db.executescript(
                _SCHEMA.format(
                    application_id=_APPLICATION_ID,
                    format=FORMAT,
                    points="".join(f", {_quoted(name)} REAL" for name in points),
                    commands="".join(f", {_quoted(name)} REAL" for name in commands),
                )
            )
            for name, value in facts.items():
                draft.set_fact(name, value)
            draft.commit()
        draft_path.replace(path)
        return cls.open(path, writable=True)

    @classmethod
    def open(cls, path: Path, *, writable: bool = False) -> Self:
        """Open an existing journal. Raise JournalError if the file is not a journal, or has a newer format."""
        if not path.is_file():
            raise JournalError(f"{path}: there is no such journal")
        journal = cls(path, mode="rw" if writable else "ro")
        try:
            journal._check_format()
            if writable:
                journal._query("PRAGMA journal_mode = WAL")  # so that readers do not block the control loop
                journal._query("PRAGMA synchronous = FULL")
        except JournalError:
            journal._db.close()
            raise
        return journal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._writable:
                self._db.rollback()
                self._db.execute("PRAGMA busy_timeout = 0")
                # Merge the write-ahead log, so that the journal is a single file that can be copied.
                self._db.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error:
            pass  # a reader has the journal open; the write-ahead log beside it stays valid
        finally:
            self._db.close()

    def commit(self) -> None:
        """Store all changes since the last commit permanently."""
        with self._as_journal_error():
            self._db.commit()

    def set_fact(self, name: str, value: Any) -> None:
        """Store a named value as JSON, and replace any earlier value of that name."""
        self._query("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, json.dumps(value))

    def add_columns(self, table: str, names: Sequence[str]) -> None:
        """Give the table "readings" or "commands" a column for each of these names. Earlier rows get no value."""
        # SQLite does not distinguish between upper and lower case in names.
        existing = {column[1].lower(): column[1] for column in self._query(f"PRAGMA table_info({table})")}
        for name in names:
            if name.lower() not in existing:
                self._query(f"ALTER TABLE {table} ADD COLUMN {_quoted(name)} REAL")
            elif existing[name.lower()] != name:
                self._query(f"ALTER TABLE {table} RENAME COLUMN {_quoted(existing[name.lower()])} TO {_quoted(name)}")
        self._insert_statements.pop(table, None)

    def add_readings(self, time: float, scan: Scan) -> None:
        """Add the values of one scan, with the quality of each value that is not good."""
        quality = json.dumps({name: fault.quality for name, fault in scan.faults.items()})
        self._add_row("readings", time=time, status=quality, values=scan.values)

    def add_commands(self, time: float, commands: Mapping[str, float], *, written: bool) -> None:
        """Add the commands of one cycle. `written` says whether writing them to the rig succeeded."""
        self._add_row("commands", time=time, status=written, values=commands)

    def add_plan(self, time: float, plan: Mapping[str, Any]) -> None:
        """Add a plan, with the time at which it was made."""
        self._query("INSERT INTO plans VALUES (NULL, ?, ?)", time, json.dumps(plan))

    def add_event(self, event: Event) -> int:
        """Add an event, and return the id of its row."""
        self._query("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", event.time, event.kind, event.source, event.message)
        return self.last_id("events")

    def last_id(self, table: str) -> int:
        """Return the id of the last row of a table, or 0 if the table is empty."""
        return int(self._query(f"SELECT COALESCE(MAX(id), 0) FROM {_quoted(table)}")[0][0])

    def fact(self, name: str) -> Any:
        """Return the value that `set_fact` stored under this name, or None."""
        rows = self._query("SELECT value FROM facts WHERE name = ?", name)
        return self._parse_json(rows[0][0]) if rows else None

    def facts(self) -> dict[str, Any]:
        """Return all values that `set_fact` stored, by name."""
        return {name: self._parse_json(value) for name, value in self._query("SELECT name, value FROM facts")}

    def plans(
        self, last: int = -1, since: float = 0.0, until: float = math.inf, ids: range = ALL_IDS
    ) -> Iterator[tuple[float, dict[str, Any]]]:
        """Yield the time and the content of each plan that was made from `since` to before `until`, oldest first.

        The last two plans before `since` are included: one was in force at that time, and the other may be its
        successor. If `last` is not negative, yield only that many of the latest plans. Only rows in `ids` count.
        """
        first_id = "SELECT id FROM plans WHERE time < ? ORDER BY id DESC LIMIT 1 OFFSET 1"
        condition = f"id >= COALESCE(({first_id}), 0) AND time < ? AND id >= ? AND id < ?"
        sql = f"SELECT id, time FROM plans WHERE {condition} ORDER BY id DESC LIMIT ?"
        rows = self._query(sql, since, until, ids.start, ids.stop, last)
        for row_id, time in reversed(rows):
            yield time, self._parse_json(self._query("SELECT plan FROM plans WHERE id = ?", row_id)[0][0])

    def rows_after(self, table: str, row_id: int, max_rows: int, *, with_archive: bool = True) -> list[dict[str, Any]]:
        """Return the next rows of a table after the row `row_id`, each as a dictionary by column name."""
        sql = f"SELECT * FROM {_quoted(table)} WHERE id > ? ORDER BY id LIMIT ?"
        with self._snapshot():
            rows = list(self._archive.rows_after(table, row_id, max_rows)) if with_archive else []
            cursor = self._db.execute(sql, (row_id, max_rows - len(rows)))
            names = [column[0] for column in cursor.description]
            return rows + [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def replace_with_archive_file(self, table: str, *, file: str, ids: range, times: tuple[float, float]) -> None:
        """Delete rows and list the archive file that holds them, in one transaction. `times` are their extremes."""
        self._query("BEGIN IMMEDIATE")
        self._query(CATALOG_SCHEMA)
        self._query(f"PRAGMA user_version = {_FORMAT_WITH_ARCHIVE}")
        self._query(f"DELETE FROM {_quoted(table)} WHERE id BETWEEN ? AND ?", ids[0], ids[-1])
        first_time, last_time = times
        sql = "INSERT INTO archive VALUES (?, ?, changes(), ?, ?, ?, ?)"
        self._query(sql, file, table, ids[0], ids[-1], first_time, last_time)
        self.commit()

    def shrink(self) -> None:
        """Give the space of deleted rows back to the disk. No other process may write during this time."""
        self._query("VACUUM")

    def events(self, since: float = 0.0, until: float = math.inf, last: int = -1) -> list[Event]:
        """Return the events from `since` to before `until`, oldest first.

        If `last` is not negative, return only that many of the latest events.
        """
        sql = "SELECT time, kind, source, message FROM events WHERE time >= ? AND time < ? ORDER BY id DESC LIMIT ?"
        rows = self._query(sql, since, until, last)
        return [Event(*row) for row in reversed(rows)]

    def count_readings(self, start: float, end: float) -> int:
        """Return the number of scans from `start` to `end` inclusive."""
        with self._snapshot():
            count = int(self._query("SELECT COUNT(*) FROM readings WHERE time BETWEEN ? AND ?", start, end)[0][0])
            return count + self._archive.count_readings(start, end)

    def span(self) -> tuple[float, float] | None:
        """Return the times of the first and the last reading, or None if there are no readings."""
        with self._snapshot():
            (own,) = self._query("SELECT (SELECT MIN(time) FROM readings), (SELECT MAX(time) FROM readings)")
            times = [time for time in (*own, *self._archive.span()) if time is not None]
        return (min(times), max(times)) if times else None

    def readings(self, points: Sequence[str], start: float, end: float) -> Readings:
        """Return the readings of these points from `start` to `end` inclusive, in order of time."""
        # The prefix "readings." makes a missing column an error. Without it, SQLite would read the name as a string.
        columns = "".join(
            f", CASE WHEN quality = '{{}}' OR json_extract(quality, ?) IS NULL THEN readings.{_quoted(name)} END"
            for name in points
        )
        paths = [f"$.{_quoted(name)}" for name in points]
        sql = f"SELECT time{columns} FROM readings WHERE time BETWEEN ? AND ? ORDER BY time"
        with self._snapshot():
            rows = self._db.execute(sql, [*paths, start, end])
            return _merged(points, archived=self._archive.readings(points, start, end), rows=rows)

    def commands(self, names: Sequence[str], start: float, end: float) -> Readings:
        """Return these columns of the commands from `start` to `end` inclusive, in order of time."""
        columns = "".join(f", commands.{_quoted(name)}" for name in names)
        sql = f"SELECT time{columns} FROM commands WHERE time BETWEEN ? AND ? ORDER BY time, id"
        with self._snapshot():
            rows = self._db.execute(sql, [start, end])
            return _merged(names, archived=self._archive.commands(names, start, end), rows=rows)

    def _add_row(self, table: str, time: float, status: str | bool, values: Mapping[str, float]) -> None:
        """Add a row of readings or commands. `status` fills the column "quality" or "written"."""
        if table not in self._insert_statements:
            names = [column[1] for column in self._query(f"PRAGMA table_info({table})")][_FIRST_POINT_COLUMN:]
            self._insert_statements[table] = (f"INSERT INTO {table} VALUES (NULL, ?, ?{', ?' * len(names)})", names)
        sql, names = self._insert_statements[table]
        self._query(sql, time, status, *map(values.get, names))

    def _check_format(self) -> None:
        if self._query("PRAGMA application_id")[0][0] != _APPLICATION_ID:
            raise JournalError(f"{self.path}: this is not a Portici journal")
        version = self._query("PRAGMA user_version")[0][0]
        if version > _FORMAT_WITH_ARCHIVE:
            raise JournalError(
                f"{self.path}: it has format {version}, and this version reads {_FORMAT_WITH_ARCHIVE}; upgrade Portici"
            )

    def _query(self, sql: str, *parameters: object) -> list[Any]:
        with self._as_journal_error():
            return self._db.execute(sql, parameters).fetchall()

    def _parse_json(self, text: str) -> Any:
        with self._as_journal_error():
            return json.loads(text)

    @contextmanager
    def _snapshot(self) -> Iterator[None]:
        """Let several queries see the same state, so that a row which is being archived is found exactly once."""
        with self._as_journal_error():
            if self._db.in_transaction:
                yield
                return
            self._db.execute("BEGIN")
            try:
                yield
            finally:
                self._db.rollback()

    @contextmanager
    def _as_journal_error(self) -> Iterator[None]:
        """Convert the errors of SQLite and of the JSON parser to a JournalError that names the file."""
        try:
            yield
        except (sqlite3.Error, ValueError) as error:
            raise JournalError(f"{self.path}: {error}") from error


def _merged(names: Sequence[str], *, archived: Iterable[Any], rows: Iterable[Any]) -> Readings:
    """Return the archive's tables and the journal's rows as one series. Each row has the time, and then `names`."""
    table: Any = np.fromiter(rows, dtype=np.dtype((np.float64, (len(names) + 1,))))
    if earlier := list(archived):
        table = np.concatenate([*earlier, table])
        if (np.diff(table[:, 0]) < 0).any():
            table = table[np.argsort(table[:, 0], kind="stable")]
    return Readings(table[:, 0], {name: table[:, index + 1] for index, name in enumerate(names)})


def _quoted(name: str) -> str:
    """Return the name as a quoted SQL identifier."""
    return '"' + name.replace('"', '""') + '"'
