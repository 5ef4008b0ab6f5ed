"""What carries from window to window, and the heat-led baseline."""

import shutil

import numpy as np
import pytest

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState
from tests.peer_access import public_data
from tests.support import CASES, portici, read_json, read_rows
from tests.tiny import BOILER, ENGINE, GAS, demand, hourly, merchant, planned, rolled

MODULATING = ENGINE.replace("min_load = 1", "min_load = 0.2")


def only_on(date, hours, value, otherwise):
    return f'{{ default = {otherwise}, periods = [{{ dates = "{date}", hours = "{hours}", value = {value} }}] }}'


def one_good_hour(engine, base=ENGINE, hours="23:00-24:00"):
    """Running gains 3.00 in the first day's last hour, and loses 1.00 in every other hour."""
    return f"{GAS}[grid]\nbuy_price = 1\nsell_price = {only_on('01-14', hours, 0.5, 0.1)}\n{base}{engine}\n"


def hours_on(plan):
    return np.flatnonzero(plan.columns["engine.on"]).tolist()


def test_a_minimum_time_longer_than_a_window_is_served_in_full():
    assert hours_on(rolled(one_good_hour('min_up = "60h"'), 4).plan) == list(range(23, 83))
    assert hours_on(rolled(merchant([10], 'min_down = "60h"'), 4).plan) == [10, 82]


def test_a_ramp_and_a_warm_up_carry_over_midnight():
    ramped = rolled(one_good_hour("ramp_down_per_hour = 0.4", MODULATING), 2).plan
    assert ramped.columns["engine.electric_kw"][23:27] == pytest.approx([10, 6, 2, 0], abs=1e-6)
    warming = rolled(one_good_hour('warm_up = { time = "150min", electric = 0.8 }'), 2).plan
    assert warming.columns["engine.electric_kw"][23:27] == pytest.approx([8, 8, 9, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("engine", "base", "loads_kw"),
    [('min_up = "2h"', ENGINE, [0, 10, 10, 0]), ("ramp_down_per_hour = 0.4", MODULATING, [0, 0, 4, 0])],
)
def test_a_window_ends_in_a_state_that_can_stop_before_may_run_bars_the_next(engine, base, loads_kw):
    plan = rolled(one_good_hour(f"{engine}\nmay_run = [0, 1]", base), 2).plan
    assert plan.columns["engine.electric_kw"][21:25] == pytest.approx(loads_kw, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "daily_hours"),
    [
        ('max = 5\nper = "month"', [3, 2, 0, 3]),
        ('max = 5\nper = "month"\nused = 4', [1, 0, 0, 3]),
        ('max = 3\nper = "month"\npaced = true', [1, 1, 1, 0]),
        ('max = 7\nper = "week"', [3, 3, 1, 0]),
        ('max = 2\nper = "day"', [2, 2, 2, 2]),
    ],
)
def test_a_budget_carries_until_its_period_ends(keys, daily_hours):
    """From Wednesday 29 January. With no budget it would run for three hours a day."""
    text = merchant([8, 9, 10], f'[limit.hours]\nof = "engine.run_hours"\n{keys}')
    assert rolled(text, 4, "2025-01-29").plan.columns["engine.on"].reshape(4, 24).sum(axis=1).tolist() == daily_hours


@pytest.mark.parametrize(
    ("engine", "of", "enough"),
    [
        (ENGINE + 'min_up = "3h"', "run_hours", 3),
        (ENGINE + 'min_up = "3h"', "fuel_kw", 120),
        (MODULATING + "ramp_down_per_hour = 0.4", "run_hours", 3),
    ],
)
def test_a_run_is_not_begun_that_the_budget_cannot_finish(engine, of, enough):
    for limit, hours in ((enough, [23, 24, 25]), (enough - 1, [])):
        budget = f'\n[limit.budget]\nof = "engine.{of}"\nmax = {limit}\nper = "month"'
        assert hours_on(rolled(one_good_hour(budget, engine), 2).plan) == hours


