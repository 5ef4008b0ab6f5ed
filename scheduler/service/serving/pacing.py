"""Advances a served twin, either with the wall clock or each time that the client changes the heartbeat."""

import asyncio

from drivers.connection import Device
from drivers.journal import JournalError
from scheduler.errors import PorticiError
from scheduler.service.serving.recording import TwinRecording
from sim.simulator import Simulator

_TOLERANCE_S = 1e-6


class TwinTime:
    """Advances a simulator, and records it at the start of each cycle."""

    def __init__(self, simulator: Simulator, *, start_utc: float, cycle_s: float) -> None:
        self._simulator = simulator
        self._start_utc = start_utc
        self._cycles = 0
        self._in_cycle_s = 0.0
        self.cycle_s = cycle_s
        self.recording: TwinRecording | None = None

    @property
    def cycle_start(self) -> float:
        """The UTC time at which the present cycle began."""
        return round(self._start_utc + self._cycles * self.cycle_s, 4)

    def advance(self, seconds: float) -> None:
        """Simulate this much time."""
        while seconds > _TOLERANCE_S:
            if self.recording and not self._in_cycle_s:
                self.recording.add_commands(self.cycle_start)
            part_s = min(seconds, self.cycle_s - self._in_cycle_s)
            self._simulator.advance(part_s)
            seconds -= part_s
            self._in_cycle_s += part_s
            if self._in_cycle_s > self.cycle_s - _TOLERANCE_S:
                self._in_cycle_s = 0.0
                self._cycles += 1
                if self.recording:
                    self.recording.add_readings(self.cycle_start)


class LockstepDevice:
    """A `Device` that advances by one cycle after each request that changes the heartbeat.

    The other values of that request apply to the cycle, even if they come after the heartbeat.
    """

    def __init__(self, device: Device, twin_time: TwinTime, *, heartbeat: str) -> None:
        self._device = device
        self._time = twin_time
        self._heartbeat = heartbeat
        self._is_cycle_due = False
        self.failure: PorticiError | JournalError | None = None
        """The error that has ended the simulation. A server would hide it if it were raised in a request."""

    def get(self, name: str) -> float:
        """Return the value of a point, after any cycle that is due."""
        self._advance_if_due()
        return self._device.get(name)

    def set(self, name: str, value: float) -> None:
        """Set the value of a point."""
        is_beat = name == self._heartbeat and value != self.get(name)
        self._device.set(name, value)
        if is_beat:
            self._is_cycle_due = True
            asyncio.get_running_loop().call_soon(self._advance_if_due)

    def _advance_if_due(self) -> None:
        if self._is_cycle_due and not self.failure:
            self._is_cycle_due = False
            try:
                self._time.advance(self._time.cycle_s)
            except (PorticiError, JournalError) as error:
                self.failure = error
