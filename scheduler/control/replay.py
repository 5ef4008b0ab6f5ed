"""The replay strategy: get each window's plan in time, and follow it whatever happens."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.calendar import Slots, repeated
from scheduler.control.clock import Clock, Stop
from scheduler.control.orders import Orders, orders_by_step, without_units
from scheduler.control.recorder import Recorder
from scheduler.errors import PorticiError
from scheduler.metering.state import StateWatcher
from scheduler.planning.plan import Plan, Role
from scheduler.planning.request import Request
from scheduler.planning.rolling import Slot
from scheduler.planning.totals import add_up
from scheduler.planning.window import PlantState
from scheduler.series.timegrid import shown_time

# The last orders stand this long past their plan's end, so that solving the next does not stop the engine.
_BRIDGE_S = 300.0
PLANS_KEPT = 4


class Replay:
    """If its slots plan ahead, a plan that cannot be had raises an alarm. Otherwise it ends the run."""

    def __init__(
        self,
        slots: Slots,
        solve: Callable[[Request], Awaitable[Plan]],
        recorder: Recorder,
        plans: Sequence[Plan] = (),
        memory: Mapping[str, Any] | None = None,
    ) -> None:
        self._plant, self._slots, self._solve, self._recorder = slots.plant, slots, solve, recorder
        self._watcher = StateWatcher(self._plant, memory)
        self._plans = [(plan, orders_by_step(self._plant, plan)) for plan in plans[-PLANS_KEPT:]]
        self._slot = slots.at(slots.begins)
        self._next_due_at = slots.next_due_at(self._slot)
        self._solving: asyncio.Task[tuple[Plan, str]] | None = None
        self._retry_at_s, self._failure = -math.inf, ""
        self._had_orders = True

    def memory(self) -> dict[str, Any]:
        return self._watcher.memory()

    async def orders(self, scan: Scan, clock: Clock, stop: Stop) -> Orders | None:
        now = clock.now()
        self._watcher.observe(now.utc, scan)
        if not self._slot.start <= now.utc < self._slot.until:
            self._slot = self._slots.at(now.utc, self._slot)
            self._next_due_at = self._slots.next_due_at(self._slot)
        if self._solving is None and now.monotonic_s >= self._retry_at_s and (due := self._due(now.utc, scan)):
            self._solving = asyncio.create_task(self._solved(due, now.utc, scan))
        if self._solving:
            await clock.allow_for(self._solving, stop)
            if self._solving.done():
                self._collect(now.utc, now.monotonic_s)
        orders = self._standing_orders(now.utc)
        return orders and without_units(orders, self._watcher.pausing(now.utc))

    async def close(self) -> None:
        if self._solving:
            self._solving.cancel()
            await asyncio.gather(self._solving, return_exceptions=True)

    def _due(self, now: float, scan: Scan) -> Slot | None:
        if not (self._plant.horizon.periodic or self._watcher.can_measure(scan)):
            return None
        if not self._has_plan(self._slot, now):
            return self._slot
        if now >= self._next_due_at and not self._has_plan(
            following := self._slots.at(self._slot.until), following.start
        ):
            return following
        return None

    def _has_plan(self, slot: Slot, instant: float) -> bool:
        return any(slot.start <= plan.grid.start <= instant and plan.role != "fallback" for plan, _ in self._plans)

    def _covering(self, instant: float, beyond_s: float = 0.0) -> tuple[Plan, list[Orders]] | None:
        return next(
            (each for each in reversed(self._plans) if each[0].grid.start <= instant < each[0].grid.end + beyond_s),
            None,
        )

    async def _solved(self, slot: Slot, now: float, scan: Scan) -> tuple[Plan, str]:
        plant, grid = self._plant, slot.grid(self._plant)
        begins = slot.start if plant.horizon.periodic else float(grid.edges[grid.step_at(now)])
        last = self._covering(now, math.inf)
        start, basis = last[0].state_at(plant, begins) if last else PlantState.declared(plant), "periodic"
        if not plant.horizon.periodic:
            start, basis = self._watcher.measured(start, now, scan, last[0] if last and begins > now else None)
        role: Role = "day-ahead" if begins > now else "on the day"
        return replace(await self._solve(Request(slot, begins, start)), role=role), basis

    def _collect(self, now: float, monotonic_s: float) -> None:
        assert self._solving
        solving, self._solving = self._solving, None
        try:
            self._adopt(now, *solving.result())
            self._failure = ""
        except PorticiError as error:
            if not self._slots.plans_ahead:
                raise
            self._retry_at_s = monotonic_s + self._plant.service.retry_after.total_seconds()
            if str(error) != self._failure:
                self._failure = str(error)
                self._recorder.event(Event(now, "alarm", "planner", f"no new plan: {error}"))

    def _adopt(self, now: float, plan: Plan, basis: str) -> None:
        self._plans = [*self._plans, (plan, orders_by_step(self._plant, plan))][-PLANS_KEPT:]
        self._recorder.plan(now, plan)
        cost = add_up(self._plant, plan.columns, plan.inputs, plan.grid.hours).cost
        since = f" from {plan.grid.label(0)}" if plan.grid.start > now else ""
        message = (
            f"{cost:.2f} {self._plant.site.currency}{since} until {shown_time(plan.grid.end, plan.grid.zone)}; {basis}"
        )
        self._recorder.event(Event(now, "plan", plan.role, message))
        for warning in plan.warnings:
            self._recorder.event(Event(now, "alarm", "planner", warning))

    def _standing_orders(self, now: float) -> Orders | None:
        found = self._covering(now) or self._covering(now, _BRIDGE_S if self._solving and not self._failure else 0.0)
        if found is None and self._slots.plans_ahead and (last := self._covering(now, math.inf)):
            if self._plant.service.fallback == "repeat":
                self._recorder.event(
                    Event(now, "alarm", "planner", "no plan covers this time, so the last is repeated")
                )
                self._adopt(now, repeated(last[0], self._plant, self._slot), "the last plan again")
                found = self._plans[-1]
            elif self._had_orders:
                self._recorder.event(
                    Event(now, "alarm", "planner", "no plan covers this time, so the rig is held safe")
                )
        self._had_orders = found is not None
        return found[1][found[0].grid.step_at(now)] if found else None
