"""One declared loop, for one cycle: whether it runs, what it aims at, and its output."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scheduler.control.clock import Instant
from scheduler.control.dose import DoseState, dose_step
from scheduler.control.orders import Orders
from scheduler.control.pid import PidState, pid_step
from scheduler.metering.water import heat_kw, meter_kw
from scheduler.plant.loop import Curve, Loop
from scheduler.plant.plant import Plant


@dataclass(frozen=True)
class LoopState:
    pid: PidState = field(default_factory=PidState)
    dose: DoseState = field(default_factory=DoseState)
    run_until_s: float = -math.inf


class PidLoop:
    def __init__(self, plant: Plant, declared: Loop) -> None:
        self.output = declared.output
        self._declared = declared
        self._meters = plant.meter
        self._actuator = plant.actuator[declared.output]
        self._idle = self._actuator.safe if declared.idle is None else declared.idle

    def is_wanted(self, orders: Orders) -> bool:
        return self._declared.when is None or orders.columns[self._declared.when] > 0

    def suspended(self, state: LoopState, now: Instant) -> LoopState:
        """While its output is held safe. The run-on counts from here: the heater may have been on until now."""
        run_on_s = self._declared.run_on.total_seconds()
        return LoopState(PidState(), state.dose, now.monotonic_s + run_on_s if run_on_s else -math.inf)

    def step(
        self, state: LoopState, values: Mapping[str, float], orders: Orders, now: Instant, seconds: float
    ) -> tuple[LoopState, float, float | None]:
        """Return the new state, the output, and the target if the loop is running."""
        loop = self._declared
        run_until_s = now.monotonic_s + loop.run_on.total_seconds() if self.is_wanted(orders) else state.run_until_s
        dose = state.dose
        if loop.dose:
            kw = meter_kw(self._meters[loop.dose.meter], values)
            dose = dose_step(loop.dose, dose, orders, kw, now.utc, seconds)
        if now.monotonic_s > run_until_s or (loop.dose and not dose.is_open):
            return LoopState(PidState(), dose, run_until_s), self._idle, None

        target = self._target(values, orders)
        meter = self._meters.get(loop.measure)
        measurement = meter_kw(meter, values) if meter else values[loop.measure]
        if meter and meter.flow and meter.hot and loop.min_return_c is not None:
            target = min(target, max(heat_kw(values[meter.flow], values[meter.hot], loop.min_return_c), 0.0))
        bias = loop.feedforward * target + (values[loop.baseline] if loop.baseline else 0.0)
        pid, output = pid_step(loop, state.pid, target, measurement, bias, self._actuator.range, seconds)
        return LoopState(pid, dose, run_until_s), output, target

    def _target(self, values: Mapping[str, float], orders: Orders) -> float:
        target = self._declared.target
        if isinstance(target, Curve):
            readings, targets = zip(*target.through, strict=True)
            return float(np.interp(values[target.of], readings, targets))
        return orders.columns[target] if isinstance(target, str) else target