@pytest.mark.parametrize("keys", ["", "unserved_price = 9"])
def test_a_cold_day_draws_on_the_store_and_misses_its_final_level(keys):
    load = demand("heat", only_on("01-15", "00:00-24:00", 105, 50)) + keys
    tank = '[storage.tank]\nbus = "heat"\ncapacity_kwh = 500\ninitial_kwh = 500\n'
    dispatch = rolled(GAS + BOILER + tank + load, 3)
    assert dispatch.plan.columns["tank.level_kwh"][23::24] == pytest.approx([500, 380, 500], abs=1e-4)
    assert dispatch.warnings == [
        "tank can reach only 380 kWh by 2025-01-16 00:00+01:00, not its final level of 500 kWh."
    ]


def test_a_minimum_up_time_that_makes_the_next_day_infeasible_is_attributed_to_the_horizon():
    text = (
        one_good_hour('min_up = "3h"', ENGINE.replace("= 0\n", "= 0.5\n")) + BOILER + demand("heat", hourly({23: 30}))
    )
    with pytest.raises(NoFeasiblePlanError, match=r"starting state causes this; make horizon\.length"):
        rolled(text, 2)
    assert rolled('[horizon]\nlength = "27h"\n' + text, 2).windows == 2


@pytest.mark.parametrize("length", ["1d", "2d"])
def test_a_months_peak_is_paid_for_once(length):
    peaks = '{ dates = "01-29", value = 5 }, { dates = "01-30", value = 8 }, { dates = "02-01", value = 3 }'
    text = f'[horizon]\nlength = "{length}"\n[grid]\nbuy_price = 0\n[peak_charge.power]\nprice_per_kw = 10\n'
    dispatch = rolled(text + demand("electricity", f"{{ default = 1, periods = [{peaks}] }}"), 5, "2025-01-29")
    assert dispatch.totals.cost == pytest.approx(80 + 30)
    assert dispatch.plan.columns["power.peak_kw"][23::24] == pytest.approx([5, 8, 8, 3, 3])


@pytest.mark.parametrize(("day", "hours"), [("2025-03-29", 71), ("2025-10-25", 73)])
@pytest.mark.parametrize(
    ("step", "commit"), [("5min", "1d"), ("15min", "12h"), ("1h", "5h"), ("2h", "24h"), ("6h", "1d"), ("6h", "12h")]
)
def test_any_step_keeps_the_energy_over_a_clock_change(day, hours, step, commit):
    tank = '[storage.tank]\nbus = "heat"\ncapacity_kwh = 9\n'
    horizon = f'[horizon]\nstep = "{step}"\nlength = "30h"\ncommit = "{commit}"\n'
    dispatch = rolled(horizon + GAS + BOILER + tank + demand("heat", 1), 3, day)
    assert dispatch.plan.grid.hours.sum() == pytest.approx(hours)
    assert dispatch.totals.cost - 0.1 * dispatch.plan.columns["tank.level_kwh"][-1] == pytest.approx(0.1 * hours)


def test_a_plan_after_a_plan_is_the_backtests_second_day():
    text = one_good_hour('min_up = "3h"\nramp_down_per_hour = 0.4', MODULATING)
    second = planned(text, None, after=planned(text).summary()).plan
    assert second.grid.label(0) == "2025-01-15 00:00+01:00"
    assert second.columns["engine.electric_kw"][:3] == pytest.approx([6, 2, 0], abs=1e-6)


def test_the_audit_of_the_joined_schedule_catches_a_state_that_was_not_carried_over(monkeypatch):
    monkeypatch.setattr(Plan, "state_at", lambda self, plant, instant: PlantState.declared(plant))
    with pytest.raises(NoFeasiblePlanError, match=r"(?s)do not join.*before its min_up"):
        rolled(one_good_hour('min_up = "3h"'), 2)


# It makes 20 kW of heat, which saves the boiler 2.00 an hour, just what it burns.
HEAT_LED = ENGINE.replace("= 0\n", "= 0.5\n") + BOILER + '[storage.tank]\nbus = "heat"\ncapacity_kwh = 30\n'


