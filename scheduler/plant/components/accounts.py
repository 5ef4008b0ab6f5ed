"""What is counted, what is minimised, and what is capped or charged over calendar periods."""

from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.declared import Declared
from scheduler.plant.component import Component, Profiled
from scheduler.plant.fields import FuelEfficiency, Name, NonNegative, Number
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import COP, PLAIN_PRICE, SWITCH

ACCOUNTS = ("cost", "co2_kg", "nox_g", "primary_energy_kwh", "exergy_kwh")
Per = Literal["day", "week", "month", "year"]


class Objective(Declared):
    cost: NonNegative = 0.0
    """The weight of the cost. With no weights at all, a plan minimises the cost."""
    co2_kg: NonNegative = 0.0
    """The weight of CO2."""
    nox_g: NonNegative = 0.0
    """The weight of NOx."""
    primary_energy_kwh: NonNegative = 0.0
    """The weight of fossil primary energy."""
    exergy_kwh: NonNegative = 0.0
    """The weight of primary exergy."""

    @model_validator(mode="after")
    def _minimises_something(self) -> Self:
        if self.model_fields_set and not any(getattr(self, account) for account in ACCOUNTS):
            raise ValueError("every weight is 0, which leaves nothing to minimise")
        return self

    def weights(self) -> dict[str, float]:
        return {account: weight for account in ACCOUNTS if (weight := getattr(self, account))} or {"cost": 1.0}


class Limit(Component):
    of: str
    """An account such as "co2_kg"; "UNIT.starts"; "UNIT.run_hours"; or a column in kW, whose kWh are meant."""
    max: Number
    """The cap on its total."""
    per: Per
    """The local calendar period. A week begins on Monday."""
    used: Number = 0.0
    """How much of the present period's is gone before the first step."""
    paced: bool = False
    """Give each window only its share, by time, of what is left. Otherwise early windows may take it all."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.of not in ACCOUNTS and min(self.max, self.used) < 0:
            raise ValueError(f"max and used cannot be negative for {self.of}")
        return self

    def quantities(self) -> tuple[str, ...]:
        return ("used",)


class PeakCharge(Component):
    PROFILES = {"during": SWITCH}

    price_per_kw: NonNegative
    """For each period's highest mean power over a step."""
    of: str = "grid.import_kw"
    """The column that is metered."""
    per: Per = "month"
    """The local calendar period."""
    during: Profile | None = None
    """1, or 0 when a peak does not count."""
    free_kw: NonNegative = 0.0
    """Only what is above this is charged."""
    peak_so_far_kw: NonNegative = 0.0
    """The present period's peak before the first step, which is paid for already."""

    def quantities(self) -> tuple[str, ...]:
        return ("peak_kw", "rise_kw")


class CarbonTax(Profiled):
    PROFILES = {"price_per_t": PLAIN_PRICE}

    price_per_t: Profile
    """For each tonne of CO2. Exports earn nothing back."""
    only_fuel: bool = False
    """Leave imports and purchases untaxed."""


class Conventional(Declared):
    fuel: Name | None = None
    """What its boilers burn. By default, the first boiler's fuel, or else the first CHP's."""
    boiler_efficiency: FuelEfficiency | None = None
    """By default the first boiler's, after its pipe loss, or else 0.9."""
    chiller_cop: float = Field(default=3.0, ge=COP.lowest, le=COP.highest)
    """Of its electric chillers."""
