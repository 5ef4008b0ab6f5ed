"""Faults in the middle of a run, judged by the twin's true state."""

import math
from contextlib import suppress
from dataclasses import replace
from datetime import date

import pytest

from drivers.journal import Journal, JournalError
from scheduler.control.run_record import RunRecord, SimulationOptions
from scheduler.errors import RigFaultError
from sim.portici.physics import ActuatorCommands
from tests.bench import Bench
from tests.support import shipped

SAFE = ActuatorCommands(generator_pump_pct=70)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, {"twin.start_c": 55}, protocol="modbus-tcp")


@pytest.mark.parametrize(
    ("readings", "within_s", "cause"),
    [
        ({"heater_outlet_c": math.nan}, 10, "heater_outlet_c reads nan"),
        ({"heater_outlet_c": 112.0}, 0, "heater_outlet_c reads 112 °C, outside its range"),
        ({"tank_5_c": 1372.0}, 10, "tank_5_c reads 1372 °C, outside its range"),
        ({"heater_outlet_c": 61.0}, 60, "heater_outlet_c has not changed for 1min"),
        ({"scan_count": 7.0}, 10, "scan_count has not changed for 10s"),
        ({"fan_pct": 99.0}, 0, "fan_pct reads back 99"),
    ],
)
def test_a_bad_reading_stops_the_heater_is_recorded_and_is_survived(bench, readings, within_s, cause):
    bench.force(300, until=420, **readings)
    bench.run("09:00", 10)
    assert bench.heated_between(60, 300) == bench.heated_between(480, 600) == {True}
    assert bench.heated_between(300 + within_s, 420) == {False}
    ((_, source, message),) = bench.trips()
    assert source == "readings"
    assert cause in message
    with Journal.open(bench.folder / "journal.sqlite") as journal:
        (values,) = journal.readings(list(readings), bench.begins + 400, bench.begins + 400).values.values()
    assert math.isnan(values[0])


@pytest.mark.slow
def test_a_lasting_fault_ends_the_run_safely(bench):
    bench.force(300, mains_c=math.nan)
    with pytest.raises(RigFaultError, match="bad for 10min: mains_c reads nan"):
        bench.run("09:00", 60)
    assert bench.twin.drives == SAFE


@pytest.mark.parametrize("protected", [True, False])
def test_a_stalled_pump_stops_the_heater_and_it_is_the_interlock_that_does_it(tmp_path, protected):
    bench = Bench(tmp_path, {} if protected else {"interlock.no_flow": None})
    physics = bench.twin.physics
    bench.after(300, lambda: setattr(physics, "parameters", replace(physics.parameters, generator_pump_kg_s=0)))
    bench.run("09:00", 6)
    assert bench.heated_between(305, 360) == {not protected}
    assert [source for _, source, _ in bench.trips()] == ["no_flow"] * protected


@pytest.mark.slow
def test_a_controller_that_stalls_finds_the_watchdog_tripped_and_starts_again_from_safe(bench):
    bench.after(300, lambda: bench.twin.advance(60))
    bench.run("09:00", 10)
    assert bench.heated_between(300, 315) == {False}
    assert bench.heated_between(360, 600) == {True}
    assert "reads back" in bench.trips()[0][2]


@pytest.mark.parametrize("error", [ZeroDivisionError(), KeyboardInterrupt(), SystemExit(1)])
def test_any_exception_leaves_the_rig_safe(bench, error):
    def fail():
        assert bench.twin.heater_on
        assert bench.twin.drives.vm1_pct > 0
        raise error

    bench.after(30, fail)
    with pytest.raises(type(error)):
        bench.run("09:00", 10)
    assert bench.twin.drives == SAFE
    assert bench.events[-1].message.endswith("the rig is in its safe state")


@pytest.mark.slow
def test_a_full_disk_leaves_the_rig_safe(bench):
    bench.after(300, lambda: bench.journal._query("PRAGMA max_page_count = 1"))
    with pytest.raises(JournalError, match="disk is full"):
        bench.run("09:00", 30)
    assert bench.history[-1].heater_on
    assert bench.twin.drives == SAFE


@pytest.mark.slow
def test_quantised_sensors(tmp_path):
    steps = {"type": "int16", "scale": 0.1}
    thermocouples = [name for name, sensor in shipped().plant.sensor.items() if sensor.unit == "°C"]
    changes = {f"sensor.{name}.{key}": value for name in thermocouples for key, value in steps.items()}
    bench = Bench(tmp_path, changes, protocol="modbus-tcp").run("05:00", 180)
    assert (bench.trips(), bench.history[-1].heater_on) == ([], True)


@pytest.mark.slow
@pytest.mark.parametrize(("settle_for", "trips"), [("90s", []), ("0s", ["stuck_contactor"])])
def test_lagging_thermocouples_look_like_a_stuck_contactor_unless_the_meter_may_settle(tmp_path, settle_for, trips):
    bench = Bench(tmp_path, {"twin.sensor_lag": "30s", "meter.heater.settle_for": settle_for})
    with suppress(RigFaultError):
        bench.run("02:00", 310)
    assert [source for _, source, _ in bench.trips()] == trips


@pytest.mark.parametrize(("start", "at_s", "within_s"), [("03:00", 300, 15), ("09:00", 300, 150), ("09:00", 20, 210)])
def test_a_stuck_contactor_is_still_caught_with_lagging_thermocouples(tmp_path, start, at_s, within_s):
    bench = Bench(tmp_path, {"twin.sensor_lag": "30s"})
    bench.after(at_s, lambda: setattr(bench.twin.faults, "stuck_contactor", True))
    with pytest.raises(RigFaultError, match="stuck_contactor"):
        bench.run(start, 10)
    assert bench.trips()[0][0] <= at_s + within_s
    assert not bench.twin.heater_on


@pytest.mark.parametrize(("flags", "acts"), [({}, False), ({"simulation": None}, True), ({"has_console": True}, True)])
def test_run_lacks_stall_margin(flags, acts):
    simulated = SimulationOptions(protocol=None, seed=0, variation=None)
    run = RunRecord(software="", plant_text="", plant=shipped().plant, start=date.min, days=1, simulation=simulated)
    assert ("stall_margin" in replace(run, **flags).driven_plant.interlock) == acts
