"""Sums of prices, billing intervals, reserves, longest runs and deferrable loads, in cases that are solved by hand."""

from dataclasses import replace

import numpy as np
import pytest

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.registry import audit
from scheduler.planning.solve import solve
from tests.designs import NO_INTEREST, ONE_TYPICAL_DAY, best_design
from tests.fast_path import check
from tests.random_plants import one_store_plant
from tests.support import window_of
from tests.tiny import BOILER, ENGINE, GAS, cost, demand, hourly, merchant, planned, rolled, totals

FEE = '{ default = 0.03, periods = [{ hours = "17:00-21:00", value = 0.12 }] }'
SPOT = 'file = "spot.csv", column = "v", unit = "EUR/MWh"'
SPIKE = demand("electricity", [14 if quarter == 40 else 2 for quarter in range(96)])
DESIGN = GAS + NO_INTEREST + ONE_TYPICAL_DAY
FREE_GRID = "[grid]\nbuy_price = 0\n"


def peak(interval):
    return f'[peak_charge.p]\nprice_per_kw = 10\ninterval = "{interval}"\n'


@pytest.mark.parametrize(
    ("price", "expected"),
    [
        (f"{{ {SPOT}, offset = {FEE} }}", 3.48),
        (f"{{ sum = [{{ {SPOT} }}, {FEE}, 0.02], scale = 1.1 }}", 1.1 * (3.48 + 0.48)),
        (f"{{ sum = [{{ {SPOT}, offset = [0, 0.1] }}, -0.05] }}", 2.4 + 1.2 - 1.2),
    ],
)
def test_a_price_is_the_sum_of_its_parts(tmp_path, price, expected):
    (tmp_path / "spot.csv").write_text("time,v\n" + "".join(f"2025-01-14 {hour:02}:00,100\n" for hour in range(24)))
    text = f"[grid]\nbuy_price = {price}\n{demand('electricity', 1)}"
    assert cost(text, "2025-01-14", tmp_path) == pytest.approx(expected)
    with pytest.raises(BadInputError, match=r"grid\.buy_price.*ends too early"):
        cost(text, "2025-01-15", tmp_path)


@pytest.mark.parametrize(
    ("step", "interval", "peak_kw"),
    [("1h", "15min", 14), ("1h", "30min", 8), ("1h", "1h", 5), ("15min", "1h", 5), ("1h", "2h", 3.5)],
)
def test_a_peak_is_the_highest_mean_over_its_billing_interval(step, interval, peak_kw):
    text = f'[horizon]\nstep = "{step}"\n{FREE_GRID}{SPIKE}{peak(interval)}'
    dispatch = rolled(text, 2, baseline=True)
    assert (dispatch.totals.cost, dispatch.conventional.cost) == pytest.approx((10 * peak_kw, 10 * peak_kw))


def test_a_battery_that_holds_its_power_for_an_hour_must_export_to_shave_a_quarter_hour():
    """It gives 8 kW for the hour, of which 3 kW are exported, so the quarter-hour of 14 kW draws 6 kW."""
    battery = '[storage.battery]\nbus = "electricity"\ncapacity_kwh = 20\ninitial_kwh = 20\ndischarge_kw = 8\n'
    charge = '[peak_charge.p]\nprice_per_kw = 10\ninterval = "15min"\n'
    assert cost(f"[grid]\nbuy_price = 0\nsell_price = 0\n{SPIKE}{battery}{charge}") == pytest.approx(60)


def test_a_design_pays_the_peak_of_the_billing_interval():
    charge = '[peak_charge.p]\nprice_per_kw = 10\nper = "year"\ninterval = "15min"\n'
    grid = "[grid]\nbuy_price = 0\nimport_limit_kw = { max = 50 }\n"
    assert best_design(DESIGN + grid + SPIKE + charge).yearly.cost == pytest.approx(140)


# Electricity costs 0.1 until noon and 0.5 after it, so the battery would be empty in the evening.
BATTERY = (
    f'[grid]\nbuy_price = [0.1, 0.5]\n{demand("electricity", 5)}[storage.b]\nbus = "electricity"\ncapacity_kwh = 40\n'
)


