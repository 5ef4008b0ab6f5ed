"""The declarations of photovoltaic arrays, solar thermal collectors and wind turbines."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from scheduler.plant.components.base import ELECTRICITY, BusFlow, Component
from scheduler.plant.values.fields import (
    Efficiency,
    Name,
    NonNegative,
    Positive,
    forbid_together_with,
    require_exactly_one,
    require_key_for,
)
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import IRRADIANCE, POWER, PRICE, TEMPERATURE
from scheduler.plant.values.sizes import Size


class Renewable(Component):
    """A source whose available power is either given or computed from the weather."""

    PROFILES = {"available_kw": POWER, "premium_per_kwh": PRICE}
    OUTPUT: ClassVar[str] = "electric_kw"
    """The column of the output."""

    available_kw: Profile | None = None
    """The power that the source can give, in kW. Without this key, it is computed from the size and the weather."""
    curtail: bool = True
    """If true, the plan may curtail the source, so that it gives less than the available power."""
    maintenance_per_kwh: NonNegative = 0.0
    """The maintenance cost per kWh of output."""
    premium_per_kwh: Profile | None = None
    """The premium that you receive per kWh of output."""

    def weather_needs(self) -> set[str]:
        """Return which of `air_c`, `sun` and `wind_m_s` the available power is computed from."""
        return set()

    def quantities(self) -> tuple[str, ...]:
        """Return the columns of the output and of the available power."""
        return (self.OUTPUT, "available_kw")


class Solar(Renewable):
    """A source that collects sunlight on a tilted surface."""

    PROFILES = {"irradiance_w_m2": IRRADIANCE}

    tilt: float = Field(default=30.0, ge=0, le=90)
    """The tilt of the surface, in degrees from the horizontal."""
    azimuth: float = Field(default=180.0, ge=0, le=360)
    """The direction that the surface faces, in degrees clockwise from north. 180 is south."""
    irradiance_w_m2: Profile | None = None
    """The irradiance on the plane of the surface, in W/m², in place of the weather's sun, `tilt` and `azimuth`."""

    @model_validator(mode="after")
    def _check_one_irradiance(self) -> Self:
        forbid_together_with(self, "available_kw", "irradiance_w_m2", "tilt", "azimuth")
        forbid_together_with(self, "irradiance_w_m2", "tilt", "azimuth")
        return self

    def _solar_weather_needs(self, *, needs_air: bool) -> set[str]:
        if self.available_kw is not None:
            return set()
        needed = set()
        if self.irradiance_w_m2 is None:
            needed.add("sun")
        if needs_air:
            needed.add("air_c")
        return needed


class Pv(Solar):
    """A photovoltaic (PV) array."""

    peak_kw: Size | None = None
    """The rated power of the modules in kW, at 1,000 W/m² and 25 °C."""
    area_m2: Size | None = None
    """The area of the modules, in m². Give it with `efficiency`, in place of `peak_kw`."""
    efficiency: Efficiency | None = None
    """The efficiency of the modules at 25 °C."""
    loss_per_k: float = Field(default=0.004, ge=0, le=0.02)
    """The share of the output that is lost for each kelvin that the cells are above 25 °C."""
    noct_c: float = Field(default=45.0, ge=20, le=100)
    """The nominal operating cell temperature (NOCT), in °C: that of the cells at 800 W/m², in air of 20 °C."""
    system_efficiency: Efficiency = 0.9
    """The combined efficiency of the inverter and the wiring."""
    bus: Name = ELECTRICITY
    """The bus that receives the electricity."""

    @model_validator(mode="after")
    def _check_one_size(self) -> Self:
        require_exactly_one(self, "available_kw", "peak_kw", "area_m2")
        forbid_together_with(self, "available_kw", "loss_per_k", "noct_c", "system_efficiency")
        require_key_for(self, "area_m2", "efficiency")
        require_key_for(self, "efficiency", "area_m2")
        return self

    @property
    def size_key(self) -> str:
        """The key that gives the size: `peak_kw` or `area_m2`."""
        return "peak_kw" if self.area_m2 is None else "area_m2"

    @property
    def rating_kw(self) -> float:
        """The rated power at 1,000 W/m² and 25 °C, or 0 if only `available_kw` is given."""
        return self.peak_kw or (self.area_m2 or 0.0) * (self.efficiency or 0.0)

    def weather_needs(self) -> set[str]:
        """Return the weather quantities that are needed. The air temperature is needed only with `loss_per_k`."""
        return self._solar_weather_needs(needs_air=self.loss_per_k > 0)

    def links(self) -> list[BusFlow]:
        """Return the flow of electricity."""
        return [BusFlow(key="bus", bus=self.bus, quantity=self.OUTPUT, factor=1.0, carrier="electricity")]


