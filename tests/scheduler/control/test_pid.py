import pytest

from scheduler.control.dose import DoseState, dose_step
from scheduler.control.pid import PidState, pid_step
from scheduler.control.setpoints import Setpoints
from scheduler.plant.rig.pid_loop import Dose, Loop


def outputs(samples, bias=0, limits=(0, 100), **tuning):
    loop = Loop(measure="x", target=0, output="y", **tuning)
    state = PidState()
    found = []
    for target, measurement in samples:
        state, output = pid_step(
            loop, state, target=target, measurement=measurement, bias=bias, limits=limits, cycle_s=5
        )
        found.append(output)
    return found


def test_proportional_and_integral_terms():
    assert outputs([(10, 7)] * 3, bias=50, gain=2, integral_time="10s") == [56, 59, 62]


def test_the_derivative_opposes_the_measurement_and_ignores_the_target():
    assert outputs([(0, 0), (10, 0), (10, 5)], bias=50, gain=1, derivative_time="10s") == [50, 60, 45]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_hour_at_a_limit_winds_nothing_up(sign):
    """Unchecked, the integral would reach 3,600, and hold the output at its limit for ten more hours."""
    found = outputs([(10 * sign, 0)] * 720 + [(0, sign)], limits=(-100, 100), gain=1, integral_time="10s")
    assert found[-2:] == [100 * sign, 88.5 * sign]


def test_the_integral_band_limits_what_is_counted():
    assert outputs([(10, 0)] * 3, gain=1, integral_time="5s", integral_band=1) == [10, 11, 12]


def drawn_kwh(step_s, demand_kw, flow_kw):
    dose = Dose(meter="m", target="load")
    state = DoseState()
    total = 0.0
    for now in range(0, 7200, 5):
        setpoints = Setpoints((now // step_s + 1) * step_s, {"load": demand_kw})
        state = dose_step(dose, state, setpoints, measured_kw=flow_kw * state.is_open, now_utc=now, cycle_s=5)
        total += flow_kw * state.is_open * 5 / 3600
    return total


@pytest.mark.parametrize(("step_s", "demand_kw"), [(3600, 0.8), (300, 0.05), (3600, 0)])
def test_pulses_add_up_to_the_demand_within_one_cycles_energy(step_s, demand_kw):
    assert drawn_kwh(step_s, demand_kw, 25) == pytest.approx(2 * demand_kw, abs=25 * 5 / 3600 * bool(demand_kw))


def test_a_cold_tank_is_not_drained_for_the_whole_step():
    assert drawn_kwh(3600, 0.8, 0.6) == pytest.approx(2 * 0.6 / 6)
