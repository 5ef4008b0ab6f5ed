"""The rig's physical constants. The plant file's [twin] table gives their meaning and their values."""

import random
from dataclasses import dataclass, replace
from datetime import timedelta

WATER_KJ_PER_KG_K = 4.186  # and one kilogram to the litre, at every temperature
VARIATION = 0.2
_VARIED = (
    "tank_loss_w_per_k",
    "heater_loss_w_per_k",
    "generator_pipe_loss_w_per_k",
    "user_pipe_loss_w_per_k",
    "lower_coil_kw_per_k",
    "upper_coil_kw_per_k",
    "fan_coil_kw_per_k",
)


@dataclass(frozen=True)
class Parameters:
    time_step: timedelta
    room_c: float
    mains_c: float
    start_c: float

    tank_volume_l: float
    tank_height_m: float
    tank_layers: int
    tank_loss_w_per_k: float
    tank_floor_loss_w_per_k: float
    tank_conductivity_w_per_m_k: float
    inlet_spread: float
    thermocouple_heights: tuple[float, ...]
    lower_coil_kw_per_k: float
    lower_coil_span: tuple[float, float]
    upper_coil_kw_per_k: float
    upper_coil_span: tuple[float, float]

    heater_kw: float
    cut_out_c: float
    heater_lag: timedelta
    heater_capacity_kj_per_k: float
    heater_loss_w_per_k: float
    regulator_kw_per_k: float
    regulator_integral_time: timedelta

    generator_pump_kg_s: float
    generator_pipe_loss_w_per_k: float
    user_pump_kg_s: float
    user_pipe_loss_w_per_k: float
    pipe_capacity_kj_per_k: float
    pump_lag: timedelta
    pump_run_on: timedelta
    fan_coil_kw_per_k: float
    fan_coil_capacity_kj_per_k: float
    vm1_kg_s: float
    vm1_lag: timedelta

    thermocouple_accuracy_k: float
    flow_meter_accuracy: float

    def varied(self, seed: int) -> "Parameters":
        """Another rig built to the same drawings: each loss and heat-transfer coefficient is up to 20 % off."""
        draw = random.Random(f"coefficients {seed}")
        return replace(
            self,
            **{name: getattr(self, name) * draw.uniform(1 - VARIATION, 1 + VARIATION) for name in _VARIED},
        )
