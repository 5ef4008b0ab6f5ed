"""Plants whose optima are known from an independent formulation, or are worked out beside the test."""

from dataclasses import replace

import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.solve import solve
from scheduler.planning.totals import add_up
from scheduler.planning.window import UnitState
from tests.support import CASES, at, window_of

GAS = "[solver]\ngap = 1e-9\n[fuel.gas]\nprice = 0.05\n"
# It burns 2.00 an hour to make 10 kW, and makes no heat.
ENGINE = (
    '[chp.engine]\nfuel = "gas"\nelectric_kw = 10\nelectric_efficiency = 0.25\nthermal_efficiency = 0\nmin_load = 1\n'
)


def totals(window):
    plan = solve(window)
    return add_up(window.plant, plan.columns, plan.inputs, plan.grid.hours)


def merchant(good_hours, engine="", horizon=""):
    """An hour's running gains 3.00 in a good hour, and loses 1.00 in any other."""
    prices = [0.5 if hour in good_hours else 0.1 for hour in range(24)]
    return window_of(f"[horizon]\n{horizon}\n{GAS}[grid]\nbuy_price = 1\nsell_price = {prices}\n{ENGINE}{engine}")


@pytest.mark.parametrize(
    ("case", "day", "steps", "cost"),
    [
        ("small/spring-forward", "2025-03-30", 23, 11.5),
        ("small/fall-back", "2025-10-26", 100, 0.8),
        ("small/standing-loss", "2025-01-14", 96, 0.0),
        ("small/negative-price", "2025-01-14", 24, -5.5506),
        ("small/sell-above-buy", "2025-01-14", 24, 2.4),
        ("portici/plant", "2014-01-15", 24, 17.5715),
    ],
)
def test_known_optimum(case, day, steps, cost):
    window = window_of(CASES / f"{case}.toml", day)
    assert len(window.grid) == steps
    assert totals(window).cost == pytest.approx(cost, abs=1e-4)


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
        ([], 'min_up = "4h"\ninitially_on = true\nin_state_for = "1h"', "", 3),  # three hours are owed
        ([], 'min_up = "4h"\ninitially_on = true', "", 0),
        ([0, 1], 'min_down = "2h"\nin_state_for = "1h"', "", -3),  # it must sit out 00:00
        ([23], 'min_up = "3h"', "", -3),  # the rest is owed to the next window
        ([23], 'min_up = "3h"', "periodic = true", -1),  # but a periodic day pays for it
        ([0, 23], "start_cost = 2", "", -2),
        ([0, 23], "start_cost = 2", "periodic = true", -4),  # one run, across midnight
    ],
)
def test_commitment(good_hours, engine, horizon, cost):
    assert totals(merchant(good_hours, engine, horizon)).cost == pytest.approx(cost)


def test_time_still_owed_binds_the_next_window():
    first = merchant([23], 'min_up = "3h"')
    state = solve(first).state_at(at("2025-01-15"))
    assert state.units == {"engine": UnitState(True, 3600)}
    assert solve(replace(merchant([], 'min_up = "3h"'), start=state)).columns["engine.on"][:3].tolist() == [1, 1, 0]


def test_an_idle_modulating_engine_is_not_called_on():
    text = f"{GAS}[grid]\nbuy_price = 1\n{ENGINE.replace('min_load = 1', 'initially_on = true')}"
    assert totals(window_of(text + '[demand.load]\nbus = "electricity"\npower_kw = [0, 4, 0]')).run_hours == {
        "engine": 8
    }


def test_grid_limits_and_no_export_without_a_price():
    load = '[demand.load]\nbus = "electricity"\npower_kw = 6\n' + ENGINE.replace("min_load = 1", "")
    assert totals(window_of(f"{GAS}[grid]\nbuy_price = 0.1\nimport_limit_kw = 4\n{load}")).import_kwh == pytest.approx(
        96
    )
    assert totals(window_of(f"{GAS}[grid]\nbuy_price = 1\n{load}")).export_kwh == 0
    capped = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0.5\nexport_limit_kw = 1\n{load}"
    assert totals(window_of(capped)).export_kwh == pytest.approx(24)


def test_a_boiler_pays_for_its_efficiency_its_pipes_and_its_upkeep():
    """9 kW on the bus is 10 kW of heat, from 12.5 kW of gas: 24 x (0.625 + 0.1)."""
    boiler = '[boiler.b]\nfuel = "gas"\nheat_kw = 10\nefficiency = 0.8\npipe_loss = 0.1\nmaintenance_per_kwh = 0.01\n'
    assert totals(window_of(f'{GAS}{boiler}[demand.d]\nbus = "heat"\npower_kw = 9')).cost == pytest.approx(17.4)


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
    assert totals(window_of(text + store)).cost == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (CASES / "small" / "short-of-heat.toml", 'the bus "heat" is 10 kW short at 2025-01-14 07:00'),
        (f'{GAS}{ENGINE}min_up = "2h"\ninitially_on = true\nin_state_for = "1h"', '"electricity" is 10 kW over at'),
        (
            '[grid]\nbuy_price = 1\n[storage.b]\nbus = "electricity"\ncapacity_kwh = 99\nfinal_kwh = 99\ncharge_kw = 1',
            "charge_kw is too low",
        ),
    ],
)
def test_no_plan_says_why(source, expected):
    with pytest.raises(NoFeasiblePlanError, match=expected):
        solve(window_of(source))
