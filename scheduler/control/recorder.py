"""Writes what the loop sees and does to the journal, and tells whoever is watching."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from drivers.journal import Event, Journal
from drivers.points import Scan
from scheduler.control.step import ControlState
from scheduler.planning.plan import Plan

# On the wall clock this commits every cycle; a simulation would otherwise spend its time waiting for the disk.
_COMMIT_EVERY_S = 0.5


class Observer(Protocol):
    def on_event(self, event: Event) -> None: ...

    def on_progress(self, now_utc: float) -> None: ...


class Recorder:
    def __init__(self, journal: Journal, observer: Observer, twin_snapshot: Callable[[], Any] | None) -> None:
        self._journal = journal
        self._observer = observer
        self._twin_snapshot = twin_snapshot
        self._committed_s = -_COMMIT_EVERY_S

    def event(self, event: Event) -> None:
        self._journal.add_event(event)
        self._observer.on_event(event)

    def plan(self, now_utc: float, plan: Plan) -> None:
        self._journal.add_plan(now_utc, plan.to_record())

    def cycle(self, now_utc: float, scan: Scan, commands: Mapping[str, float], *, written: bool) -> None:
        self._journal.add_readings(now_utc, scan)
        self._journal.add_commands(now_utc, commands, written=written)

    def commit(self, now_utc: float, state: ControlState, *, at_once: bool) -> None:
        """Rows and the checkpoint go in one transaction, so a restart finds them in step."""
        if at_once or time.monotonic() - self._committed_s >= _COMMIT_EVERY_S:
            twin = self._twin_snapshot() if self._twin_snapshot else None
            self._journal.set_fact("checkpoint", {"time": now_utc, "control": state.memory(), "twin": twin})
            self._journal.commit()
            self._committed_s = time.monotonic()
            self._observer.on_progress(now_utc)
