"""Says which plan is due when. The answers depend only on the time, so asking twice or late does no harm."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from scheduler.planning.horizon import Slot, slot_from
from scheduler.planning.plan import Plan
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid, calendar_period


@dataclass(frozen=True)
class PlanCalendar:
    """The planning windows of a run, from its first midnight on. All times are UTC seconds."""

    plant: Plant
    begins: float
    plans_ahead: bool
    """Whether each day is planned on the day before, as a service does."""
    ends: float = math.inf

    def __post_init__(self) -> None:
        if self.plans_ahead:  # this imports APScheduler, which must not happen within a control cycle
            _daily_trigger(self.plant.service.plan_at, self.plant.site.zone.key)

    @property
    def _is_daily(self) -> bool:
        """Whether the windows are calendar days. A service with another horizon plans each window when it begins."""
        horizon = self.plant.horizon
        carried_out = horizon.length if horizon.periodic else horizon.commit
        # "24h" is shorter than the day on which the clocks go back.
        covers_a_day = horizon.length.nominal >= timedelta(days=1) and str(horizon.length) != "24h"
        return self.plans_ahead and str(carried_out) == "1d" and covers_a_day

    def at(self, instant: float, near: Slot | None = None) -> Slot:
        """Return the window that is carried out at an instant. `near` is an earlier window, to search from."""
        if self._is_daily:
            return slot_from(self.plant, calendar_period(instant, "day", self.plant.site.zone)[0])
        slot = near if near and near.start <= instant else slot_from(self.plant, self.begins)
        while slot.until <= instant:
            slot = slot_from(self.plant, slot.until)
        return slot

    def next_due_at(self, slot: Slot) -> float:
        """Return when the window after this one is to be planned."""
        if not self._is_daily:
            return slot.until
        zone = self.plant.site.zone
        trigger = _daily_trigger(self.plant.service.plan_at, zone.key)
        fires_at = trigger.get_next_fire_time(None, datetime.fromtimestamp(slot.start, zone)).timestamp()
        # APScheduler can skip the day after the spring clock change. On a day with no firing, plan at once.
        return float(fires_at) if fires_at < slot.until else slot.start


@lru_cache
def _daily_trigger(clock_time: str, zone: str) -> Any:
    from apscheduler.triggers.cron import CronTrigger

    hour, minute = map(int, clock_time.split(":"))
    return CronTrigger(hour=hour, minute=minute, timezone=zone)  # with no zone it would use the host's


def repeat_plan(plan: Plan, plant: Plant, slot: Slot) -> Plan:
    """Copy a plan to another day, by local clock time. The copy is not audited, and so is only a fallback."""
    step = timedelta(hours=plan.grid.hours.max())
    grid = TimeGrid.between(slot.start, slot.until, step=step, zone=plant.site.zone)
    first_day = datetime.fromtimestamp(plan.grid.start, grid.zone).date()

    def step_at_same_clock_time(instant: float) -> int:
        moment = datetime.combine(first_day, datetime.fromtimestamp(instant, grid.zone).timetz())
        if moment.timestamp() < plan.grid.start:
            moment += timedelta(days=1)
        return plan.grid.step_at(moment.timestamp())

    steps = np.array([step_at_same_clock_time(instant) for instant in grid.edges[:-1]])
    return Plan(
        grid=grid,
        columns={key: values[steps] for key, values in plan.columns.items()},
        inputs={key: values[steps] for key, values in plan.inputs.items()},
        start=plan.start,
        status="feasible",
        gap=None,
        method=plan.method,
        role="fallback",
    )
