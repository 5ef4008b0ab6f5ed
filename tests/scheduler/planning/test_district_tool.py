"""Checks 3 to 9 of the district-tool study. Its fixtures are synthetic, and hold to 0.001."""

from functools import partial

import pytest

from tests.tiny import demand, hourly, planned, totals

near = partial(pytest.approx, abs=1e-3)
DUMP = '[dump.radiator]\nbus = "heat"\n'


def plant_text(price, electricity=100, heat=180, *, hours=1, min_load=0.5, grid_co2=0, rest=DUMP):
    return f"""
        [horizon]
        length = "{hours}h"
        [solver]
        gap = 1e-9
        [fuel]
        chp_gas = {{ price = 0.04, co2_kg_per_kwh = 0.2 }}
        gas = {{ price = 0.05, co2_kg_per_kwh = 0.2, nox_g_per_kwh = 0.1 }}
        [grid]
        buy_price = {price}
        sell_price = 0
        co2_kg_per_kwh = {grid_co2}
        nox_g_per_kwh = 0
        credit_exports = false
        [chp.engine]
        fuel = "chp_gas"
        electric_kw = 100
        min_load = {min_load}
        electric_efficiency = 0.35
        thermal_efficiency = 0.5
        maintenance_per_kwh = 0.01
        nox_g_per_kwh = 0.3
        [boiler.boiler]
        fuel = "gas"
        heat_kw = 1e5
        efficiency = 0.9
        {demand("electricity", electricity)}{demand("heat", heat)}{rest}
    """


def store_levels(horizon, given_kw, taken_kw, keys):
    source = f"[collector.source]\navailable_kw = {given_kw}\ncurtail = false\n"
    text = (
        f'[horizon]\n{horizon}\n{source}{demand("heat", taken_kw)}[storage.s]\nbus = "heat"\ncapacity_kwh = 200\n{keys}'
    )
    return planned(text).plan.columns["s.level_kwh"]


def test_3_a_store_with_a_standing_loss():
    levels = store_levels(
        'length = "3h"', given_kw=hourly({0: 100}), taken_kw=hourly({1: 50}), keys="loss_per_hour = 0.01"
    )
    assert levels == near([100, 49, 48.51])


def test_4_a_store_with_a_charging_loss():
    horizon = 'step = "15min"\nlength = "30min"'
    levels = store_levels(
        horizon, given_kw=[100] + [0] * 95, taken_kw=[0, 40] + [0] * 94, keys="charge_efficiency = 0.9"
    )
    assert levels == near([22.5, 12.5])


def test_5_the_chp_at_full_load():
    columns = planned(plant_text(0.2)).plan.columns
    assert (columns["engine.fuel_kw"][0], columns["engine.heat_kw"][0]) == near((285.714, 142.857))


def test_6_dispatch_and_its_break_even():
    assert (totals(plant_text(0.2)).cost, totals(plant_text(0.03)).cost) == near((14.492, 13.0))
    assert [totals(plant_text(per_mwh / 1000)).run_hours["engine"] for per_mwh in (44.920, 44.922)] == [0, 1]


def test_7_the_ends_of_the_pareto_front():
    def accounts(found):
        return found.cost, found.co2_kg, found.nox_g

    cleanest = DUMP + "[objective]\nco2_kg = 1"
    assert accounts(totals(plant_text(0.2))) == near((14.492, 65.397, 89.841))
    assert accounts(totals(plant_text(0.2, rest=cleanest))) == near((30, 40, 20))
    assert totals(plant_text(0.03, grid_co2=0.4)).co2_kg == near(80)
    assert totals(plant_text(0.2, grid_co2=0.4, rest=cleanest)).co2_kg == near(65.397)


def test_8_minimum_load():
    held_off = planned(plant_text(0.07, electricity=30))
    free = planned(plant_text(0.07, electricity=30, min_load=0))
    assert (held_off.totals.run_hours["engine"], held_off.totals.cost) == near((0, 12.1))
    assert (free.plan.columns["engine.electric_kw"][0], free.totals.cost) == near((30, 11.348))


@pytest.mark.parametrize(
    ("capacity", "dump", "cost"), [(0, DUMP, 22.095), (100, DUMP, 16.54), (200, DUMP, 15.429), (0, "", 29.667)]
)
def test_9_the_value_of_storage(capacity, dump, cost):
    store = f'[storage.s]\nbus = "heat"\ncapacity_kwh = {capacity}\ncharge_efficiency = 0.9\n' if capacity else ""
    text = plant_text(hourly({0: 0.2, 1: 0.03}), heat=hourly({1: 120}), hours=2, rest=store + dump)
    assert totals(text).cost == near(cost)
