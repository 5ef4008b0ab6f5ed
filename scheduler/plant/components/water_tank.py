"""A hot-water tank by its volume, temperatures and coils, from which a store's limits follow."""

import math
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.fields import Efficiency, Name, NonNegative, Number, Positive, exactly_one, one_or_many

WATER_KJ_PER_KG_K = 4.186  # within 0.5 % from 10 to 90 °C; a litre counts as a kilogram

_Celsius = Annotated[float, Field(ge=-50, le=400)]
_Kelvin = Annotated[float, Field(ge=0, le=100)]
_Factor = Annotated[float, Field(ge=0.2, le=5)]
_Names = Annotated[tuple[Name, ...], Field(min_length=1), one_or_many]


class Coil(Declared):
    flow_kg_s: Positive
    """The water that passes through it."""
    kw_per_k: Positive | None = None
    """Its conductance, UA."""
    effectiveness: Efficiency | None = None
    """In place of that. A connection with no coil has 1."""

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        exactly_one(self, "kw_per_k", "effectiveness")
        return self

    @property
    def passes_kw_per_k(self) -> float:
        """For each kelvin between its inlet and the tank."""
        flow = self.flow_kg_s * WATER_KJ_PER_KG_K
        return flow * (self.effectiveness or -math.expm1(-(self.kw_per_k or 0.0) / flow))


class ChargeCoil(Coil):
    max_supply_c: _Celsius
    """The hottest that its inlet may be: the generator's trip limit."""


class DischargeCoil(Coil):
    min_return_c: _Celsius
    """The coolest that its inlet may be: the floor of the user's return."""
    serves: _Names | None = None
    """The demands that it serves; by default all on the bus. The others draw the tank's water itself."""


class Water(Declared):
    use: Literal["always", "adaptive"] = "always"
    """With "adaptive", only that strategy and `--temperatures` use this table, and other plans know energy alone."""
    volume_l: Positive
    """Its water."""
    empty_c: _Celsius
    """The mean temperature at which the level is zero."""
    max_c: _Celsius
    """The hottest that any part may be: the tank's trip limit."""
    top_excess_k: _Kelvin = 0.0
    """How far the top stands above the mean when the tank is nearly full."""
    margin_k: _Kelvin = 1.0
    """How far a plan keeps below `max_c` and `max_supply_c`."""
    room_c: _Celsius = 20.0
    """The air around it."""
    loss_w_per_k: NonNegative | None = None
    """Its loss to that air, in place of `loss_per_hour`."""
    fixed_loss_kw: Number = 0.0
    """A further loss that never changes."""
    fed_by: _Names | None = None
    """The units whose heat all passes through it. By default the CHPs on its bus, or with none, all that feed it."""
    warm_up: Duration = timedelta(0)
    """Each start of one of those costs this long's heat at full load."""
    in_factor: _Factor = 1.0
    """What the tank gains from each kWh that enters. Calibration and learning correct it."""
    out_factor: _Factor = 1.0
    """What it loses for each kWh that leaves."""
    charge_coil: ChargeCoil | None = None
    """Limits the heat that can enter."""
    discharge_coil: DischargeCoil | None = None
    """Limits the heat that can leave."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.fullest_c <= self.emptiest_c:
            raise ValueError(
                f"its limits and margins leave no room: the mean must be at least {self.emptiest_c:g} °C, "
                f"and at most {self.fullest_c:g} °C"
            )
        return self

    @property
    def kwh_per_k(self) -> float:
        return self.volume_l * WATER_KJ_PER_KG_K / 3600

    @property
    def emptiest_c(self) -> float:
        return max(self.empty_c, self.discharge_coil.min_return_c) if self.discharge_coil else self.empty_c

    @property
    def fullest_c(self) -> float:
        supply_c = self.charge_coil.max_supply_c if self.charge_coil else math.inf
        return min(self.max_c - self.top_excess_k, supply_c) - self.margin_k

    def level_kwh(self, mean_c: float) -> float:
        return (mean_c - self.empty_c) * self.kwh_per_k
