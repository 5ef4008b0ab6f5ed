"""The engine burns 2.00 an hour to make 10 kW, so it breaks even at a price of 0.20."""

import pytest

from scheduler.errors import BadInputError, NoFeasiblePlanError
from tests.tiny import BOILER, ENGINE, GAS, demand, planned, rolled
from tests.uncertain_demand import unseen_costs

MARKET = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0.1\n{ENGINE}"
HEATING = ENGINE.replace("thermal_efficiency = 0", "thermal_efficiency = 0.25")


def summary_for_prices(low, high, risk=""):
    scenarios = f'[scenario.low]\nset."grid.sell_price" = {low}\n[scenario.high]\nset.grid.sell_price = {high}\n'
    return planned(f"{MARKET}{scenarios}[risk]\n{risk}").summary()


def test_one_schedule_serves_all_scenarios_at_the_least_expected_cost():
    """An hour loses 1.00 or gains 3.00. On the file's own price the engine would stay off."""
    summary = summary_for_prices(0.1, 0.5)
    assert summary["totals"]["run_hours"] == {"engine": 24}
    assert [each["cost"] for each in summary["scenarios"].values()] == pytest.approx([24, -72])
    assert (summary["expected_cost"], summary["cvar_cost"]) == pytest.approx((-24, 24))


@pytest.mark.parametrize(("weight", "hours"), [(0.45, 24), (0.55, 0)])
def test_the_risk_weight_stops_the_engine_where_the_worst_case_outweighs_the_mean(weight, hours):
    """An hour's objective is (1 - w) x -1.00 + w x 1.00."""
    assert summary_for_prices(0.1, 0.5, f"weight = {weight}\nlevel = 0.5")["totals"]["run_hours"] == {"engine": hours}


def test_scenarios_count_by_their_weights():
    assert summary_for_prices("0.1\nweight = 4", 0.5)["totals"]["run_hours"] == {"engine": 0}


@pytest.mark.slow
def test_the_scenario_plan_beats_the_plan_for_the_mean_out_of_sample():
    mean_plan_costs, scenario_plan_costs = unseen_costs(seed=1, scenarios=20, trials=100)
    assert scenario_plan_costs.mean() < mean_plan_costs.mean()


def test_a_backtest_plans_on_the_forecast_and_pays_for_what_happened():
    forecast = MARKET.replace("sell_price = 0.1", "sell_price = 0.5")
    assert rolled(forecast, 2).totals.cost == pytest.approx(48 * -3)
    assert rolled(f'{forecast}[actual]\nset."grid.sell_price" = 0.1', 2).totals.cost == pytest.approx(48 * 1)


def test_the_boiler_meets_a_higher_actual_load_and_a_lower_one_changes_the_on_off_schedule():
    plant = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0.2\n{HEATING}{BOILER}{demand('heat', 10)}[actual]\n"
    assert rolled(plant + 'scale."demand.heat.power_kw" = 1.5', 1).totals.cost == pytest.approx(24 * 5 * 0.1)
    lower_load = rolled(plant + 'scale."demand.heat.power_kw" = [1, 0.5]', 1)
    assert lower_load.totals.run_hours == {"engine": 12}
    assert "infeasible with the actual inputs, so it was changed in 12 steps" in lower_load.warnings[0]


def test_scenarios_without_a_common_feasible_schedule_are_explained():
    plant = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0.2\n{HEATING}{demand('heat', 10)}[scenario.mild]\n"
    with pytest.raises(NoFeasiblePlanError, match="no single on/off schedule is feasible in all of them"):
        planned(plant + 'scale."demand.heat.power_kw" = 0')
    with pytest.raises(NoFeasiblePlanError, match=r"scenario\.mild"):
        planned(plant + 'scale."demand.heat.power_kw" = 2')


def test_a_scenario_for_an_unknown_profile_is_refused():
    with pytest.raises(BadInputError, match=r'did you mean "grid\.sell_price"'):
        planned(MARKET + '[scenario.a]\nset."grid.sell_prize" = 1')
