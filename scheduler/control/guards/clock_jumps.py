"""Notices when the computer's time of day jumps against its monotonic clock."""

from drivers.journal import Event
from scheduler.control.clock import Instant

_MIN_REPORTED_JUMP_S = 2.0


class ClockJumps:
    """Compares the two clocks in each cycle."""

    def __init__(self) -> None:
        self._offset_s: float | None = None

    def alarms(self, now: Instant) -> list[Event]:
        """Return an alarm if the time of day has jumped since the last call."""
        earlier_offset_s = self._offset_s
        self._offset_s = now.utc - now.monotonic_s
        jump_s = 0.0 if earlier_offset_s is None else self._offset_s - earlier_offset_s
        if abs(jump_s) < _MIN_REPORTED_JUMP_S:
            return []
        message = f"the computer's clock jumped by {jump_s:+.0f} s; the plan follows the new time"
        return [Event(time=now.utc, kind="alarm", source="clock", message=message)]
