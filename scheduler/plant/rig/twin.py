"""The twin's physical constants. The defaults are the Portici rig's."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.declared import Declared, PositiveDuration
from scheduler.plant.fields import Share


def _rises(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("must be [bottom, top]")
    return span


def evenly_spaced(count: int) -> tuple[float, ...]:
    """The middles of so many equal layers."""
    return tuple((number + 0.5) / count for number in range(count))


_HeightSpan = Annotated[tuple[Share, Share], AfterValidator(_rises)]
_WaterC = Annotated[float, Field(ge=0, le=100)]
_Conductance = Annotated[float, Field(ge=0, le=1000)]
_Capacity = Annotated[float, Field(ge=1, le=1e6)]
_Flow = Annotated[float, Field(gt=0, le=100)]


class TwinSettings(Declared):
    time_step: PositiveDuration = Field(default=timedelta(seconds=1), ge=timedelta(milliseconds=10))
    """The longest step of the physics. The twin shortens it where stability needs that."""
    room_c: _WaterC = 20.0
    """The air around the rig. Assumed."""
    mains_c: _WaterC = 12.0
    """The water that replaces a draw. Assumed."""
    start_c: _WaterC = 70.0
    """All the rig's water at the start. Assumed."""

    tank_volume_l: float = Field(default=420.0, ge=10, le=1e6)
    """Published."""
    tank_height_m: float = Field(default=1.27, ge=0.1, le=50)
    """Published."""
    tank_layers: int = Field(default=27, ge=1, le=200)
    """27 puts each thermocouple at a layer's centre."""
    tank_loss_w_per_k: _Conductance = 3.0
    """Through the wall, lid and floor, by area. Assumed."""
    tank_floor_loss_w_per_k: _Conductance = 0.0
    """A further loss from the lowest layer, through feet and fittings."""
    tank_conductivity_w_per_m_k: _Conductance = 1.0
    """Upward: water's 0.65, and the rest for the steel. Assumed."""
    inlet_spread: Share = 0.0
    """The mean height at which mains water mixes in, as a share of the tank's. With 0 all enters the lowest layer."""
    thermocouple_heights: tuple[Share, ...] = Field(default=evenly_spaced(9), min_length=1, max_length=50)
    """Those of tank_1_c, tank_2_c and so on, as shares of the tank's. By default nine, evenly spaced."""
    lower_coil_kw_per_k: _Conductance = 1.1
    """The generator's coil. Assumed."""
    lower_coil_span: _HeightSpan = (0.05, 0.45)
    """As shares of the tank's height. Assumed."""
    upper_coil_kw_per_k: _Conductance = 1.1
    """The user's coil. Assumed."""
    upper_coil_span: _HeightSpan = (0.55, 0.95)
    """As shares of the tank's height. Assumed."""

    heater_kw: float = Field(default=24.0, gt=0, le=1e4)
    """The heater's power limit. Published, at 420 V."""
    cut_out_c: float = Field(default=98.0, ge=0, le=200)
    """Its hardware thermal cut-out, which stays open. Assumed."""
    heater_lag: PositiveDuration = timedelta(seconds=60)
    """From electric power to heat in the water. Assumed."""
    heater_capacity_kj_per_k: _Capacity = 90.0
    """Its water and steel. Assumed: 15 l and 60 kg."""
    heater_loss_w_per_k: _Conductance = 4.0
    """From its shell. Assumed."""
    regulator_kw_per_k: _Conductance = 4.0
    """The gain of its thermoregulator. Assumed."""
    regulator_integral_time: PositiveDuration = timedelta(minutes=2)
    """Assumed."""

    generator_pump_kg_s: _Flow = 0.6
    """At full speed. Assumed."""
    generator_pipe_loss_w_per_k: _Conductance = 13.0
    """Assumed. With the user loop's, it makes the plan's 8 % at 65 °C."""
    user_pump_kg_s: _Flow = 0.25
    """At full speed. Assumed."""
    user_pipe_loss_w_per_k: _Conductance = 6.0
    """Assumed."""
    pipe_capacity_kj_per_k: _Capacity = 20.0
    """Of each of the four pipes, with half a coil's water. Assumed."""
    pump_lag: PositiveDuration = timedelta(seconds=4)
    """From speed command to flow. Assumed."""
    pump_run_on: PositiveDuration = timedelta(minutes=3)
    """How long the watchdog runs the generator pump on. Assumed."""
    fan_coil_kw_per_k: _Conductance = 0.41
    """At full fan speed. Reconstructed: the published 15 kW, from water at 70 °C."""
    fan_coil_capacity_kj_per_k: _Capacity = 20.0
    """Assumed."""
    vm1_kg_s: _Flow = 0.25
    """The draw with VM1 wide open. Assumed."""
    vm1_lag: PositiveDuration = timedelta(seconds=2)
    """Assumed."""

    thermocouple_accuracy_k: float = Field(default=0.5, ge=0, le=10)
    """Noise and bias together stay within it. Published."""
    flow_meter_accuracy: Share = 0.05
    """The same, as a share of the reading. Published."""
