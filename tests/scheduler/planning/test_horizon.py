import asyncio
import signal
from dataclasses import replace
from datetime import timedelta

import pytest

from scheduler.control.planner.process import Planner
from scheduler.control.planner.request import WindowRequest
from scheduler.errors import BadInputError, NoFeasiblePlanError, PlanTimeoutError
from scheduler.planning.horizon import Slot, slot_from, slots_between
from scheduler.planning.schedule import join_plans
from scheduler.planning.solve import solve
from scheduler.planning.window import PlantState
from tests.support import PATIENCE_S, SITE, at, plant_file, shipped, window_of

LOAD = '[grid]\nbuy_price = 1\n[demand.load]\nbus = "electricity"\npower_kw = {}\n'


def test_windows_follow_calendar_days_over_a_clock_change():
    plant = shipped({"horizon.periodic": False, "horizon.length": "2d"}).plant
    days = [at(f"2025-10-{day}") for day in range(25, 29)]
    assert slots_between(plant, days[0], days[2]) == [
        Slot(start=days[0], until=days[1], end=days[2]),
        Slot(start=days[1], until=days[2], end=days[3]),
    ]


def test_a_periodic_window_is_followed_to_its_end():
    start = at("2025-01-14")
    end = at("2025-01-16")
    assert slots_between(shipped({"horizon.length": "2d"}).plant, start, end) == [Slot(start=start, until=end, end=end)]


def test_joined_plans_take_each_step_from_the_newest_plan_or_from_the_one_in_force_as_of_a_time():
    first = window_of(LOAD.format(1))
    second = window_of(LOAD.format(2))
    afternoon = replace(second.grid, edges=second.grid.edges[12:])
    inputs = {key: values[12:] for key, values in second.inputs.items()}
    plans = [solve(first), solve(replace(second, grid=afternoon, inputs=inputs))]
    day = first.grid
    assert join_plans(plans, day.start, day.end).columns["load.power_kw"].tolist() == [1] * 12 + [2] * 12
    assert join_plans(plans, day.start, day.end, as_of=day.start).columns["load.power_kw"].tolist() == [1] * 24


@pytest.mark.slow
def test_the_planners_process_reads_fresh_series_and_survives_errors_hangs_and_crashes(tmp_path):
    source = plant_file(SITE + LOAD.format('{ file = "load.csv", column = "kw" }'), tmp_path)
    request = WindowRequest(
        slot_from(source.plant, at("2025-01-14")), at("2025-01-14"), PlantState.declared(source.plant)
    )

    async def imported_kw(planner, kw):
        (tmp_path / "load.csv").write_text(f"date,kw\n2025-01-14,{kw}\n2025-01-15,0\n")
        return (await planner.solve(request)).columns["grid.import_kw"][0]

    async def scenario():
        planner = Planner(source, timedelta(seconds=PATIENCE_S))
        try:
            with pytest.raises(BadInputError, match="no such file"):
                await planner.solve(request)
            assert [await imported_kw(planner, kw) for kw in (3, 4)] == [3, 4]
            planner._process.send_signal(signal.SIGSTOP)
            normal_timeout = planner._timeout
            planner._timeout = timedelta(milliseconds=50)
            with pytest.raises(PlanTimeoutError, match="plan_timeout"):
                await planner.solve(request)
            planner._timeout = normal_timeout
            assert await imported_kw(planner, 5) == 5
            planner._process.kill()
            with pytest.raises(NoFeasiblePlanError, match="process ended"):
                await planner.solve(request)
            assert await imported_kw(planner, 6) == 6
        finally:
            await planner.close()

    asyncio.run(scenario())
