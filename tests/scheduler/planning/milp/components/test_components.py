"""Heat pumps, sources, pipes and converters, each case solved by hand. Costs are for one hour."""

import pytest

from scheduler.errors import BadInputError
from tests.tiny import BOILER, ENGINE, GAS, cost, demand, planned, totals

GRID = "[grid]\nbuy_price = 0.2\n"
HOUSE = GAS + GRID + BOILER + demand("heat", 10)
INEFFICIENT_CHILLER = "[chiller.split]\ncooling_kw = 99\ncop = 1\n"
REVERSIBLE = "[heat_pump.pump]\nheat_kw = 10\ncop = 4\ncooling_kw = 8\neer = 4\n"


def per_hour(text):
    return cost(text) / 24


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("", 1.0),
        ("[heat_pump.pump]\nheat_kw = 6\ncop = 4", 0.3 + 0.4),
        ("[heat_pump.pump]\nheat_kw = 6\ncop = [4, 1]", (0.7 + 1.0) / 2),
        ("[heat_pump.pump]\nheat_kw = 6\ncop = 4\nmaintenance_per_kwh = 0.01", 0.76),
        ("[heat_pump.pump]\nheat_kw = 60\ncop = 4\nmin_load = 0.2", 1.0),
        # Carnot's COP is 320 K / 40 K = 8.
        ("[heat_pump.pump]\nheat_kw = 10\nsecond_law_efficiency = 0.5\nsupply_c = 46.85\nsource_c = 6.85", 0.5),
        (
            "[weather]\nair_c = 6.85\n[bus.heat]\ntemperature_c = 46.85\n"
            "[heat_pump.pump]\nheat_kw = 10\nsecond_law_efficiency = 0.5",
            0.5,
        ),
        ("[heat_pump.pump]\nheat_kw = 10\nsecond_law_efficiency = 0.5\nsupply_c = 30\nsource_c = 35", 0.2),  # max_cop
        ("[collector.roof]\navailable_kw = [4, 40]", 0.3),
        ('[purchase.network]\nbus = "heat"\nprice = 0.06\nlimit_kw = 5', 0.3 + 0.5),
        ('[sale.neighbour]\nbus = "heat"\nprice = 0.15\nlimit_kw = 4', 1.4 - 0.6),
        ('[converter.stove]\ninput = "gas"\ninput_kw = 5\noutputs = { heat = 1 }', 0.25 + 0.5),
        (
            '[converter.stove]\ninput = "gas"\ninput_kw = 5\noutputs.heat = 1\nother_inputs.electricity = 0.1',
            0.25 + 0.1 + 0.5,
        ),
    ],
)
def test_ways_to_heat_a_house(added, expected):
    assert per_hour(HOUSE + added) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("", 1 + 0.8),
        ("[absorption_chiller.absorber]\ncooling_kw = 4\ncop = 0.8", 1.5),
        # Carnot's EER is 280 K / 28 K = 10.
        ("[chiller.new]\ncooling_kw = 4\nsecond_law_efficiency = 0.4\nsupply_c = 6.85\nsource_c = 34.85", 1.2),
        # Cooling takes half the capacity, which leaves 5 kW of heat. Two separate machines would cost 0.70.
        (REVERSIBLE, 0.2 + 0.25 + 0.5),
        (REVERSIBLE + "one_mode_per_step = true", 0.2 + 1),
        (
            REVERSIBLE.replace(
                "eer = 4", "cooling_second_law_efficiency = 0.4\ncooling_supply_c = 6.85\nsource_c = 34.85"
            ),
            0.95,
        ),
    ],
)
def test_ways_to_heat_and_cool_a_house(added, expected):
    assert per_hour(HOUSE + INEFFICIENT_CHILLER + demand("cooling", 4) + added) == pytest.approx(expected)


@pytest.mark.parametrize("table", ["pv", "wind"])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", 0.0),  # the other 6 kW are curtailed, for exports cost 0.10
        ("curtail = false", 0.6),
        ("premium_per_kwh = 0.15", 0.6 - 1.5),
        ("maintenance_per_kwh = 0.3", 0.8),  # more expensive than the grid
    ],
)
def test_a_renewable_source(table, keys, expected):
    text = f"{GRID}sell_price = -0.1\n{demand('electricity', 4)}[{table}.roof]\navailable_kw = 10\n{keys}"
    assert per_hour(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [("", 0.8), ("loss = 0.2", 1.0), ("capacity_kw = 5\nloss = 0.2", 0.5 + 4), ("fixed_loss_kw = 3", 1.1)],
)
def test_a_pipe(keys, expected):
    far = demand("far", 8) + '[purchase.expensive]\nbus = "far"\nprice = 1\n'
    assert per_hour(f'{GAS}{BOILER}{far}[pipe.main]\nfrom_bus = "heat"\nto_bus = "far"\n{keys}') == pytest.approx(
        expected
    )


