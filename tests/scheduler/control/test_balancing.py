"""The corrections between plans, against a plant that answers a cycle later."""

import numpy as np
import pytest

from drivers.points import Scan
from scheduler.control.balancing.balancer import Balancer, balancing_order
from scheduler.control.setpoints import setpoints_by_step
from scheduler.planning.plan import Plan
from scheduler.series.timegrid import TimeGrid
from tests.hotel import metered_plant
from tests.support import ROME

PLANNED = {"engine1.on": 1, "engine1.electric_kw": 80, "engine1.heat_kw": 123, "hp.on": 1, "hp.heat_kw": 90}
PLANNED |= {"hp.input_kw": 30, "heating.power_kw": 213, "hotel.power_kw": 70, "grid.import_kw": 20, "power.peak_kw": 25}
DRIVEN_BOILER = {"rig.follow.e2_set_kw": "peak.heat_kw", "actuator.e2_set_kw.range": [0, 600]}


def settled(
    changes=None, *, extra_electric_kw=0.0, extra_heat_kw=0.0, soc_pct=50.0, buffer_c=70.0, lost=(), frozen_kw=None
):
    """Return the set-points and the grid's power after ten minutes."""
    plant = metered_plant(changes)
    columns = {column: np.full(1, float(PLANNED.get(column, 0))) for column in plant.schedule_columns()}
    grid = TimeGrid(np.array([0.0, 3600.0]), ROME)
    plan = Plan(
        grid=grid, columns=columns, inputs={"heat_pump.hp.cop": np.full(1, 3.0)}, start=None, status="optimal", gap=0
    )
    (planned,) = setpoints_by_step(plant, plan)
    balancer = Balancer(plant)
    now = planned.columns
    for cycle in range(300):
        grid_kw = 70 + extra_electric_kw + now["hp.input_kw"] - now["engine1.electric_kw"] - now["battery.net_kw"]
        values = dict.fromkeys(plant.sensor, 0.0) | {f"buffer_{number}_c": buffer_c for number in range(1, 6)}
        values |= {"e1_power_kw": now["engine1.electric_kw"], "e1_heat_kw": now["engine1.heat_kw"], "grid_kw": grid_kw}
        values |= {"hp_heat_kw": now["hp.heat_kw"], "load_kw": 213 + extra_heat_kw, "boiler_kw": now["peak.heat_kw"]}
        values["grid_kw"] = grid_kw if frozen_kw is None else frozen_kw
        values |= {"battery_kw": now["battery.net_kw"], "battery_soc_pct": soc_pct} | dict.fromkeys(lost, np.nan)
        now = balancer.corrected(planned, plan, scan=Scan(values, dict.fromkeys(lost)), now=2.0 * cycle).columns
    return {column: pytest.approx(kw, abs=1.5) for column, kw in {**now, "grid_kw": grid_kw}.items()}


def test_the_default_order():
    orders = {bus: [each.name for each in order] for bus, order in balancing_order(metered_plant({})).items()}
    assert orders == {
        "heat": ["buffer", "peak", "hp", "engine1", "engine2"],
        "electricity": ["grid", "battery", "engine1", "engine2"],
    }


def test_the_grid_and_the_buffer_take_a_difference_without_any_correction():
    result = settled(extra_electric_kw=40, extra_heat_kw=50)
    assert (result["battery.net_kw"], result["hp.heat_kw"], result["grid_kw"]) == (0, 90, 60)


@pytest.mark.parametrize(
    ("extra_kw", "soc_pct", "battery_kw"), [(40, 50, 40), (-40, 50, -40), (40, 10, 0), (-40, 100, 0), (150, 50, 100)]
)
def test_a_battery_that_comes_first_stays_within_its_limits(extra_kw, soc_pct, battery_kw):
    result = settled({"rig.adaptive": {"balance_order": ["battery"]}}, extra_electric_kw=extra_kw, soc_pct=soc_pct)
    assert result["battery.net_kw"] == battery_kw
    assert (result["battery.discharge_kw"], result["battery.charge_kw"]) == (max(battery_kw, 0), max(-battery_kw, 0))


@pytest.mark.parametrize("changes", [{"grid.import_limit_kw": 25}, {"peak_charge": {"power": {"price_per_kw": 9}}}])
def test_the_battery_and_then_the_engine_hold_the_import_limit_and_the_peak(changes):
    assert settled(changes, extra_electric_kw=40)["battery.net_kw"] == 35
    result = settled(changes, extra_electric_kw=15, soc_pct=10)
    assert (result["battery.net_kw"], result["engine1.electric_kw"], result["grid_kw"]) == (0, 90, 25)


def test_a_frozen_grid_meter_does_not_drive_the_battery_to_its_limit():
    assert settled({"rig.adaptive": {"balance_order": ["battery"]}}, frozen_kw=30)["battery.net_kw"] == 0


def test_a_demand_that_can_get_only_what_is_set_is_not_starved():
    no_buffer = {"storage.buffer": None, "rig.tank": None, "interlock": None}
    assert settled(DRIVEN_BOILER | no_buffer, extra_heat_kw=-5)["hp.heat_kw"] == 90


def test_a_lost_grid_meter_corrects_nothing():
    result = settled({"grid.import_limit_kw": 25}, extra_electric_kw=40, lost=["grid_kw"])
    assert result["battery.net_kw"] == 0


def test_a_driven_boiler_takes_over_from_an_empty_buffer():
    assert settled(DRIVEN_BOILER, extra_heat_kw=50, buffer_c=55)["peak.heat_kw"] == 50
    assert settled(DRIVEN_BOILER, extra_heat_kw=50)["peak.heat_kw"] == 0


def test_a_full_buffer_turns_the_units_down_but_never_off():
    result = settled(extra_heat_kw=-30, buffer_c=87)
    assert (result["hp.heat_kw"], result["hp.input_kw"], result["engine1.electric_kw"]) == (60, 20, 80)
    result = settled(extra_heat_kw=-200, buffer_c=87)
    assert (result["hp.heat_kw"], result["engine1.electric_kw"], result["engine1.on"]) == (36, 50, 1)


@pytest.mark.parametrize("changes", [{"actuator.bat_charge_kw.refresh": "never"}, {"rig.adaptive": {"balance": False}}])
def test_a_set_point_in_eeprom_or_a_switch_in_the_file_prevents_corrections(changes):
    result = settled(changes | {"grid.import_limit_kw": 25}, extra_electric_kw=40)
    assert result["battery.net_kw"] == 0
