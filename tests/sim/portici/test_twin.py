from dataclasses import asdict
from statistics import fmean

import pytest

from scheduler.service.simulation import build_twin
from sim.instruments import FLOW_METERS, thermocouples, true_values
from sim.physics import Drives
from tests.support import shipped

PLANT = shipped().plant
WORKING = {
    "main_supply": 1,
    "heater_enable": 1,
    "heater_setpoint_c": 75,
    "generator_pump_pct": 60,
    "user_pump_pct": 60,
    "vm1_pct": 5,
}


def working(seed=0, variation=None, plant=PLANT):
    twin = build_twin(plant, seed, variation)
    for name, value in (WORKING | {"heartbeat": 1}).items():
        twin.set(name, value)
    return twin


def errors(twin):
    """Each instrument's errors, as shares of its published accuracy."""
    found = {name: [] for name in thermocouples(9) + FLOW_METERS}
    for _ in range(400):
        twin.advance(0.05)
        truth = true_values(twin.physics.parameters, twin.physics.state)
        for name, series in found.items():
            series.append((twin.get(name) - truth[name]) / (0.05 * truth[name] if name in FLOW_METERS else 0.5))
    return found


def test_without_variation_there_is_noise_and_no_bias():
    for series in errors(working()).values():
        assert abs(fmean(series)) < 0.03
        assert 0.2 < max(series) < 1


@pytest.mark.parametrize("variation", range(5))
def test_with_variation_there_is_bias_inside_the_published_accuracy(variation):
    found = errors(working(variation=variation)).values()
    assert max(abs(error) for series in found for error in series) <= 1 + 1e-9
    assert max(abs(fmean(series)) for series in found) > 0.4


def test_variation_moves_only_loss_and_transfer_coefficients_by_up_to_a_fifth():
    nominal, varied = (asdict(working(variation=each).physics.parameters) for each in (None, 3))
    moved = {name: varied[name] / value for name, value in nominal.items() if varied[name] != value}
    assert len(moved) == 7
    assert all(name.endswith("w_per_k") and 0.8 <= ratio <= 1.2 for name, ratio in moved.items())


def test_a_seed_repeats_and_another_differs():
    assert errors(working(1)) == errors(working(1)) != errors(working(2))


def test_the_watchdog_makes_the_rig_safe_and_then_stops_the_pump():
    twin = working()
    twin.advance(29)
    assert twin.heater_on
    twin.advance(1)
    assert not twin.heater_on
    assert twin.drives == Drives(generator_pump_pct=70)
    twin.advance(180)
    assert twin.drives == Drives()


def test_writes_and_a_repeated_heartbeat_do_not_keep_the_heater_on():
    twin, heated = working(), []
    for _ in range(20):
        for name, value in (WORKING | {"heartbeat": 1}).items():
            twin.set(name, value)
        heated.append(twin.heater_on)
        twin.advance(5)
    assert heated == [True] * 6 + [False] * 14


def test_a_changing_heartbeat_does():
    twin = working()
    for beat in range(2, 20):
        twin.advance(20)
        twin.set("heartbeat", beat)
    assert twin.heater_on


def test_a_device_with_a_waiver_has_no_watchdog():
    twin = working(plant=shipped({"connection.crio.heartbeat": None, "connection.crio.waive_heartbeat": True}).plant)
    twin.advance(300)
    assert twin.heater_on


def test_a_snapshot_resumes_the_same_physics():
    first, second = working(), build_twin(PLANT, 0, None)
    first.advance(20)
    second.restore(first.snapshot())
    first.advance(300)
    second.advance(300)
    assert first.snapshot() == second.snapshot()
