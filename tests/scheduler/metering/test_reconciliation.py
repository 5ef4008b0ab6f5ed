"""How the flows with no meter are completed, and what basis they get."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.readings import Readings
from scheduler.errors import BadInputError
from scheduler.metering.coverage import best_further_meter, expected_origins
from scheduler.metering.energy import integrate, metering_points
from scheduler.metering.flow_table import FlowTable
from scheduler.metering.reconciliation import Reconciliation, never_negative
from scheduler.plant.metered import metered_levels
from scheduler.plant.shadow import watched_only
from scheduler.series.timegrid import TimeGrid
from tests.hotel import metered_plant
from tests.support import ROME

HOUR = TimeGrid(np.array([0.0, 3600.0]), ROME)
TIME = np.arange(0.0, 3601, 2)
STEADY = {"e1_running": 1, "e1_power_kw": 100, "e1_heat_kw": 144, "hp_heat_kw": 90, "load_kw": 300, "boiler_kw": 66}
STEADY |= {"battery_kw": -20, "battery_soc_pct": 50, "pv_kw": 10, "grid_kw": 70}


def sensor(address, unit, **keys):
    place = {"connection": "grid_meter", "table": "input", "address": address, "type": "float32"}
    return place | {"unit": unit, "range": [0, 1e6], **keys}


def reconciled(changes=None, **values):
    plant = metered_plant(changes)
    readings = Readings(TIME, {name: (STEADY | values).get(name, 0.0) + 0 * TIME for name in metering_points(plant)})
    readings.values.update({f"buffer_{number}_c": 70 + 0 * TIME for number in range(1, 6)})
    planned = {column: np.full(1, 7.0) for column in plant.schedule_columns()}
    inputs = {"heat_pump.hp.cop": np.full(1, 3.0), "demand.hotel.power_kw": np.full(1, 111.0)}
    metered = integrate(plant, readings, HOUR)
    table = FlowTable(planned=planned, inputs=inputs, hours=metered.covered_hours)
    reconciliation = Reconciliation(plant, table)
    reconciliation.add_metered(metered, HOUR.hours)
    closures = reconciliation.complete()
    return {
        column: (pytest.approx(kw[0], abs=0.01), table.origins[column].basis) for column, kw in table.columns.items()
    }, closures


def test_a_flow_follows_from_its_unit_or_from_its_bus():
    found, closures = reconciled()
    assert found["grid.import_kw"] == (70, "measured")
    assert found["battery.net_kw"] == (-20, "measured")
    assert found["battery.level_kwh"] == (100, "measured")
    assert found["engine1.fuel_kw"] == (100 / 0.36, "derived")
    assert found["engine2.fuel_kw"] == (0, "derived")
    assert found["hp.input_kw"] == (30, "derived")
    assert found["hp.on"] == (1, "measured")
    assert found["hotel.power_kw"] == (70 + 100 + 10 - 20 - 30, "derived")
    assert list(closures) == ["heat"]
    assert closures["heat"].error == pytest.approx(-0.75 / 300, rel=0.01), "the buffer's loss is not supplied"


def test_the_one_unmetered_unit_of_a_bus_gives_the_rest():
    found, closures = reconciled({"meter.boiler": None})
    assert found["peak.heat_kw"] == (66.75, "derived")
    assert found["peak.fuel_kw"] == (66.75 / 0.93, "derived")
    assert closures == {}


def test_with_two_unknown_flows_both_are_planned():
    found, _ = reconciled({"meter.grid": None})
    assert found["hotel.power_kw"] == (111, "planned")
    assert found["grid.import_kw"] == (111 + 30 + 20 - 110, "planned")


def test_a_dead_meter_is_left_out_and_makes_no_gap_in_the_others():
    found, _ = reconciled(boiler_kw=np.nan)
    assert found["peak.heat_kw"] == (66.75, "derived")
    assert found["grid.import_kw"] == (70, "measured")


def test_a_dead_level_sensor_gives_no_measured_level():
    found, _ = reconciled(battery_soc_pct=np.where(TIME < 900, 50, np.nan))
    assert "battery.level_kwh" not in found


def test_shadow_mode_does_not_take_an_actuator_for_a_thermocouple():
    actuator = sensor(20, "°C", connection="plc", table="holding", safe=0)
    plant = metered_plant({"actuator.buffer_set_c": actuator})
    assert metered_levels(watched_only(plant))["buffer"].sensors == metered_levels(plant)["buffer"].sensors
    assert "buffer_set_c" in watched_only(plant).sensor


def test_counters_and_other_units_give_the_same_powers():
    changes = {
        "sensor.gas": sensor(2, "Sm³", cumulative=True),
        "sensor.bought": sensor(4, "MWh", cumulative=True),
        "sensor.sold": sensor(6, "W"),
        "meter.e1.fuel": "gas",
        "meter.grid": {"plays": "grid", "electric": "bought", "reverse": "sold"},
    }
    found, _ = reconciled(changes, gas=500 + 30 * TIME / 3600, bought=9 + 0.08 * TIME / 3600, sold=10_000)
    assert found["engine1.fuel_kw"] == (30 * 9.59, "measured")
    assert (found["grid.import_kw"], found["grid.export_kw"]) == ((80, "measured"), (10, "measured"))


def test_a_counter_that_only_rises_does_not_prove_that_nothing_was_exported():
    changes = {"sensor.bought": sensor(4, "kWh", cumulative=True), "meter.grid.electric": "bought"}
    found, _ = reconciled(changes, bought=70 * TIME / 3600)
    assert found["grid.import_kw"] == (70, "measured")
    assert found["grid.export_kw"][1] == "planned"


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=40))
def test_noise_around_zero_is_not_turned_into_energy(flows_kw):
    hours = np.full(len(flows_kw), 0.25)
    result_kw = never_negative(np.array(flows_kw), hours)
    assert (result_kw >= -1e-9).all()
    assert result_kw @ hours == pytest.approx(max(sum(flows_kw) / 4, 0), abs=1e-6)


def test_the_best_further_meter_is_one_that_makes_the_cost_known():
    plant = metered_plant({"meter.grid": None})
    assert expected_origins(plant)["grid.import_kw"].basis == "planned"
    advice = best_further_meter(plant)
    assert (advice.component, advice.key) == ("grid", "electric")
    assert advice.improved["cost"] == "derived"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"meter.pv.plays": "rof"}, 'meter.pv.plays: there is no component "rof"; did you mean "roof"'),
        ({"meter.boiler.cooling": "pv_kw"}, '"peak" has no such flow; its meter can have fuel, heat'),
        ({"sensor.pv_kw.unit": "kWh"}, "or set cumulative = true if it is a counter"),
        ({"sensor.pv_kw.cumulative": True}, 'pv_kw must have unit = "kWh"'),
        ({"meter.pv.reverse": "grid_kw"}, "has only one direction"),
        ({"meter.pv.level": "battery_soc_pct"}, '"roof" is not a store'),
        ({"meter.battery.level": "battery_kw"}, 'battery_kw must have unit = "%"'),
        ({"meter.battery": {"plays": "battery", "thermocouples": "buffer_*_c"}}, r"needs \[storage.battery.water\]"),
        ({"meter.tank": {"plays": "buffer", "level": "battery_soc_pct"}}, "remove one of the two"),
        ({"meter.pv.electric": None}, "names no sensor"),
        ({"interlock.buffer_hot.trip": [{"any": "grid", "above": 9}]}, "meter.grid: gives no heat flow in kW"),
        ({"rig.adaptive": {"balance_order": ["hotel"]}}, "there is no component that can balance a bus"),
    ],
)
def test_a_wrong_meter_is_refused_with_its_cause(changes, message):
    with pytest.raises(BadInputError, match=message):
        metered_plant(changes)
