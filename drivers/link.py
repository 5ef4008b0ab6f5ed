"""Supervises one connection: gives each reading a quality, feeds the device's watchdog, and reconnects."""

import asyncio
import math
import time
from collections.abc import Collection, Mapping
from contextlib import suppress

from drivers.command_history import CommandHistory
from drivers.connection import BlockReader, Connection, LinkError, RefusedError
from drivers.points import Actuator, Fault, Point, Quality, Scan

# After a failed attempt to reconnect, the link waits this many times as long as the attempt took. A dead device then
# occupies at most a fifth of the time on a shared line, and a device that fails at once is tried in every cycle.
_BACKOFF_FACTOR = 4.0
_MAX_BACKOFF_S = 10.0
# The heartbeat stops if a device keeps ignoring commands, so that its watchdog puts it in the safe state. One mismatch
# is tolerated, because a device whose watchdog has expired needs one more heartbeat before it obeys again.
_MAX_MISMATCHES_WITH_HEARTBEAT = 1


class Link:
    """One connection with its points, and the supervision that is the same for every protocol."""

    def __init__(
        self,
        name: str,
        connection: Connection,
        points: Mapping[str, Point],
        heartbeat: str | None,
        *,
        waits: bool = False,
        is_lockstep: bool = False,
    ) -> None:
        """Supervise a connection. `heartbeat` is the name of the actuator that feeds the device's watchdog.

        With `waits`, `read` waits for each attempt to reconnect, which a virtual clock needs. Otherwise the attempts
        run in the background. With `is_lockstep`, the heartbeat advances a simulator, and only `beat` writes it.
        """
        self._name = name
        self._connection = connection
        self._points = points
        self._heartbeat_name = heartbeat
        self._waits_for_reconnection = waits
        self._is_lockstep = is_lockstep
        self._actuators = {name: point for name, point in points.items() if isinstance(point, Actuator)}
        sensors = points.keys() - self._actuators.keys()
        self._reads_sensors_together = isinstance(connection, BlockReader) and connection.reads_together(sensors)
        self._safe_values = {name: point.safe for name, point in self._actuators.items() if name != heartbeat}
        self._heartbeat_value: float | None = None
        self._histories = {name: CommandHistory(self._actuators[name]) for name in self._safe_values}
        self._write_only = [name for name, point in points.items() if not point.is_readable]
        self._ranges = [(name, *point.range) for name, point in points.items()]
        self._now_s = 0.0
        self._holds_safe_values = False
        self._write_failure: str | None = None
        self._consecutive_mismatches = 0
        self._loss_cause: str | None = None
        self._reconnection: asyncio.Task[None] | None = None
        self._next_attempt_s = -math.inf
        self._polled: Scan | None = None

    async def read(self, monotonic_s: float, *, even_if_lost: bool = False, is_riding_through: bool = False) -> Scan:
        """Return a reading of every point, with its faults. While the device is lost, every value is NaN.

        An actuator that cannot be read has the last value that the device accepted, which is not a measurement.
        With `even_if_lost`, try to reconnect to a lost device now, and wait for the result. With `is_riding_through`,
        the controller still holds its outputs, so a lost device is read again without writing the safe values first.
        """
        self._now_s = monotonic_s
        polled = self._polled
        self._polled = None
        if is_riding_through and self._reconnection is None:
            self._loss_cause = None
        if self._loss_cause:
            await self._try_to_reconnect(
                monotonic_s, wait=self._waits_for_reconnection or even_if_lost, skip_backoff=even_if_lost
            )
        try:
            if not self._loss_cause:
                return self._with_qualities(polled or await self._connection.read())
        except LinkError as error:
            self._mark_lost(error)
        lost = Fault(Quality.LOST, self._loss_cause or "")
        return Scan(values=dict.fromkeys(self._points, math.nan), faults=dict.fromkeys(self._points, lost))

    async def write(
        self, commands: Mapping[str, float], *, beat: bool, even_if_lost: bool = False, forced: Collection[str] = ()
    ) -> str | None:
        """Write the commands that belong to this link and are due. Return the cause of a failure, or None.

        With `beat`, also write the next value of the heartbeat. With `even_if_lost`, write even if the device is lost.
        The actuators in `forced` are written whatever their `refresh` says. Raise ValueError for a command to a sensor,
        or one outside the actuator's range.
        """
        self._polled = None
        own_commands = {name: value for name, value in commands.items() if name in self._points}
        for name, value in own_commands.items():
            if name not in self._histories or not self._actuators[name].may_be_written(value):
                raise ValueError(f"{name} cannot be commanded to {value}")
            self._histories[name].is_forced |= name in forced
        if not self._actuators:
            return None
        if self._loss_cause and not even_if_lost:
            return self._loss_cause
        await self._wait_for_reconnection()
        due = {name: value for name, value in own_commands.items() if self._histories[name].is_due(value, self._now_s)}
        self._holds_safe_values = False
        values = dict(due)
        is_obeying = self._consecutive_mismatches <= _MAX_MISMATCHES_WITH_HEARTBEAT
        if self._heartbeat_name and beat and is_obeying and not self._is_lockstep:
            values[self._heartbeat_name] = self._advance_heartbeat(self._actuators[self._heartbeat_name])
        self._write_failure = None
        try:
            if values:
                await self._connection.write(values)
        except LinkError as error:
            self._write_failure = f"connection.{self._name}: {error}"
        for name, value in due.items():
            self._histories[name].note_write(value, self._now_s, is_accepted=self._write_failure is None)
        return self._write_failure

    async def beat(self, *, is_repeat: bool = False) -> None:
        """Write only the heartbeat, or raise LinkError. A repeat has the same value, so it cannot count twice."""
        assert self._heartbeat_name, "a link in lockstep has a heartbeat"
        await self._wait_for_reconnection()
        self._polled = None
        if self._heartbeat_value is None or not is_repeat:
            self._advance_heartbeat(self._actuators[self._heartbeat_name])
        assert self._heartbeat_value is not None
        await self._connection.write({self._heartbeat_name: self._heartbeat_value})

    async def poll(self) -> Scan:
        """Read a simulator in lockstep, or raise LinkError. The next `read` reuses the scan if it is consistent."""
        scan = await self._connection.read()
        self._polled = scan if self._reads_sensors_together else None
        return scan

    async def close(self) -> None:
        """Cancel any attempt to reconnect, and close the connection."""
        if self._reconnection:
            self._reconnection.cancel()
            await asyncio.gather(self._reconnection, return_exceptions=True)
        await self._connection.close()

    def _advance_heartbeat(self, heartbeat: Actuator) -> float:
        """Increase the heartbeat by 1 and return it. At the end of its range, it starts again from the minimum."""
        minimum, maximum = heartbeat.range
        if self._heartbeat_value is None or self._heartbeat_value + 1 > maximum:
            self._heartbeat_value = minimum
        else:
            self._heartbeat_value += 1
        return self._heartbeat_value

    def _mark_lost(self, error: LinkError) -> None:
        self._loss_cause = f"connection.{self._name}: {error}"

    async def _try_to_reconnect(self, monotonic_s: float, *, wait: bool, skip_backoff: bool) -> None:
        """Start an attempt to reconnect if one is due, and collect the result of an attempt that has ended."""
        if self._reconnection is None and (skip_backoff or monotonic_s >= self._next_attempt_s):
            self._reconnection = asyncio.create_task(self._reconnect(monotonic_s))
        if wait or (self._reconnection and self._reconnection.done()):
            await self._wait_for_reconnection()

    async def _wait_for_reconnection(self) -> None:
        if task := self._reconnection:
            self._reconnection = None
            await task

    async def _reconnect(self, monotonic_s: float) -> None:
        """Make one attempt to reconnect. It writes the safe values first, so that no old command can take effect."""
        for history in self._histories.values():
            history.forget()
        self._write_failure = None
        self._consecutive_mismatches = 0
        started_s = time.monotonic()
        # A device that takes writes and fails every read is reconnected in each cycle, which would wear its EEPROM.
        values = {
            name: value
            for name, value in self._safe_values.items()
            if not (self._holds_safe_values and self._actuators[name].refresh)
        }
        try:
            with suppress(RefusedError):  # the write of the next cycle reports a refusal
                if values:
                    await self._connection.write(values)
                    self._holds_safe_values = True
                    for name, value in values.items():
                        self._histories[name].accepted = value
                else:
                    await self._connection.read()
            self._loss_cause = None
        except LinkError as error:
            self._mark_lost(error)
            attempt_s = time.monotonic() - started_s
            self._next_attempt_s = monotonic_s + attempt_s + min(_BACKOFF_FACTOR * attempt_s, _MAX_BACKOFF_S)

    def _with_qualities(self, scan: Scan) -> Scan:
        """Return the scan with all its faults. The priority is: reported by the device, command, range."""
        values = scan.values
        for name in self._write_only:
            values[name] = self._histories[name].accepted if name in self._histories else self._actuators[name].safe
            scan.faults.pop(name, None)
        heartbeat = self._heartbeat_name
        if heartbeat and self._heartbeat_value is None and self._actuators[heartbeat].is_plausible(values[heartbeat]):
            # Continue from the device's value, so that the device sees the first heartbeat as a change.
            self._heartbeat_value = values[heartbeat]
        mismatches = self._command_faults(scan)
        is_unconfirmed = mismatches or any(
            name in self._histories and self._histories[name].commanded is not None for name in scan.faults
        )
        self._consecutive_mismatches = self._consecutive_mismatches + 1 if is_unconfirmed else 0
        device_faults = {
            name: Fault(fault.quality, f"connection.{self._name}: {fault.cause}") for name, fault in scan.faults.items()
        }
        faults = self._range_faults(values) | mismatches | device_faults
        return Scan(values, faults)

    def _range_faults(self, values: dict[str, float]) -> dict[str, Fault]:
        faults = {}
        for name, lowest, highest in self._ranges:
            if not lowest <= values[name] <= highest and not (point := self._points[name]).is_plausible(values[name]):
                reading = f"{values[name]:.6g} {point.unit}".strip()
                cause = f"{name} reads {reading}, outside its range of {lowest:g} to {highest:g}"
                faults[name] = Fault(Quality.IMPLAUSIBLE, cause)
        return faults

    def _command_faults(self, scan: Scan) -> dict[str, Fault]:
        """Return a fault for each of the last commands whose write failed, or whose read-back differs."""
        faults = {}
        for name, history in self._histories.items():
            read_back = scan.values[name]
            is_explained = name in self._write_only or history.note_reading(read_back, self._now_s)
            if history.commanded is None:
                continue
            if is_explained or name in scan.faults:
                if self._write_failure:
                    faults[name] = Fault(Quality.BAD, self._write_failure)
                continue
            cause = self._write_failure or (
                f"{name} reads back {read_back:.6g} after {history.commanded:.6g} was written, so the device or "
                "another client has changed it; for a device that rounds or is slow, set tolerance or read_back_delay"
            )
            faults[name] = Fault(Quality.MISMATCH, cause)
        return faults
