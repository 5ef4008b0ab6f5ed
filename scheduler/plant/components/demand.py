"""Loads that must be met, and dumps for what nobody needs."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.component import Component, Link
from scheduler.plant.fields import Name, NonNegative, Positive, Share, exactly_one
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import AIR, POWER, TEMPERATURE
from scheduler.plant.sizes import Size


class Building(Declared):
    peak_kw: NonNegative
    """The load at the design temperature, and beyond it."""
    design_c: float = Field(ge=AIR.lowest, le=100)
    """The sol-air temperature of full load: below `off_c` for heating, and above it for cooling."""
    off_c: float = Field(ge=AIR.lowest, le=100)
    """The sol-air temperature of no load."""
    absorptance: Share = 0.6
    """Of its outer surface, for the irradiance on a horizontal plane."""
    surface_w_per_m2_k: float = Field(default=25.0, ge=1, le=1000)
    """That surface's coefficient of heat transfer."""
    averaged_over: Duration = Field(default=timedelta(hours=3), le=timedelta(days=7))
    """The load follows the mean sol-air temperature of this much of the past."""

    @model_validator(mode="after")
    def _has_a_slope(self) -> Self:
        if self.design_c == self.off_c:
            raise ValueError("design_c and off_c must differ")
        return self

    def weather_needs(self) -> set[str]:
        return {"air_c", "global_w_m2"} if self.absorptance else {"air_c"}


class Demand(Component):
    PROFILES = {"power_kw": POWER, "temperature_c": TEMPERATURE}

    bus: Name
    """The bus that it draws from."""
    power_kw: Profile | None = None
    """The load."""
    building: Building | None = None
    """In place of `power_kw`: a load that follows the weather."""
    unserved_price: Positive | None = None
    """Lets it go unserved, at this price per kWh."""
    temperature_c: Profile | None = None
    """The temperature that heat or cooling is needed at, for its exergy. By default, its bus's."""

    @model_validator(mode="after")
    def _has_one_load(self) -> Self:
        exactly_one(self, "power_kw", "building")
        return self

    def links(self) -> list[Link]:
        unserved = [Link("bus", self.bus, "unserved_kw", 1.0)] if self.unserved_price else []
        return [Link("bus", self.bus, "power_kw", -1.0), *unserved]


class Dump(Component):
    SIZE = "limit_kw"

    bus: Name
    """The bus whose surplus it throws away."""
    limit_kw: Size | None = None
    """The most that it can."""

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, "power_kw", -1.0)]

    def ceilings(self) -> dict[str, str]:
        return {"power_kw": "limit_kw"}
