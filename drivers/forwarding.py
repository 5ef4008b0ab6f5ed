"""Sends the committed rows of a journal to an outside service, such as InfluxDB or a webhook.

A cursor file beside the journal records the last row that was sent, so an outage delays rows but loses none.
"""

import json
import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from drivers.durable import write_durably
from drivers.journal import Journal, JournalError

ForwardedRow = dict[str, Any]

_POLL_INTERVAL_S = 0.5
_MAX_RETRY_INTERVAL_S = 30.0
_FINISH_TIMEOUT_S = 15.0
_REJECTION_ALARM_INTERVAL_S = 3600.0


class SinkError(Exception):
    """The rows may not have arrived at the sink. The message contains no secret."""


@dataclass(frozen=True)
class Rejection:
    """The part of a batch that a sink will never accept, such as points that are older than its retention."""

    count: int
    cause: str


class Sink(Protocol):
    """An outside service that receives the rows of a journal."""

    name: str
    """The name of the sink in messages, and in the name of its cursor file."""
    tables: Mapping[str, int]
    """The journal tables that the sink receives, each with the maximum number of rows in one batch."""

    def send(self, table: str, rows: list[ForwardedRow]) -> Rejection | None:
        """Send one batch of rows, or raise SinkError. A failed batch is sent again later, and a rejection is not."""


class Forwarder:
    """A background thread that sends a journal's rows to one sink."""

    def __init__(self, journal_path: Path, sink: Sink, on_outage: Callable[[str, str], None]) -> None:
        """Start the thread. It calls `on_outage` with the sink's name and the cause, once for each outage."""
        self._journal_path = journal_path
        self._sink = sink
        self._on_trouble = on_outage
        self._cursor_path = journal_path.with_name(f"{sink.name}.cursor.json")
        self._finish_requested = threading.Event()
        self._outage_cause: str | None = None
        self._last_progress_s = time.monotonic()
        self._rejected_count = 0
        self._rejected_before = 0
        self._rejection_cause = ""
        self._rejection_alarm_s = -math.inf
        self.unsent: str | None = None
        """After `finish`, a message for the user if some rows were not sent."""
        self._thread = threading.Thread(target=self._forward, daemon=True)
        self._thread.start()

    def finish(self) -> None:
        """Wait until the remaining rows are sent. Give up if sending fails or makes no progress for some time."""
        self._finish_requested.set()
        self._last_progress_s = time.monotonic()
        while self._thread.is_alive() and time.monotonic() - self._last_progress_s < _FINISH_TIMEOUT_S:
            self._thread.join(timeout=0.1)
        cause = self._outage_cause
        if not cause and self._thread.is_alive():
            cause = "it does not answer"
        if cause:
            self.unsent = (
                f"Some rows have not reached the {self._sink.name}: {cause}. Run the same command again to send them."
            )
        if self._rejected_count > self._rejected_before:
            self.unsent = f"{self.unsent or ''} The {self._sink.name} server {self._describe_rejections()}.".lstrip()

    def _forward(self) -> None:
        """Send new rows until `finish` is called. The pause between attempts doubles during an outage."""
        cursor = self._read_cursor()
        pause_s = _POLL_INTERVAL_S
        while True:
            is_last_attempt = self._finish_requested.is_set()
            try:
                self._send_new_rows(cursor)
                self._outage_cause = None
                pause_s = _POLL_INTERVAL_S
            except Exception as error:  # the thread must not end unnoticed
                # The text of an unexpected error could contain a secret.
                is_expected = isinstance(error, SinkError | JournalError)
                cause = str(error) if is_expected else f"sending failed with {type(error).__name__}"
                if self._outage_cause is None:
                    self._on_trouble(self._sink.name, f"{cause}; the rows wait in the journal")
                self._outage_cause = cause
                pause_s = min(2 * pause_s, _MAX_RETRY_INTERVAL_S)
            if is_last_attempt:
                return
            self._finish_requested.wait(pause_s)

    def _send_new_rows(self, cursor: dict[str, int]) -> None:
        """Send one batch of each table in turn until no rows are left, and advance the cursor after each batch."""
        with Journal.open(self._journal_path) as journal:
            may_have_more = True
            while may_have_more:
                may_have_more = False
                for table, batch_size in self._sink.tables.items():
                    rows = journal.rows_after(table, row_id=cursor.get(table, 0), max_rows=batch_size)
                    if not rows:
                        continue
                    if rejection := self._sink.send(table, rows):
                        self._count(rejection)
                    cursor[table] = rows[-1]["id"]
                    may_have_more |= len(rows) == batch_size
                    self._last_progress_s = time.monotonic()
                    self._write_cursor(cursor)

    def _count(self, rejection: Rejection) -> None:
        self._rejected_count += rejection.count
        self._rejection_cause = rejection.cause
        if time.monotonic() - self._rejection_alarm_s >= _REJECTION_ALARM_INTERVAL_S:
            self._rejection_alarm_s = time.monotonic()
            self._on_trouble(self._sink.name, f"the server {self._describe_rejections()}")

    def _describe_rejections(self) -> str:
        points = "1 point" if self._rejected_count == 1 else f"{self._rejected_count} points"
        return f"has rejected {points} of this run, which only the journal now holds: {self._rejection_cause}"

    def _read_cursor(self) -> dict[str, int]:
        """Return the id of the last row sent from each table. If the file is unreadable, all rows are sent again."""
        try:
            stored = json.loads(self._cursor_path.read_bytes())
            self._rejected_before = int(stored.get("rejected", 0))
            self._rejected_count = self._rejected_before
            return {table: int(row_id) for table, row_id in stored["sent"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}

    def _write_cursor(self, cursor: dict[str, int]) -> None:
        stored = {"format": 1, "sent": cursor, "rejected": self._rejected_count}
        with suppress(OSError):
            write_durably(self._cursor_path, json.dumps(stored).encode())
