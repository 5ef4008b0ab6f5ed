"""A frozen sensor must be found, and a sensor that only rests on one of its steps must not be called frozen."""

import math
import random

import pytest

from drivers.points import Scan
from scheduler.control.guards.staleness import StalenessCheck
from tests.support import shipped

PLANT = shipped().plant


def first_stale(signals, *, step=0.0, noise=0.05, seconds=1800):
    """Return the time and the cause of the first stale reading. A signal that returns None is frozen."""
    check = StalenessCheck(PLANT)
    draw = random.Random(1)
    values = dict.fromkeys(PLANT.points(), 0.0)
    for now_s in range(0, seconds, 5):
        for name, sensor in PLANT.sensor.items():
            true_value = signals.get(name, lambda _: 60.03)(now_s)
            if sensor.unit == "°C" and true_value is not None:
                noisy = draw.gauss(true_value, noise)
                values[name] = round(noisy / step) * step if step else noisy
        values["scan_count"] = signals.get("scan_count", float)(now_s)
        values["generator_flow_kg_s"] = draw.gauss(0.4, 0.002)
        for fault in check.applied_to(Scan(dict(values)), now_s).faults.values():
            return now_s, fault.cause
    return None


def frozen_at(frozen_s):
    return lambda now_s: 60.03 if now_s <= frozen_s else None


@pytest.mark.parametrize("step", [0.0, 0.01, 150 / 4095, 0.0625, 0.1, 0.1 / 1.8, 0.5, 1.0])
@pytest.mark.parametrize("noise", [0.005, 0.05, 0.2])
def test_a_working_sensor_at_a_constant_temperature_is_never_stale(step, noise):
    assert first_stale({}, step=step, noise=noise) is None


@pytest.mark.parametrize("step", [0.0, 0.01])
def test_a_noisy_sensor_that_freezes_is_stale_after_its_time(step):
    now_s, cause = first_stale({"draw_c": frozen_at(600)}, step=step)
    assert (655 <= now_s <= 660, cause) == (
        True,
        "draw_c has not changed for 1min, although its noise normally changes it",
    )


def test_a_counter_that_stops_is_stale():
    assert first_stale({"scan_count": lambda now_s: min(now_s, 100)})[0] == 110


def test_a_coarse_sensor_is_stale_once_its_related_reading_has_moved():
    rising = {"heater_inlet_c": lambda now_s: 60 + now_s / 100}
    assert first_stale(rising | {"heater_outlet_c": lambda now_s: 66 + now_s / 100}, step=0.5) is None
    now_s, cause = first_stale(rising | {"heater_outlet_c": frozen_at(0)}, step=0.5)
    assert (300 < now_s < 420, "heater_inlet_c has changed" in cause) == (True, True)


def test_a_coarse_tank_sensor_is_stale_once_the_layer_below_it_is_warmer():
    rising = {f"tank_{number}_c": lambda now_s: 60 + now_s / 100 for number in range(1, 9)}
    rising |= dict.fromkeys(["heater_inlet_c", "heater_outlet_c"], lambda now_s: 65 + now_s / 100)
    assert "tank_8_c below it is warmer" in first_stale(rising | {"tank_9_c": frozen_at(0)}, step=0.5)[1]


@pytest.mark.parametrize("step", [0.01, 0.1, 0.5])
@pytest.mark.parametrize("lag_s", [10, 30, 100])
def test_a_transient_that_comes_to_rest_is_no_noise(step, lag_s):
    assert first_stale({"draw_c": lambda now_s: 60 - 40 * math.exp(-now_s / lag_s)}, step=step, noise=0) is None


def test_a_flow_that_starts_and_ends_is_no_noise():
    check = StalenessCheck(PLANT)
    flows = [0, 0.16, 0.01, 0, 0.17, 0.15, 0] * 5 + [0.15] * 30
    for cycle, flow in enumerate(flows):
        scan = Scan(dict.fromkeys(PLANT.points(), 0.0) | {"draw_flow_kg_s": flow})
        assert "draw_flow_kg_s" not in check.applied_to(scan, 5 * cycle).faults
