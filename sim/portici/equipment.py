"""The parts around the tank: thermoregulator, pumps and valve, and the fan coil."""

import math

from sim.parameters import Parameters

_STILL_AIR_SHARE = 0.03  # of the fan coil's conductance, with the fan stopped
_FAN_EXPONENT = 0.8  # forced convection grows a little slower than the air speed
_STANDSTILL = 1e-6


def regulate(parameters: Parameters, error_k: float, integral_kw: float, seconds: float) -> tuple[float, float]:
    """The heater's own PI thermoregulator: the electric power, and its new integral."""
    proportional_kw = parameters.regulator_kw_per_k * error_k
    wanted_kw = proportional_kw + integral_kw
    electric_kw = min(max(wanted_kw, 0.0), parameters.heater_kw)
    if electric_kw == wanted_kw:
        integral_kw += proportional_kw * seconds / parameters.regulator_integral_time.total_seconds()
    return electric_kw, min(max(integral_kw, 0.0), parameters.heater_kw)


def follow(value: float, target: float, lag_s: float, seconds: float) -> tuple[float, float]:
    """A first-order lag, solved exactly: its value at the step's end, and its mean over the step."""
    if target == 0 and value < _STANDSTILL:
        return 0.0, 0.0
    change = (target - value) * -math.expm1(-seconds / lag_s)
    return value + change, max(target - change * lag_s / seconds, 0.0)


def air_share(fan_share: float) -> float:
    """The fan coil's conductance at this fan speed, over that at full speed."""
    return _STILL_AIR_SHARE + (1 - _STILL_AIR_SHARE) * math.pow(fan_share, _FAN_EXPONENT)


def fan_coil_kw(parameters: Parameters, fan_share: float, inlet_c: float, flow_kw_per_k: float) -> float:
    """The heat given to the room, by effectiveness and NTU."""
    if flow_kw_per_k == 0:
        return 0.0
    effectiveness = -math.expm1(-parameters.fan_coil_kw_per_k * air_share(fan_share) / flow_kw_per_k)
    return effectiveness * flow_kw_per_k * (inlet_c - parameters.room_c)
