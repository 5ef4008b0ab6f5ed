"""What the plant buys and sells."""

from dataclasses import replace

from pydantic import Field

from scheduler.plant.component import ELECTRICITY, Component, Link
from scheduler.plant.fields import LARGEST, Name
from scheduler.plant.profile import Profile, ProfileUse
from scheduler.plant.quantity import CO2, FACTOR, NOX, PRICE
from scheduler.plant.sizes import Size

FACTOR_KEYS = {
    "co2_kg": "co2_kg_per_kwh",
    "nox_g": "nox_g_per_kwh",
    "primary_energy_kwh": "primary_energy_per_kwh",
    "exergy_kwh": "exergy_per_kwh",
}
"""For each account but the cost, the key of a supply's factor."""


class Supply(Component):
    PROFILES = {"co2_kg_per_kwh": CO2, "nox_g_per_kwh": NOX, "primary_energy_per_kwh": FACTOR, "exergy_per_kwh": FACTOR}

    co2_kg_per_kwh: Profile | None = None
    """CO2. An account is reported once every supply in use has its factor, which may be 0."""
    nox_g_per_kwh: Profile | None = None
    """NOx."""
    primary_energy_per_kwh: Profile | None = None
    """Fossil primary energy."""
    exergy_per_kwh: Profile | None = None
    """Primary exergy."""


class Fuel(Supply):
    price: Profile
    """Per unit."""
    unit: Name = "kWh"
    """What it is bought in, such as "Sm3"."""
    lhv_kwh: float = Field(default=1.0, ge=1e-6, le=LARGEST)
    """The lower heating value of one unit, required if that is not a kWh. Efficiencies and factors refer to it."""

    def profiles(self) -> dict[str, ProfileUse]:
        per_unit = replace(PRICE, per_unit=self.unit, kwh_per_unit=self.lhv_kwh)
        return {"price": ProfileUse(self.price, per_unit)} | super().profiles()


class Grid(Supply):
    PROFILES = {"buy_price": PRICE, "sell_price": PRICE}

    buy_price: Profile
    """Per kWh imported."""
    sell_price: Profile | None = None
    """Per kWh exported. Without it, nothing is exported."""
    import_limit_kw: Size | None = None
    """The most that can be imported."""
    export_limit_kw: Size | None = None
    """The most that can be exported."""
    credit_exports: bool = True
    """An exported kWh takes off the other accounts what an imported one adds."""

    def links(self) -> list[Link]:
        return [Link("", ELECTRICITY, "import_kw", 1.0), Link("", ELECTRICITY, "export_kw", -1.0)]

    def ceilings(self) -> dict[str, str]:
        return {"import_kw": "import_limit_kw", "export_kw": "export_limit_kw"}


class Purchase(Supply):
    SIZE = "limit_kw"
    PROFILES = {"price": PRICE}

    bus: Name
    """The bus that it feeds, such as with district heat or hydrogen."""
    price: Profile
    """Per kWh."""
    limit_kw: Size | None = None
    """The most that can be bought."""

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "power_kw", 1.0)]

    def ceilings(self) -> dict[str, str]:
        return {"power_kw": "limit_kw"}


class Sale(Component):
    SIZE = "limit_kw"
    PROFILES = {"price": PRICE}

    bus: Name
    """The bus that it draws from."""
    price: Profile
    """Per kWh."""
    credit_as_grid: bool = False
    """A kWh sold takes off the other accounts what one from the grid adds. Otherwise it earns no credit."""
    limit_kw: Size | None = None
    """The most that can be sold."""

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "power_kw", -1.0)]

    def ceilings(self) -> dict[str, str]:
        return {"power_kw": "limit_kw"}
