"""A tank with temperatures. It holds 1 kWh a kelvin, and its level is zero at 40 °C."""

import math

import pytest

from scheduler.errors import BadInputError, NoFeasiblePlanError
from scheduler.planning.registry import audit
from scheduler.planning.solve import solve
from tests.support import shipped, window_of
from tests.tiny import BOILER, GAS, cost, demand, hourly, totals

LITRES = 3600 / 4.186
ONE_KW_PER_K = f"flow_kg_s = {1 / 4.186}, effectiveness = 1"
# An hour of it makes 10 kWh of heat, and its electricity pays for its gas.
ENGINE = """[grid]\nbuy_price = 1\nsell_price = 0.1\n[chp.engine]\nfuel = "gas"\nelectric_kw = 10
electric_efficiency = 0.5\nthermal_efficiency = 0.5\nmin_load = 1\n"""


def tank(store="", water="", max_c=80):
    table = f'[storage.tank]\nbus = "heat"\n{store}\n[storage.tank.water]\nvolume_l = {LITRES}\n'
    return f"{table}empty_c = 40\nmax_c = {max_c}\nmargin_k = 0\n{water}\n"


def test_the_level_is_bounded_by_the_minimum_return_and_the_maximum_top_temperature():
    water = f"top_excess_k = 3\ndischarge_coil = {{ {ONE_KW_PER_K}, min_return_c = 45 }}"
    store = window_of(GAS + BOILER + demand("heat", 0) + tank(water=water)).plant.storage["tank"]
    assert (store.min_kwh, store.capacity_kwh) == pytest.approx((5, 37))


def test_the_discharge_falls_with_the_temperature():
    """From 70 °C, the hour's mean power q must obey q <= 70 - q - 40. Without the coil the tank gives all 25 kWh."""
    plant = GAS + ENGINE.replace("0.1", "0") + BOILER + demand("heat", hourly({0: 25}))
    plant = plant.replace("min_load = 1", 'min_load = 1\nmin_down = "2h"\nin_state_for = "0s"')
    store = "initial_kwh = 30\nfinal_kwh = 0"
    coil = f"discharge_coil = {{ {ONE_KW_PER_K}, min_return_c = 40 }}"
    assert cost(plant + tank(store)) == pytest.approx(0)
    assert cost(plant + tank(store, coil)) == pytest.approx(10 * 0.10)


def test_the_engines_heat_reaches_the_demand_only_through_a_warm_tank():
    """A load of 10 kW needs 10 K. The engine could meet it exactly, but the boiler must while the tank warms."""
    plant = GAS + ENGINE + BOILER + demand("heat", 10)
    assert cost(plant + tank()) == pytest.approx(0)
    assert cost(plant + tank(water=f"discharge_coil = {{ {ONE_KW_PER_K}, min_return_c = 40 }}")) == pytest.approx(1.0)


def test_the_engine_stops_before_its_outlet_would_trip():
    """It needs 10 K over the tank, so under 75 °C it fits two hours from empty. The tank alone would take four."""
    plant = GAS + ENGINE.replace("0.1", "0.2") + demand("heat", 0)
    assert totals(plant + tank()).run_hours["engine"] == 4
    coil = f"charge_coil = {{ {ONE_KW_PER_K}, max_supply_c = 75 }}"
    assert totals(plant + tank(water=coil)).run_hours["engine"] == 2


def test_even_an_empty_tank_loses_heat_to_the_room():
    """It stands 20 K above the room, at 50 W/K: about 1 kW."""
    lost_kwh = 24 * 20 * -math.expm1(-0.05)
    assert cost(GAS + BOILER + demand("heat", 0) + tank(water="loss_w_per_k = 50")) == pytest.approx(0.1 * lost_kwh)


def test_each_start_loses_the_heat_of_the_warm_up_time():
    plant = GAS + ENGINE + BOILER + demand("heat", 10)
    assert cost(plant + tank(water='warm_up = "6min"')) == pytest.approx(1 * 0.10)


def test_a_coil_has_the_effectiveness_of_its_conductance():
    coil = shipped().plant.storage["tank"].water.discharge_coil
    assert coil.transfer_kw_per_k == pytest.approx(0.6279 * (1 - math.exp(-1.1 / 0.6279)))


def test_the_audit_catches_a_plan_that_exceeds_a_coils_heat_transfer():
    def window(changes):
        return window_of(shipped({"storage.tank.water.use": "always", "solver.gap": 0.001} | changes))

    plan = solve(window({}))
    assert audit(window({}), plan.columns, {}) == []
    for coil, fault in (("charge_coil", "tank.in_kw"), ("discharge_coil", "through the coil")):
        weaker = window({f"storage.tank.water.{coil}.kw_per_k": 0.4})
        assert any(fault in each for each in audit(weaker, plan.columns, {}))


def test_a_load_above_the_coils_maximum_heat_transfer_is_infeasible():
    coil = "discharge_coil = { flow_kg_s = 0.01, effectiveness = 1, min_return_c = 40 }"
    with pytest.raises(NoFeasiblePlanError):
        cost(GAS + BOILER + demand("heat", 10) + tank("initial_kwh = 30", coil))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tank(max_c=39), "leave no room"),
        (tank(water='fed_by = "boilr"'), 'did you mean "boiler"'),
        (tank(water="charge_coil = { flow_kg_s = 1, max_supply_c = 90 }"), "exactly one of"),
        (tank("charge_efficiency = 0.9"), "in_factor"),
    ],
)
def test_an_invalid_tank_is_refused(text, message):
    with pytest.raises(BadInputError, match=message):
        cost(GAS + BOILER + demand("heat", 1) + text)
