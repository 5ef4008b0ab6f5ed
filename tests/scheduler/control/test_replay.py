"""On the wall clock, control goes on while a plan is being solved."""

import asyncio
from unittest.mock import Mock

from drivers.points import Fault, Quality, Scan
from scheduler.control.clock import Stop, WallClock
from scheduler.control.replay import Replay
from scheduler.planning.rolling import slots_between
from scheduler.planning.solve import solve
from scheduler.series.inputs import SeriesLibrary
from tests.support import at, shipped, window_of

MIDNIGHT = at("2025-01-15")


def answers(plant_file, moments, last_plan=None):
    """The orders at each moment, and the windows sent to a solver that never answers."""
    windows, plant = [], plant_file.plant

    async def hang(window):
        windows.append(window)
        await asyncio.Event().wait()

    async def scenario():
        slots = slots_between(plant, at("2025-01-14"), at("2025-01-16"))
        replay, found = Replay(plant, SeriesLibrary(plant_file), slots, hang, Mock(), last_plan), []
        for now, faults in moments:
            found.append(await replay.orders(now, Scan(dict.fromkeys(plant.sensor, 60.0), faults), WallClock(), Stop()))
            await asyncio.sleep(0)
        await replay.close()
        return found

    return asyncio.run(scenario()), windows


def test_the_last_orders_bridge_a_slow_solve_for_five_minutes_only():
    moments = [(MIDNIGHT + seconds, {}) for seconds in (-5, 0, 295, 300)]
    orders, windows = answers(shipped(), moments, solve(window_of(shipped())))
    assert [each and each.columns["engine.on"] for each in orders] == [1, 1, 1, None]
    assert [window.grid.start for window in windows] == [MIDNIGHT]


def test_a_rolling_plan_waits_for_good_readings_and_begins_at_the_present_step():
    doubt = {"tank_1_c": Fault(Quality.STALE, "")}
    moments = [(at("2025-01-14T09:59"), doubt), (at("2025-01-14T10:20"), {})]
    orders, (window,) = answers(shipped({"horizon.periodic": False}), moments)
    assert orders == [None, None]
    assert (window.grid.start, window.grid.end) == (at("2025-01-14T10:00"), MIDNIGHT)
    assert round(window.start.levels_kwh["tank"], 2) == 9.77
