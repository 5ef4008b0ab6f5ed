"""One connection and its points: gives each reading a quality, and feeds the device's watchdog."""

import math
from collections.abc import Mapping

from drivers.connection import Connection, LinkError
from drivers.declared import format_duration
from drivers.points import Actuator, Fault, Point, Quality, Scan, Sensor


class Link:
    def __init__(self, name: str, connection: Connection, points: Mapping[str, Point], heartbeat: str | None) -> None:
        self._name = name
        self._connection = connection
        self._points = points
        self._actuators = {name: point for name, point in points.items() if isinstance(point, Actuator)}
        self._stale_after = {
            name: point.stale_after for name, point in points.items() if isinstance(point, Sensor) and point.stale_after
        }
        self._heartbeat = heartbeat
        self._beat: float | None = None
        self._last_change: dict[str, tuple[float, float]] = {}
        self._commanded: dict[str, float] = {}
        self._write_failure: str | None = None
        self._unheeded_writes = 0

    async def read(self, monotonic_s: float) -> Scan:
        try:
            values = await self._connection.read()
        except LinkError as error:
            self._commanded, self._write_failure, self._unheeded_writes = {}, None, 0
            lost = Fault(Quality.LOST, f"connection.{self._name}: {error}")
            return Scan(dict.fromkeys(self._points, math.nan), dict.fromkeys(self._points, lost))
        if (
            self._heartbeat
            and self._beat is None
            and self._actuators[self._heartbeat].is_plausible(values[self._heartbeat])
        ):
            self._beat = values[self._heartbeat]  # so that our first beat is a change
        unheeded = self._unheeded(values)
        self._unheeded_writes = self._unheeded_writes + 1 if unheeded else 0
        return Scan(values, self._stale(values, monotonic_s) | self._implausible(values) | unheeded)

    async def write(self, commands: Mapping[str, float], *, beat: bool) -> str | None:
        """Write those of the commands that are this link's, and return the cause if that fails."""
        self._commanded = {name: value for name, value in commands.items() if name in self._points}
        for name, value in self._commanded.items():
            if name not in self._actuators or not self._actuators[name].is_plausible(value):
                raise ValueError(f"{name} cannot be commanded to {value}")
        values = dict(self._commanded)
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

    def close(self) -> None:
        self._connection.close()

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
        for name, limit in self._stale_after.items():
            last = self._last_change.get(name)
            if last is None or last[0] != values[name]:
                self._last_change[name] = (values[name], monotonic_s)
            elif monotonic_s - last[1] >= limit.total_seconds():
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
