"""The strategy that follows the audited plans of a schedule from another tool, and never plans by itself."""

from collections.abc import Mapping, Sequence

from drivers.points import Scan
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.strategies.base import StrategyContext
from scheduler.control.strategies.plan_follower import PlanFollower, PlanTask
from scheduler.errors import BadInputError
from scheduler.planning.plan import Plan

_LEAD_S = 120.0  # longer than a cycle, so that the next plan is in place when it begins


class ScheduleStrategy(PlanFollower):
    """Adopts each of the plans shortly before it begins."""

    def __init__(self, context: StrategyContext, plans: Sequence[Plan]) -> None:
        super().__init__(context)
        last_start = max((plan.grid.start for plan in context.plans), default=0.0)
        self._waiting = [plan for plan in plans if plan.grid.start > last_start]

    def replan(self) -> str:
        """Refuse, because the schedule is given."""
        raise BadInputError("this run follows a given schedule, so it makes no plans")

    def _follow_sequencer(self, now: float, units: Mapping[str, UnitStatus], faulty: Sequence[str]) -> None:
        """Do nothing. The sequencer keeps a failed unit off, and the rest of the schedule stays as it is."""

    def _due_plan(self, now: float, scan: Scan) -> PlanTask | None:
        while self._waiting and self._waiting[0].grid.start <= now + _LEAD_S:
            plan = self._waiting.pop(0)
            if plan.grid.end > now:
                self._adopt(now, plan, basis="the given schedule")
        return None
