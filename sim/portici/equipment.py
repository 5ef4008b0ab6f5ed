"""Models of the equipment around the tank: the thermoregulator, the lag of the pumps and valve, and the fan coil."""

import math

from sim.portici.parameters import RigParameters

_STILL_AIR_SHARE = 0.03  # the fraction of the fan coil's conductance that remains when the fan is stopped
_FAN_EXPONENT = 0.8  # forced convection grows a little more slowly than the air speed
_ZERO_THRESHOLD = 1e-6  # a value that decays towards zero is set to zero below this


def thermoregulator_step(
    parameters: RigParameters, error_k: float, integral_kw: float, seconds: float
) -> tuple[float, float]:
    """Advance the heater's own PI controller, and return the electric power and the new integral term, both in kW.

    To prevent windup, the integral term is held while the power is at a limit.
    """
    proportional_kw = parameters.regulator_kw_per_k * error_k
    unlimited_kw = proportional_kw + integral_kw
    electric_kw = min(max(unlimited_kw, 0.0), parameters.heater_kw)
    if electric_kw == unlimited_kw:
        integral_kw += proportional_kw * seconds / parameters.regulator_integral_time.total_seconds()
    return electric_kw, min(max(integral_kw, 0.0), parameters.heater_kw)


def first_order_lag(value: float, target: float, lag_s: float, seconds: float) -> tuple[float, float]:
    """Return the value of a first-order lag at the end of a step, and its mean during the step. Both are exact."""
    if target == 0 and value < _ZERO_THRESHOLD:
        return 0.0, 0.0
    change = (target - value) * -math.expm1(-seconds / lag_s)
    return value + change, max(target - change * lag_s / seconds, 0.0)


def air_share(fan_share: float) -> float:
    """Return the fan coil's conductance as a fraction of its maximum, at a fan speed between 0 and 1."""
    return _STILL_AIR_SHARE + (1 - _STILL_AIR_SHARE) * math.pow(fan_share, _FAN_EXPONENT)


def fan_coil_kw(parameters: RigParameters, fan_share: float, inlet_c: float, flow_kw_per_k: float) -> float:
    """Return the heat that the fan coil gives to the room, by the effectiveness-NTU method."""
    if flow_kw_per_k == 0:
        return 0.0
    effectiveness = -math.expm1(-parameters.fan_coil_kw_per_k * air_share(fan_share) / flow_kw_per_k)
    return effectiveness * flow_kw_per_k * (inlet_c - parameters.room_c)
