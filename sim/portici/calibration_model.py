"""The twin's tank, pipes and fan coil for calibration, with measurements as inputs in place of a controller.

A fit simulates the same run with dozens of parameter sets, so this model advances all sets at once. Its arrays have one
row for each set. As in `sim.tank`, a flow in kW/K is a heat capacity rate.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from sim.portici.parameters import RigParameters
from sim.tank import WATER_KJ_PER_KG_K, CoilPath, StratifiedTank, temperature_at

FloatArray = NDArray[np.float64]

MEASURED_INPUTS = (
    "generator_flow_kg_s",
    "heater_outlet_c",
    "user_flow_kg_s",
    "fan_coil_outlet_c",
    "draw_flow_kg_s",
    "mains_c",
    "room_c",
    "air_share",
)
"""The measured inputs of the model, in the order in which `CalibrationModel.step` takes them."""
PIPE_OUTPUTS = ("heater_inlet_c", "fan_coil_inlet_c", "fan_coil_outlet_c")
"""The temperatures that the model predicts in addition to those of the tank."""

_MAX_TURNOVER = 0.15  # the largest fraction of a layer's heat that may be exchanged in one sub-step
_MAX_NTU = 300.0  # keeps exp(NTU) finite at very small flows
_TINY_KW_PER_K = 1e-12  # prevents a division by zero when nothing flows
_ROW_OFFSET_K = 1e4  # larger than any difference between two temperatures


class _VectorisedCoil:
    """The same coil in every parameter set."""

    def __init__(self, coils: Sequence[CoilPath], layers: int, flow_order: slice) -> None:
        """Combine one coil from each set. `flow_order` puts the layers into the order in which the water passes."""
        conductances = np.zeros((len(coils), layers))
        for row, coil in zip(conductances, coils, strict=True):
            for layer, kw_per_k in coil.segments:
                row[layer] = kw_per_k
        self.max_segment_kw_per_k = float(conductances.max())
        self._flow_order = flow_order
        self._cumulative_kw_per_k = np.pad(conductances[:, flow_order].cumsum(axis=1), ((0, 0), (1, 0)))
        self._min_flow_kw_per_k = float(self._cumulative_kw_per_k.max()) / _MAX_NTU + _TINY_KW_PER_K

    def exchange(
        self, layers_c: FloatArray, gains_kw: FloatArray, inlet_c: FloatArray, flow_kw_per_k: FloatArray
    ) -> FloatArray:
        """Add the heat that each layer receives to `gains_kw`, and return the outlet temperatures.

        This is the recurrence of `CoilPath.exchange`, written as a cumulative sum by means of an integrating factor.
        """
        factor = np.exp(self._cumulative_kw_per_k / np.maximum(flow_kw_per_k, self._min_flow_kw_per_k)[:, None])
        terms = np.empty_like(factor)
        terms[:, 0] = inlet_c
        terms[:, 1:] = (factor[:, 1:] - factor[:, :-1]) * layers_c[:, self._flow_order]
        water_c = terms.cumsum(axis=1) / factor
        gains_kw[:, self._flow_order] += flow_kw_per_k[:, None] * (water_c[:, :-1] - water_c[:, 1:])
        return np.asarray(water_c[:, -1])


class CalibrationModel:
    """One simulation of the rig for each parameter set. Call `restart` before the first `step`."""

    def __init__(self, sets: Sequence[RigParameters]) -> None:
        tanks = [StratifiedTank(parameters) for parameters in sets]
        layers = sets[0].tank_layers
        self._sets = sets
        self._layer_heights = (np.arange(layers) + 0.5) / layers
        self._layer_kj_per_k = np.array([[tank.layer_kj_per_k] for tank in tanks])
        self._conduction_kw_per_k = np.array([[tank.conduction_kw_per_k] for tank in tanks])
        self._wall_kw_per_k = np.array([tank.wall_kw_per_k for tank in tanks])
        self._inflow_shares = np.array([tank.inflow_shares for tank in tanks])
        self._upflow_shares = np.array([tank.upflow_shares[1:] for tank in tanks])
        downward = slice(None, None, -1)
        upward = slice(None)
        self._lower_coil = _VectorisedCoil([tank.lower_coil for tank in tanks], layers, flow_order=downward)
        self._upper_coil = _VectorisedCoil([tank.upper_coil for tank in tanks], layers, flow_order=upward)
        # Each of a loop's two pipes has half of the loop's heat loss.
        generator_loss_kw_per_k = np.array([parameters.generator_pipe_loss_w_per_k / 2000 for parameters in sets])
        user_loss_kw_per_k = np.array([parameters.user_pipe_loss_w_per_k / 2000 for parameters in sets])
        self._pipe_losses_kw_per_k = {
            "generator_supply": generator_loss_kw_per_k,
            "generator_return": generator_loss_kw_per_k,
            "user_supply": user_loss_kw_per_k,
            "user_return": user_loss_kw_per_k,
        }
        self._pipe_kj_per_k = np.array([parameters.pipe_capacity_kj_per_k for parameters in sets])
        self._fan_coil_kw_per_k = np.array([parameters.fan_coil_kw_per_k for parameters in sets])
        self._fan_coil_kj_per_k = np.array([parameters.fan_coil_capacity_kj_per_k for parameters in sets])
        self._thermocouple_weights = np.array(
            [_interpolation_weights(parameters.thermocouple_heights, layers) for parameters in sets]
        )
        self._row_offsets_k = _ROW_OFFSET_K * np.arange(len(sets))[:, None]
        self._min_layer_kj_per_k = float(self._layer_kj_per_k.min())
        self._max_standby_kw_per_k = float(2 * self._conduction_kw_per_k.max() + self._wall_kw_per_k.max())

    def restart(self, tank_c: FloatArray, pipes_c: FloatArray) -> None:
        """Set the state from measured temperatures, some of which may be NaN.

        `tank_c` has a row of thermocouple readings for each set. `pipes_c` has a row for the heater's outlet, and then
        a row for each of `PIPE_OUTPUTS`. A pipe that has no reading starts at the mean temperature of the tank.
        """
        profiles_c = []
        for parameters, readings_c in zip(self._sets, tank_c, strict=True):
            heights = np.array(parameters.thermocouple_heights)
            valid = [index for index in heights.argsort() if math.isfinite(readings_c[index])]
            profiles_c.append(np.interp(self._layer_heights, heights[valid], readings_c[valid]))
        self._layers_c = self._mix_inversions(np.array(profiles_c))
        self._last_change_k = np.zeros_like(self._layers_c)
        self._last_step_s = 1.0
        known_c = np.where(np.isnan(pipes_c), self._layers_c.mean(axis=1), pipes_c)
        heater_outlet_c, heater_inlet_c, fan_coil_inlet_c, fan_coil_outlet_c = known_c
        self._volumes_c = {
            "generator_supply": heater_outlet_c,
            "generator_return": heater_inlet_c,
            "user_supply": fan_coil_inlet_c,
            "fan_coil": fan_coil_outlet_c,
            "user_return": fan_coil_outlet_c,
        }

    def step(self, drives: FloatArray, seconds: float) -> FloatArray:
        """Advance by one step, and return the mean temperatures during that step.

        `drives` has a row for each of `MEASURED_INPUTS`, and a column for each set. The result has a row for each
        set, with the tank's thermocouples and then `PIPE_OUTPUTS`. A long step is divided, which keeps it stable.
        """
        generator_kw_per_k, _, user_kw_per_k, _, draw_kw_per_k = (drives[:5, 0] * WATER_KJ_PER_KG_K).tolist()
        exchange_kw_per_k = (
            min(generator_kw_per_k, self._lower_coil.max_segment_kw_per_k)
            + min(user_kw_per_k, self._upper_coil.max_segment_kw_per_k)
            + draw_kw_per_k
            + self._max_standby_kw_per_k
        )
        substeps = math.ceil(seconds * exchange_kw_per_k / self._min_layer_kj_per_k / _MAX_TURNOVER + 1e-9)
        sums_c = self._substep(drives, seconds / substeps)
        for _ in range(substeps - 1):
            sums_c += self._substep(drives, seconds / substeps)
        return np.asarray(sums_c / substeps)

    def _substep(self, drives: FloatArray, seconds: float) -> FloatArray:
        generator_kg_s, heater_c, user_kg_s, measured_fan_coil_c, draw_kg_s, mains_c, room_c, air_share = drives
        generator_kw_per_k = generator_kg_s * WATER_KJ_PER_KG_K
        user_kw_per_k = user_kg_s * WATER_KJ_PER_KG_K
        # The temperatures in the middle of the step are extrapolated from the last change. With them, a long step is
        # as accurate as the twin's short steps.
        midpoint_c = self._layers_c + self._last_change_k * (min(seconds / self._last_step_s, 1.0) / 2)
        gains_kw = self._tank_gains_kw(midpoint_c, draw_kg_s=draw_kg_s, mains_c=mains_c, room_c=room_c)

        def through_pipe(name: str, inlet_c: FloatArray, flow_kw_per_k: FloatArray) -> FloatArray:
            total_kw_per_k = flow_kw_per_k + self._pipe_losses_kw_per_k[name] + _TINY_KW_PER_K
            steady_c = room_c + flow_kw_per_k / total_kw_per_k * (inlet_c - room_c)
            return self._advance_volume(name, steady_c, turnover=total_kw_per_k * seconds / self._pipe_kj_per_k)

        water_c = through_pipe("generator_supply", heater_c, generator_kw_per_k)
        if generator_kw_per_k[0]:
            water_c = self._lower_coil.exchange(midpoint_c, gains_kw, inlet_c=water_c, flow_kw_per_k=generator_kw_per_k)
        heater_inlet_c = through_pipe("generator_return", water_c, generator_kw_per_k)

        water_c = through_pipe("user_return", measured_fan_coil_c, user_kw_per_k)
        if user_kw_per_k[0]:
            water_c = self._upper_coil.exchange(midpoint_c, gains_kw, inlet_c=water_c, flow_kw_per_k=user_kw_per_k)
        fan_coil_inlet_c = through_pipe("user_supply", water_c, user_kw_per_k)

        nonzero_kw_per_k = user_kw_per_k + _TINY_KW_PER_K
        steady_c = room_c + (fan_coil_inlet_c - room_c) * np.exp(
            -self._fan_coil_kw_per_k * air_share / nonzero_kw_per_k
        )
        turnover = nonzero_kw_per_k * seconds / self._fan_coil_kj_per_k
        fan_coil_outlet_c = self._advance_volume("fan_coil", steady_c, turnover)

        tank_c = self._advance_tank(gains_kw, seconds)
        return np.concatenate(
            [tank_c, heater_inlet_c[:, None], fan_coil_inlet_c[:, None], fan_coil_outlet_c[:, None]], axis=1
        )

    def _tank_gains_kw(
        self, layers_c: FloatArray, *, draw_kg_s: FloatArray, mains_c: FloatArray, room_c: FloatArray
    ) -> FloatArray:
        """Return the heat that each layer gains through the wall, by conduction, and from the hot water draw."""
        gains_kw: FloatArray = self._wall_kw_per_k * (room_c[:, None] - layers_c)
        differences_k = layers_c[:, 1:] - layers_c[:, :-1]
        gains_kw[:, :-1] += self._conduction_kw_per_k * differences_k
        gains_kw[:, 1:] -= self._conduction_kw_per_k * differences_k
        if draw_kg_s[0]:
            draw_kw_per_k = draw_kg_s[:, None] * WATER_KJ_PER_KG_K
            gains_kw += draw_kw_per_k * self._inflow_shares * (mains_c[:, None] - layers_c)
            gains_kw[:, 1:] -= draw_kw_per_k * self._upflow_shares * differences_k
        return gains_kw

    def _advance_tank(self, gains_kw: FloatArray, seconds: float) -> FloatArray:
        """Apply the heat gains, and return the mean reading of each thermocouple during the step."""
        previous_c = self._layers_c
        self._layers_c = self._mix_inversions(previous_c + gains_kw * (seconds / self._layer_kj_per_k))
        self._last_change_k = self._layers_c - previous_c
        self._last_step_s = seconds
        mean_c = previous_c + self._last_change_k / 2
        return np.asarray((self._thermocouple_weights @ mean_c[:, :, None])[:, :, 0])

    def _advance_volume(self, name: str, steady_c: FloatArray, turnover: FloatArray) -> FloatArray:
        """Move a well-mixed volume towards its steady state by the exact solution, and return its mean temperature.

        `turnover` is the length of the step divided by the time constant of the volume.
        """
        change_k = (self._volumes_c[name] - steady_c) * np.expm1(-turnover)
        self._volumes_c[name] = self._volumes_c[name] + change_k
        return np.asarray(steady_c - change_k / turnover)

    def _mix_inversions(self, layers_c: FloatArray) -> FloatArray:
        """Apply `sim.tank.mix_inversions` to all rows, as a single isotonic regression.

        An offset raises each row above the previous row, so that different rows never mix.
        """
        pooled = isotonic_regression((layers_c + self._row_offsets_k).ravel()).x
        return np.asarray(pooled.reshape(layers_c.shape) - self._row_offsets_k)


def _interpolation_weights(heights: Sequence[float], layers: int) -> list[list[float]]:
    """Return the weight of each layer in the temperature at each height.

    That temperature is linear in the layers, so a profile that is 1 in one layer and 0 elsewhere gives the weight.
    """
    unit_profiles = np.eye(layers).tolist()
    return [[temperature_at(profile, height) for profile in unit_profiles] for height in heights]
