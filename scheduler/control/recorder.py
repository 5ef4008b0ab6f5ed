"""Writes the readings, commands, events and plans of a run to the journal, and informs an observer."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from queue import SimpleQueue
from typing import Protocol

from drivers.journal import ALARM_KINDS, Event, JournalWriter
from drivers.points import Scan
from scheduler.control.alarms import AlarmList
from scheduler.control.checkpoint import StateSources
from scheduler.control.control_state import ControlState
from scheduler.planning.plan import Plan

# On the wall clock this commits every cycle. A simulation would otherwise spend its time waiting for the disk.
_COMMIT_EVERY_S = 0.5
_HISTORY_STEP_S = 900  # a forecast reads each finished quarter-hour from the journal, also in a fast simulation
_SLOW_DISK_S = 15.0
_ALARMS_KEPT = 100


class Observer(Protocol):
    """Shows the progress of a run to the user. Its methods run on the control thread, so they must not block."""

    def on_event(self, event: Event) -> None:
        """Receive an event, before it is written to the journal."""

    def on_progress(self, now_utc: float) -> None:
        """Receive the time up to which the run is committed."""


class Recorder:
    """The control loop's only way to write to the journal."""

    def __init__(
        self,
        journal: JournalWriter,
        observer: Observer,
        alarms: AlarmList | None = None,
        *,
        pending_alarms: SimpleQueue[tuple[str, str]] | None = None,
    ) -> None:
        """Other threads may put the source and the message of an alarm into `pending_alarms`."""
        self._journal = journal
        self._observer = observer
        self._committed_s = -_COMMIT_EVERY_S
        self._committed_utc = 0.0
        self._has_new_event = False
        self._pending = pending_alarms or SimpleQueue()
        self._is_disk_slow = False
        self._uncommitted_alarms: list[tuple[int, Event]] = []
        self._committed_alarms: deque[tuple[float, int, Event]] = deque(maxlen=_ALARMS_KEPT)
        self.sources = StateSources()
        self.on_delayed_alarm: Callable[[int, Event], None] | None = None
        """Receives each alarm, with its row number, while the disk is too slow to pass it on through the journal."""
        self.alarms = alarms or AlarmList()

    @property
    def is_writing(self) -> bool:
        """Whether a commit is still on its way to the disk."""
        return self._journal.delay_s > 0

    def alarm_soon(self, source: str, message: str) -> None:
        """Raise an alarm from any thread. It is recorded with the next cycle."""
        self._pending.put((source, message))

    def event(self, event: Event) -> None:
        """Record an event, and add it to the alarm list if it is an alarm."""
        self._observer.on_event(event)  # first, because the journal may be what has failed
        row_id = self._journal.add_event(event)
        self.alarms.notice(row_id, event)
        if event.kind in ALARM_KINDS:
            self._uncommitted_alarms.append((row_id, event))
        self._has_new_event = True

    def plan(self, now_utc: float, plan: Plan) -> None:
        """Record a plan that was made at this time."""
        self._journal.add_plan(now_utc, plan.to_record())

    def cycle(self, now_utc: float, scan: Scan, commands: Mapping[str, float], *, written: bool) -> None:
        """Record the readings and the commands of one cycle. `written` says whether the devices took the commands."""
        self._journal.add_readings(now_utc, scan)
        if commands:  # shadow mode has none
            self._journal.add_commands(now_utc, commands, written=written)

    def keep_alive(self, now_utc: float) -> None:
        """Tell the observer that the control thread still runs, at a time when it commits nothing."""
        self._observer.on_progress(now_utc)

    def commit(self, now_utc: float, state: ControlState | None, *, is_urgent: bool = False) -> None:
        """Commit the new rows and the checkpoint in one transaction, so that a restart finds them consistent.

        Before the first cycle there is no state, and therefore no checkpoint. Unless there is a new event or
        `is_urgent` is true, a commit that comes soon after the last one is left for later.
        """
        while not self._pending.empty():
            source, message = self._pending.get()
            self.event(Event(time=now_utc, kind="alarm", source=source, message=message))
        self._watch_disk(now_utc)
        is_urgent |= now_utc // _HISTORY_STEP_S != self._committed_utc // _HISTORY_STEP_S
        if not (self._has_new_event or is_urgent) and time.monotonic() - self._committed_s < _COMMIT_EVERY_S:
            return
        if state:
            self._journal.set_fact("checkpoint", self.sources.checkpoint(now_utc, state.memory()))
        for name, value in self.sources.facts().items():
            self._journal.set_fact(name, value)
        self._journal.commit()
        self._committed_s = time.monotonic()
        self._committed_utc = now_utc
        self._committed_alarms.extend((self._committed_s, row_id, event) for row_id, event in self._uncommitted_alarms)
        self._uncommitted_alarms.clear()
        self._has_new_event = False
        self._observer.on_progress(now_utc)

    def _watch_disk(self, now_utc: float) -> None:
        """If the disk is slow, raise an alarm, and pass on every alarm that the disk has not stored."""
        now_s = time.monotonic()
        delay_s = self._journal.delay_s
        was_disk_slow = self._is_disk_slow
        self._is_disk_slow = delay_s > _SLOW_DISK_S
        if not self._is_disk_slow:
            return
        if not was_disk_slow:
            message = f"the disk has not stored anything for {_SLOW_DISK_S:g} s; control continues, and the rows wait"
            self.event(Event(time=now_utc, kind="alarm", source="journal", message=message))
        waiting = [(row_id, event) for time_s, row_id, event in self._committed_alarms if time_s >= now_s - delay_s]
        if self.on_delayed_alarm:
            for row_id, event in [*waiting, *self._uncommitted_alarms]:
                self.on_delayed_alarm(row_id, event)
        self._committed_alarms.clear()
        self._uncommitted_alarms.clear()