def test_a_two_way_pipe_runs_backward_but_never_both_ways():
    """Heat is paid for at the far end. If it circulated, another 25 kW would be lost, and earn 2.50."""
    far = '[purchase.paid]\nbus = "far"\nprice = -0.1\n'
    pipe = '[pipe.main]\nfrom_bus = "heat"\nto_bus = "far"\nloss = 0.5\ncapacity_kw = 50\n'
    text = GAS + BOILER + demand("heat", 5) + far + pipe
    assert per_hour(text) == pytest.approx(0.5)
    assert per_hour(text + "two_way = true") == pytest.approx(-1.0)


def test_a_pipe_carries_heat_only_to_a_cooler_bus():
    """Free warm heat cannot replace the boiler on the hot bus. With a single bus, the cost would be zero."""
    levels = "[bus.heat]\ntemperature_c = 70\n[bus.warm]\ntemperature_c = 35\n" + demand("heat", 3) + demand("warm", 4)
    text = f'{GAS}{BOILER}{levels}[collector.roof]\nbus = "warm"\navailable_kw = [0, 50]\n[pipe.mixer]\n'
    assert per_hour(text + 'from_bus = "heat"\nto_bus = "warm"') == pytest.approx((0.7 + 0.3) / 2)
    for wrong in (
        'from_bus = "warm"\nto_bus = "heat"',
        'from_bus = "heat"\nto_bus = "warm"\ntwo_way = true\ncapacity_kw = 9',
    ):
        with pytest.raises(BadInputError, match=r'pipe\.mixer: heat at 35 °C on "warm" cannot serve "heat" at 70 °C'):
            cost(text + wrong)


@pytest.mark.parametrize(
    "fuel_cell",
    [
        '[converter.cell]\ninput = "hydrogen"\ninput_kw = 9\noutputs = { electricity = 0.5 }',
        '[chp.cell]\nfuel = "hydrogen"\nelectric_kw = 9\nelectric_efficiency = 0.5\nthermal_efficiency = 0',
    ],
)
def test_hydrogen_carries_cheap_power_into_the_afternoon(fuel_cell):
    """12 kWh cost 12 from the grid. They take 24 kWh of hydrogen, from 40 kWh bought at 0.10."""
    text = "[grid]\nbuy_price = [0.1, 1]\n" + demand("electricity", [0, 1])
    electrolyser = '[converter.stack]\ninput = "electricity"\ninput_kw = 9\noutputs = { hydrogen = 0.6 }\n'
    assert cost(text) == pytest.approx(12)
    assert cost(
        f'{text}{electrolyser}[storage.bottle]\nbus = "hydrogen"\ncapacity_kwh = 99\n{fuel_cell}'
    ) == pytest.approx(4)


def test_a_dump_lets_the_engine_run_for_its_power_alone():
    text = f"{GAS}[grid]\nbuy_price = 1\n{demand('electricity', 10)}" + ENGINE.replace("= 0\n", "= 0.5\n")
    assert per_hour(text) == pytest.approx(10)
    assert per_hour(text + '[dump.radiator]\nbus = "heat"') == pytest.approx(2)
    assert per_hour(text + '[dump.radiator]\nbus = "heat"\nlimit_kw = 19') == pytest.approx(10)


def test_an_off_grid_plant_cycles_its_engine_with_a_battery():
    """120 kWh take 12 hours at full load. With no battery there is no plan, for the engine cannot run at 5 kW."""
    found = totals(f'{GAS}{ENGINE}{demand("electricity", 5)}[storage.battery]\nbus = "electricity"\ncapacity_kwh = 30')
    assert found.cost == pytest.approx(24)
    assert found.run_hours == {"engine": 12}
    assert found.import_kwh == 0


def test_unserved_demand_has_its_price_and_comes_first_among_the_warnings():
    dispatch = planned(GAS + BOILER + demand("heat", [50, 110]) + "unserved_price = 2")
    assert dispatch.totals.cost == pytest.approx(12 * (5 + 10 + 20))
    assert dispatch.warnings == ["UNSERVED: heat is short by 120 kWh over 12 h, first at 2025-01-14 12:00+01:00."]


@pytest.mark.parametrize(("value", "left_kwh"), [(0.09, 0), (0.11, 30)])
def test_a_terminal_value_replaces_the_final_level(value, left_kwh):
    """Heat costs 0.10. With no value the tank would end at its initial 10 kWh."""
    tank = f'[storage.tank]\nbus = "heat"\ncapacity_kwh = 30\ninitial_kwh = 10\nfinal_value_per_kwh = {value}'
    dispatch = planned(HOUSE + tank)
    assert dispatch.plan.columns["tank.level_kwh"][-1] == pytest.approx(left_kwh)
    assert dispatch.totals.cost == pytest.approx(0.1 * (240 + left_kwh - 10))
