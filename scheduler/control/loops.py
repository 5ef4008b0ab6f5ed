"""Runs one `[loop.NAME]` of the plant file: whether the loop is active, its set-point and its output."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scheduler.control.clock import Instant
from scheduler.control.dose import DoseState, dose_step
from scheduler.control.pid import PidState, pid_step
from scheduler.control.setpoints import Setpoints
from scheduler.metering.water import heat_kw, meter_kw
from scheduler.plant.plant import Plant
from scheduler.plant.rig.pid_loop import Loop, SetpointCurve


@dataclass(frozen=True)
class LoopState:
    """What one loop remembers between cycles."""

    pid: PidState = field(default_factory=PidState)
    dose: DoseState = field(default_factory=DoseState)
    run_until_s: float = -math.inf
    """The monotonic time at which its run-on ends."""


class PidLoop:
    """A PID controller with its enabling condition, its run-on time and its optional dosing."""

    def __init__(self, plant: Plant, declared: Loop) -> None:
        self.output = declared.output
        self._declared = declared
        self._meters = plant.meter
        self._actuator = plant.actuator[declared.output]
        self._idle = self._actuator.safe if declared.idle is None else declared.idle

    def is_wanted(self, setpoints: Setpoints) -> bool:
        """Return whether the plan asks this loop to run."""
        return self._declared.when is None or setpoints.columns[self._declared.when] > 0

    def suspended(self, state: LoopState, now: Instant) -> LoopState:
        """Return the state for a cycle in which the output is held safe or overridden.

        The run-on time starts again, because the heater may have been on until now.
        """
        run_on_s = self._declared.run_on.total_seconds()
        return LoopState(dose=state.dose, run_until_s=now.monotonic_s + run_on_s if run_on_s else -math.inf)

    def step(
        self, state: LoopState, readings: Mapping[str, float], setpoints: Setpoints, *, now: Instant, cycle_s: float
    ) -> tuple[LoopState, float, float | None]:
        """Return the new state, the output, and the target if the loop is running."""
        loop = self._declared
        run_until_s = now.monotonic_s + loop.run_on.total_seconds() if self.is_wanted(setpoints) else state.run_until_s
        dose = state.dose
        if loop.dose:
            dosed_kw = meter_kw(self._meters[loop.dose.meter], readings)
            dose = dose_step(loop.dose, dose, setpoints, measured_kw=dosed_kw, now_utc=now.utc, cycle_s=cycle_s)
        if now.monotonic_s > run_until_s or (loop.dose and not dose.is_open):
            return LoopState(dose=dose, run_until_s=run_until_s), self._idle, None

        target = self._target(readings, setpoints)
        meter = self._meters.get(loop.measure)
        measurement = meter_kw(meter, readings) if meter else readings[loop.measure]
        if meter and meter.flow and meter.hot and loop.min_return_c is not None:
            available_kw = heat_kw(readings[meter.flow], readings[meter.hot], loop.min_return_c)
            target = min(target, max(available_kw, 0.0))
        pid, output = pid_step(
            loop,
            state.pid,
            target=target,
            measurement=measurement,
            bias=loop.feedforward * target + (readings[loop.baseline] if loop.baseline else 0.0),
            limits=self._actuator.range,
            cycle_s=cycle_s,
        )
        return LoopState(pid=pid, dose=dose, run_until_s=run_until_s), output, target

    def _target(self, readings: Mapping[str, float], setpoints: Setpoints) -> float:
        target = self._declared.target
        if isinstance(target, SetpointCurve):
            curve_readings, curve_targets = zip(*target.through, strict=True)
            return float(np.interp(readings[target.of], curve_readings, curve_targets))
        return setpoints.columns[target] if isinstance(target, str) else target
