"""Thermocouples and flow meters: the true value, plus bias and noise that stay inside their accuracy."""

import random

from sim.parameters import Parameters
from sim.physics import State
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

# As shares of an instrument's accuracy.
_LARGEST_BIAS = 0.8
_NOISE_DEVIATION = 0.1


def tank_signal(index: int) -> str:
    return f"tank_{index + 1}_c"


def thermocouples(tank_count: int) -> tuple[str, ...]:
    return (*map(tank_signal, range(tank_count)), *PIPE_THERMOCOUPLES)


def true_values(parameters: Parameters, state: State) -> dict[str, float]:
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
    def __init__(self, parameters: Parameters, noise_seed: str, bias_seed: int | None) -> None:
        self._parameters = parameters
        self._thermocouples = thermocouples(len(parameters.thermocouple_heights))
        self._noise = random.Random(noise_seed)
        draw = random.Random(f"biases {bias_seed}")
        largest = 0.0 if bias_seed is None else _LARGEST_BIAS
        self._biases = {name: draw.uniform(-largest, largest) for name in self._thermocouples + FLOW_METERS}

    def sample(self, state: State) -> dict[str, float]:
        values = true_values(self._parameters, state)
        for name in self._thermocouples:
            values[name] += self._parameters.thermocouple_accuracy_k * self._error(name)
        for name in FLOW_METERS:
            values[name] *= 1 + self._parameters.flow_meter_accuracy * self._error(name)
        return values

    def _error(self, name: str) -> float:
        return min(max(self._noise.gauss(self._biases[name], _NOISE_DEVIATION), -1.0), 1.0)
