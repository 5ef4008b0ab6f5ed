import math

import numpy as np
import pytest

from drivers.points import Scan
from drivers.readings import Readings
from scheduler.metering.duty import rig_duties_kw
from scheduler.metering.energy import integrate, metering_points
from scheduler.metering.state import StateWatcher
from scheduler.planning.window import PlantState, UnitState
from scheduler.series.timegrid import TimeGrid
from tests.support import ROME, shipped

PLANT = shipped().plant
TWO_HOURS = TimeGrid(np.array([0.0, 3600, 7200]), ROME)


def steady_readings(time):
    """0.5 kg/s warmed by 10 K is 20.93 kW."""
    values = {name: np.zeros(len(time)) for name in metering_points(PLANT)}
    values["generator_flow_kg_s"] += 0.5
    values["heater_outlet_c"] += 10
    return Readings(time, values)


def test_energy_is_split_at_a_step_boundary_even_between_readings():
    metered = integrate(PLANT, steady_readings(np.arange(-2.0, 7210, 5)), TWO_HOURS)
    assert metered.kwh["engine.heat_kw"] == pytest.approx([20.93, 20.93])
    assert metered.covered_hours == pytest.approx([1, 1])


def test_gaps_and_bad_readings_are_left_out_and_not_filled():
    time = np.arange(0.0, 7205, 5)
    readings = steady_readings(time[(time <= 1800) | (time >= 3600)])
    readings.values["mains_c"][(readings.time > 3600) & (readings.time < 4500)] = math.nan
    metered = integrate(PLANT, readings, TWO_HOURS)
    assert metered.covered_hours == pytest.approx([0.5, 0.75])
    assert metered.kwh["engine.heat_kw"] == pytest.approx([20.93 * 0.5, 20.93 * 0.75])


def test_running_time_and_starts_belong_to_the_step_of_the_command():
    readings = steady_readings(np.arange(0.0, 7205, 5))
    readings.values["heater_running"][(readings.time > 3600) & (readings.time <= 5400)] = 1
    metered = integrate(PLANT, readings, TWO_HOURS)
    assert metered.run_hours["engine"] == pytest.approx([0, 0.5])
    assert metered.starts["engine"].tolist() == [0, 1]


def tank_scan(mean_c, running):
    return Scan({f"tank_{number}_c": mean_c + number - 5 for number in range(1, 10)} | {"heater_running": running})


@pytest.mark.parametrize(
    ("mean_c", "level_kwh"),
    [(60, 20 * 420 * 4.186 / 3600), (35, -5 * 420 * 4.186 / 3600), (85, 45 * 420 * 4.186 / 3600)],
)
def test_the_level_comes_from_the_mean_even_outside_the_stores_limits(mean_c, level_kwh):
    state, note = StateWatcher(PLANT).measured(PlantState.declared(PLANT), 0, tank_scan(mean_c, running=0))
    assert state.levels_kwh["tank"] == pytest.approx(level_kwh)
    assert not state.is_declared
    assert f"{mean_c:.1f} °C" in note


@pytest.mark.parametrize(
    ("running", "expected"), [(1, UnitState(on=True, for_s=3600)), (0, UnitState(on=False, for_s=600))]
)
def test_the_next_plan_starts_with_a_tripped_engine_off(running, expected):
    watcher = StateWatcher(PLANT)
    watcher.observe(20, tank_scan(mean_c=60, running=1))
    watcher.observe(3000, tank_scan(mean_c=60, running=running))
    planned = PlantState(levels_kwh={"tank": 0}, units={"engine": UnitState(on=True, for_s=3600)})
    state, _ = watcher.measured(planned, 3600, tank_scan(mean_c=60, running=running))
    assert state.units["engine"] == expected


def test_the_rigs_duty_excludes_the_boilers_share():
    """The tank gives 10, 5 and 0 kW of a load of 10; in the last step the boiler charges it."""
    columns = {"tank.discharge_kw": [10, 5, 0], "tank.charge_kw": [0, 0, 2], "engine.heat_kw": [0, 0, 0]}
    columns |= {"space_heating.power_kw": [8, 8, 8], "hot_water.power_kw": [2, 2, 2]}
    duties = rig_duties_kw(PLANT, {name: np.array(values, float) for name, values in columns.items()})
    assert {name: kw.tolist() for name, kw in duties.items()} == {"space_heating": [8, 4, 0], "hot_water": [2, 1, 0]}


def test_one_dropped_sample_of_the_running_signal_is_not_a_start():
    readings = steady_readings(np.arange(0.0, 7205, 5))
    readings.values["heater_running"][10:] = 1
    readings.values["heater_running"][[100, 1000, 1001]] = 0
    assert list(integrate(PLANT, readings, TWO_HOURS).starts["engine"]) == [1, 1]
