"""Each part against a figure worked out by hand, or a closed-form solution."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.plant.twin import TwinSettings
from sim.equipment import fan_coil_kw
from sim.parameters import Parameters
from sim.physics import Drives, Physics
from sim.tank import Coil, mix_inversions

NO_LOSSES = dict.fromkeys(
    ["tank_loss_w_per_k", "heater_loss_w_per_k", "generator_pipe_loss_w_per_k", "user_pipe_loss_w_per_k"], 0
)


def physics(**changes):
    return Physics(Parameters(**dict(TwinSettings(**changes))))


def run(rig, seconds, **drives):
    steps = math.ceil(seconds / rig.longest_step_s)
    for _ in range(steps):
        rig.step(Drives(**drives), bool(drives.get("heater_enable")), seconds / steps)
    return rig.state


def test_a_standing_tank_cools_as_newton_says():
    expected_c = 20 + 50 * math.exp(-0.003 * 36000 / (420 * 4.186))
    layers_c = run(physics(time_step="5s"), 36000).layers_c
    assert sum(layers_c) / 27 == pytest.approx(expected_c, abs=0.03)


def test_conduction_flattens_a_cosine_at_the_known_rate():
    rig = physics(**NO_LOSSES, time_step="5s", tank_conductivity_w_per_m_k=100)
    rig.state.layers_c = [50 - 10 * math.cos(math.pi * (layer + 0.5) / 27) for layer in range(27)]
    before_k = rig.state.layers_c[-1] - 50
    decay = math.exp(-100 / 4.186e6 * (math.pi / 1.27) ** 2 * 3600)
    assert run(rig, 3600).layers_c[-1] - 50 == pytest.approx(before_k * decay, rel=0.002)


@given(st.lists(st.floats(5, 95), min_size=1, max_size=30))
def test_buoyancy_keeps_the_energy_and_leaves_no_warm_water_under_cold(layers_c):
    mixed = mix_inversions(layers_c)
    assert sum(mixed) == pytest.approx(sum(layers_c))
    assert mixed == sorted(mixed)
    assert mix_inversions(sorted(layers_c)) == sorted(layers_c)


def test_a_coil_in_even_water_has_the_textbook_effectiveness():
    gains_kw = [0.0] * 27
    outlet_c = Coil.between(0.45, 0.05, 1.1, 27).exchange([50.0] * 27, gains_kw, 70, 1.674)
    assert outlet_c == pytest.approx(50 + 20 * math.exp(-1.1 / 1.674))
    assert sum(gains_kw) == pytest.approx(1.674 * (70 - outlet_c))
    assert not any(gains_kw[13:])


def test_a_draw_fills_the_tank_with_mains_water_from_the_bottom():
    state = run(physics(**NO_LOSSES), 560, vm1_pct=100)  # 140 l, a third of the tank
    assert state.layers_c[0] == pytest.approx(12, abs=0.1)
    assert state.layers_c[-1] == pytest.approx(70, abs=0.1)
    assert state.ledger.hot_water_kj == pytest.approx(140 * 4.186 * 58, rel=0.005)


def test_the_heater_lags_and_is_held_to_its_power_limit():
    state = run(physics(start_c=20), 60, heater_enable=1, heater_setpoint_c=95, generator_pump_pct=70)
    assert state.ledger.electric_kj == pytest.approx(24 * 60)
    assert state.element_kw == pytest.approx(24 * (1 - 1 / math.e))


def test_the_thermoregulator_holds_the_outlet():
    rig = physics(start_c=40, tank_volume_l=1e5)
    assert run(rig, 1800, heater_enable=1, heater_setpoint_c=55, generator_pump_pct=70).heater_c == pytest.approx(
        55, abs=0.05
    )


def test_the_fan_coil_gives_its_published_15_kw():
    assert fan_coil_kw(physics().parameters, 1, 70, 0.15 * 4.186) == pytest.approx(15, abs=0.1)


def test_a_long_time_step_on_a_tiny_rig_stays_stable():
    rig = physics(time_step="1h", tank_volume_l=10, pipe_capacity_kj_per_k=1)
    state = run(rig, 600, generator_pump_pct=100, user_pump_pct=100, fan_pct=100, vm1_pct=100)
    assert all(12 - 1e-9 <= each <= 70 for each in [*state.layers_c, state.heater_c, state.user_return_c])
