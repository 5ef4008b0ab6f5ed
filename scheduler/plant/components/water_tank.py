"""The declaration of a hot-water tank. A store's limits follow from its volume, temperatures and coils."""

import math
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.values.fields import (
    Efficiency,
    Name,
    NonNegative,
    Number,
    Positive,
    one_or_many,
    require_exactly_one,
)

WATER_KJ_PER_KG_K = 4.186  # within 0.5 % from 10 to 90 °C; a litre counts as a kilogram

_Celsius = Annotated[float, Field(ge=-50, le=400)]
_Kelvin = Annotated[float, Field(ge=0, le=100)]
_Factor = Annotated[float, Field(ge=0.2, le=5)]
_Names = Annotated[tuple[Name, ...], Field(min_length=1), one_or_many]


class Coil(Declared):
    """A heat exchanger in a hot-water tank."""

    flow_kg_s: Positive
    """The mass flow of water through the coil, in kg/s."""
    kw_per_k: Positive | None = None
    """The coil's thermal conductance UA, in kW/K."""
    effectiveness: Efficiency | None = None
    """The coil's heat-exchanger effectiveness, in place of `kw_per_k`. A direct connection with no coil has 1."""

    @model_validator(mode="after")
    def _check_one_rating(self) -> Self:
        require_exactly_one(self, "kw_per_k", "effectiveness")
        return self

    @property
    def transfer_kw_per_k(self) -> float:
        """The heat that the coil transfers for each kelvin between its inlet and the tank."""
        capacity_rate_kw_per_k = self.flow_kg_s * WATER_KJ_PER_KG_K
        ntu = (self.kw_per_k or 0.0) / capacity_rate_kw_per_k
        effectiveness = self.effectiveness or -math.expm1(-ntu)
        return capacity_rate_kw_per_k * effectiveness


class ChargeCoil(Coil):
    """The coil through which heat enters the tank."""

    max_supply_c: _Celsius
    """The maximum temperature at the coil's inlet, in °C. This is the generator's trip limit."""


class DischargeCoil(Coil):
    """The coil through which heat leaves the tank."""

    min_return_c: _Celsius
    """The minimum temperature at the coil's inlet, in °C. This is the lowest return temperature of the consumers."""
    serves: _Names | None = None
    """The demands that the coil serves; by default, all on the bus. The others draw the tank's water directly."""


class Water(Declared):
    """The description of a store as a hot-water tank."""

    use: Literal["always", "adaptive"] = "always"
    """With "always", every plan models the tank's temperature. With "adaptive", only the adaptive strategy and
    `--temperatures` model it, and all other plans model only the stored energy.
    """
    volume_l: Positive
    """The volume of water in the tank, in litres."""
    empty_c: _Celsius
    """The tank's mean temperature at which its level is zero, in °C."""
    max_c: _Celsius
    """The maximum temperature in any part of the tank, in °C. This is the tank's trip limit."""
    top_excess_k: _Kelvin = 0.0
    """How far the top of the tank is above the mean temperature when the tank is nearly full, in kelvin."""
    margin_k: _Kelvin = 1.0
    """The safety margin that a plan keeps below `max_c` and `max_supply_c`, in kelvin."""
    room_c: _Celsius = 20.0
    """The temperature of the air around the tank, in °C."""
    loss_w_per_k: NonNegative | None = None
    """The coefficient of the heat loss to the air around the tank, in W/K, in place of `loss_per_hour`."""
    fixed_loss_kw: Number = 0.0
    """An additional constant heat loss, in kW."""
    fed_by: _Names | None = None
    """The units whose whole heat passes through the tank. By default these are the CHP units on the tank's bus. If that
    bus has none, they are all units that feed the bus.
    """
    warm_up: Duration = timedelta(0)
    """The heat lost at each start of a unit that feeds the tank, as a duration of that unit's heat at full load."""
    in_factor: _Factor = 1.0
    """The kWh that the tank gains for each kWh that enters it. Calibration and learning correct this factor."""
    out_factor: _Factor = 1.0
    """The kWh that the tank loses for each kWh that leaves it."""
    charge_coil: ChargeCoil | None = None
    """The coil that limits the heat that can enter the tank."""
    discharge_coil: DischargeCoil | None = None
    """The coil that limits the heat that can leave the tank."""

    @model_validator(mode="after")
    def _check_temperature_range(self) -> Self:
        if self.max_mean_c <= self.min_mean_c:
            raise ValueError(
                "the temperature limits and margins leave no room: the tank's mean temperature must be "
                f"at least {self.min_mean_c:g} °C and at most {self.max_mean_c:g} °C"
            )
        return self

    @property
    def kwh_per_k(self) -> float:
        """The heat capacity of the water."""
        return self.volume_l * WATER_KJ_PER_KG_K / 3600

    @property
    def min_mean_c(self) -> float:
        """The minimum mean temperature that a plan may reach."""
        return max(self.empty_c, self.discharge_coil.min_return_c) if self.discharge_coil else self.empty_c

    @property
    def max_mean_c(self) -> float:
        """The maximum mean temperature that a plan may reach, after the margin."""
        supply_c = self.charge_coil.max_supply_c if self.charge_coil else math.inf
        return min(self.max_c - self.top_excess_k, supply_c) - self.margin_k

    def level_kwh(self, mean_c: float) -> float:
        """Return the level at a mean temperature. It is negative below `empty_c`."""
        return (mean_c - self.empty_c) * self.kwh_per_k
