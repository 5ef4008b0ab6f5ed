"""The alarm list. An alarm stays on the list until its cause has gone and someone has acknowledged it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from drivers.journal import ALARM_KINDS, Event

AlarmCause = tuple[str, str]
"""The kind and the source of an event. Events with the same cause are one alarm."""


@dataclass(frozen=True)
class Alarm:
    """One entry of the alarm list. The journal stores these fields."""

    id: int
    """The journal's row number of the alarm's latest event."""
    time: float
    kind: str
    source: str
    message: str
    count: int = 1
    acknowledged: bool = False
    active: bool = False


class AlarmList:
    """The alarms that are still active or not yet acknowledged."""

    def __init__(self, memory: Iterable[Mapping[str, Any]] = ()) -> None:
        self._alarms = {(stored["kind"], stored["source"]): Alarm(**stored) for stored in memory}

    def memory(self) -> list[dict[str, Any]]:
        """Return the list as the journal stores it."""
        return [asdict(alarm) for alarm in self._alarms.values()]

    def notice(self, row_id: int, event: Event) -> None:
        """Add an event if it is an alarm. A repeated alarm replaces the earlier one, so the list cannot flood."""
        if event.kind in ALARM_KINDS:
            cause = (event.kind, event.source)
            earlier = self._alarms.get(cause)
            self._alarms[cause] = Alarm(id=row_id, **asdict(event), count=earlier.count + 1 if earlier else 1)

    def acknowledge(self, row_id: int) -> Alarm | None:
        """Acknowledge an alarm and return it, or return None if no such alarm awaits acknowledgement.

        The row number identifies the alarm, so that a repeat which nobody has seen yet is not acknowledged too.
        """
        for cause, alarm in self._alarms.items():
            if alarm.id == row_id and not alarm.acknowledged:
                self._alarms[cause] = replace(alarm, acknowledged=True)
                return alarm
        return None

    def update(self, active_causes: Collection[AlarmCause]) -> None:
        """Mark which alarms are active, and remove those that are inactive and acknowledged."""
        kept = {}
        for cause, alarm in self._alarms.items():
            is_active = cause in active_causes
            if is_active or not alarm.acknowledged:
                kept[cause] = alarm if alarm.active == is_active else replace(alarm, active=is_active)
        self._alarms = kept
