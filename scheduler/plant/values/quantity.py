"""The physical quantities that profiles represent, with their valid ranges and the units that data files may use."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from scheduler.plant.values.fields import MAX_MAGNITUDE

MAX_PLAUSIBLE_PRICE_PER_KWH = 3.0


@dataclass(frozen=True)
class Quantity:
    """A physical quantity, with its valid range in the unit of the plant file."""

    name: str
    """The phrase that names the quantity in a message, such as "a power"."""
    lowest: float = -MAX_MAGNITUDE
    highest: float = MAX_MAGNITUDE
    units: Mapping[str, float] = field(default_factory=dict)
    """For each unit that a data file may use, the factor that converts it to the unit of the plant file."""
    amounts: Mapping[str, float] = field(default_factory=dict)
    """The same for units of the quantity's integral over time: for a power in kW, the factors that convert to kWh."""

    @property
    def is_power(self) -> bool:
        """Whether the quantity is a power in kW, whatever its range."""
        return "kW" in self.units

    @property
    def rule(self) -> str:
        """The valid range in words, for an error message."""
        if (self.lowest, self.highest) == (0, MAX_MAGNITUDE):
            return f"{self.name} cannot be negative"
        return f"{self.name} must be from {self.lowest:g} to {self.highest:g}"


@dataclass(frozen=True)
class Price(Quantity):
    """A price per kWh, or per another unit such as a cubic metre of fuel."""

    per_unit: str = "kWh"
    kwh_per_unit: float = 1.0

    def seems_per_mwh(self, value: float, currency: str) -> bool:
        """Return whether a price is so high that it was probably given per MWh. Only four currencies are judged."""
        if currency not in ("EUR", "GBP", "CHF", "USD"):
            return False
        return abs(value) > MAX_PLAUSIBLE_PRICE_PER_KWH * self.kwh_per_unit


KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "J": 1 / 3.6e6, "kJ": 1 / 3600, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}
"""The number of kWh in each unit of energy."""

PRICE = Price("a price")
PLAIN_PRICE = Quantity("this price", lowest=0)
POWER = Quantity("a power", lowest=0, units={"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}, amounts=KWH)
LEVEL = Quantity("a level", lowest=0, units={name: kwh for name, kwh in KWH.items() if name.endswith("Wh")})
COP = Quantity("a COP", lowest=0.01, highest=50)
HEAT_DRIVEN_COP = Quantity("a heat-driven COP", lowest=0.01, highest=3)
RATIO = Quantity("a ratio of powers", lowest=0, highest=20)
SWITCH = Quantity("a switch", lowest=0, highest=1)
TEMPERATURE = Quantity("a temperature in °C", lowest=-90, highest=1000, units={"°C": 1.0, "°F": 5 / 9, "K": 1.0})
AIR_TEMPERATURE = Quantity("the air's temperature in °C", lowest=-90, highest=65, units=TEMPERATURE.units)
IRRADIANCE = Quantity(
    "an irradiance in W/m²",
    lowest=-30,  # A pyranometer reads a little below zero at night.
    highest=2000,
    units={"W/m²": 1.0, "kW/m²": 1e3},
    amounts={f"{name}/m²": 1e3 * kwh for name, kwh in KWH.items()},
)
WIND_SPEED = Quantity(
    "a wind speed in m/s", lowest=0, highest=100, units={"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1.852 / 3.6}
)
CO2 = Quantity("CO2 in kg/kWh", lowest=0, highest=5, units={"kg/kWh": 1.0, "t/MWh": 1.0, "g/kWh": 1e-3, "kg/MWh": 1e-3})
NOX = Quantity("NOx in g/kWh", lowest=0, highest=50, units={"g/kWh": 1.0, "kg/MWh": 1.0, "mg/kWh": 1e-3, "g/MWh": 1e-3})
FACTOR = Quantity("a factor per kWh", lowest=0, highest=20)
