"""The accounts that a plan adds up, and the tables that weight, tax or compare them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.declared import Declared
from scheduler.plant.components.base import Profiled
from scheduler.plant.values.fields import FuelEfficiency, Name, NonNegative
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import COP, PLAIN_PRICE

ACCOUNTS = ("cost", "co2_kg", "nox_g", "primary_energy_kwh", "exergy_kwh")
"""The totals that a plan can minimise or limit."""
Per = Literal["day", "week", "month", "year"]
"""A kind of calendar period, in the site's local time."""


class Objective(Declared):
    """The weights of the accounts. A plan minimises their weighted sum."""

    cost: NonNegative = 0.0
    """The weight of each unit of currency that is spent. An `[objective]` with no weights minimises the cost."""
    co2_kg: NonNegative = 0.0
    """The weight of each kg of CO2."""
    nox_g: NonNegative = 0.0
    """The weight of each gram of NOx."""
    primary_energy_kwh: NonNegative = 0.0
    """The weight of each kWh of fossil primary energy."""
    exergy_kwh: NonNegative = 0.0
    """The weight of each kWh of primary exergy."""

    @model_validator(mode="after")
    def _check_some_weight(self) -> Self:
        if self.model_fields_set and not any(getattr(self, account) for account in ACCOUNTS):
            raise ValueError("every weight is 0, which leaves nothing to minimise")
        return self

    def weights(self) -> dict[str, float]:
        """Return the weights that are not zero, by account. With none, the cost has the weight 1."""
        weights = {account: getattr(self, account) for account in ACCOUNTS if getattr(self, account)}
        return weights or {"cost": 1.0}


class CarbonTax(Profiled):
    """A tax on the CO2 of the fuels, imports and purchases."""

    PROFILES = {"price_per_t": PLAIN_PRICE}

    price_per_t: Profile
    """The tax on each tonne of CO2. Exports earn no refund."""
    only_fuel: bool = False
    """If true, only fuels are taxed, and imports and purchases are not."""


class Conventional(Declared):
    """The conventional supply that a plan is compared with: the grid, boilers and electric chillers."""

    fuel: Name | None = None
    """The fuel of the conventional boilers. By default, the first boiler's fuel, or else the first CHP unit's."""
    boiler_efficiency: FuelEfficiency | None = None
    """The conventional boilers' efficiency. By default, the first boiler's after its pipe loss, or else 0.9."""
    chiller_cop: float = Field(default=3.0, ge=COP.lowest, le=COP.highest)
    """The coefficient of performance (COP) of the conventional electric chillers."""
