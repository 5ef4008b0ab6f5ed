import asyncio
import signal
from dataclasses import replace
from datetime import timedelta

import pytest

from scheduler.errors import BadInputError, NoFeasiblePlanError, PlanTimeoutError
from scheduler.planning.request import Request
from scheduler.planning.rolling import Slot, slot_from, slots_between
from scheduler.planning.schedule import joined
from scheduler.planning.solve import solve
from scheduler.planning.window import PlantState
from scheduler.planning.worker import Planner
from tests.support import PATIENCE_S, SITE, at, plant_file, shipped, window_of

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


def test_the_planners_process_reads_fresh_series_and_survives_errors_hangs_and_crashes(tmp_path):
    source = plant_file(SITE + LOAD.format('{ file = "load.csv", column = "kw" }'), tmp_path)
    request = Request(slot_from(source.plant, at("2025-01-14")), at("2025-01-14"), PlantState.declared(source.plant))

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
            patience, planner._timeout = planner._timeout, timedelta(milliseconds=50)
            with pytest.raises(PlanTimeoutError, match="plan_timeout"):
                await planner.solve(request)
            planner._timeout = patience
            assert await imported_kw(planner, 5) == 5
            planner._process.kill()
            with pytest.raises(NoFeasiblePlanError, match="process ended"):
                await planner.solve(request)
            assert await imported_kw(planner, 6) == 6
        finally:
            await planner.close()

    asyncio.run(scenario())
