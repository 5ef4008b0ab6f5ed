"""Plants whose optima are known from an independent formulation, or are worked out beside the test."""

import pytest

from tests.support import CASES
from tests.tiny import ENGINE, GAS, merchant, planned, totals


@pytest.mark.parametrize(
    ("case", "day", "steps", "lower_bound", "best_known"),
    [
        ("small/spring-forward", "2025-03-30", 23, 11.5, 11.5),
        ("small/fall-back", "2025-10-26", 100, 0.8, 0.8),
        ("small/standing-loss", "2025-01-14", 96, 0.0, 0.0),
        ("small/minimum-time-carried-in", "2025-01-14", 24, 4.5, 4.5),
        ("small/negative-price", "2025-01-14", 24, -5.5506, -5.5506),
        ("small/sell-above-buy", "2025-01-14", 24, 2.4, 2.4),
        ("portici/plant", "2014-01-15", 24, 17.5715, 17.5715),
        ("mixed-1/plant", "2025-04-13", 24, 1.4578, 1.4578),
        ("mixed-2/plant", "2025-03-30", 23, 8.0, 8.0),
        ("mixed-3/plant", "2025-10-26", 25, 1.9764, 1.9764),
        ("house/hourly", "2025-01-10", 48, 28.4311, 28.4311),
        ("house/hourly", "2025-04-10", 48, 7.7506, 7.7506),
        ("house/hourly", "2025-12-10", 48, 22.4857, 22.4857),
        ("house/quarter-hourly", "2025-01-14", 192, 23.8036, 23.8053),
        ("district/plant", "2025-01-10", 48, 6850.6778, 6850.6778),
    ],
)
def test_known_optimum(case, day, steps, lower_bound, best_known):
    """The figures have four decimals, and were solved to a gap of 1e-5."""
    dispatch = planned(CASES / f"{case}.toml", day)
    cost = dispatch.totals.cost
    gap = dispatch.plan.gap
    rounding = 5e-5 + 1e-5 * abs(lower_bound)
    assert (len(dispatch.plan.grid), dispatch.plan.status) == (steps, "optimal")
    assert gap <= dispatch.plant.solver.gap
    assert lower_bound - rounding <= cost <= best_known + gap * abs(cost) + rounding


@pytest.mark.parametrize(
    ("good_hours", "engine", "horizon", "cost"),
    [
        ([10], "", "", -3),
        ([10], "start_cost = 2", "", -1),
        ([10], "start_cost = 4", "", 0),  # not worth starting
        ([10], "maintenance_per_kwh = 0.1", "", -2),
        ([10], 'min_up = "3h"', "", -1),  # two bad hours come with it
        ([10], 'min_up = "90min"', "", -2),  # rounded up to two steps
        ([10], 'min_up = "90min"', 'step = "30min"', -2.5),
        ([10, 12], 'min_down = "2h"', "", -5),  # it runs through 11:00; -6 with no min_down
        ([], 'min_up = "4h"\ninitially_on = true\nin_state_for = "1h"', "", 3),  # three hours of min_up remain
        ([], 'min_up = "4h"\ninitially_on = true', "", 0),
        ([0, 1], 'min_down = "2h"\nin_state_for = "1h"', "", -3),  # it must stay off at 00:00
        ([23], 'min_up = "3h"', "", -3),  # the rest of min_up falls in the next window
        ([23], 'min_up = "3h"', "periodic = true", -1),  # but a periodic day pays for it
        ([0, 23], "start_cost = 2", "", -2),
        ([0, 23], "start_cost = 2", "periodic = true", -4),  # one run, across midnight
    ],
)
def test_commitment(good_hours, engine, horizon, cost):
    assert totals(merchant(good_hours, engine, horizon)).cost == pytest.approx(cost)


def test_an_idle_modulating_engine_is_not_reported_as_on():
    text = f"{GAS}[grid]\nbuy_price = 1\n{ENGINE.replace('min_load = 1', 'initially_on = true')}"
    assert totals(text + '[demand.load]\nbus = "electricity"\npower_kw = [0, 4, 0]').run_hours == {"engine": 8}


def test_grid_limits_and_no_export_without_a_price():
    load = '[demand.load]\nbus = "electricity"\npower_kw = 6\n' + ENGINE.replace("min_load = 1", "")
    assert totals(f"{GAS}[grid]\nbuy_price = 0.1\nimport_limit_kw = 4\n{load}").import_kwh == pytest.approx(96)
    assert totals(f"{GAS}[grid]\nbuy_price = 1\n{load}").export_kwh == 0
    capped = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0.5\nexport_limit_kw = 1\n{load}"
    assert totals(capped).export_kwh == pytest.approx(24)


def test_a_boiler_pays_for_its_efficiency_its_pipes_and_its_upkeep():
    """9 kW on the bus is 10 kW of heat, from 12.5 kW of gas: 24 x (0.625 + 0.1)."""
    boiler = '[boiler.b]\nfuel = "gas"\nheat_kw = 10\nefficiency = 0.8\npipe_loss = 0.1\nmaintenance_per_kwh = 0.01\n'
    assert totals(f'{GAS}{boiler}[demand.d]\nbus = "heat"\npower_kw = 9').cost == pytest.approx(17.4)


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ("", 1.2),  # all 12 kWh are bought cheaply; with no store they cost 12
        ("min_kwh = 14", 6.6),  # there is room for 6
        ("charge_kw = 0.5", 6.6),
        ("discharge_kw = 0.25", 9.3),
        ("charge_efficiency = 0.8\ndischarge_efficiency = 0.75", 2.0),  # 20 are bought
        ("initial_kwh = 5\nfinal_kwh = 0", 0.7),
        ("initial_kwh = 10", 3.0),  # it must end at 10, so only 10 can be used
    ],
)
def test_storage(keys, cost):
    text = '[grid]\nbuy_price = [0.1, 1]\n[demand.load]\nbus = "electricity"\npower_kw = [0, 1]\n'
    store = f'[storage.battery]\nbus = "electricity"\ncapacity_kwh = 20\n{keys}'
    assert totals(text + store).cost == pytest.approx(cost, rel=1e-3)
