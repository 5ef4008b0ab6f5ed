"""Puts the rig in its safe state at the end of a run, and checks that it has arrived there."""

import math
from collections.abc import Callable

from drivers.points import Scan
from drivers.rig_io import RigIO
from scheduler.control.clock import Clock, Stop
from scheduler.control.law import ControlLaw
from scheduler.plant.plant import Plant

_WRITE_ATTEMPTS = 3
_POLL_S = 0.25
_STOPPED_POLLS = 2  # one dropped sample must not confirm a stop
_DEFAULT_STOP_WAIT_S = 60.0


class SafeShutdown:
    """The last commands of a run, and their confirmation."""

    def __init__(self, plant: Plant, law: ControlLaw, *, rig: RigIO, clock: Clock) -> None:
        self._safe = law.safe
        self._rig = rig
        self._clock = clock
        self._outputs = plant.outputs()
        self._read_back_s = max(
            (each.read_back_delay.total_seconds() for each in self._outputs.values() if each.read_back_delay), default=0
        )
        self._sensors = {name: each.running_sensor for name, each in law.sequencer.signals.items()}
        stated = [
            each.stop_timeout for each in plant.the_rig().unit.values() if "stop_timeout" in each.model_fields_set
        ]
        self._wait_s = max(stated).total_seconds() if stated else _DEFAULT_STOP_WAIT_S
        self.unconfirmed: str | None = None
        """Why the rig may not be safe, or None if its safe state is confirmed."""
        self.stopped_units: set[str] = set()
        self.seen_running: set[str] = set()

    async def write_safe_values(self, on_poll: Callable[[], None]) -> tuple[Scan, bool]:
        """Write the safe values and read them back. Return the last scan, and whether the last write succeeded."""
        deadline_s = math.inf
        for _ in range(_WRITE_ATTEMPTS):
            write_failures = await self._rig.write(self._safe, beat=False, even_if_lost=True, forced=self._safe)
            if not write_failures:
                deadline_s = min(deadline_s, self._clock.now().monotonic_s + self._read_back_s)
            scan = await self._read()
            while not write_failures and self._unsafe_outputs(scan) and self._clock.now().monotonic_s < deadline_s:
                on_poll()
                await self._clock.sleep_until(self._clock.now().monotonic_s + _POLL_S, Stop())
                scan = await self._read()
            self.unconfirmed = next(iter(write_failures + self._unsafe_outputs(scan)), None)
            if self.unconfirmed is None:
                break
        return scan, not write_failures

    async def wait_for_units(self, scan: Scan, on_poll: Callable[[], None]) -> None:
        """Wait until the running signal of every unit has ended. `scan` is the latest one."""
        if self.unconfirmed:
            return
        began_s = self._clock.now().monotonic_s
        polls = dict.fromkeys(self._sensors, 0)
        while True:
            for name, sensor in self._sensors.items():
                if sensor is None:
                    polls[name] = _STOPPED_POLLS
                elif sensor not in scan.faults:
                    polls[name] = polls[name] + 1 if scan.values[sensor] < 0.5 else 0
            self.stopped_units = {name for name, count in polls.items() if count >= _STOPPED_POLLS}
            now_s = self._clock.now().monotonic_s
            if self.stopped_units == polls.keys() or now_s - began_s >= self._wait_s:
                break
            on_poll()
            await self._clock.sleep_until(now_s + _POLL_S, Stop())
            scan = await self._read()
        if running := [name for name in polls if name not in self.stopped_units]:
            self.unconfirmed = f"{', '.join(running)} has not reported its stop within {self._wait_s:g} s"

    def _unsafe_outputs(self, scan: Scan) -> list[str]:
        """Return a cause for each output that does not show its safe value. After a reconnection, that is no fault."""
        causes = []
        for name, output in self._outputs.items():
            if name in scan.faults:
                causes.append(scan.faults[name].cause)
            elif not output.agrees(output.safe, scan.values[name]):
                causes.append(f"{name} reads back {scan.values[name]:.6g} after {output.safe:.6g} was written")
        return causes

    async def _read(self) -> Scan:
        scan = await self._rig.read(self._clock.now().monotonic_s, even_if_lost=True)
        self.seen_running |= {name for name, sensor in self._sensors.items() if sensor and scan.values[sensor] >= 0.5}
        return scan
