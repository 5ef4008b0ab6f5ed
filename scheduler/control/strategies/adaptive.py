"""The adaptive strategy: plan with temperatures from the measured state, and again whenever that is called for."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.following import ASKED, Following, Solving
from scheduler.control.learning import Learner
from scheduler.metering.duty import played_demands
from scheduler.metering.state import tank_profile_c
from scheduler.planning.plan import Plan
from scheduler.planning.replan import Rehearse, Replan
from scheduler.planning.window import PlantState, UnitState
from scheduler.series.timegrid import calendar_period

ROUTINE = "routine"
_LEAD_S = 60.0
_NOTICED_DEMAND, _ANOTHER_DAY = 0.04, 0.1
_SETTLING_S = 120.0  # an engine may take this long to follow its order


class Adaptive(Following):
    """A new plan takes over at a step's edge, from the state that the standing one leads to, so no run is cut short."""

    def equip(self, rehearse: Rehearse | None, learnt: Mapping[str, Any] | None = None) -> "Adaptive":
        self._settings, self._rehearse = self._plant.the_rig().adaptive, rehearse
        self.learner = Learner(self._plant, learnt)
        self._step_s = self._settings.step.total_seconds()
        self._considered = -math.inf
        self._held_until: float | None = None
        self._asked_factor = self.learner.planned_factor
        self._promise: tuple[float, float, float] | None = None
        return self

    def _observe(self, now: float, scan: Scan) -> None:
        super()._observe(now, scan)
        standing = None if self.is_operated else self._covering(now)
        self.learner.observe(now, scan, standing[1][standing[0].grid.step_at(now)] if standing else None)
        if self._held_until is not None and now >= self._held_until:
            self._held_until = None
        if self._held_until != math.inf and (cause := self.learner.near_trip(scan)):
            self._held_until = math.inf
            self._recorder.event(Event(now, "hold", "adaptive", f"{cause}, so the engine rests until the next plan"))

    def resting(self, now: float) -> list[str]:
        return super().resting(now) if self._held_until is None else self.learner.engines

    def _survives_failure(self, now: float) -> bool:
        return super()._survives_failure(now) or self._covering(now + self._step_s) is not None

    def _due(self, now: float, scan: Scan) -> Solving | None:
        standing = self._covering(now)
        lead_s = max(min(_LEAD_S, self._step_s / 2), 2 * self._plant.the_rig().cycle.total_seconds())
        if standing and 0 < self._considered - now <= lead_s and not self._is_asked:
            return None
        midnight = calendar_period(now, "day", self._plant.site.zone)[0] if standing is None else standing[0].grid.start
        edge = midnight + self._step_s * math.floor((now - midnight) / self._step_s + 1)
        is_early = standing and edge - now > lead_s and not self._is_asked
        if is_early or not self._watcher.can_measure(scan, self._settings.spare_thermocouple):
            return None
        if standing is None:
            return self._solved(edge - self._step_s, now, scan, "no plan covered this time")
        self._considered, is_asked, self._is_asked = edge, self._is_asked, False
        if is_asked and edge < self._slots.ends:
            return self._solved(edge, now, scan, ASKED)
        if edge >= self._slots.ends or self._plans[-1][0].grid.start == edge:
            return None
        return self._solved(edge, now, scan, reason) if (reason := self._reason(standing[0], edge, now, scan)) else None

    def _reason(self, plan: Plan, edge: float, now: float, scan: Scan) -> str | None:
        if self._held_until == math.inf:
            return "the rig came near a trip limit"
        if astray := self._astray(plan, now):
            return f"{', '.join(astray)} did not follow the plan"
        if abs((factor := self.learner.demand_factor) - self.learner.planned_factor) > _NOTICED_DEMAND:
            return f"the demand is {factor:.0%} of its forecast"
        if (tank := self._plant.the_rig().tank) and (water := self.learner.prior):
            planned_c = water.empty_c + np.interp(now, plan.grid.edges, plan.levels_kwh(tank.storage)) / water.kwh_per_k
            if abs(off_k := np.mean(tank_profile_c(self._plant, scan)) - planned_c) > self._settings.stray_k:
                return f"the tank is {abs(off_k):.1f} K {'warmer' if off_k > 0 else 'cooler'} than planned"
        every_s, midnight = self._settings.replan_every.total_seconds(), calendar_period(edge, "day", plan.grid.zone)[0]
        is_due = edge - (edge - midnight) % every_s > plan.grid.start or edge >= plan.grid.end
        return ROUTINE if is_due or plan.role == "fallback" else None

    def _astray(self, plan: Plan, now: float) -> dict[str, UnitState]:
        """The engines that are not as the plan has them, as they are."""
        planned = [plan.grid.step_at(instant) for instant in (now - _SETTLING_S, now)]
        return {
            name: state
            for name, state in self._watcher.engines(now).items()
            if all(bool(plan.columns[f"{name}.on"][step]) != state.on for step in planned)
        }

    async def _solved(self, begins: float, now: float, scan: Scan, reason: str) -> tuple[Plan, str]:
        plant, last = self._plant, self._covering(now, math.inf)
        is_ahead = last is not None and begins > now
        start = last[0].state_at(plant, begins) if last else PlantState.declared(plant)
        start, basis = self._watcher.measured(start, now, scan, last[0] if last and is_ahead else None)
        if last and is_ahead:
            astray = self._astray(last[0], now)
            if self._held_until is not None:
                astray |= {name: state for name, state in self._watcher.engines(now).items() if not state.on}
            later = {name: replace(state, for_s=state.for_s + begins - now) for name, state in astray.items()}
            start = replace(start, units=start.units | later)
        answers_hold, self._asked_factor = self._held_until == math.inf, self.learner.demand_factor
        factors = dict.fromkeys(played_demands(plant), self._asked_factor)
        profile_c = tuple(tank_profile_c(plant, scan))
        promised = self._promised(begins, last[0]) if last and is_ahead else None
        order = Replan(begins, start, self.learner.water(), factors, profile_c, self._rehearse, promised)
        plan = await self._solve(order)
        if answers_hold:
            self._held_until = begins
        rehearsal = f"; rehearsal lowered its ceiling by {plan.tightened_k:.1f} K" if plan.tightened_k else ""
        return plan, f"{reason}; {basis}{rehearsal}"

    def _promised(self, begins: float, standing: Plan) -> tuple[float, float] | None:
        """A demand far from the one that midnight's plan was made for makes it another day, with no promise."""
        (midnight, day_end), tank = calendar_period(begins, "day", standing.grid.zone), self._plant.the_rig().tank
        if tank is None or begins == midnight or day_end > standing.grid.end:
            return None
        if self._promise is None or self._promise[0] != day_end:
            level_kwh = float(np.interp(day_end, standing.grid.edges, standing.levels_kwh(tank.storage)))
            self._promise = day_end, level_kwh, self.learner.planned_factor
        if abs(self._asked_factor - self._promise[2]) > _ANOTHER_DAY:
            self._promise = None
        return self._promise and self._promise[:2]

    def _adopt(self, now: float, plan: Plan, basis: str) -> None:
        standing = self._covering(now)
        if standing and now >= plan.grid.start and plan.role != "fallback" and _differ(standing[0], plan, now):
            message = "a plan came too late to take over without breaking a minimum time, and was dropped"
            self._recorder.event(Event(now, "alarm", "planner", message))
            return
        super()._adopt(now, plan, basis)
        if plan.role != "fallback":
            self.learner.planned_factor = self._asked_factor


def _differ(standing: Plan, late: Plan, now: float) -> bool:
    passed = late.grid.edges[:-1][late.grid.edges[:-1] <= now]
    return any(
        on[step] != standing.columns[name][standing.grid.step_at(instant)]
        for name, on in late.columns.items()
        if name.endswith(".on")
        for step, instant in enumerate(passed)
    )
