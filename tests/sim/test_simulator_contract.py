"""The contract of `Simulator`, for every registered simulator."""

import json
from contextlib import ExitStack

import pytest

from drivers.connection import RefusedError
from scheduler.plant.loader import PlantFile, load_plant_file
from scheduler.service.run.simulators import SIMULATORS, running_simulator, signal_by_point
from scheduler.service.twin.inputs import TwinSetting
from sim.simulator import FaultInjection, SimulatedDevice
from tests.support import ROOT, at, plant_file, shipped
from tests.workshop import FMU_INPUTS, python_fmu, workshop_text

# For each simulator: a plant that asks for it, commands that change its state, and a sensor that must then rise.
EXAMPLES = {
    "portici": (
        shipped().plant,
        {"generator_pump_pct": 80.0, "heater_setpoint_c": 76.0, "heater_enable": 1.0, "main_supply": 1.0},
        "heater_outlet_c",
    ),
    "plant": (
        load_plant_file(ROOT / "examples" / "plant-room" / "config.toml").plant,
        dict.fromkeys(["engine1_start", "engine2_start", "pump_enable"], 1.0)
        | {"engine1_set_kw": 60.0, "engine2_set_kw": 40.0, "pump_set_kw": 50.0, "battery_set_kw": 20.0},
        "engine1_heat_kw",
    ),
    "fmu": (
        plant_file(workshop_text({"twin": {"fmu": "Failing.fmu", "inputs": FMU_INPUTS}})).plant,
        {"start": 1.0, "setpoint_kw": 20.0},
        "heat_kw",
    ),
}
NOISE_TOLERANCE = 0.5


@pytest.fixture(scope="module", autouse=True)
def fmu_folder(tmp_path_factory):
    Example.folder = tmp_path_factory.mktemp("fmu")
    python_fmu(Example.folder, saves_state=True)
    with ExitStack() as Example.running:
        yield


class Example:
    def __init__(self, name, seed=0):
        self.plant, self.commands, self.rising_sensor = EXAMPLES[name]
        setting = TwinSetting(PlantFile(self.folder / "config.toml", "", self.plant), start_utc=at("2026-01-14T01:00"))
        self.simulator = self.running.enter_context(
            running_simulator(self.plant, seed=seed, variation=None, setting=setting)
        )
        self.device = SimulatedDevice(self.simulator, signal_by_point(self.plant))

    def drive(self, cycles):
        heartbeats = self.plant.actuator.keys() - self.plant.outputs().keys()
        for _ in range(cycles):
            for name in heartbeats:
                self.device.set(name, self.device.get(name) + 1)
            for name, value in self.commands.items():
                self.device.set(name, value)
            self.simulator.advance(5.0)
        return self.readings()

    def readings(self):
        return {name: self.device.get(name) for name in self.plant.points()}


pytestmark = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "fmu")) for name in SIMULATORS]
)


def test_the_factory_accepts_the_example_plant(name):
    plant = Example(name).plant
    assert next(each for each, factory in SIMULATORS.items() if factory.applies_to(plant)) == name
    assert list(SIMULATORS[name].check(plant, Example.folder)) == []


def test_every_point_has_a_plausible_value_from_the_start(name):
    example = Example(name)
    points = example.plant.points()
    assert [point for point, value in example.readings().items() if not points[point].is_plausible(value)] == []


def test_a_command_reads_back_and_acts_only_when_time_passes(name):
    example = Example(name)
    before = example.readings()
    for point, value in example.commands.items():
        example.device.set(point, value)
    assert example.readings() == before | example.commands
    assert example.drive(cycles=60)[example.rising_sensor] > before[example.rising_sensor] + 4 * NOISE_TOLERANCE


def test_the_same_seed_gives_the_same_readings(name):
    assert Example(name, seed=3).drive(cycles=20) == Example(name, seed=3).drive(cycles=20)


def test_a_new_simulator_continues_from_a_stored_snapshot(name):
    original = Example(name)
    original.drive(cycles=30)
    snapshot = original.simulator.snapshot()
    stored = json.dumps(snapshot, allow_nan=False)
    expected = original.drive(cycles=30)
    assert json.dumps(snapshot) == stored, "a snapshot must be a copy"

    restored = Example(name)
    restored.simulator.restore(json.loads(stored))
    assert json.dumps(restored.simulator.snapshot()) == stored
    assert restored.drive(cycles=30) == pytest.approx(expected, abs=NOISE_TOLERANCE)
    assert restored.simulator.snapshot() == original.simulator.snapshot()


def test_each_offered_fault_can_be_injected_and_cleared(name):
    simulator = Example(name).simulator
    faults = simulator.fault_labels() if isinstance(simulator, FaultInjection) else {}
    healthy = behaviour(Example(name))
    for fault in faults:
        faulty = Example(name)
        faulty.simulator.set_fault(fault, is_active=True)
        assert behaviour(faulty) != healthy, fault

        repaired = Example(name)
        repaired.simulator.set_fault(fault, is_active=True)
        repaired.simulator.set_fault(fault, is_active=False)
        assert behaviour(repaired) == healthy, fault


def behaviour(example):
    """The readings with the commands, and then with those that switch something removed."""
    try:
        driven = example.drive(cycles=20)
        switches = [name for name, value in example.commands.items() if value == 1 and name != "main_supply"]
        example.commands = example.commands | dict.fromkeys(switches, 0.0)
        return driven, example.drive(cycles=2)
    except RefusedError:
        return None
