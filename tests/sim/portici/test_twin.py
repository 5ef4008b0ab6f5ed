from dataclasses import asdict
from statistics import fmean

import pytest

from scheduler.service.run.simulators import build_simulator
from sim.portici.instruments import FLOW_METERS, thermocouples, true_values
from sim.portici.physics import ActuatorCommands
from tests.support import shipped

PLANT = shipped().plant
RUNNING_COMMANDS = {
    "main_supply": 1,
    "heater_enable": 1,
    "heater_setpoint_c": 75,
    "generator_pump_pct": 60,
    "user_pump_pct": 60,
    "vm1_pct": 5,
}


def running_twin(seed=0, variation=None, plant=PLANT):
    twin = build_simulator(plant, seed=seed, variation=variation)
    for name, value in (RUNNING_COMMANDS | {"heartbeat": 1}).items():
        twin.set(name, value)
    return twin


def instrument_errors(twin):
    """Return the errors of each instrument, as fractions of its published accuracy."""
    errors_by_name = {name: [] for name in thermocouples(9) + FLOW_METERS}
    for _ in range(400):
        twin.advance(0.05)
        truth = true_values(twin.physics.parameters, twin.physics.state)
        for name, series in errors_by_name.items():
            accuracy = 0.05 * truth[name] if name in FLOW_METERS else 0.5
            series.append((twin.get(name) - truth[name]) / accuracy)
    return errors_by_name


def test_without_variation_there_is_noise_and_no_bias():
    for series in instrument_errors(running_twin()).values():
        assert abs(fmean(series)) < 0.03
        assert 0.2 < max(series) < 1


@pytest.mark.parametrize("variation", range(5))
def test_with_variation_there_is_bias_inside_the_published_accuracy(variation):
    errors_by_name = instrument_errors(running_twin(variation=variation)).values()
    assert max(abs(error) for series in errors_by_name for error in series) <= 1 + 1e-9
    assert max(abs(fmean(series)) for series in errors_by_name) > 0.4


def test_variation_moves_only_loss_and_transfer_coefficients_by_up_to_a_fifth():
    nominal = asdict(running_twin(variation=None).physics.parameters)
    varied = asdict(running_twin(variation=3).physics.parameters)
    ratios = {name: varied[name] / value for name, value in nominal.items() if varied[name] != value}
    assert len(ratios) == 7
    assert all(name.endswith("w_per_k") and 0.8 <= ratio <= 1.2 for name, ratio in ratios.items())


def test_the_same_seed_gives_the_same_noise_and_another_seed_does_not():
    assert (
        instrument_errors(running_twin(seed=1))
        == instrument_errors(running_twin(seed=1))
        != instrument_errors(running_twin(seed=2))
    )


def test_the_watchdog_makes_the_rig_safe_and_then_stops_the_pump():
    twin = running_twin()
    twin.advance(29)
    assert twin.heater_on
    twin.advance(1)
    assert not twin.heater_on
    assert twin.drives == ActuatorCommands(generator_pump_pct=70)
    twin.advance(180)
    assert twin.drives == ActuatorCommands()


def test_writes_and_a_repeated_heartbeat_do_not_keep_the_heater_on():
    twin = running_twin()
    heater_states = []
    for _ in range(20):
        for name, value in (RUNNING_COMMANDS | {"heartbeat": 1}).items():
            twin.set(name, value)
        heater_states.append(twin.heater_on)
        twin.advance(5)
    assert heater_states == [True] * 6 + [False] * 14


def test_a_changing_heartbeat_keeps_the_heater_on():
    twin = running_twin()
    for beat in range(2, 20):
        twin.advance(20)
        twin.set("heartbeat", beat)
    assert twin.heater_on


def test_a_device_with_a_waiver_has_no_watchdog():
    twin = running_twin(
        plant=shipped({"connection.crio.heartbeat": None, "connection.crio.waive_heartbeat": True}).plant
    )
    twin.advance(300)
    assert twin.heater_on


def test_a_snapshot_resumes_the_same_physics():
    first = running_twin()
    second = build_simulator(PLANT, seed=0, variation=None)
    first.advance(20)
    second.restore(first.snapshot())
    first.advance(300)
    second.advance(300)
    assert first.snapshot() == second.snapshot()
