"""The adaptive strategy: model predictive control, with tank temperatures and parameters that are estimated online."""

import math
from dataclasses import dataclass, replace

import numpy as np

from drivers.journal import Event
from drivers.points import Scan
from scheduler.control.balancing.balancer import Balancer
from scheduler.control.checkpoint import StrategyMemory
from scheduler.control.planner.precautions import DayEndTarget
from scheduler.control.planner.replan import ReplanRequest
from scheduler.control.setpoints import Setpoints, without_units
from scheduler.control.strategies.base import StrategyContext
from scheduler.control.strategies.estimation import OnlineEstimator
from scheduler.control.strategies.load_estimation import LoadEstimator
from scheduler.control.strategies.plan_follower import PlanFollower, PlanTask
from scheduler.metering.levels import level_kwh, resolution_kwh
from scheduler.planning.plan import Plan
from scheduler.planning.window import UnitState
from scheduler.plant.metered import emulated_buses, emulated_demands, first_tank
from scheduler.plant.rig_units import driven_units
from scheduler.plant.topology import sources_on_store_bus
from scheduler.series.timegrid import calendar_period

ROUTINE = "routine"
_LEAD_S = 60.0  # a replan is considered this long before a step begins
_DEMAND_CHANGE_TO_REPLAN = 0.04
_DEMAND_CHANGE_TO_DROP_TARGET = 0.1
_ENGINE_RESPONSE_S = 120.0  # an engine may take this long to follow its set-point
_UNTIL_NEXT_PLAN = math.inf


@dataclass(frozen=True)
class _DayTarget:
    """Where midnight's plan ends the day, and the demand factor that this plan assumed."""

    end: DayEndTarget
    demand_factor: float


