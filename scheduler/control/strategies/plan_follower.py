"""The base of strategies that follow plans: it solves them in the background, records them and reads set-points."""

import asyncio
import math
from collections.abc import Coroutine, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.checkpoint import StrategyMemory
from scheduler.control.clock import Clock, Instant, Stop
from scheduler.control.planner.forecast_sources import RunningPlant
from scheduler.control.planner.request import PlanRequest, RequestWithoutUnits, RequestWithShedding
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.setpoints import Setpoints, setpoints_by_step
from scheduler.control.strategies.base import StrategyContext
from scheduler.control.strategies.load_estimation import LONG_WINDOW_S
from scheduler.control.strategies.peak_tracking import PeakTracker
from scheduler.control.strategies.plan_calendar import repeat_plan
from scheduler.errors import PorticiError, is_passing
from scheduler.metering.recent import RecentReadings
from scheduler.metering.state import StateWatcher
from scheduler.planning.accounting.totals import compute_totals
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState
from scheduler.series.timegrid import shown_time

# The last set-points stay valid this long after their plan ends, so that solving the next does not stop the engine.
_GRACE_S = 300.0
PLANS_KEPT = 4

PlanTask = Coroutine[Any, Any, tuple[Plan, str]]
"""Solves a plan. It returns the plan, and a text for the journal that says what the plan is based on."""


@dataclass(frozen=True)
class AdoptedPlan:
    """A plan that the strategy follows, with the set-points of each of its steps."""

    plan: Plan
    steps: list[Setpoints]

    def setpoints_at(self, now: float) -> Setpoints:
        """Return the set-points at this UTC time."""
        return self.steps[self.plan.grid.step_at(now)]


