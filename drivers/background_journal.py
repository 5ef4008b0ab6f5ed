"""Writes a journal on a thread of its own, so that a slow disk cannot delay the control loop."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

from drivers.journal import Event, Journal, JournalError
from drivers.points import Scan

MAX_DELAY_S = 600.0
"""The journal has failed when a commit has waited this long. This limits the memory that the waiting rows take."""
_CLOSE_TIMEOUT_S = 30.0
_IDLE_POLL_S = 0.5

_Change = Callable[[Journal], object]


class BackgroundJournal:
    """A `JournalWriter` whose methods return at once. Use it as a context manager, and from one thread only."""

    def __init__(self, journal: Journal) -> None:
        """Start to write to the file of an open journal, through a second connection."""
        journal.commit()
        self._path: Path = journal.path
        self._last_event_id = journal.last_id("events")
        self._changes: list[_Change] = []
        self._commits: deque[tuple[float, list[_Change]]] = deque()
        self._has_work = threading.Event()
        self._is_closing = False
        self._failure: JournalError | None = None
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._is_closing = True
        self._has_work.set()
        self._thread.join(_CLOSE_TIMEOUT_S)
        if error_type is None:
            self._raise_if_failed(max_delay_s=0.0)

    @property
    def delay_s(self) -> float:
        """How long the oldest commit has waited for the disk. It is 0 when everything is stored."""
        try:
            return max(time.monotonic() - self._commits[0][0], 1e-9)
        except IndexError:
            return 0.0

    def add_readings(self, time: float, scan: Scan) -> None:
        """Queue the values of one scan."""
        self._changes.append(partial(Journal.add_readings, time=time, scan=scan))

    def add_commands(self, time: float, commands: Mapping[str, float], *, written: bool) -> None:
        """Queue the commands of one cycle."""
        self._changes.append(partial(Journal.add_commands, time=time, commands=commands, written=written))

    def add_plan(self, time: float, plan: Mapping[str, Any]) -> None:
        """Queue a plan."""
        self._changes.append(partial(Journal.add_plan, time=time, plan=plan))

    def add_event(self, event: Event) -> int:
        """Queue an event, and return the id that its row will have."""
        self._changes.append(partial(Journal.add_event, event=event))
        self._last_event_id += 1
        return self._last_event_id

    def set_fact(self, name: str, value: Any) -> None:
        """Queue a named value. The caller must not change the value afterwards."""
        self._changes.append(partial(Journal.set_fact, name=name, value=value))

    def commit(self) -> None:
        """Hand the queued changes to the thread. Raise JournalError if an earlier commit has failed."""
        self._raise_if_failed(max_delay_s=MAX_DELAY_S)
        self._commits.append((time.monotonic(), self._changes))
        self._changes = []
        self._has_work.set()

    def _raise_if_failed(self, *, max_delay_s: float) -> None:
        if self._failure:
            raise self._failure
        if (delay_s := self.delay_s) > max_delay_s:
            raise JournalError(f"{self._path}: the disk has not stored anything for {delay_s:.0f} s")

    def _write(self) -> None:
        try:
            with Journal.open(self._path, writable=True) as journal:
                while self._commits or not self._is_closing:
                    self._has_work.wait(_IDLE_POLL_S)
                    self._has_work.clear()
                    self._store_waiting(journal)
        except JournalError as error:
            self._failure = error

    def _store_waiting(self, journal: Journal) -> None:
        """Store all waiting commits in one transaction, so that a slow disk can catch up."""
        count = len(self._commits)
        for index in range(count):
            for change in self._commits[index][1]:
                change(journal)
        journal.commit()
        for _ in range(count):
            self._commits.popleft()
