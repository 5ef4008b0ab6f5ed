"""The clock of a run in lockstep with the user's simulator, which `rig.clock` asks for."""

import asyncio
import math
import time
from typing import Any

from drivers.connection import LinkError
from drivers.declared import format_duration
from drivers.link import Link
from scheduler.control.clock import Instant, Stop, wait_while_time_stands_still
from scheduler.errors import RigFaultError
from scheduler.plant.plant import Plant

_FLOAT32_PRECISION = 2e-7
_SMALLEST_TOLERANCE_S = 1e-3
_MAX_PAUSE_S = 0.1
_PAUSE_SHARE = 0.1  # of the time waited so far, so that a fast simulator is never kept waiting
_WAIT_AFTER_STOP_S = 2.0


class SimulatorClock:
    """A `Clock` that moves when the simulator does. Each change of the heartbeat asks it for one cycle."""

    def __init__(self, plant: Plant, link: Link, *, begins: float, stop: Stop) -> None:
        rig = plant.the_rig()
        assert rig.clock
        self._sensor = rig.clock
        self._resolution_s = plant.sensor[rig.clock].step_size or 0.0
        self._cycle_s = rig.cycle.total_seconds()
        self._timeout = rig.clock_timeout
        self._link = link
        self._begins = begins
        self._run_stop = stop
        self._elapsed_s = 0.0
        self._is_step_pending = False
        self._is_following = True

    async def start(self, recorded_until: float | None) -> None:
        """Take the simulator's time, which must not lie before the end of an earlier part of the run."""
        scan = await self._link.read(0.0)
        if fault := scan.faults.get(self._sensor):
            raise RigFaultError(f"the simulator's time cannot be read from sensor.{self._sensor}: {fault.cause}")
        self._elapsed_s = scan.values[self._sensor]
        recorded_s = (recorded_until or self._begins) - self._begins
        if self._elapsed_s < recorded_s - self._tolerance_s:
            raise RigFaultError(
                f"sensor.{self._sensor} reads {self._elapsed_s:.10g} s, and this run has reached {recorded_s:.10g} s; "
                "a simulator that has started again needs a new run, with another --out"
            )

    def now(self) -> Instant:
        """Return the simulator's time."""
        return Instant(utc=round(self._begins + self._elapsed_s, 4), monotonic_s=self._elapsed_s)

    async def sleep_until(self, monotonic_s: float, stop: Stop) -> None:
        """Advance the simulator cycle by cycle. Once it has failed, time passes without it, for the shutdown."""
        while self._is_following and not stop and self._elapsed_s < monotonic_s - _SMALLEST_TOLERANCE_S:
            try:
                await self._advance_one_cycle(stop)
            except RigFaultError:
                self._is_following = False
                if not self._run_stop:
                    raise
        if not self._is_following:
            self._elapsed_s = max(self._elapsed_s, monotonic_s)

    async def allow_for(self, work: asyncio.Task[Any], stop: Stop) -> None:
        """Wait for the task, because the simulator waits too."""
        await wait_while_time_stands_still(work, stop)

    @property
    def _tolerance_s(self) -> float:
        inexactness_s = max(self._resolution_s, _FLOAT32_PRECISION * self._elapsed_s, _SMALLEST_TOLERANCE_S)
        return 0.999 * min(inexactness_s, self._cycle_s / 2)

    async def _advance_one_cycle(self, stop: Stop) -> None:
        expected_s = self._elapsed_s + self._cycle_s
        began_s = time.monotonic()
        is_asked = self._is_step_pending
        while not stop:
            try:
                if not is_asked:
                    is_repeat = self._is_step_pending
                    self._is_step_pending = True
                    await self._link.beat(is_repeat=is_repeat)
                    is_asked = True
                scan = await self._link.poll()
            except LinkError as error:
                state = f"its connection fails: {error}"
            else:
                shown_s = math.nan if self._sensor in scan.faults else scan.values[self._sensor]
                if self._has_reached(expected_s, shown_s=shown_s):
                    self._elapsed_s = expected_s
                    self._is_step_pending = False
                    return
                state = f"sensor.{self._sensor} reads {shown_s:.10g} s, and should read {expected_s:.10g} s"
            waited_s = time.monotonic() - began_s
            if waited_s > self._timeout.total_seconds() or (self._run_stop and waited_s > _WAIT_AFTER_STOP_S):
                limit = f'rig.clock_timeout = "{format_duration(self._timeout)}"'
                raise RigFaultError(f"the simulator has not advanced within {limit}: {state}")
            await asyncio.sleep(min(_PAUSE_SHARE * waited_s, _MAX_PAUSE_S))

    def _has_reached(self, expected_s: float, *, shown_s: float) -> bool:
        """Return whether the cycle is complete. Raise RigFaultError if the simulator does not keep to the lockstep."""
        change = f"sensor.{self._sensor} went from {self._elapsed_s:.10g} s to {shown_s:.10g} s"
        if shown_s < self._elapsed_s - self._tolerance_s:
            raise RigFaultError(f"the simulator's time has gone back: {change}")
        if shown_s > expected_s + self._tolerance_s:
            raise RigFaultError(
                f"the simulator is not in lockstep: {change}, and it must advance by rig.cycle, "
                f"which is {self._cycle_s:g} s, each time the heartbeat changes"
            )
        return shown_s >= expected_s - self._tolerance_s
