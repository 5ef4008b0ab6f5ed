"""The pure control step, on readings made up for it."""

import copy
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.points import Fault, Quality, Scan
from scheduler.control.clock import Instant
from scheduler.control.law import ControlLaw
from scheduler.control.setpoints import Setpoints
from tests.support import shipped

PLANT = shipped().plant.for_run(is_in_service=False)
TANK = [f"tank_{number}_c" for number in range(1, 10)]
NORMAL = dict.fromkeys(PLANT.points(), 0.0) | dict.fromkeys(TANK, 65.0)
NORMAL |= {"heater_inlet_c": 70, "heater_outlet_c": 76, "generator_flow_kg_s": 0.4, "user_flow_kg_s": 0.15}
NORMAL |= {"fan_coil_inlet_c": 60, "fan_coil_outlet_c": 50, "mains_c": 12, "draw_c": 65}
ON = {"engine.on": 1, "engine.heat_kw": 10.8, "space_heating.rig_kw": 9, "hot_water.rig_kw": 0}
OFF = ON | {"engine.on": 0, "engine.heat_kw": 0}


class Stepper:
    def __init__(self, plant=PLANT, memory=None):
        self.law = ControlLaw(plant)
        self.seconds = 0
        self.events = []
        self.state = self.law.initial_state(Instant(0, 0), memory)

    def heats(self, cycles=1, columns=ON, bad=(), quality=Quality.STALE, **readings):
        """Whether the heater is on after so many cycles."""
        for _ in range(cycles):
            obeyed = self.state.commands | {"heater_running": self.state.commands["heater_enable"]}
            scan = Scan(NORMAL | obeyed | readings, dict.fromkeys(bad, Fault(quality, "bad")))
            now = Instant(self.seconds, self.seconds)
            self.decision = self.law.step(self.state, scan, setpoints=columns and Setpoints(3600, columns), now=now)
            self.state = self.decision.state
            self.seconds = self.seconds + 5
            self.events += [(event.kind, event.source) for event in self.decision.events]
        return self.state.commands["heater_enable"] == 1


def running(plant=PLANT):
    stepper = Stepper(plant)
    assert stepper.heats(4)
    return stepper


def tank(temperature_c):
    return dict.fromkeys(TANK, temperature_c)


def test_outputs_stay_safe_until_readings_have_been_good_for_a_while():
    stepper = Stepper()
    for _ in range(3):
        stepper.heats()
        assert stepper.state.commands == stepper.law.safe
    assert stepper.heats()
    assert stepper.events == []


def test_with_no_plan_every_output_is_safe():
    stepper = running()
    stepper.heats(columns=None)
    assert stepper.state.commands == stepper.law.safe


@pytest.mark.parametrize(("sensor", "limit"), [("heater_outlet_c", 90), *((name, 80) for name in TANK)])
def test_the_published_interlock_trips_at_once_and_latches(sensor, limit):
    stepper = running()
    assert stepper.heats(**{sensor: limit})
    assert not stepper.heats(**{sensor: limit + 0.01})
    assert stepper.state.commands["heater_setpoint_c"] == 0
    assert not stepper.heats(100, **tank(60))
    assert stepper.heats(13, **tank(59.9))
    assert stepper.events == [("trip", "overheat"), ("release", "overheat")]


def test_a_released_heater_comes_back_only_if_the_schedule_says_on():
    stepper = running()
    stepper.heats(heater_outlet_c=91)
    assert not stepper.heats(20, OFF, **tank(50))
    assert ("release", "overheat") in stepper.events


def test_the_latch_is_not_released_on_doubtful_readings_or_by_a_restart():
    stepper = running()
    stepper.heats(heater_outlet_c=91)
    stepper.heats(50, bad=["tank_9_c"], **tank(50))
    assert not stepper.heats(50)
    assert not Stepper(memory=stepper.state.memory()).heats(50)


def test_the_limits_are_configuration():
    stepper = running(
        shipped({"interlock.overheat.trip": [{"all": "tank_*_c", "above": 70}]}).plant.for_run(is_in_service=False)
    )
    assert stepper.heats(heater_outlet_c=99, **tank(75) | {"tank_1_c": 69})
    assert not stepper.heats(**tank(71))


def test_waiting_for_the_pump_is_no_trip_but_a_pump_that_never_starts_is():
    stepper = Stepper()
    assert not stepper.heats(10, generator_flow_kg_s=0)
    assert stepper.events == []
    assert not stepper.heats(100, generator_flow_kg_s=0)
    assert stepper.events == [("trip", "no_flow")]


def test_the_pump_runs_on_after_the_heater_and_its_stop_is_no_trip():
    stepper = running()
    assert not stepper.heats(36, OFF)
    assert stepper.state.commands["generator_pump_pct"] > 50
    stepper.heats(1, OFF)
    assert stepper.state.commands["generator_pump_pct"] == 0
    stepper.heats(100, OFF, generator_flow_kg_s=0)
    assert stepper.events == []


@pytest.mark.parametrize("point", PLANT.points())
def test_any_bad_reading_makes_everything_safe_at_once(point):
    stepper = running()
    stepper.heats(bad=[point], **{point: math.nan})
    assert stepper.state.commands == stepper.law.safe
    assert not stepper.heats(3)
    assert stepper.heats()
    assert stepper.events == [("trip", "readings"), ("release", "readings")]


@pytest.mark.parametrize(("inlet_c", "target_kw"), [(60, 9), (50, 0.15 * 4.186 * 10), (38, 0)])
def test_space_heating_never_asks_for_a_return_below_40(inlet_c, target_kw):
    stepper = running()
    stepper.heats(fan_coil_inlet_c=inlet_c)
    assert stepper.decision.targets["space_heating.target"] == pytest.approx(target_kw)


@pytest.mark.parametrize(("draw_c", "flow_kg_s"), [(30, 0.2), (60, 0.15), (79, 0.1025)])
def test_the_draw_is_linear_in_its_temperature(draw_c, flow_kg_s):
    stepper = Stepper()
    stepper.heats(4, ON | {"hot_water.rig_kw": 0.5}, draw_c=draw_c)
    assert stepper.decision.targets["hot_water.target"] == pytest.approx(flow_kg_s)


READINGS = st.fixed_dictionaries({}, optional={name: st.floats(*point.range) for name, point in PLANT.sensor.items()})


@given(st.lists(READINGS, max_size=8))
def test_whatever_is_read_commands_are_in_range_and_the_heater_obeys_the_limits(sequence):
    stepper = running()
    for readings in sequence:
        before = stepper.state
        snapshot = copy.deepcopy(stepper.state)
        heats = stepper.heats(**readings)
        values = NORMAL | readings
        assert before == snapshot
        assert all(PLANT.actuator[name].is_plausible(value) for name, value in stepper.state.commands.items())
        if values["heater_outlet_c"] > 90 or max(map(values.get, TANK)) > 80 or values["generator_flow_kg_s"] < 0.2:
            assert not heats
