"""The clocks of the control loop. The clock is injected, so the same loop runs in real time and in a simulation."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

_POLL_S = 0.05


@dataclass(frozen=True)
class Instant:
    """One reading of a clock."""

    utc: float
    """The time of day in UTC seconds, for the schedule and the journal. It can jump."""
    monotonic_s: float
    """A time that never jumps, for durations."""


@dataclass
class Stop:
    """A request to end the run. It is only a flag, so a signal handler cannot interrupt the safe shutdown."""

    signal: int | None = None
    hurry: bool = False
    """Ends only the present wait, so that an operator's action does not wait for the next cycle."""

    def __bool__(self) -> bool:
        return self.signal is not None


class Clock(Protocol):
    """The control loop's source of time."""

    def now(self) -> Instant:
        """Return the present time."""

    async def sleep_until(self, monotonic_s: float, stop: Stop) -> None:
        """Wait until this monotonic time, or until `stop` ends the wait."""

    async def allow_for(self, work: asyncio.Task[Any], stop: Stop) -> None:
        """Wait for a background task if time can stand still for it. Otherwise return at once."""


class WallClock:
    """The computer's clock, for real equipment."""

    def now(self) -> Instant:
        """Return the present time."""
        return Instant(utc=time.time(), monotonic_s=time.monotonic())

    async def sleep_until(self, monotonic_s: float, stop: Stop) -> None:
        """Wait until this monotonic time, or until `stop` ends the wait."""
        await asyncio.sleep(0)
        while not (stop or stop.hurry) and (left_s := monotonic_s - time.monotonic()) > 0:  # noqa: ASYNC110 (see Stop)
            await asyncio.sleep(min(left_s, _POLL_S))

    async def allow_for(self, work: asyncio.Task[Any], stop: Stop) -> None:
        """Return at once, because a real rig does not wait."""


class LockstepClock:
    """A virtual clock that moves only when the loop sleeps, and advances a simulation by the same time."""

    def __init__(self, start_utc: float, advance: Callable[[float], None], speed: float = math.inf) -> None:
        self.speed = speed
        """The clock runs at most this many times faster than the wall clock."""
        self._wall_due_s = time.monotonic()
        self._start_utc = start_utc
        self._advance = advance
        self._elapsed_s = 0.0

    def now(self) -> Instant:
        """Return the virtual time."""
        return Instant(utc=round(self._start_utc + self._elapsed_s, 4), monotonic_s=self._elapsed_s)

    async def sleep_until(self, monotonic_s: float, stop: Stop) -> None:
        """Advance the simulation to this time. If `stop.hurry` ends a paced wait early, advance it less far."""
        if self.speed < math.inf:
            due_s = max(self._wall_due_s + (monotonic_s - self._elapsed_s) / self.speed, time.monotonic())
            await WallClock().sleep_until(due_s, stop)
            self._wall_due_s = min(due_s, time.monotonic())
            earliest_s = min(monotonic_s, self._elapsed_s + _POLL_S)  # no two cycles may have the same time
            monotonic_s = max(monotonic_s - (due_s - self._wall_due_s) * self.speed, earliest_s)
        if not stop and monotonic_s > self._elapsed_s:
            self._advance(monotonic_s - self._elapsed_s)
            self._elapsed_s = monotonic_s

    async def allow_for(self, work: asyncio.Task[Any], stop: Stop) -> None:
        """Wait for the task while virtual time stands still."""
        await wait_while_time_stands_still(work, stop)


async def wait_while_time_stands_still(work: asyncio.Task[Any], stop: Stop) -> None:
    """Wait on the wall clock until the task is done, or the run is stopped."""
    while not stop and not work.done():
        await asyncio.wait([work], timeout=_POLL_S)
