import asyncio
from dataclasses import replace

import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.rolling import Slot, slots_between
from scheduler.planning.schedule import joined
from scheduler.planning.solve import solve
from scheduler.planning.worker import Planner
from tests.support import CASES, at, shipped, window_of

LOAD = '[grid]\nbuy_price = 1\n[demand.load]\nbus = "electricity"\npower_kw = {}\n'


def test_windows_follow_calendar_days_over_a_clock_change():
    plant = shipped({"horizon.periodic": False, "horizon.length": "2d"}).plant
    days = [at(f"2025-10-{day}") for day in range(25, 29)]
    assert slots_between(plant, days[0], days[2]) == [Slot(*days[:3]), Slot(*days[1:])]


def test_a_periodic_window_is_followed_to_its_end():
    begins, ends = at("2025-01-14"), at("2025-01-16")
    assert slots_between(shipped({"horizon.length": "2d"}).plant, begins, ends) == [Slot(begins, ends, ends)]


def test_joined_plans_give_what_was_followed_or_what_stood():
    first, second = window_of(LOAD.format(1)), window_of(LOAD.format(2))
    noon = replace(second.grid, edges=second.grid.edges[12:])
    plans = [solve(first), solve(replace(second, grid=noon, inputs={key: v[12:] for key, v in second.inputs.items()}))]
    day = first.grid.start, first.grid.end
    assert joined(plans, *day).columns["load.power_kw"].tolist() == [1] * 12 + [2] * 12
    assert joined(plans, *day, as_of=day[0]).columns["load.power_kw"].tolist() == [1] * 24


def test_the_planners_process_returns_plans_and_errors():
    async def scenario():
        planner = Planner()
        await planner.start()
        try:
            with pytest.raises(NoFeasiblePlanError, match="10 kW short"):
                await planner.solve(window_of(CASES / "small" / "short-of-heat.toml"))
            return await planner.solve(window_of(LOAD.format(3)))
        finally:
            await planner.close()

    assert asyncio.run(scenario()).columns["grid.import_kw"].tolist() == [3] * 24
