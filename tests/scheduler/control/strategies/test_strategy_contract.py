"""The contract of `Strategy`, for every registered strategy."""

import asyncio
import json
from typing import get_args

import pytest

from drivers.points import Fault, Quality, Scan
from scheduler.control.checkpoint import StrategyMemory
from scheduler.control.clock import LockstepClock, Stop, WallClock
from scheduler.control.sequencer.state import UnitStatus
from scheduler.control.strategies.base import StrategyContext
from scheduler.control.strategies.plan_calendar import PlanCalendar
from scheduler.control.strategies.registry import STRATEGIES
from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.solve import Optimiser
from scheduler.plant.rig.strategy_names import StrategyName
from scheduler.service.run.simulators import build_simulator, signal_by_point
from tests.support import at, shipped

MIDNIGHT = at("2014-01-15")
CYCLE_S = 10.0
every_strategy = pytest.mark.parametrize("name", STRATEGIES)


class Harness:
    """Runs a strategy on the readings of the twin at rest. It also stands in for the recorder."""

    def __init__(self, name, *, planner="works", plans=(), memory=None):
        self.plant_file = shipped({"rig.strategy": name, "rig.adaptive.step": "1h", "rig.adaptive.look_ahead": "25h"})
        self.plant = self.plant_file.plant.for_run(is_in_service=True)
        self.planner = planner
        self.plans = []
        self.events = []
        self.solves = 0
        self.units = {"engine": UnitStatus(state="off", since=0.0)}
        simulator = build_simulator(self.plant, seed=0, variation=None)
        self.scan = Scan({point: simulator.get(signal) for point, signal in signal_by_point(self.plant).items()})
        context = StrategyContext(
            calendar=PlanCalendar(self.plant, MIDNIGHT, plans_ahead=True),
            solve=self._solve,
            recorder=self,
            plans=plans,
            memory=memory or {},
        )
        self.strategy = STRATEGIES[name](context)

    async def cycle(self, number, scan=None):
        clock = LockstepClock(MIDNIGHT + number * CYCLE_S, None)
        return await self.strategy.setpoints(scan or self.scan, clock, Stop(), is_operated=False, units=self.units)

    def plan(self, now_utc, plan):
        self.plans.append(plan)

    def event(self, event):
        self.events.append(event)

    async def _solve(self, request):
        self.solves += 1
        if self.planner == "fails":
            raise NoFeasiblePlanError("there are no prices")
        if self.planner == "hangs":
            await asyncio.Event().wait()
        return request.solve(Optimiser(), self.plant_file)


def test_every_name_has_a_strategy():
    assert list(STRATEGIES) == list(get_args(StrategyName))


@every_strategy
def test_it_gives_every_column_and_continues_after_a_restart(name):
    first = Harness(name)
    setpoints = asyncio.run(first.cycle(0))
    assert setpoints.until > MIDNIGHT
    assert set(first.plant.schedule_columns()) <= set(setpoints.columns)
    assert not first.strategy.is_in_trouble

    memory = json.loads(json.dumps(first.strategy.memory(), allow_nan=False))
    assert set(memory) <= set(StrategyMemory.__annotations__)
    restarted = Harness(name, plans=first.plans, memory=memory)
    assert asyncio.run(restarted.cycle(1)) == asyncio.run(first.cycle(1))
    assert restarted.solves == 0


@every_strategy
def test_lost_readings_do_not_make_it_fail(name):
    harness = Harness(name)
    before = asyncio.run(harness.cycle(0))
    points = harness.scan.values
    lost = Scan(dict.fromkeys(points, float("nan")), dict.fromkeys(points, Fault(Quality.LOST, "no answer")))
    assert asyncio.run(harness.cycle(1, scan=lost)) in (None, before)
    assert asyncio.run(harness.cycle(2)) == before


@every_strategy
def test_a_request_to_replan_leads_to_one_more_plan(name):
    harness = Harness(name)
    asyncio.run(harness.cycle(0))
    assert harness.strategy.replan()
    assert harness.strategy.is_planning
    asyncio.run(harness.cycle(1))
    assert (len(harness.plans), harness.strategy.is_planning) == (2, False)


@every_strategy
def test_a_failed_unit_is_left_out_of_the_plans_until_it_is_reset(name):
    harness = Harness(name)
    asyncio.run(harness.cycle(0))
    harness.units = {"engine": UnitStatus(state="failed", since=0.0)}
    for number in (1, 2):
        asyncio.run(harness.cycle(number))
    restarted = Harness(name, plans=harness.plans, memory=harness.strategy.memory())
    restarted.units = harness.units
    asyncio.run(restarted.cycle(3))
    assert restarted.plans == []
    restarted.units = {"engine": UnitStatus(state="off", since=0.0)}
    asyncio.run(restarted.cycle(4))
    assert [bool(plan.columns["engine.on"].any()) for plan in harness.plans + restarted.plans] == [True, False, True]


@every_strategy
def test_without_a_plan_it_holds_the_rig_safe_and_raises_an_alarm(name):
    harness = Harness(name, planner="fails")
    assert asyncio.run(harness.cycle(0)) is None
    assert harness.strategy.is_in_trouble
    assert any(event.kind == "alarm" and "there are no prices" in event.message for event in harness.events)


@every_strategy
def test_a_hanging_planner_does_not_block_the_cycle_and_is_cancelled_at_the_end(name):
    async def scenario():
        harness = Harness(name, planner="hangs")
        assert await harness.strategy.setpoints(harness.scan, WallClock(), Stop(), is_operated=False, units={}) is None
        await asyncio.sleep(0)
        assert (harness.solves, harness.strategy.is_planning) == (1, True)
        await harness.strategy.close()
        assert asyncio.all_tasks() == {asyncio.current_task()}

    asyncio.run(scenario())
