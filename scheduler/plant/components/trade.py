"""The declarations of what the plant buys and sells: fuels, the grid, purchases and sales."""

from dataclasses import replace

from pydantic import Field

from scheduler.plant.components.base import ELECTRICITY, BusFlow, Component
from scheduler.plant.values.fields import MAX_MAGNITUDE, Name
from scheduler.plant.values.profile import Profile, ProfileUse
from scheduler.plant.values.quantity import CO2, FACTOR, NOX, PRICE
from scheduler.plant.values.sizes import Size

FACTOR_KEYS = {
    "co2_kg": "co2_kg_per_kwh",
    "nox_g": "nox_g_per_kwh",
    "primary_energy_kwh": "primary_energy_per_kwh",
    "exergy_kwh": "exergy_per_kwh",
}
"""For each account except the cost, the key of a supply's factor."""


class Supply(Component):
    """Energy that the plant buys, with its factors for emissions and primary energy."""

    PROFILES = {"co2_kg_per_kwh": CO2, "nox_g_per_kwh": NOX, "primary_energy_per_kwh": FACTOR, "exergy_per_kwh": FACTOR}

    co2_kg_per_kwh: Profile | None = None
    """The CO2 factor, in kg per kWh. An emission or energy total is reported only if the grid and every fuel and
    purchase in use state its factor. Write 0 for a supply that has no emissions.
    """
    nox_g_per_kwh: Profile | None = None
    """The NOx factor, in grams per kWh."""
    primary_energy_per_kwh: Profile | None = None
    """The fossil primary energy, in kWh for each kWh that is supplied."""
    exergy_per_kwh: Profile | None = None
    """The primary exergy, in kWh for each kWh that is supplied."""


class Fuel(Supply):
    """A fuel that boilers, CHP units and converters can burn."""

    price: Profile
    """The price of one `unit` of the fuel."""
    unit: Name = "kWh"
    """The unit in which the fuel is bought, such as "Sm3"."""
    lhv_kwh: float = Field(default=1.0, ge=1e-6, le=MAX_MAGNITUDE)
    """The lower heating value in kWh per `unit`, required unless that is kWh. Efficiencies and factors refer to it."""

    def profiles(self) -> dict[str, ProfileUse]:
        """Return the price, which is per `unit` and not per kWh, and the factors."""
        per_unit = replace(PRICE, per_unit=self.unit, kwh_per_unit=self.lhv_kwh)
        return {"price": ProfileUse(self.price, per_unit)} | super().profiles()


class Grid(Supply):
    """The connection to the public electricity grid."""

    PROFILES = {"buy_price": PRICE, "sell_price": PRICE}

    buy_price: Profile
    """The price of each kWh that is imported."""
    sell_price: Profile | None = None
    """The price of each kWh that is exported. Without this key, nothing is exported."""
    import_limit_kw: Size | None = None
    """The maximum power that can be imported, in kW."""
    export_limit_kw: Size | None = None
    """The maximum power that can be exported, in kW."""
    credit_exports: bool = True
    """If true, each exported kWh is credited with the grid's emission and energy factors."""

    def links(self) -> list[BusFlow]:
        """Return the import and the export. No key names their bus, which is always `electricity`."""
        return [
            BusFlow(key="", bus=ELECTRICITY, quantity="import_kw", factor=1.0),
            BusFlow(key="", bus=ELECTRICITY, quantity="export_kw", factor=-1.0),
        ]

    def upper_limit_keys(self) -> dict[str, str]:
        """Return the keys that limit the import and the export."""
        return {"import_kw": "import_limit_kw", "export_kw": "export_limit_kw"}


class Purchase(Supply):
    """Energy that is bought for a bus, such as district heat or hydrogen."""

    SIZE = "limit_kw"
    PROFILES = {"price": PRICE}

    bus: Name
    """The bus that receives what is bought, such as district heat or hydrogen."""
    price: Profile
    """The price of each kWh that is bought."""
    limit_kw: Size | None = None
    """The maximum power that can be bought, in kW."""

    def links(self) -> list[BusFlow]:
        """Return the feed to the bus."""
        return [BusFlow(key="bus", bus=self.bus, quantity="power_kw", factor=1.0)]

    def upper_limit_keys(self) -> dict[str, str]:
        """Return `limit_kw` as the limit of the power that is bought."""
        return {"power_kw": "limit_kw"}


class Sale(Component):
    """Energy that is sold from a bus."""

    SIZE = "limit_kw"
    PROFILES = {"price": PRICE}

    bus: Name
    """The bus that supplies what is sold."""
    price: Profile
    """The price of each kWh that is sold."""
    credit_as_grid: bool = False
    """If true, each kWh that is sold is credited with the grid's emission and energy factors."""
    limit_kw: Size | None = None
    """The maximum power that can be sold, in kW."""

    def links(self) -> list[BusFlow]:
        """Return the draw from the bus."""
        return [BusFlow(key="bus", bus=self.bus, quantity="power_kw", factor=-1.0)]

    def upper_limit_keys(self) -> dict[str, str]:
        """Return `limit_kw` as the limit of the power that is sold."""
        return {"power_kw": "limit_kw"}
