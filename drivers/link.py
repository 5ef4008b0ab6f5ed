"""One connection and its points: gives each reading a quality, feeds the device's watchdog, and reconnects."""

import asyncio
import math
import time
from collections.abc import Mapping
from contextlib import suppress

from drivers.connection import Connection, LinkError, RefusedError
from drivers.declared import format_duration
from drivers.points import Actuator, Fault, Point, Quality, Scan, Sensor

# A dead device takes no more than a fifth of a line that it shares. One that fails at once is tried every cycle.
_REST_PER_ATTEMPT, _LONGEST_REST_S = 4.0, 10.0


class Link:
    def __init__(
        self,
        name: str,
        connection: Connection,
        points: Mapping[str, Point],
        heartbeat: str | None,
        *,
        waits: bool = False,
    ) -> None:
        """A link that `waits` reconnects within the cycle, as a virtual clock needs. Any other does so beside it."""
        self._name, self._connection, self._points, self._heartbeat = name, connection, points, heartbeat
        self._waits = waits
        self._actuators = {name: point for name, point in points.items() if isinstance(point, Actuator)}
        self._watched = {
            name: point for name, point in points.items() if isinstance(point, Sensor) and point.stale_after
        }
        self._safe = {name: point.safe for name, point in self._actuators.items() if name != heartbeat}
        self._beat: float | None = None
        self._last_change: dict[str, tuple[float, float]] = {}
        self._commanded: dict[str, float] = {}
        self._write_failure: str | None = None
        self._unheeded_writes = 0
        self._lost: str | None = None
        self._reconnecting: asyncio.Task[None] | None = None
        self._next_attempt_s = -math.inf

    async def read(self, monotonic_s: float, *, insist: bool = False) -> Scan:
        if self._lost:
            await self._recover(monotonic_s, wait=self._waits or insist, at_once=insist)
        try:
            if not self._lost:
                return self._judged(await self._connection.read(), monotonic_s)
        except LinkError as error:
            self._lose(error)
        return Scan(
            dict.fromkeys(self._points, math.nan), dict.fromkeys(self._points, Fault(Quality.LOST, self._lost or ""))
        )

    async def write(self, commands: Mapping[str, float], *, beat: bool, insist: bool = False) -> str | None:
        """Write those of the commands that are this link's, and return the cause if that fails."""
        own = {name: value for name, value in commands.items() if name in self._points}
        for name, value in own.items():
            if name not in self._actuators or not self._actuators[name].is_plausible(value):
                raise ValueError(f"{name} cannot be commanded to {value}")
        if not self._actuators:
            return None
        if self._lost and not insist:
            return self._lost
        await self._finish_reconnecting()
        self._commanded, values = own, dict(own)
        # A device that keeps ignoring us must be left to its watchdog. One more beat revives one that has tripped.
        if self._heartbeat and beat and self._unheeded_writes <= 1:
            low, high = self._actuators[self._heartbeat].range
            self._beat = low if self._beat is None or self._beat + 1 > high else self._beat + 1
            values[self._heartbeat] = self._beat
        try:
            await self._connection.write(values)
            self._write_failure = None
        except LinkError as error:
            self._write_failure = f"connection.{self._name}: {error}"
        return self._write_failure

    async def close(self) -> None:
        if self._reconnecting:
            self._reconnecting.cancel()
            await asyncio.gather(self._reconnecting, return_exceptions=True)
        await self._connection.close()

    def _lose(self, error: LinkError) -> None:
        self._lost = f"connection.{self._name}: {error}"
        self._commanded, self._write_failure, self._unheeded_writes, self._last_change = {}, None, 0, {}

    async def _recover(self, monotonic_s: float, *, wait: bool, at_once: bool) -> None:
        if self._reconnecting is None and (at_once or monotonic_s >= self._next_attempt_s):
            self._reconnecting = asyncio.create_task(self._reconnect(monotonic_s))
        if wait or (self._reconnecting and self._reconnecting.done()):
            await self._finish_reconnecting()

    async def _finish_reconnecting(self) -> None:
        if task := self._reconnecting:
            self._reconnecting = None
            await task

    async def _reconnect(self, monotonic_s: float) -> None:
        """The safe values go first, so that nothing that the device still holds from before can act."""
        began = time.monotonic()
        try:
            with suppress(RefusedError):  # the next cycle's write will show it
                await (self._connection.write(self._safe) if self._safe else self._connection.read())
            self._lost = None
        except LinkError as error:
            self._lose(error)
            spent_s = time.monotonic() - began
            self._next_attempt_s = monotonic_s + spent_s + min(_REST_PER_ATTEMPT * spent_s, _LONGEST_REST_S)

    def _judged(self, scan: Scan, monotonic_s: float) -> Scan:
        values, beat = scan.values, self._heartbeat
        if beat and self._beat is None and self._actuators[beat].is_plausible(values[beat]):
            self._beat = values[beat]  # so that our first beat is a change
        unheeded = self._unheeded(values)
        self._unheeded_writes = self._unheeded_writes + 1 if unheeded else 0
        refused = {
            name: Fault(each.quality, f"connection.{self._name}: {each.cause}") for name, each in scan.faults.items()
        }
        return Scan(values, self._stale(values, monotonic_s) | self._implausible(values) | unheeded | refused)

    def _implausible(self, values: dict[str, float]) -> dict[str, Fault]:
        faults = {}
        for name, point in self._points.items():
            if not point.is_plausible(values[name]):
                reading = f"{values[name]:.6g} {point.unit}".strip()
                cause = f"{name} reads {reading}, outside its range of {point.range[0]:g} to {point.range[1]:g}"
                faults[name] = Fault(Quality.IMPLAUSIBLE, cause)
        return faults

    def _stale(self, values: dict[str, float], monotonic_s: float) -> dict[str, Fault]:
        faults = {}
        for name, sensor in self._watched.items():
            last, limit = self._last_change.get(name), sensor.stale_after
            rests = sensor.stale_above is not None and values[name] <= sensor.stale_above
            if last is None or last[0] != values[name] or rests:
                self._last_change[name] = (values[name], monotonic_s)
            elif limit and monotonic_s - last[1] >= limit.total_seconds():
                faults[name] = Fault(Quality.STALE, f"{name} has not changed for {format_duration(limit)}")
        return faults

    def _unheeded(self, values: dict[str, float]) -> dict[str, Fault]:
        if self._write_failure:
            return dict.fromkeys(self._commanded, Fault(Quality.MISMATCH, self._write_failure))
        return {
            name: Fault(
                Quality.MISMATCH,
                f"{name} reads back {values[name]:.6g} after {commanded:.6g} was written, "
                "so the device or another client has changed it",
            )
            for name, commanded in self._commanded.items()
            if not self._actuators[name].agrees(commanded, values[name])
        }
