"""The replay strategy: get each window's plan in time, and follow it whatever happens."""

import math
from dataclasses import replace

from drivers.points import Scan
from scheduler.control.following import ASKED, Following, Solving
from scheduler.planning.plan import Plan, Role
from scheduler.planning.request import Request
from scheduler.planning.rolling import Slot
from scheduler.planning.window import PlantState


class Replay(Following):
    _slot: Slot | None = None
    _next_due_at = math.inf

    def _due(self, now: float, scan: Scan) -> Solving | None:
        if self._slot is None or not self._slot.start <= now < self._slot.until:
            self._slot = self._slots.at(now, self._slot)
            self._next_due_at = self._slots.next_due_at(self._slot)
        if not (self._plant.horizon.periodic or self._watcher.can_measure(scan)):
            return None
        if not self._has_plan(self._slot, now):
            return self._solved(self._slot, now, scan)
        if self._is_asked and self._watcher.can_measure(scan):
            return self._replanned(self._slot, now, scan)
        if now >= self._next_due_at and not self._has_plan(
            following := self._slots.at(self._slot.until), following.start
        ):
            return self._solved(following, now, scan)
        return None

    def _has_plan(self, slot: Slot, instant: float) -> bool:
        return any(slot.start <= plan.grid.start <= instant and plan.role != "fallback" for plan, _ in self._plans)

    async def _solved(self, slot: Slot, now: float, scan: Scan) -> tuple[Plan, str]:
        plant, grid = self._plant, slot.grid(self._plant)
        begins = slot.start if plant.horizon.periodic else float(grid.edges[grid.step_at(now)])
        last = self._covering(now, math.inf)
        start, basis = last[0].state_at(plant, begins) if last else PlantState.declared(plant), "periodic"
        if not plant.horizon.periodic:
            start, basis = self._watcher.measured(start, now, scan, last[0] if last and begins > now else None)
        role: Role = "day-ahead" if begins > now else "on the day"
        return replace(await self._solve(Request(slot, begins, start)), role=role), basis

    async def _replanned(self, slot: Slot, now: float, scan: Scan) -> tuple[Plan, str]:
        """From the next step's edge, so that no run is cut short. A periodic day still ends where it began."""
        plant, standing = self._plant, self._covering(now, math.inf)
        assert standing, "the slot has a plan"
        last = standing[0]
        if (begins := float(last.grid.edges[last.grid.step_at(now) + 1])) >= slot.until:
            plan, basis = await self._solved(self._slots.at(slot.until), now, scan)
            return plan, f"{ASKED}; {basis}"
        start, basis = self._watcher.measured(last.state_at(plant, begins), now, scan, last)
        ends_kwh = last.state_at(plant, slot.until).levels_kwh if plant.horizon.periodic else None
        return replace(await self._solve(Request(slot, begins, start, ends_kwh)), role="replan"), f"{ASKED}; {basis}"

    def _survives_failure(self, now: float) -> bool:
        return super()._survives_failure(now) or self._covering(now) is not None
