"""What a profile's values stand for: their possible range, and the units that a file may give them in."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scheduler.plant.fields import LARGEST

DEAR_PER_KWH = 3.0


@dataclass(frozen=True)
class Quantity:
    name: str
    lowest: float = -LARGEST
    highest: float = LARGEST
    units: Mapping[str, float] = field(default_factory=dict)
    """Each one's size in the key's own unit."""
    amounts: Mapping[str, float] = field(default_factory=dict)
    """Units of what gathers over an interval, by their size in the key's own unit times an hour."""

    @property
    def rule(self) -> str:
        if (self.lowest, self.highest) == (0, LARGEST):
            return f"{self.name} cannot be negative"
        return f"{self.name} must be from {self.lowest:g} to {self.highest:g}"


@dataclass(frozen=True)
class Price(Quantity):
    per_unit: str = "kWh"
    kwh_per_unit: float = 1.0

    def seems_per_mwh(self, value: float, currency: str) -> bool:
        return currency in ("EUR", "GBP", "CHF", "USD") and abs(value) > DEAR_PER_KWH * self.kwh_per_unit


KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "kJ": 1 / 3600, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
PRICE = Price("a price")
PLAIN_PRICE = Quantity("this price", 0)
POWER = Quantity("a power", 0, units={"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}, amounts=KWH)
COP = Quantity("a COP", 0.01, 50)
HEAT_DRIVEN_COP = Quantity("a heat-driven COP", 0.01, 3)
RATIO = Quantity("a ratio of powers", 0, 20)
SWITCH = Quantity("a switch", 0, 1)
TEMPERATURE = Quantity("a temperature in °C", -90, 1000, {"°C": 1.0, "°F": 5 / 9, "K": 1.0})
AIR = Quantity("the air's temperature in °C", -90, 65, TEMPERATURE.units)
# A pyranometer reads a little below zero at night.
IRRADIANCE = Quantity(
    "an irradiance in W/m²",
    -30,
    2000,
    {"W/m²": 1.0, "kW/m²": 1e3},
    {f"{name}/m²": 1e3 * kwh for name, kwh in KWH.items()},
)
WIND = Quantity("a wind speed in m/s", 0, 100, {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1.852 / 3.6})
CO2 = Quantity("CO2 in kg/kWh", 0, 5, {"kg/kWh": 1.0, "t/MWh": 1.0, "g/kWh": 1e-3, "kg/MWh": 1e-3})
NOX = Quantity("NOx in g/kWh", 0, 50, {"g/kWh": 1.0, "kg/MWh": 1.0, "mg/kWh": 1e-3, "g/MWh": 1e-3})
FACTOR = Quantity("a factor per kWh", 0, 20)
