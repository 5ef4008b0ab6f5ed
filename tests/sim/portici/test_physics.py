"""Compares each part of the physics with a worked figure or a closed-form solution."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.plant.rig.twin import TwinSettings
from sim.portici.equipment import fan_coil_kw
from sim.portici.parameters import RigParameters
from sim.portici.physics import ActuatorCommands, RigPhysics
from sim.tank import CoilPath, mix_inversions

NO_LOSSES = dict.fromkeys(
    ["tank_loss_w_per_k", "heater_loss_w_per_k", "generator_pipe_loss_w_per_k", "user_pipe_loss_w_per_k"], 0
)


def physics(**changes):
    return RigPhysics(RigParameters(**TwinSettings(**changes).portici_values()))


def run(rig, seconds, **drives):
    steps = math.ceil(seconds / rig.longest_step_s)
    for _ in range(steps):
        rig.step(ActuatorCommands(**drives), heater_on=bool(drives.get("heater_enable")), seconds=seconds / steps)
    return rig.state


def test_an_idle_tank_follows_newtons_law_of_cooling():
    expected_c = 20 + 50 * math.exp(-0.003 * 36000 / (420 * 4.186))
    layers_c = run(physics(time_step="5s"), seconds=36000).layers_c
    assert sum(layers_c) / 27 == pytest.approx(expected_c, abs=0.03)


def test_conduction_flattens_a_cosine_at_the_known_rate():
    rig = physics(**NO_LOSSES, time_step="5s", tank_conductivity_w_per_m_k=100)
    rig.state.layers_c = [50 - 10 * math.cos(math.pi * (layer + 0.5) / 27) for layer in range(27)]
    before_k = rig.state.layers_c[-1] - 50
    decay = math.exp(-100 / 4.186e6 * (math.pi / 1.27) ** 2 * 3600)
    assert run(rig, seconds=3600).layers_c[-1] - 50 == pytest.approx(before_k * decay, rel=0.002)


@given(st.lists(st.floats(5, 95), min_size=1, max_size=30))
def test_buoyancy_conserves_energy_and_leaves_no_warm_water_under_cold(layers_c):
    mixed = mix_inversions(layers_c)
    assert sum(mixed) == pytest.approx(sum(layers_c))
    assert mixed == sorted(mixed)
    assert mix_inversions(sorted(layers_c)) == sorted(layers_c)


def test_a_coil_in_a_uniform_tank_has_the_textbook_effectiveness():
    gains_kw = [0.0] * 27
    coil = CoilPath.between(inlet_height=0.45, outlet_height=0.05, kw_per_k=1.1, layers=27)
    outlet_c = coil.exchange([50.0] * 27, gains_kw, inlet_c=70, flow_kw_per_k=1.674)
    assert outlet_c == pytest.approx(50 + 20 * math.exp(-1.1 / 1.674))
    assert sum(gains_kw) == pytest.approx(1.674 * (70 - outlet_c))
    assert not any(gains_kw[13:])


def test_a_draw_fills_the_tank_with_mains_water_from_the_bottom():
    state = run(physics(**NO_LOSSES), seconds=560, vm1_pct=100)  # 140 l, a third of the tank
    assert state.layers_c[0] == pytest.approx(12, abs=0.1)
    assert state.layers_c[-1] == pytest.approx(70, abs=0.1)
    assert state.ledger.hot_water_kj == pytest.approx(140 * 4.186 * 58, rel=0.005)


def test_the_heater_lags_and_is_held_to_its_power_limit():
    state = run(physics(start_c=20), seconds=60, heater_enable=1, heater_setpoint_c=95, generator_pump_pct=70)
    assert state.ledger.electric_kj == pytest.approx(24 * 60)
    assert state.element_kw == pytest.approx(24 * (1 - 1 / math.e))


def test_the_thermoregulator_holds_the_outlet_at_its_setpoint():
    rig = physics(start_c=40, tank_volume_l=1e5)
    state = run(rig, seconds=1800, heater_enable=1, heater_setpoint_c=55, generator_pump_pct=70)
    assert state.heater_c == pytest.approx(55, abs=0.05)


def test_the_fan_coil_gives_its_published_15_kw():
    heat_kw = fan_coil_kw(physics().parameters, fan_share=1, inlet_c=70, flow_kw_per_k=0.15 * 4.186)
    assert heat_kw == pytest.approx(15, abs=0.1)


def test_a_long_time_step_on_a_tiny_rig_stays_stable():
    rig = physics(time_step="1h", tank_volume_l=10, pipe_capacity_kj_per_k=1)
    state = run(rig, seconds=600, generator_pump_pct=100, user_pump_pct=100, fan_pct=100, vm1_pct=100)
    assert all(12 - 1e-9 <= each <= 70 for each in [*state.layers_c, state.heater_c, state.user_return_c])