class PlanFollower:
    """A `Strategy` that lacks only the decision when to plan, which a subclass gives in `_due_plan`.

    If a plan cannot be made, a service or a run on hardware raises an alarm and tries again. A simulation ends.
    """

    def __init__(self, context: StrategyContext) -> None:
        self._plant = context.calendar.plant
        self._calendar = context.calendar
        self._solve_request = context.solve
        self._journal = context.journal
        self._first_state = context.inherited_state or PlantState.declared(self._plant)
        self._drives_hardware = context.drives_hardware
        self._unavailable = tuple(context.memory.get("unavailable", ()))
        self._planned_unavailable = self._unavailable
        self._recorder = context.recorder
        self._watcher = StateWatcher(self._plant, context.memory.get("engines"))
        self._is_shadow = context.is_shadow
        self._peaks = PeakTracker(self._plant, context.memory.get("peaks"), first_kw=self._first_state.tallies)
        longest_step = max(self._plant.horizon.step, self._plant.the_rig().adaptive.step)
        self._recent = RecentReadings(self._plant, keep_s=LONG_WINDOW_S + longest_step.total_seconds())
        self._needs_recent_readings = bool(self._peaks.names)
        self._plans = [self._with_setpoints(plan) for plan in context.plans[-PLANS_KEPT:]]
        self._solving: asyncio.Task[tuple[Plan, str]] | None = None
        self._retry_at_s = -math.inf
        self._failure = ""
        self._forecast_warnings: tuple[str, ...] = ()
        self._had_setpoints = True
        self._replan_reason: str | None = None
        self._is_operated = False

    @property
    def is_planning(self) -> bool:
        """Whether a plan is being solved, or has been asked for."""
        return self._solving is not None or self._replan_reason is not None

    @property
    def is_in_trouble(self) -> bool:
        """Whether the last solve failed, or there is no plan and none is being solved."""
        return bool(self._failure) or not (self._had_setpoints or self._solving)

    @property
    def is_finished(self) -> bool:
        """False, because plans go on until the end of the run."""
        return False

    def replan(self) -> str:
        """Ask for a new plan in the next cycle."""
        self._replan_reason = "the operator asked for it"
        self._retry_at_s = -math.inf
        return "replan: a plan from the measured state takes over at the next step"

    def memory(self) -> StrategyMemory:
        """Return the measured states of the units, the measured peaks, and the units that the plans leave out."""
        return StrategyMemory(
            engines=self._watcher.memory(), unavailable=list(self._planned_unavailable), peaks=self._peaks.memory()
        )

    async def setpoints(
        self,
        scan: Scan,
        clock: Clock,
        stop: Stop,
        *,
        is_operated: bool,
        units: Mapping[str, UnitStatus],
        faulty: Sequence[str] = (),
    ) -> Setpoints | None:
        """Start a solve if one is due, adopt one that has finished, and return the set-points of the current plan."""
        self._is_operated = is_operated
        now = clock.now()
        self._follow_sequencer(now.utc, units, faulty)
        self._observe(now.utc, scan)
        if self._solving is None and now.monotonic_s >= self._retry_at_s and (task := self._due_plan(now.utc, scan)):
            self._solving = asyncio.create_task(task)
            self._replan_reason = None
        if self._solving:
            await clock.allow_for(self._solving, stop)
            if self._solving.done():
                self._collect_solution(now)
        return self._current_setpoints(now.utc)

    async def close(self) -> None:
        """Cancel a solve that is in progress."""
        if self._solving:
            self._solving.cancel()
            await asyncio.gather(self._solving, return_exceptions=True)

    def _due_plan(self, now: float, scan: Scan) -> PlanTask | None:
        """Return the solve to start in this cycle, if any. It is not called while another is in progress."""
        raise NotImplementedError

    async def _solve(self, request: PlanRequest, *, may_shed: bool = False) -> Plan:
        """Solve a request without the failed units. After a failure, or with `may_shed`, demand may stay unserved."""
        unavailable = self._unavailable
        if may_shed or unavailable:
            request = RequestWithShedding(request)
        plan = await self._solve_request(RequestWithoutUnits(request, unavailable) if unavailable else request)
        self._planned_unavailable = unavailable
        return plan

    def _running(self, now: float) -> RunningPlant | None:
        return RunningPlant(journal=self._journal, now=now) if self._journal else None

    def _expected_state(self, last: Plan | None, begins: float) -> PlantState:
        """Return the state at the beginning of a new plan, if the last plan is followed."""
        return last.state_at(self._plant, begins) if last else self._first_state

    def _measured_state(
        self, expected: PlantState, *, begins: float, now: float, scan: Scan, last: Plan | None
    ) -> tuple[PlantState, str]:
        """Return the state from which a new plan begins, and a note on it. `last` is followed until then."""
        preceding_plan = last if begins > now and not self._is_shadow else None
        lead_s = max(begins - now, 0.0)
        state, note = self._watcher.measured(expected, now, scan, preceding_plan=preceding_plan, lead_s=lead_s)
        return replace(state, tallies=state.tallies | self._peaks.peaks_kw(now, begins, preceding_plan)), note

    def _follow_sequencer(self, now: float, units: Mapping[str, UnitStatus], faulty: Sequence[str]) -> None:
        """Take the units' states from the sequencer. Ask for a new plan while the last one has other units."""
        failed = tuple(name for name, unit in units.items() if unit.state == "failed")
        failed += tuple(name for name in faulty if name not in failed)
        self._watcher.follow({name: (unit.state == "running", unit.since) for name, unit in units.items()}, failed)
        if failed != self._unavailable:
            self._unavailable = failed
            self._retry_at_s = -math.inf
        if failed != self._planned_unavailable and self._solving is None:
            self._plans = [adopted for adopted in self._plans if adopted.plan.grid.start <= now]
            self._replan_reason = f"{', '.join(failed)} has failed" if failed else "every unit is available again"

    def _with_setpoints(self, plan: Plan) -> AdoptedPlan:
        return AdoptedPlan(plan, setpoints_by_step(self._plant, plan, run_ends=self._calendar.ends))

    def _observe(self, now: float, scan: Scan) -> None:
        self._watcher.observe(now, scan)
        if self._needs_recent_readings:
            self._recent.add(now, scan)
        if self._peaks.names:
            self._peaks.observe(now, self._recent, self._known_plans(), current=self._plan_at(now))

    def _known_plans(self) -> list[Plan]:
        return [adopted.plan for adopted in self._plans]

    def _survives_failure(self, now: float) -> bool:
        """Return whether the run goes on after a failed solve."""
        return self._calendar.plans_ahead

    def _adopted_at(self, instant: float, *, beyond_end_s: float = 0.0) -> AdoptedPlan | None:
        """Return the newest plan that covers an instant, or that ended less than `beyond_end_s` before it."""
        for adopted in reversed(self._plans):
            if adopted.plan.grid.start <= instant < adopted.plan.grid.end + beyond_end_s:
                return adopted
        return None

    def _plan_at(self, instant: float) -> Plan | None:
        """Return the newest plan that covers an instant."""
        adopted = self._adopted_at(instant)
        return adopted.plan if adopted else None

    def _last_started_plan(self, instant: float) -> Plan | None:
        """Return the newest plan that has started by an instant, even if it has ended."""
        adopted = self._adopted_at(instant, beyond_end_s=math.inf)
        return adopted.plan if adopted else None

    def _collect_solution(self, now: Instant) -> None:
        assert self._solving
        finished = self._solving
        self._solving = None
        try:
            plan, basis = finished.result()
            self._adopt(now.utc, plan, basis)
            self._failure = ""
        except PorticiError as error:
            may_pass = bool(self._plans) or is_passing(error)
            if not (self._survives_failure(now.utc) or (self._drives_hardware and may_pass)):
                raise
            self._retry_at_s = now.monotonic_s + self._plant.service.retry_after.total_seconds()
            if str(error) != self._failure:
                self._failure = str(error)
                self._alarm(now.utc, f"no new plan: {error}")

    def _adopt(self, now: float, plan: Plan, basis: str) -> None:
        """Record a plan and follow it. It replaces an earlier plan with the same start."""
        others = [adopted for adopted in self._plans if adopted.plan.grid.start != plan.grid.start]
        self._plans = [*others, self._with_setpoints(plan)][-PLANS_KEPT:]
        self._recorder.plan(now, plan)
        cost = compute_totals(self._plant, columns=plan.columns, inputs=plan.inputs, hours=plan.grid.hours).cost
        since = f" from {plan.grid.label(0)}" if plan.grid.start > now else ""
        until = shown_time(plan.grid.end, plan.grid.zone)
        message = f"{cost:.2f} {self._plant.site.currency}{since} until {until}; {basis}"
        self._recorder.event(Event(time=now, kind="plan", source=plan.role, message=message))
        for warning in () if self._is_shadow else plan.warnings:
            self._alarm(now, warning)
        if plan.forecast_warnings and plan.forecast_warnings != self._forecast_warnings:
            message = " ".join(plan.forecast_warnings)
            self._recorder.event(Event(time=now, kind="alarm", source="forecast", message=message))
        self._forecast_warnings = plan.forecast_warnings

    def _current_setpoints(self, now: float) -> Setpoints | None:
        adopted = self._adopted_at(now)
        if adopted is None and self._solving and not self._failure:
            adopted = self._adopted_at(now, beyond_end_s=_GRACE_S)
        if adopted is None and (self._calendar.plans_ahead or (self._drives_hardware and self._failure)):
            adopted = self._fall_back(now)
        self._had_setpoints = adopted is not None
        return adopted.setpoints_at(now) if adopted else None

    def _fall_back(self, now: float) -> AdoptedPlan | None:
        """Apply `service.fallback` when the last plan has ended."""
        last = self._last_started_plan(now)
        if last is None:
            return None
        if self._plant.service.fallback == "repeat":
            self._alarm(now, "no plan covers this time, so the last is repeated")
            self._adopt(now, repeat_plan(last, self._plant, self._calendar.at(now)), basis="the last plan again")
            return self._plans[-1]
        if self._had_setpoints:
            self._alarm(now, "no plan covers this time, so the rig is held safe")
        return None

    def _alarm(self, now: float, message: str) -> None:
        self._recorder.event(Event(time=now, kind="alarm", source="planner", message=message))