def test_a_reserve_holds_from_the_start_to_the_end_of_its_hours():
    dispatch = planned(BATTERY + f"min_kwh = {hourly(dict.fromkeys(range(18, 22), 30))}")
    assert dispatch.plan.columns["b.level_kwh"][17:22] == pytest.approx([30] * 5)
    assert dispatch.totals.cost == pytest.approx(36 + 40 * 0.1 - (10 + 10) * 0.5)  # 20 kWh are left over


def test_a_maximum_keeps_room_free():
    assert cost(BATTERY + f"max_kwh = {hourly({12: 15}, 40)}") == pytest.approx(36 - 0.4 * 15)


def test_a_reserve_that_begins_at_midnight_is_filled_by_the_window_before():
    dispatch = rolled(BATTERY + "initial_kwh = 30\nfinal_kwh = 0\nmin_kwh = [30, 0, 0, 0]", 2)
    assert dispatch.plan.columns["b.level_kwh"][23:30].min() == pytest.approx(30)


def test_a_reserve_out_of_reach_is_named_and_from_a_measured_level_it_is_a_warning():
    text = BATTERY + f"charge_kw = 2\nmin_kwh = {hourly({6: 30})}"
    with pytest.raises(NoFeasiblePlanError, match=r"without storage\.b\.min_kwh"):
        cost(text)
    assert "holds 13 kWh at 2025-01-14 06:00" in planned(text, levels_kwh={"b": 1}).warnings[0]


def test_the_heat_led_rule_keeps_the_reserve_and_the_longest_run():
    engine = ENGINE.replace("thermal_efficiency = 0", "thermal_efficiency = 0.3") + 'max_up = "3h"\n'
    tank = '[storage.t]\nbus = "heat"\ncapacity_kwh = 50\nmin_kwh = [5, 5, 30, 5]\n'
    text = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0.1\n{BOILER}{engine}{tank}{demand('heat', 20)}"
    columns = rolled(text, 2, baseline=True).baseline.plan.columns
    assert columns["t.level_kwh"][11:18].min() == pytest.approx(30)
    assert np.convolve(columns["engine.on"], np.ones(4)).max() == 3


def test_a_design_builds_a_store_that_holds_the_reserve():
    store = '[storage.b]\nbus = "electricity"\ncapacity_kwh = { max = 99, price = 20 }\nmin_kwh = [0, 30]\n'
    assert best_design(
        f"{DESIGN}[grid]\nbuy_price = 0\n{demand('electricity', 5)}{store}"
    ).yearly.cost == pytest.approx(30)


@pytest.mark.parametrize(
    ("engine", "horizon", "run_hours"),
    [
        ("", "", 20),
        ('min_down = "2h"', "", 16),
        ('initially_on = true\nin_state_for = "4h"', "", 19),
        ("", "periodic = true", 19),
    ],
)
def test_no_run_is_longer_than_max_up(engine, horizon, run_hours):
    assert totals(merchant(range(24), f'max_up = "4h"\n{engine}', horizon)).run_hours["engine"] == run_hours


def test_a_run_is_counted_across_midnight():
    on = rolled(merchant(range(24), 'max_up = "30h"'), 3).plan.columns["engine.on"]
    assert (on.sum(), np.convolve(on, np.ones(31)).max()) == (70, 30)


def deferrable(keys="", hours="08:00-16:00", prices=None):
    prices = prices or {9: 0.1, 12: 0.2, 13: 0.25, 14: 0.3, 20: 0.0}
    load = f'[deferrable.car]\nbus = "electricity"\nenergy_kwh = 10\npower_kw = 4\nhours = "{hours}"\n{keys}\n'
    return f"[grid]\nbuy_price = {hourly(prices, 1.0)}\n{load}"


def test_a_deferrable_load_takes_the_cheapest_of_its_hours():
    dispatch = planned(deferrable())
    assert dispatch.plan.columns["car.power_kw"] == pytest.approx(hourly({9: 4, 12: 4, 13: 2}))
    assert dispatch.conventional.cost == pytest.approx(4 * 1.0 + 4 * 0.1 + 2 * 1.0)  # it starts at 08:00


def test_a_load_that_may_not_pause_runs_in_one_piece():
    assert planned(deferrable("interruptible = false")).plan.columns["car.power_kw"] == pytest.approx(
        hourly({12: 4, 13: 4, 14: 2})
    )


