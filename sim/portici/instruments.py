"""The thermocouples and flow meters. Each reads the true value with a lag, a bias, noise and rounding."""

import math
import random

from sim.portici.parameters import RigParameters
from sim.portici.physics import RigState
from sim.tank import temperature_at

PIPE_THERMOCOUPLES = (
    "heater_inlet_c",
    "heater_outlet_c",
    "fan_coil_inlet_c",
    "fan_coil_outlet_c",
    "mains_c",
    "draw_c",
)
FLOW_METERS = ("generator_flow_kg_s", "user_flow_kg_s", "draw_flow_kg_s")

# Both are fractions of an instrument's accuracy.
_MAX_BIAS = 0.8
_NOISE_STANDARD_DEVIATION = 0.1


def tank_signal(index: int) -> str:
    """Return the signal name of a tank thermocouple. The index counts from 0, and the names count from 1."""
    return f"tank_{index + 1}_c"


def thermocouples(tank_count: int) -> tuple[str, ...]:
    """Return the signal names of all thermocouples, for a tank that has this many."""
    return (*map(tank_signal, range(tank_count)), *PIPE_THERMOCOUPLES)


def true_values(parameters: RigParameters, state: RigState) -> dict[str, float]:
    """Return what each instrument would read if it had no error."""
    heights = enumerate(parameters.thermocouple_heights)
    values = {tank_signal(index): temperature_at(state.layers_c, height) for index, height in heights}
    return values | {
        "heater_inlet_c": state.generator_return_c,
        "heater_outlet_c": state.heater_c,
        "fan_coil_inlet_c": state.user_supply_c,
        "fan_coil_outlet_c": state.fan_coil_c,
        "mains_c": parameters.mains_c,
        "draw_c": state.layers_c[-1],
        "generator_flow_kg_s": state.generator_flow_kg_s,
        "user_flow_kg_s": state.user_flow_kg_s,
        "draw_flow_kg_s": state.draw_flow_kg_s,
    }


class Instruments:
    """All instruments of the rig, each with a constant bias and with Gaussian noise."""

    def __init__(self, parameters: RigParameters, noise_seed: str, bias_seed: int | None) -> None:
        """Draw the biases. If `bias_seed` is None, every bias is zero."""
        self._parameters = parameters
        self._thermocouples = thermocouples(len(parameters.thermocouple_heights))
        self._noise_generator = random.Random(noise_seed)
        generator = random.Random(f"biases {bias_seed}")  # a different seed text would change the results
        max_bias = 0.0 if bias_seed is None else _MAX_BIAS
        self._biases = {name: generator.uniform(-max_bias, max_bias) for name in self._thermocouples + FLOW_METERS}
        self.tips_c: dict[str, float] = {}
        """The temperature of each thermocouple's tip, if the sensors lag."""

    def follow(self, state: RigState, seconds: float) -> None:
        """Move each thermocouple's tip towards the true temperature, for this much time."""
        lag_s = self._parameters.sensor_lag.total_seconds()
        if not lag_s:
            return
        share = -math.expm1(-seconds / lag_s)
        true_c = true_values(self._parameters, state)
        for name in self._thermocouples:
            tip_c = self.tips_c.get(name, true_c[name])
            self.tips_c[name] = tip_c + share * (true_c[name] - tip_c)

    def sample(self, state: RigState) -> dict[str, float]:
        """Return one reading of every instrument."""
        parameters = self._parameters
        values = true_values(parameters, state) | self.tips_c
        for name in self._thermocouples:
            values[name] += parameters.thermocouple_accuracy_k * self._draw_error(name)
        for name in FLOW_METERS:
            values[name] *= 1 + parameters.flow_meter_accuracy * self._draw_error(name)
        _round_to_steps(values, self._thermocouples, step=parameters.temperature_resolution_k)
        _round_to_steps(values, FLOW_METERS, step=parameters.flow_resolution_kg_s)
        return values

    def _draw_error(self, name: str) -> float:
        """Draw the error of one reading, as a fraction of the instrument's accuracy between -1 and 1."""
        return min(max(self._noise_generator.gauss(self._biases[name], _NOISE_STANDARD_DEVIATION), -1.0), 1.0)


def _round_to_steps(values: dict[str, float], names: tuple[str, ...], *, step: float) -> None:
    if step:
        for name in names:
            values[name] = round(values[name] / step) * step
