"""The rig's physical constants. The plant file's [twin] table gives their meaning and their values."""

import random
from dataclasses import dataclass, replace
from datetime import timedelta

from sim.tank import TankParameters

_MAX_VARIATION = 0.2
_VARIED_COEFFICIENTS = (
    "tank_loss_w_per_k",
    "heater_loss_w_per_k",
    "generator_pipe_loss_w_per_k",
    "user_pipe_loss_w_per_k",
    "lower_coil_kw_per_k",
    "upper_coil_kw_per_k",
    "fan_coil_kw_per_k",
)


@dataclass(frozen=True)
class RigParameters(TankParameters):
    """The physical constants of the Portici rig, with those of its tank."""

    time_step: timedelta
    room_c: float
    mains_c: float
    start_c: float
    thermocouple_heights: tuple[float, ...]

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
    sensor_lag: timedelta
    temperature_resolution_k: float
    flow_resolution_kg_s: float
    dropout_share: float
    start_delay: timedelta

    def varied(self, seed: int) -> "RigParameters":
        """Return a copy in which each loss and heat-transfer coefficient differs at random by up to 20 %."""
        generator = random.Random(f"coefficients {seed}")  # a different seed text would change the results
        changes = {
            name: getattr(self, name) * generator.uniform(1 - _MAX_VARIATION, 1 + _MAX_VARIATION)
            for name in _VARIED_COEFFICIENTS
        }
        return replace(self, **changes)