def test_the_heat_led_rule_cycles_the_tank_whatever_the_price():
    """Against 10 kW, three hours fill the tank and three empty it, so the rule's sales cancel.

    The optimum runs only in the afternoon, where each of six hours earns 1.00. A seventh would only fill the tank.
    """
    text = f"{GAS}[grid]\nbuy_price = 1\nsell_price = [-0.1, 0.1]\n{HEAT_LED}{demand('heat', 10)}"
    dispatch = rolled(text, 1, baseline=True)
    assert dispatch.baseline.plan.columns["engine.on"].tolist() == [1, 1, 1, 0, 0, 0] * 4
    assert (dispatch.heat_led.cost, dispatch.totals.cost) == pytest.approx((24, 24 - 6))
    assert dispatch.saved_by_optimising == pytest.approx(6)


def test_the_heat_led_rule_starts_engines_in_order_and_respects_a_limit():
    engines = "".join(MODULATING.replace("engine", name).replace("= 0\n", "= 0.5\n") for name in ("lead", "lag"))
    text = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0\n{engines}{BOILER}{demand('heat', [2, 10, 30, 50])}"
    columns = rolled(text, 1, baseline=True).baseline.plan.columns
    loads = [columns[name][::6] for name in ("lead.heat_kw", "lag.heat_kw", "boiler.heat_kw")]
    assert np.array(loads) == pytest.approx(np.array([[0, 10, 20, 20], [0, 0, 10, 20], [2, 0, 0, 10]]))

    capped = rolled(text + '[limit.hours]\nof = "lead.run_hours"\nmax = 6\nper = "day"', 1, baseline=True)
    assert capped.heat_led.run_hours["lead"] == 6


def test_without_a_grid_the_heat_led_engine_powers_the_heat_pump():
    """6 kW make 12 of heat, and 18 more in the pump."""
    engine = MODULATING.replace("= 0\n", "= 0.5\n") + "[heat_pump.pump]\nheat_kw = 99\ncop = 3\n"
    columns = rolled(GAS + engine + BOILER + demand("heat", 30), 1, baseline=True).baseline.plan.columns
    assert columns["engine.electric_kw"] == pytest.approx(6)


@pytest.mark.slow
@pytest.mark.peer
def test_a_measured_year_with_negative_prices_audits_as_one_schedule(tmp_path):
    shutil.copy(public_data("loads/district_heat_and_prices_2019.csv"), tmp_path)
    shutil.copy(CASES / "real-year" / "plant.toml", tmp_path)
    portici("backtest", "plant.toml", "--start", "2019-01-01", "--days", 365, "--out", "out", cwd=tmp_path)
    summary = read_json(tmp_path / "out" / "summary.json")
    rows = read_rows(tmp_path / "out" / "schedule.csv")
    assert (summary["status"], summary["steps"], len(rows)) == ("optimal", 8760, 8760)
    assert summary["gap"] <= 0.001
    assert summary["baseline"]["adjusted_saving"] > 0

    lines = (tmp_path / "district_heat_and_prices_2019.csv").read_text().splitlines()[1:]
    heat_mw, gas, spot = np.array([line.split(";")[1:4] for line in lines], dtype=float).T
    column = {name: np.array([float(row[name]) for row in rows]) for name in list(rows[0])[1:]}
    assert (spot < 0).sum() == 211
    assert column["network.power_kw"] == pytest.approx(1000 * heat_mw)
    burnt = column["large.fuel_kw"] + column["small.fuel_kw"] + column["peak.fuel_kw"]
    traded = column["grid.import_kw"] @ (spot + 40) - column["grid.export_kw"] @ spot
    upkeep = {"large.start": 90, "small.start": 40, "large.electric_kw": 0.006, "small.electric_kw": 0.008}
    cost = (burnt @ gas + traded) / 1000 + sum(rate * column[name].sum() for name, rate in upkeep.items())
    assert summary["totals"]["cost"] == pytest.approx(cost)
