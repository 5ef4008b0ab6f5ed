"""What has been written to one actuator: decides when to write again, and which read-backs are to be expected."""

import math
from collections import deque
from datetime import timedelta

from drivers.points import Actuator

_TIME_TOLERANCE_S = 1e-6


class CommandHistory:
    """The recent commands of one actuator. All times are monotonic."""

    def __init__(self, actuator: Actuator) -> None:
        self._actuator = actuator
        self._delay_s = (actuator.read_back_delay or timedelta()).total_seconds()
        refresh = actuator.refresh or timedelta()
        self._refresh_s = refresh.total_seconds() if isinstance(refresh, timedelta) else math.inf
        self.commanded: float | None = None
        """The last value that was sent, or None if the next read-back proves nothing."""
        self.accepted = actuator.safe
        """The last value that the device accepted. Before the first write, it is the safe value."""
        self.is_forced = False
        """Whether the next command must be written in any case. It stays true until a write is accepted."""
        self._accepted_s = -math.inf
        self._last_reading = math.nan
        # After a failed write, the device may hold either the new value or an earlier one.
        self._also_possible: set[float] = set()
        self._replaced: deque[tuple[float, float]] = deque()
        """The values that a slow device may still show, each with the time at which it was replaced."""

    def is_due(self, value: float, now_s: float) -> bool:
        """Return whether a command must be written, because it is new, old or in doubt."""
        if self.is_forced or not self._refresh_s or self.commanded is None or self._also_possible:
            return True
        actuator = self._actuator
        has_steps = actuator.scale_factor is None
        is_new = actuator.to_raw(value) != actuator.to_raw(self.commanded) if has_steps else value != self.commanded
        is_contradicted = not math.isnan(self._last_reading) and not self._expects(self._last_reading, now_s)
        return is_new or is_contradicted or now_s - self._accepted_s >= self._refresh_s - _TIME_TOLERANCE_S

    def note_write(self, value: float, now_s: float, *, is_accepted: bool) -> None:
        """Record a value that was sent."""
        if self._delay_s and value != self.commanded:
            earlier = self._last_reading if self.commanded is None else self.commanded
            if not math.isnan(earlier):
                self._replaced.append((earlier, now_s))
        if is_accepted:
            self.accepted = value
            self.is_forced = False
            self._accepted_s = now_s
            self._also_possible.clear()
        else:
            self._also_possible.update([value] if self.commanded is None else [value, self.commanded])
        self.commanded = value

    def note_reading(self, value: float, now_s: float) -> bool:
        """Record a read-back, and return whether the commands explain it."""
        self._last_reading = value
        return self._expects(value, now_s)

    def forget(self) -> None:
        """Note a reconnection, after which the device may hold any value."""
        self.commanded = None
        self._also_possible.clear()

    def _expects(self, reading: float, now_s: float) -> bool:
        while self._replaced and now_s - self._replaced[0][1] > self._delay_s + _TIME_TOLERANCE_S:
            self._replaced.popleft()
        agrees = self._actuator.agrees
        if self.commanded is None or agrees(self.commanded, reading):
            return True
        recent = [self.commanded, *(value for value, _ in self._replaced)]
        return min(recent) <= reading <= max(recent) or any(
            agrees(value, reading) for value in (*recent, *self._also_possible)
        )
