"""Which plan is due when. It is worked out from the plans and the clock alone, so asking twice or late does no harm."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from scheduler.planning.plan import Plan
from scheduler.planning.rolling import Slot, slot_from
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid, calendar_period


@dataclass(frozen=True)
class Slots:
    """A run's windows, from its first midnight on."""

    plant: Plant
    begins: float
    plans_ahead: bool
    ends: float = math.inf

    def at(self, instant: float, near: Slot | None = None) -> Slot:
        if self.plans_ahead:
            return slot_from(self.plant, calendar_period(instant, "day", self.plant.site.zone)[0])
        slot = near if near and near.start <= instant else slot_from(self.plant, self.begins)
        while slot.until <= instant:
            slot = slot_from(self.plant, slot.until)
        return slot

    def next_due_at(self, slot: Slot) -> float:
        """When the plan for the window after this one is to be made."""
        if not self.plans_ahead:
            return slot.until
        zone = self.plant.site.zone
        # APScheduler has been seen to skip the day after the spring change. A day with no firing plans at once.
        trigger, since = _daily_trigger(self.plant.service.plan_at, zone.key), datetime.fromtimestamp(slot.start, zone)
        fires_at = trigger.get_next_fire_time(None, since).timestamp()
        return float(fires_at) if fires_at < slot.until else slot.start


@lru_cache
def _daily_trigger(clock_time: str, zone: str) -> Any:
    from apscheduler.triggers.cron import CronTrigger

    hour, minute = map(int, clock_time.split(":"))
    return CronTrigger(hour=hour, minute=minute, timezone=zone)  # with no zone it would take the host's


def repeated(plan: Plan, plant: Plant, slot: Slot) -> Plan:
    """A plan's steps, laid on another day by the clock. It is not audited for that day, and so is only a fallback."""
    grid = TimeGrid.between(slot.start, slot.until, timedelta(hours=plan.grid.hours.max()), plant.site.zone)
    first_day = datetime.fromtimestamp(plan.grid.start, grid.zone).date()

    def like(instant: float) -> int:
        then = datetime.combine(first_day, datetime.fromtimestamp(instant, grid.zone).timetz())
        return plan.grid.step_at(
            (then if then.timestamp() >= plan.grid.start else then + timedelta(days=1)).timestamp()
        )

    steps = np.array([like(instant) for instant in grid.edges[:-1]])
    columns, inputs = ({key: values[steps] for key, values in part.items()} for part in (plan.columns, plan.inputs))
    return Plan(grid, columns, inputs, plan.start, "feasible", None, method=plan.method, role="fallback")
