"""The declarations of a demand, which must be met, and of a dump, which discards a surplus."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared, Duration
from scheduler.plant.components.base import BusFlow, Component
from scheduler.plant.values.fields import Name, NonNegative, Positive, Share, require_exactly_one
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import AIR_TEMPERATURE, POWER, TEMPERATURE
from scheduler.plant.values.sizes import Size


class Building(Declared):
    """A heating or cooling load that is computed from the weather, by way of the sol-air temperature."""

    peak_kw: NonNegative
    """The load at the design temperature and beyond it, in kW."""
    design_c: float = Field(ge=AIR_TEMPERATURE.lowest, le=100)
    """The sol-air temperature at full load, in °C: below `off_c` for heating, and above `off_c` for cooling."""
    off_c: float = Field(ge=AIR_TEMPERATURE.lowest, le=100)
    """The sol-air temperature at which the load is zero, in °C."""
    absorptance: Share = 0.6
    """The solar absorptance of the building's outer surface, applied to the irradiance on a horizontal plane."""
    surface_w_per_m2_k: float = Field(default=25.0, ge=1, le=1000)
    """The heat transfer coefficient of the building's outer surface, in W/(m² K)."""
    averaged_over: Duration = Field(default=timedelta(hours=3), le=timedelta(days=7))
    """The length of the past time over which the sol-air temperature is averaged to give the load."""

    @model_validator(mode="after")
    def _check_temperatures_differ(self) -> Self:
        if self.design_c == self.off_c:
            raise ValueError("design_c and off_c must differ")
        return self

    def weather_needs(self) -> set[str]:
        """Return the weather quantities that the load is computed from."""
        return {"air_c", "global_w_m2"} if self.absorptance else {"air_c"}


class Demand(Component):
    """A load on a bus that the plan must meet."""

    PROFILES = {"power_kw": POWER, "temperature_c": TEMPERATURE}

    bus: Name
    """The bus that the demand draws from."""
    power_kw: Profile | None = None
    """The power that is demanded, in kW."""
    building: Building | None = None
    """A model that computes the demand from the weather, in place of `power_kw`."""
    unserved_price: Positive | None = None
    """The penalty for each kWh of demand that is not served. Without this key, all demand must be served."""
    temperature_c: Profile | None = None
    """The temperature in °C at which the heat or cooling is needed, for its exergy. By default, the bus's."""

    @model_validator(mode="after")
    def _check_one_load(self) -> Self:
        require_exactly_one(self, "power_kw", "building")
        return self

    def links(self) -> list[BusFlow]:
        """Return the demand as a draw from the bus, and any unserved part as a feed that offsets it."""
        links = [BusFlow(key="bus", bus=self.bus, quantity="power_kw", factor=-1.0)]
        if self.unserved_price:
            links.append(BusFlow(key="bus", bus=self.bus, quantity="unserved_kw", factor=1.0))
        return links


class Dump(Component):
    """A sink that discards the surplus of a bus, such as an emergency cooler."""

    SIZE = "limit_kw"

    bus: Name
    """The bus whose surplus the dump discards."""
    limit_kw: Size | None = None
    """The maximum power that the dump can discard, in kW. By default, there is no limit."""

    def links(self) -> list[BusFlow]:
        """Return the draw from the bus."""
        return [BusFlow(key="bus", bus=self.bus, quantity="power_kw", factor=-1.0)]

    def upper_limit_keys(self) -> dict[str, str]:
        """Return `limit_kw` as the limit of the discarded power."""
        return {"power_kw": "limit_kw"}