@pytest.mark.parametrize("keys", ["", "interruptible = false"])
@pytest.mark.parametrize("day", ["2025-01-14", "2025-03-29", "2025-10-25"])
def test_each_night_gets_its_energy_once_although_windows_end_at_midnight(keys, day):
    text = '[horizon]\nlength = "36h"\n' + deferrable(
        f"done_kwh = 10\n{keys}", "22:00-06:00", {23: 0.1, 0: 0.1, 1: 0.2}
    )
    assert rolled(text, 3, day).totals.cost == pytest.approx(2 * (0.4 + 0.4 + 0.4) + 0.4)


@pytest.mark.parametrize("keys", ["", "interruptible = false"])
def test_a_design_sizes_the_connection_for_a_deferrable_load(keys):
    text = deferrable(keys, "22:00-03:00", {12: 1.0}).replace(
        "[grid]", "[grid]\nimport_limit_kw = { max = 9, price = 20 }"
    )
    assert best_design(DESIGN + text).yearly.cost == pytest.approx(100 * 10 + (4 if keys else 2))


@pytest.mark.parametrize(
    ("lenient", "strict", "fault"),
    [
        (merchant(range(24)), merchant(range(24), 'max_up = "4h"'), "04:00+01:00, after its max_up"),
        (BATTERY, BATTERY + "min_kwh = [0, 30]", "b.level_kwh is"),
        (BATTERY, BATTERY + "max_kwh = 15", "b.level_kwh is"),
        (deferrable(), deferrable("interruptible = false"), "car.power_kw is 0 at 2025-01-14 10:00"),
        (deferrable(), deferrable(hours="10:00-16:00"), "car.power_kw is 4 at 2025-01-14 09:00"),
        (f"{FREE_GRID}{SPIKE}{peak('1h')}", f"{FREE_GRID}{SPIKE}{peak('15min')}", "p.peak_kw is 5"),
    ],
    ids=range(6),
)
def test_the_audit_finds_a_schedule_that_breaks_the_rule(lenient, strict, fault):
    plan = solve(window_of(lenient))
    assert fault in " ".join(audit(replace(window_of(strict), start=plan.start), plan.columns, {}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (merchant([], 'max_up = "2h"\nmin_up = "3h"'), r"chp\.engine\.max_up: is shorter than the shortest run"),
        (deferrable(hours="08:30-11:00"), "in the 2 h of whole steps"),
        (BATTERY + "min_kwh = [0, 50]", "min_kwh reaches 50, which is above capacity_kwh"),
        (BATTERY + "min_kwh = [0, -1]", r"storage\.b\.min_kwh: a level cannot be negative"),
        (BATTERY + '[peak_charge.p]\nprice_per_kw = 1\ninterval = "45min"', "must divide horizon.step"),
        ("[grid]\nbuy_price = { sum = [0.1, { sum = [1] }] }", r"grid\.buy_price\.sum"),
    ],
    ids=range(6),
)
def test_a_rule_that_cannot_be_kept_is_refused(text, message):
    with pytest.raises(BadInputError, match=message):
        window_of(text)


@pytest.mark.slow
def test_the_fast_path_agrees_with_the_milp_under_these_rules():
    def with_rules(rng):
        tables = one_store_plant(rng)
        step_h = int(tables["horizon"]["step"][:-1])
        tank = tables["storage"]["tank"]
        load = {
            "bus": "heat",
            "energy_kwh": 3 * step_h,
            "power_kw": 2,
            "hours": "12:00-04:00",
            "interruptible": rng.random() < 0.5,
        }
        rule = rng.randrange(4)
        tables["chp"]["engine"] |= {"max_up": f"{3 * step_h}h"} if rule == 0 else {}
        tank |= {"min_kwh": [0, 0, 0.5 * tank["capacity_kwh"], 0]} if rule == 1 else {}
        tables["deferrable"] = {"load": load} if rule == 2 else {}
        tables["peak_charge"] = (
            {"p": {"price_per_kw": 1, "interval": rng.choice(["15min", "12h"])}} if rule == 3 else {}
        )
        return tables

    assert [check(seed, with_rules) for seed in range(30)].count("dynamic-programming") > 8
