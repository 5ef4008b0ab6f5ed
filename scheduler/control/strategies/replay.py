"""The replay strategy: it makes one plan for each window, and follows that plan whatever the rig does."""

import math
from dataclasses import replace

from drivers.points import Scan
from scheduler.control.planner.request import WindowRequest
from scheduler.control.strategies.band_watch import BandWatch
from scheduler.control.strategies.base import StrategyContext
from scheduler.control.strategies.plan_follower import PlanFollower, PlanTask
from scheduler.planning.horizon import Slot
from scheduler.planning.plan import Plan, Role


class ReplayStrategy(PlanFollower):
    """Plans each window once, and again if the operator asks, a unit fails, or a service's demand leaves its band."""

    def __init__(self, context: StrategyContext) -> None:
        super().__init__(context)
        self._slot: Slot | None = None
        self._next_plan_due_at = math.inf
        watches_bands = context.calendar.plans_ahead and self._plant.forecast_demands() and not context.is_shadow
        self._bands = BandWatch() if watches_bands else None
        self._needs_recent_readings |= self._bands is not None

    def _due_plan(self, now: float, scan: Scan) -> PlanTask | None:
        if self._slot is None or not self._slot.start <= now < self._slot.until:
            self._slot = self._calendar.at(now, self._slot)
            self._next_plan_due_at = self._calendar.next_due_at(self._slot)
        if not (self._plant.horizon.periodic or self._watcher.can_measure(scan)):
            return None
        if not self._has_plan(self._slot, now):
            return self._plan_slot(self._slot, now, scan)
        if self._bands and not (self._replan_reason or self._is_operated):
            self._replan_reason = self._bands.deviation(now, self._recent, current=self._plan_at(now))
        if self._replan_reason and self._watcher.can_measure(scan):
            return self._plan_rest_of_slot(self._slot, now, scan, reason=self._replan_reason)
        if now >= self._next_plan_due_at:
            next_slot = self._calendar.at(self._slot.until)
            if not self._has_plan(next_slot, next_slot.start):
                return self._plan_slot(next_slot, now, scan)
        return None

    def _survives_failure(self, now: float) -> bool:
        return super()._survives_failure(now) or self._plan_at(now) is not None

    def _has_plan(self, slot: Slot, instant: float) -> bool:
        """Return whether a plan that is not a fallback starts in this slot, at or before the instant."""
        plans = (adopted.plan for adopted in self._plans)
        return any(slot.start <= plan.grid.start <= instant and plan.role != "fallback" for plan in plans)

    async def _plan_slot(self, slot: Slot, now: float, scan: Scan) -> tuple[Plan, str]:
        """Plan a whole periodic window, or what is left of any other window from the measured state."""
        plant = self._plant
        grid = slot.grid(plant)
        begins = slot.start if plant.horizon.periodic else float(grid.edges[grid.step_at(now)])
        last = self._last_started_plan(now)
        start = self._expected_state(last, begins)
        basis = "periodic"
        if not plant.horizon.periodic:
            start, basis = self._measured_state(start, begins=begins, now=now, scan=scan, last=last)
        role: Role = "day-ahead" if begins > now else "on the day"
        plan = await self._solve(WindowRequest(slot=slot, begins=begins, start=start, run=self._running(now)))
        return replace(plan, role=role), basis

    async def _plan_rest_of_slot(self, slot: Slot, now: float, scan: Scan, *, reason: str) -> tuple[Plan, str]:
        """Plan from the next step on, so that no run is cut short. A periodic day still ends where it began."""
        plant = self._plant
        last = self._last_started_plan(now)
        assert last, "the slot has a plan"
        begins = float(last.grid.edges[last.grid.step_at(now) + 1])
        if begins >= slot.until:
            plan, basis = await self._plan_slot(self._calendar.at(slot.until), now, scan)
            return plan, f"{reason}; {basis}"
        start, basis = self._measured_state(last.state_at(plant, begins), begins=begins, now=now, scan=scan, last=last)
        ends_kwh = last.state_at(plant, slot.until).levels_kwh if plant.horizon.periodic else None
        request = WindowRequest(slot=slot, begins=begins, start=start, ends_kwh=ends_kwh, run=self._running(now))
        plan = await self._solve(request)
        return replace(plan, role="replan"), f"{reason}; {basis}"
