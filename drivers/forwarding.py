"""Sends a journal's committed rows on, from a cursor, in a thread of its own. An outage only delays them."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from drivers.journal import Journal, JournalError

Row = dict[str, Any]

_IDLE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_PATIENCE_AT_END_S = 15.0


class SinkError(Exception):
    """The rows may not have arrived. The message holds no secret."""


class Sink(Protocol):
    name: str
    tables: Mapping[str, int]
    """Those that it takes, and how many rows at a time."""

    def send(self, table: str, rows: list[Row]) -> None: ...


class Forwarder:
    def __init__(self, journal_path: Path, sink: Sink, on_trouble: Callable[[str, str], None]) -> None:
        """`on_trouble` gets the sink's name and the cause, once for each outage, and from another thread."""
        self._journal_path, self._sink, self._on_trouble = journal_path, sink, on_trouble
        self._cursor_path = journal_path.with_name(f"{sink.name}.cursor.json")
        self._ending = threading.Event()
        self._trouble: str | None = None
        self._progressed_at = time.monotonic()
        self._thread = threading.Thread(target=self._forward, daemon=True)
        self._thread.start()
        self.unsent: str | None = None
        """After `finish`, why rows are left."""

    def finish(self) -> None:
        """Wait for the rest to go, for as long as it keeps going."""
        self._ending.set()
        self._progressed_at = time.monotonic()
        while self._thread.is_alive() and time.monotonic() - self._progressed_at < _PATIENCE_AT_END_S:
            self._thread.join(0.1)
        if cause := self._trouble or ("it does not answer" if self._thread.is_alive() else None):
            self.unsent = f"Some rows have not reached the {self._sink.name}: {cause}. The same command sends them."

    def _forward(self) -> None:
        cursor, pause_s = self._read_cursor(), _IDLE_S
        while True:
            is_last_round = self._ending.is_set()
            try:
                self._send_all(cursor)
                self._trouble, pause_s = None, _IDLE_S
            except (SinkError, JournalError) as error:
                if self._trouble is None:
                    self._on_trouble(self._sink.name, f"{error}; the rows wait in the journal")
                self._trouble, pause_s = str(error), min(2 * pause_s, _LONGEST_PAUSE_S)
            if is_last_round:
                return
            self._ending.wait(pause_s)

    def _send_all(self, cursor: dict[str, int]) -> None:
        with Journal.open(self._journal_path) as journal:
            is_behind = True
            while is_behind:
                is_behind = False
                for table, most in self._sink.tables.items():
                    if rows := journal.rows_after(table, cursor.get(table, 0), most):
                        self._sink.send(table, rows)
                        cursor[table], is_behind = rows[-1]["id"], is_behind or len(rows) == most
                        self._progressed_at = time.monotonic()
                        self._write_cursor(cursor)

    def _read_cursor(self) -> dict[str, int]:
        """A cursor that is lost only means sending again."""
        try:
            return {table: int(row) for table, row in json.loads(self._cursor_path.read_bytes())["sent"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}

    def _write_cursor(self, cursor: dict[str, int]) -> None:
        draft = self._cursor_path.with_suffix(".draft")
        with suppress(OSError):
            draft.write_text(json.dumps({"format": 1, "sent": cursor}))
            draft.replace(self._cursor_path)
