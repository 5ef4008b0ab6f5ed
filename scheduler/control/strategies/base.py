"""What both strategies share: they get plans in the background, record them, and give the standing one's orders."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from typing import Any

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.calendar import Slots, repeated
from scheduler.control.clock import Clock, Stop
from scheduler.control.orders import Orders, orders_by_step, without_units
from scheduler.control.recorder import Recorder
from scheduler.errors import PorticiError
from scheduler.metering.state import StateWatcher
from scheduler.planning.plan import Plan
from scheduler.planning.request import Order
from scheduler.planning.totals import add_up
from scheduler.series.timegrid import shown_time

# The last orders stand this long past their plan's end, so that solving the next does not stop the engine.
_BRIDGE_S = 300.0
PLANS_KEPT = 4
ASKED = "the operator asked for it"

Solving = Coroutine[Any, Any, tuple[Plan, str]]
"""Gives a plan, and what it was based on."""


class Following:
    """If its slots plan ahead, a plan that cannot be had raises an alarm. Otherwise it ends the run."""

    def __init__(
        self,
        slots: Slots,
        solve: Callable[[Order], Awaitable[Plan]],
        recorder: Recorder,
        plans: Sequence[Plan] = (),
        memory: Mapping[str, Any] | None = None,
    ) -> None:
        self._plant, self._slots, self._solve, self._recorder = slots.plant, slots, solve, recorder
        self._watcher = StateWatcher(self._plant, memory)
        self._plans = [(plan, orders_by_step(self._plant, plan)) for plan in plans[-PLANS_KEPT:]]
        self._solving: asyncio.Task[tuple[Plan, str]] | None = None
        self._retry_at_s, self._failure = -math.inf, ""
        self._had_orders, self._is_asked = True, False
        self.is_operated = False
        """An operator has taken over, so what the rig does says nothing of the plan."""

    @property
    def is_planning(self) -> bool:
        return self._solving is not None or self._is_asked

    @property
    def is_in_trouble(self) -> bool:
        return bool(self._failure) or not (self._had_orders or self._solving)

    def replan(self) -> str:
        self._is_asked, self._retry_at_s = True, -math.inf
        return "replan: a plan from the measured state takes over at the next step"

    def memory(self) -> dict[str, Any]:
        return self._watcher.memory()

    async def orders(self, scan: Scan, clock: Clock, stop: Stop) -> Orders | None:
        now = clock.now()
        self._observe(now.utc, scan)
        if self._solving is None and now.monotonic_s >= self._retry_at_s and (work := self._due(now.utc, scan)):
            self._solving, self._is_asked = asyncio.create_task(work), False
        if self._solving:
            await clock.allow_for(self._solving, stop)
            if self._solving.done():
                self._collect(now.utc, now.monotonic_s)
        orders = self._standing_orders(now.utc)
        return orders and without_units(orders, self.resting(now.utc))

    async def close(self) -> None:
        if self._solving:
            self._solving.cancel()
            await asyncio.gather(self._solving, return_exceptions=True)

    def _observe(self, now: float, scan: Scan) -> None:
        self._watcher.observe(now, scan)

    def _due(self, now: float, scan: Scan) -> Solving | None:
        raise NotImplementedError

    def resting(self, now: float) -> list[str]:
        """The engines that stay off, whatever the plan says."""
        return self._watcher.pausing(now)

    def _survives_failure(self, now: float) -> bool:
        return self._slots.plans_ahead

    def _covering(self, instant: float, beyond_s: float = 0.0) -> tuple[Plan, list[Orders]] | None:
        return next(
            (each for each in reversed(self._plans) if each[0].grid.start <= instant < each[0].grid.end + beyond_s),
            None,
        )

    def _collect(self, now: float, monotonic_s: float) -> None:
        assert self._solving
        solving, self._solving = self._solving, None
        try:
            self._adopt(now, *solving.result())
            self._failure = ""
        except PorticiError as error:
            if not self._survives_failure(now):
                raise
            self._retry_at_s = monotonic_s + self._plant.service.retry_after.total_seconds()
            if str(error) != self._failure:
                self._failure = str(error)
                self._recorder.event(Event(now, "alarm", "planner", f"no new plan: {error}"))

    def _adopt(self, now: float, plan: Plan, basis: str) -> None:
        others = [each for each in self._plans if each[0].grid.start != plan.grid.start]
        self._plans = [*others, (plan, orders_by_step(self._plant, plan))][-PLANS_KEPT:]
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
                self._adopt(now, repeated(last[0], self._plant, self._slots.at(now)), "the last plan again")
                found = self._plans[-1]
            elif self._had_orders:
                self._recorder.event(
                    Event(now, "alarm", "planner", "no plan covers this time, so the rig is held safe")
                )
        self._had_orders = found is not None
        return found[1][found[0].grid.step_at(now)] if found else None