class Collector(Solar):
    """A solar thermal collector."""

    PROFILES = {"inlet_c": TEMPERATURE}
    OUTPUT = "heat_kw"
    SIZE = "area_m2"

    area_m2: Size | None = None
    """The aperture area of the collector, in m²."""
    optical_efficiency: Efficiency | None = None
    """The heat divided by the irradiance, with no heat loss: F_R times the transmittance and the absorptance."""
    loss_w_per_m2_k: float = Field(default=0.0, ge=0, le=50)
    """The heat loss in W/m² for each kelvin that the inlet is above the air: F_R times U_L."""
    incidence_b0: float = Field(default=0.0, ge=0, le=1)
    """The coefficient b0 of the incidence-angle modifier."""
    inlet_c: Profile | None = None
    """The temperature of the water that enters the collector, in °C. It is required with `loss_w_per_m2_k`."""
    outlet_c: float = Field(default=80.0, ge=0, le=TEMPERATURE.highest)
    """The temperature at which the exergy of the collector's heat is counted, in °C."""
    bus: Name = "heat"
    """The bus that receives the heat."""

    @model_validator(mode="after")
    def _check_one_size(self) -> Self:
        require_exactly_one(self, "available_kw", "area_m2")
        forbid_together_with(self, "available_kw", "optical_efficiency", "loss_w_per_m2_k", "incidence_b0", "inlet_c")
        forbid_together_with(self, "irradiance_w_m2", "incidence_b0")
        require_key_for(self, "optical_efficiency", "area_m2")
        if self.loss_w_per_m2_k:
            require_key_for(self, "inlet_c", "loss_w_per_m2_k")
        return self

    def weather_needs(self) -> set[str]:
        """Return the weather quantities that are needed. The air temperature is needed only with a heat loss."""
        return self._solar_weather_needs(needs_air=self.loss_w_per_m2_k > 0)

    def links(self) -> list[BusFlow]:
        """Return the flow of heat."""
        return [BusFlow(key="bus", bus=self.bus, quantity=self.OUTPUT, factor=1.0, carrier="heat")]


class Wind(Renewable):
    """A wind turbine."""

    SIZE = "rated_kw"

    rated_kw: Size | None = None
    """The turbine's size: its rated power, in kW."""
    cut_in_m_s: NonNegative = 3.5
    """The cut-in wind speed, in m/s. Above this speed, the output rises with the cube of the speed."""
    rated_m_s: Positive = 12.0
    """The rated wind speed, in m/s. From this speed on, the turbine gives its rated power."""
    cut_out_m_s: Positive = 25.0
    """The cut-out wind speed, in m/s. Above this speed, the output is zero."""
    hub_height_m: float | None = Field(default=None, ge=1, le=500)
    """The height of the hub, in metres. By default, the height at which the weather's wind speed is given."""
    shear_exponent: float = Field(default=0.143, ge=0, le=1)
    """The wind shear exponent: the wind speed is proportional to the height raised to this power."""
    bus: Name = ELECTRICITY
    """The bus that receives the electricity."""

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        require_exactly_one(self, "available_kw", "rated_kw")
        forbid_together_with(
            self, "available_kw", "cut_in_m_s", "rated_m_s", "cut_out_m_s", "hub_height_m", "shear_exponent"
        )
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must rise in that order")
        return self

    def weather_needs(self) -> set[str]:
        """Return the wind speed as needed, unless `available_kw` is given."""
        return {"wind_m_s"} if self.available_kw is None else set()

    def links(self) -> list[BusFlow]:
        """Return the flow of electricity."""
        return [BusFlow(key="bus", bus=self.bus, quantity=self.OUTPUT, factor=1.0, carrier="electricity")]
