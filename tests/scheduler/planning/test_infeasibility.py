"""The diagnosis of an infeasible window, and the recovery of a store that is outside its limits."""

import pytest

from scheduler.errors import BadInputError, NoFeasiblePlanError
from tests.support import CASES
from tests.tiny import BOILER, ENGINE, GAS, demand, hourly, planned, rolled

MUST_RUN = ENGINE + 'min_up = "2h"\ninitially_on = true\nin_state_for = "1h"\n'
BATTERY = '[grid]\nbuy_price = 1\n[storage.b]\nbus = "electricity"\ncapacity_kwh = 100\n'


@pytest.mark.parametrize(
    ("source", "parts"),
    [
        (
            CASES / "small" / "short-of-heat.toml",
            ['the bus "heat" is 10 kW short at 2025-01-14 07:00', "boiler.backup is at its heat_kw = 20"],
        ),
        (
            GAS + BOILER + demand("heat", hourly({7: 110, 8: 130})) + '[storage.t]\nbus = "heat"\ncapacity_kwh = 15',
            ["25 kW short at 2025-01-14 08:00", "storage.t cannot discharge more"],
        ),
        (
            GAS + MUST_RUN,
            ['"electricity" is 10 kW over at', "chp.engine cannot give less than 10 kW", "without chp.engine.min_up"],
        ),
        (
            GAS + BOILER + "may_run = [1, 0]\n" + demand("heat", 5),
            [
                "5 kW short at 2025-01-14 12:00",
                "60 kWh short in 12 steps",
                "barred by may_run",
                "without boiler.boiler.may_run",
            ],
        ),
        (
            "[grid]\nbuy_price = 1\nimport_limit_kw = 3\n" + demand("electricity", [4, 9]),
            ["1 kW short at 2025-01-14 00:00", "largest imbalance is 6 kW", "grid is at its import_limit_kw = 3"],
        ),
        (BATTERY + "final_kwh = 99\ncharge_kw = 1", ["without storage.b.charge_kw or without storage.b.final_kwh"]),
        (
            GAS + BOILER + demand("heat", 5) + '[limit.gas]\nof = "boiler.fuel_kw"\nmax = 200\nper = "day"',
            ["20 kWh short in 4 steps", "a plan exists without limit.gas"],
        ),
    ],
)
def test_an_infeasible_window_is_diagnosed(source, parts):
    with pytest.raises(NoFeasiblePlanError) as error:
        planned(source)
    assert [part for part in parts if part not in str(error.value)] == [], str(error.value)


@pytest.mark.parametrize(
    ("grid", "advice"), [("buy_price = -1", "limit in kW"), ("buy_price = 1\nsell_price = 2", "grid.import_limit_kw")]
)
def test_unbounded_trade_is_bad_input_and_not_infeasibility(grid, advice):
    with pytest.raises(BadInputError, match=advice):
        planned(f'{GAS}{ENGINE}[grid]\n{grid}\n[dump.heater]\nbus = "electricity"')


def test_a_low_store_is_refilled_as_fast_as_it_can_be_whatever_the_price():
    text = BATTERY.replace("= 1\n", "= [9, 1]\n") + "min_kwh = 20\ninitial_kwh = 8\ncharge_kw = 5"
    dispatch = planned(text)
    assert dispatch.plan.columns["b.level_kwh"][:4] == pytest.approx([13, 18, 20, 20], abs=1e-5)
    assert "it is back within them by 2025-01-14 03:00" in dispatch.warnings[0]


def test_an_overfull_store_is_drawn_down_by_the_demand():
    text = GAS + BOILER + demand("heat", 4) + '[storage.tank]\nbus = "heat"\ncapacity_kwh = 20\ninitial_kwh = 20'
    columns = planned(text, levels_kwh={"tank": 30}).plan.columns
    assert columns["tank.level_kwh"][:2] == pytest.approx([26, 22], abs=1e-5)
    assert max(columns["tank.level_kwh"][2:]) == pytest.approx(20)


def test_a_recovery_may_take_days_and_never_sheds_demand_for_it():
    """1 kW is spare: 24 kWh a day, from 0 through the minimum of 30 to the final 60."""
    loads = demand("electricity", 2) + "unserved_price = 2\n"
    text = loads + BATTERY.replace("= 1\n", "= 1\nimport_limit_kw = 3\n") + "min_kwh = 30\ninitial_kwh = 60"
    dispatch = rolled(text, 4, levels_kwh={"b": 0})
    assert dispatch.plan.columns["b.level_kwh"][23::24] == pytest.approx([24, 48, 60, 60], abs=1e-4)
    assert dispatch.totals.unserved_kwh["electricity"] == pytest.approx(0, abs=1e-4)
    assert "cannot be back" in dispatch.warnings[0]
    assert len(dispatch.warnings) == 2


def test_a_measured_store_that_cannot_reach_its_final_level_gets_as_near_as_it_can():
    dispatch = planned(BATTERY + "initial_kwh = 90\ncharge_kw = 1", levels_kwh={"b": 50})
    assert dispatch.warnings == ["b can reach only 74 kWh by 2025-01-15 00:00+01:00, not its final level of 90 kWh."]


def test_recovery_does_not_spend_the_reserve_to_hide_a_shortage():
    text = demand("electricity", 5) + BATTERY.replace("= 1\n", "= 1\nimport_limit_kw = 4.9\n") + "min_kwh = 50"
    with pytest.raises(NoFeasiblePlanError, match="short"):
        planned(text, levels_kwh={"b": 40})


def test_a_limit_on_an_account_is_reported_with_its_paced_share_and_without_a_bus():
    grid = "[grid]\nbuy_price = 0.2\nsell_price = 0.1\nco2_kg_per_kwh = 0.5\n"
    cap = '[limit.carbon]\nof = "co2_kg"\nmax = 180\nper = "month"\npaced = true'
    with pytest.raises(NoFeasiblePlanError, match="with paced = true this window may use 10") as error:
        planned(grid + demand("electricity", 5) + cap)
    assert "the bus" not in str(error.value)