class AdaptiveStrategy(PlanFollower):
    """Replans from the measured state at regular times, and whenever the rig deviates from the plan.

    A new plan takes over where a step begins, from the state that the current plan leads to, so no run is cut short.
    Between plans, the `Balancer` corrects the set-points.
    """

    def __init__(self, context: StrategyContext) -> None:
        super().__init__(context)
        self.estimator = OnlineEstimator(self._plant, context.memory.get("learnt"))
        self._loads = LoadEstimator(self._plant)
        self._needs_recent_readings |= bool(self._loads.factors)
        self._balancer = Balancer(self._plant)
        self._scan = Scan({})
        self._has_frozen_meter = False
        tank = first_tank(self._plant)
        sources = sources_on_store_bus(self._plant, tank.storage) if tank else {}
        self._driven_units = list(driven_units(self._plant))
        self._other_heaters = [
            name for name in self._driven_units if name in sources and name not in self.estimator.engines
        ]
        self._settings = self._plant.the_rig().adaptive
        self._check_plan = context.check_plan
        self._step_s = self._settings.step.total_seconds()
        self._considered_step_start = -math.inf
        self._engines_held_until: float | None = None
        self._requested_demand_factor = self.estimator.planned_factor
        self._day_target: _DayTarget | None = None

    def memory(self) -> StrategyMemory:
        """Return the states of the engines, and the estimated parameters."""
        return {**super().memory(), "learnt": self.estimator.memory()}

    def _current_setpoints(self, now: float) -> Setpoints | None:
        setpoints = super()._current_setpoints(now)
        plan = self._plan_at(now)
        if setpoints is None or plan is None or self._is_operated:
            self._balancer.reset()
        else:
            setpoints = self._balancer.corrected(
                setpoints, plan, scan=self._scan, now=now, unavailable=self._unavailable
            )
        frozen = self._balancer.frozen_sensors
        if frozen and not self._has_frozen_meter:
            message = f"{', '.join(frozen)} did not change when the set-points did, so it is not used for corrections"
            self._recorder.event(Event(time=now, kind="alarm", source="adaptive", message=message))
        self._has_frozen_meter = bool(frozen)
        if setpoints is None or self._engines_held_until is None:
            return setpoints
        return without_units(setpoints, [*self.estimator.engines, *self._other_heaters])

    def _observe(self, now: float, scan: Scan) -> None:
        super()._observe(now, scan)
        self._scan = scan
        followed = None if self._is_operated or self._is_shadow else self._adopted_at(now)
        setpoints = followed.setpoints_at(now) if followed else None
        self.estimator.observe(now, scan, setpoints)
        if self._engines_held_until is not None and now >= self._engines_held_until:
            self._engines_held_until = None
        if self._engines_held_until == _UNTIL_NEXT_PLAN or self._is_shadow:
            return
        is_heated = setpoints is not None and any(setpoints.columns[f"{name}.on"] for name in self._other_heaters)
        if cause := self.estimator.near_trip(scan, is_heated_otherwise=is_heated and self._engines_held_until is None):
            self._engines_held_until = _UNTIL_NEXT_PLAN
            message = f"{cause}, so the engine rests until the next plan"
            self._recorder.event(Event(time=now, kind="hold", source="adaptive", message=message))

    def _survives_failure(self, now: float) -> bool:
        return super()._survives_failure(now) or self._plan_at(now + self._step_s) is not None

    def _due_plan(self, now: float, scan: Scan) -> PlanTask | None:
        current = self._plan_at(now)
        request_reason = self._replan_reason
        is_requested = request_reason is not None
        lead_s = max(min(_LEAD_S, self._step_s / 2), 2 * self._plant.the_rig().cycle.total_seconds())
        if current and not is_requested and 0 < self._considered_step_start - now <= lead_s:
            return None
        origin = current.grid.start if current else calendar_period(now, "day", self._plant.site.zone)[0]
        next_step = origin + self._step_s * math.floor((now - origin) / self._step_s + 1)
        is_early = current and not is_requested and next_step - now > lead_s
        if is_early or not self._watcher.can_measure(scan, self._settings.spare_thermocouple):
            return None
        if current is None:
            return self._plan_from(next_step - self._step_s, now, scan, reason="no plan covered this time")

        self._considered_step_start = next_step
        if self._has_frozen_meter:
            self._loads.forget()
        else:
            self._loads.update(now, scan, recent=self._recent, plans=self._known_plans())
        self._replan_reason = None
        if next_step >= self._calendar.ends:
            return None
        if request_reason:
            return self._plan_from(next_step, now, scan, reason=request_reason)
        if self._plans[-1].plan.grid.start == next_step:
            return None
        reason = self._deviation(current, now, scan) or self._routine_reason(current, next_step)
        return self._plan_from(next_step, now, scan, reason=reason) if reason else None

    def _deviation(self, plan: Plan, now: float, scan: Scan) -> str | None:
        """Return how the rig deviates from the plan, if it does so by enough to replan."""
        if self._is_shadow:
            return None
        if self._engines_held_until == _UNTIL_NEXT_PLAN:
            return "the rig came near a trip limit"
        if deviating := self._deviating_engines(plan, now):
            return f"{', '.join(deviating)} did not follow the plan"
        demand_factor = self.estimator.demand_factor
        if abs(demand_factor - self.estimator.planned_factor) > _DEMAND_CHANGE_TO_REPLAN:
            return f"the demand is {demand_factor:.0%} of its forecast"
        return self._loads.deviation(plan, now) or self._level_deviation(plan, now, scan)

    def _level_deviation(self, plan: Plan, now: float, scan: Scan) -> str | None:
        for name, level in self._watcher.levels.items():
            store = self._plant.storage[name]
            error_kwh = level_kwh(level, scan) - np.interp(now, plan.grid.edges, plan.levels_kwh(name))
            if level.tank is None:
                if abs(error_kwh) > self._settings.stray_share * store.capacity_kwh:
                    return f"{name} holds {abs(error_kwh):.1f} kWh {'more' if error_kwh > 0 else 'less'} than planned"
                continue
            has_coil = store.water is not None and (store.water.charge_coil or store.water.discharge_coil)
            unseen_kwh = 0.0 if has_coil or store.bus in emulated_buses(self._plant) else resolution_kwh(level, scan)
            if abs(error_kwh) > self._settings.stray_k * level.kwh_per_unit + unseen_kwh:
                owner = "the tank" if len(self._watcher.levels) == 1 else name
                difference = f"{abs(error_kwh) / level.kwh_per_unit:.1f} K {'warmer' if error_kwh > 0 else 'cooler'}"
                return f"{owner} is {difference} than planned"
        return None

    def _routine_reason(self, plan: Plan, next_step: float) -> str | None:
        """Return ROUTINE if `replan_every` has passed, or if the plan ends or is only a fallback."""
        midnight = calendar_period(next_step, "day", plan.grid.zone)[0]
        last_regular_replan = next_step - (next_step - midnight) % self._settings.replan_every.total_seconds()
        is_due = last_regular_replan > plan.grid.start or next_step >= plan.grid.end or plan.role == "fallback"
        return ROUTINE if is_due else None

    def _deviating_engines(self, plan: Plan, now: float) -> dict[str, UnitState]:
        """Return the measured state of each unit that is not on or off as planned."""
        steps = [plan.grid.step_at(instant) for instant in (now - _ENGINE_RESPONSE_S, now)]
        return {
            name: state
            for name, state in self._watcher.units(now).items()
            if name in self._driven_units
            if all(bool(plan.columns[f"{name}.on"][step]) != state.on for step in steps)
        }

    async def _plan_from(self, begins: float, now: float, scan: Scan, *, reason: str) -> tuple[Plan, str]:
        plant = self._plant
        last = self._last_started_plan(now)
        leading_plan = last if begins > now and not self._is_shadow else None  # followed until the new one begins
        start = self._expected_state(last, begins)
        start, basis = self._measured_state(start, begins=begins, now=now, scan=scan, last=last)
        if leading_plan:
            start = replace(start, units=start.units | self._unplanned_engine_states(leading_plan, now, begins))
        ends_hold = self._engines_held_until == _UNTIL_NEXT_PLAN
        self._requested_demand_factor = self.estimator.demand_factor
        request = ReplanRequest(
            begins=begins,
            start=start,
            water=self.estimator.water(),
            demand_factors=dict.fromkeys(emulated_demands(plant), self._requested_demand_factor),
            recent_factors=dict(self._loads.factors),
            tank_c=tuple(self.estimator.tank_profile_c(scan)),
            check_plan=self._check_plan,
            day_end=self._day_end_target(begins, leading_plan) if leading_plan else None,
            run=self._running(now),
            recent_kw=self._loads.expected_kw(last, begins) if last else {},
        )
        plan = await self._solve(request, may_shed=max(self._loads.factors.values(), default=1.0) > 1)
        if ends_hold:
            self._engines_held_until = begins
        if plan.tightened_k:
            basis += f"; a simulation of the plan lowered the tank's upper limit by {plan.tightened_k:.1f} K"
        return plan, f"{reason}; {basis}"

    def _unplanned_engine_states(self, plan: Plan, now: float, begins: float) -> dict[str, UnitState]:
        """Return the state at `begins` of each engine that deviates from the plan or is held off."""
        states = self._deviating_engines(plan, now)
        if self._engines_held_until is not None:
            held = [*self.estimator.engines, *self._other_heaters]
            states |= {name: state for name, state in self._watcher.units(now).items() if name in held and not state.on}
        return {name: replace(state, for_s=state.for_s + begins - now) for name, state in states.items()}

    def _day_end_target(self, begins: float, current: Plan) -> DayEndTarget | None:
        """Return where midnight's plan ends the day, unless the demand is now far from what that plan assumed."""
        midnight, day_end = calendar_period(begins, "day", current.grid.zone)
        if not self._watcher.levels or begins == midnight or day_end > current.grid.end:
            return None
        if self._day_target is None or self._day_target.end.time != day_end:
            edges = current.grid.edges
            levels_kwh = {
                name: float(np.interp(day_end, edges, current.levels_kwh(name))) for name in self._watcher.levels
            }
            end = DayEndTarget(time=day_end, levels_kwh=levels_kwh)
            self._day_target = _DayTarget(end=end, demand_factor=self.estimator.planned_factor)
        changes = [factor - 1 for key, factor in self._loads.factors.items() if key.startswith("demand.")]
        changes.append(self._requested_demand_factor - self._day_target.demand_factor)
        if max(map(abs, changes)) > _DEMAND_CHANGE_TO_DROP_TARGET:
            self._day_target = None
        return self._day_target.end if self._day_target else None

    def _adopt(self, now: float, plan: Plan, basis: str) -> None:
        current = self._plan_at(now)
        is_late = now >= plan.grid.start and plan.role != "fallback" and not self._is_shadow
        if current and is_late and _switch_differently(current, plan, now):
            self._alarm(now, "a plan came too late to take over without breaking a minimum time, and was dropped")
            return
        super()._adopt(now, plan, basis)
        if plan.role != "fallback":
            self.estimator.planned_factor = self._requested_demand_factor


def _switch_differently(current: Plan, late: Plan, now: float) -> bool:
    """Return whether a late plan has a unit in another on/off state in a step that has already begun."""
    begun = late.grid.edges[:-1][late.grid.edges[:-1] <= now]
    return any(
        on[step] != current.columns[name][current.grid.step_at(instant)]
        for name, on in late.columns.items()
        if name.endswith(".on")
        for step, instant in enumerate(begun)
    )
