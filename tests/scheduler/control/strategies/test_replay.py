"""Which plan is asked for when, and what is followed meanwhile."""

import asyncio
from datetime import date, timedelta
from itertools import pairwise
from unittest.mock import Mock

import pytest

from drivers.points import Fault, Quality, Scan
from scheduler.control.clock import Instant, LockstepClock, Stop, WallClock
from scheduler.control.strategies.base import StrategyContext
from scheduler.control.strategies.plan_calendar import PlanCalendar
from scheduler.control.strategies.replay import ReplayStrategy
from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.solve import Optimiser, solve
from scheduler.series.timegrid import local_date
from tests.support import ROME, at, shipped, window_of

MIDNIGHT = at("2025-01-15")
ROLLING = {"horizon.periodic": False}


class Harness:
    """A strategy with a planner that works, `fails` or `hangs`, asked at given instants."""

    def __init__(self, changes=None, *, ahead=False, plans=(), memory=None, begins="2025-01-14"):
        self.source = shipped(changes)
        self.recorder = Mock()
        self.requests = []
        self.fails = lambda request: False
        self.hangs = False
        self._optimiser = Optimiser()
        calendar = PlanCalendar(self.source.plant, at(begins), ahead)
        self.replay = ReplayStrategy(
            StrategyContext(
                calendar=calendar, solve=self._solve, recorder=self.recorder, plans=plans, memory=memory or {}
            )
        )

    async def _solve(self, request):
        self.requests.append(request)
        if self.hangs:
            await asyncio.Event().wait()
        if self.fails(request):
            raise NoFeasiblePlanError("no prices")
        return self._optimiser.solve(request.window(self.source))

    def engine_at(self, instants, faults=None, **readings):
        async def scenario():
            found = []
            clock = WallClock() if self.hangs else LockstepClock(0, None)
            scan = Scan(dict.fromkeys(self.source.plant.sensor, 60.0) | readings, faults or {})
            for now in instants:
                clock.now = lambda now=now: Instant(now, now)
                setpoints = await self.replay.setpoints(scan, clock, Stop(), is_operated=False, units={})
                found.append(setpoints and setpoints.columns["engine.on"])
                await asyncio.sleep(0)
            await self.replay.close()
            return found

        return asyncio.run(scenario())

    def plans(self):
        return [call.args[1] for call in self.recorder.plan.call_args_list]

    def alarms(self):
        return [call.args[0].message for call in self.recorder.event.call_args_list if call.args[0].kind == "alarm"]


def test_the_last_orders_bridge_a_slow_solve_for_five_minutes_only():
    harness = Harness(plans=[solve(window_of(shipped()))])
    harness.hangs = True
    assert harness.engine_at([MIDNIGHT + seconds for seconds in (-5, 0, 295, 300)]) == [1, 1, 1, None]
    assert [request.begins for request in harness.requests] == [MIDNIGHT]


def test_a_rolling_plan_waits_for_good_readings_and_begins_at_the_present_step():
    harness = Harness(ROLLING)
    assert harness.engine_at([at("2025-01-14T09:59")], {"tank_1_c": Fault(Quality.STALE, "")}) == [None]
    harness.engine_at([at("2025-01-14T10:20")])
    (plan,) = harness.plans()
    assert (plan.grid.start, plan.grid.end) == (at("2025-01-14T10:00"), MIDNIGHT)
    assert round(plan.start.levels_kwh["tank"], 2) == 9.77


@pytest.mark.parametrize("first", [date(2027, 3, 26), date(2027, 10, 29)])
@pytest.mark.parametrize("plan_at", ["00:05", "02:30", "23:45"])
def test_neither_clock_change_skips_or_doubles_a_day(first, plan_at):
    """APScheduler by itself skips 29 March at 00:05, and fires twice on 31 October at 02:30."""
    harness = Harness(ROLLING | {"service.plan_at": plan_at}, ahead=True, begins=str(first))
    harness.engine_at(range(int(at(str(first))), int(at(str(first + timedelta(days=5)))), 300))
    made = [
        (local_date(call.args[0], ROME), local_date(call.args[1].grid.start, ROME))
        for call in harness.recorder.plan.call_args_list
    ]
    days = [first + timedelta(days=offset) for offset in range(6)]
    assert made == [(first, first), *pairwise(days)]


def test_a_missed_trigger_is_caught_up_and_a_restart_does_not_plan_again():
    harness = Harness(ROLLING, ahead=True)
    harness.engine_at([at("2025-01-14T12:00"), at("2025-01-14T23:58"), at("2025-01-17T09:30")])
    assert [(plan.grid.label(0)[:16], plan.role) for plan in harness.plans()] == [
        ("2025-01-14 12:00", "on the day"),
        ("2025-01-15 00:00", "day-ahead"),
        ("2025-01-17 09:00", "on the day"),
    ]
    restarted = Harness(ROLLING, ahead=True, plans=harness.plans()[:2])
    restarted.engine_at([at("2025-01-14T23:59"), at("2025-01-15T12:00")])
    assert restarted.requests == []


def test_a_plan_made_ahead_keeps_the_tanks_distance_from_the_present_plan():
    harness = Harness(ROLLING | {"service.plan_at": "14:00", "storage.tank.initial_kwh": 10}, ahead=True)
    harness.engine_at([at("2025-01-14"), at("2025-01-14T14:00")])
    today, tomorrow = (plan.levels_kwh("tank") for plan in harness.plans())
    assert tomorrow[0] == pytest.approx(today[-1] + today[0] - today[14])


@pytest.mark.parametrize(("fallback", "at_noon", "alarm"), [("safe", None, "held safe"), ("repeat", 1, "is repeated")])
def test_with_no_new_plan_it_follows_the_rest_of_the_old_then_the_fallback_and_keeps_trying(fallback, at_noon, alarm):
    harness = Harness(ROLLING | {"horizon.length": "34h", "service.fallback": fallback}, ahead=True)
    harness.fails = lambda request: request.begins >= MIDNIGHT
    hours = [at("2025-01-14"), MIDNIGHT - 600, MIDNIGHT + 9 * 3600, MIDNIGHT + 12 * 3600, MIDNIGHT + 12 * 3600 + 5]
    assert harness.engine_at(hours)[2:] == [1, at_noon, at_noon]
    first, second = harness.alarms()
    assert (first, alarm in second) == ("no new plan: no prices", True)
    harness.fails = lambda request: False
    harness.engine_at([MIDNIGHT + 13 * 3600])
    assert (harness.plans()[-1].role, harness.plans()[-1].grid.start) == ("on the day", MIDNIGHT + 13 * 3600)
