"""Sun and wind: a given output, or one that follows from the weather."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from scheduler.plant.component import ELECTRICITY, Component, Link
from scheduler.plant.fields import Efficiency, Name, NonNegative, Positive, exactly_one, needs, only_without
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import IRRADIANCE, POWER, PRICE, TEMPERATURE
from scheduler.plant.sizes import Size


class Renewable(Component):
    PROFILES = {"available_kw": POWER, "premium_per_kwh": PRICE}
    OUTPUT: ClassVar[str] = "electric_kw"

    available_kw: Profile | None = None
    """What it could give. Without it, this follows from its size and the weather."""
    curtail: bool = True
    """It may give less than that."""
    maintenance_per_kwh: NonNegative = 0.0
    """Per kWh that it gives."""
    premium_per_kwh: Profile | None = None
    """Paid to you for each such kWh."""

    def weather_needs(self) -> set[str]:
        """Of `air_c`, `sun` and `wind_m_s`."""
        return set()

    def quantities(self) -> tuple[str, ...]:
        return (self.OUTPUT, "available_kw")


class Solar(Renewable):
    PROFILES = {"irradiance_w_m2": IRRADIANCE}

    tilt: float = Field(default=30.0, ge=0, le=90)
    """Degrees from the horizontal."""
    azimuth: float = Field(default=180.0, ge=0, le=360)
    """The way that it faces, in degrees clockwise from north. 180 is south."""
    irradiance_w_m2: Profile | None = None
    """On its own plane, in place of the weather's sun, `tilt` and `azimuth`."""

    @model_validator(mode="after")
    def _has_one_sun(self) -> Self:
        only_without(self, "available_kw", "irradiance_w_m2", "tilt", "azimuth")
        only_without(self, "irradiance_w_m2", "tilt", "azimuth")
        return self

    def _needs(self, *, air: bool) -> set[str]:
        if self.available_kw is not None:
            return set()
        return ({"sun"} if self.irradiance_w_m2 is None else set()) | ({"air_c"} if air else set())


class Pv(Solar):
    peak_kw: Size | None = None
    """Its modules' rating, at 1,000 W/m² and 25 °C."""
    area_m2: Size | None = None
    """In place of `peak_kw`, with `efficiency`."""
    efficiency: Efficiency | None = None
    """Of the modules, at 25 °C."""
    loss_per_k: float = Field(default=0.004, ge=0, le=0.02)
    """The share of the output lost for each kelvin that the cells are above 25 °C."""
    noct_c: float = Field(default=45.0, ge=20, le=100)
    """The cells' temperature at 800 W/m², in air of 20 °C."""
    system_efficiency: Efficiency = 0.9
    """Of the inverter and the wiring."""
    bus: Name = ELECTRICITY
    """The bus that it feeds."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        exactly_one(self, "available_kw", "peak_kw", "area_m2")
        only_without(self, "available_kw", "loss_per_k", "noct_c", "system_efficiency")
        needs(self, "area_m2", "efficiency")
        needs(self, "efficiency", "area_m2")
        return self

    @property
    def size_key(self) -> str:
        return "peak_kw" if self.area_m2 is None else "area_m2"

    @property
    def rating_kw(self) -> float:
        return self.peak_kw or (self.area_m2 or 0.0) * (self.efficiency or 0.0)

    def weather_needs(self) -> set[str]:
        return self._needs(air=self.loss_per_k > 0)

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, self.OUTPUT, 1.0, "electricity")]


class Collector(Solar):
    PROFILES = {"inlet_c": TEMPERATURE}
    OUTPUT = "heat_kw"
    SIZE = "area_m2"

    area_m2: Size | None = None
    """Its aperture."""
    optical_efficiency: Efficiency | None = None
    """Heat over irradiance with no losses: F_R times the transmittance and absorptance."""
    loss_w_per_m2_k: float = Field(default=0.0, ge=0, le=50)
    """For each kelvin that the inlet is above the air: F_R times U_L."""
    incidence_b0: float = Field(default=0.0, ge=0, le=1)
    """The coefficient of the incidence-angle modifier."""
    inlet_c: Profile | None = None
    """The water that enters it. Needed with a loss."""
    outlet_c: float = Field(default=80.0, ge=0, le=TEMPERATURE.highest)
    """The temperature that its heat's exergy is counted at."""
    bus: Name = "heat"
    """The bus that it feeds."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        exactly_one(self, "available_kw", "area_m2")
        only_without(self, "available_kw", "optical_efficiency", "loss_w_per_m2_k", "incidence_b0", "inlet_c")
        only_without(self, "irradiance_w_m2", "incidence_b0")
        needs(self, "optical_efficiency", "area_m2")
        if self.loss_w_per_m2_k:
            needs(self, "inlet_c", "loss_w_per_m2_k")
        return self

    def weather_needs(self) -> set[str]:
        return self._needs(air=self.loss_w_per_m2_k > 0)

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, self.OUTPUT, 1.0, "heat")]


class Wind(Renewable):
    SIZE = "rated_kw"

    rated_kw: Size | None = None
    """Its size."""
    cut_in_m_s: NonNegative = 3.5
    """Output rises with the cube of the speed from here."""
    rated_m_s: Positive = 12.0
    """It is full from here."""
    cut_out_m_s: Positive = 25.0
    """It is nothing above this."""
    hub_height_m: float | None = Field(default=None, ge=1, le=500)
    """By default, the height of the weather's wind."""
    shear_exponent: float = Field(default=0.143, ge=0, le=1)
    """The wind grows with height to this power."""
    bus: Name = ELECTRICITY
    """The bus that it feeds."""

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        exactly_one(self, "available_kw", "rated_kw")
        only_without(self, "available_kw", "cut_in_m_s", "rated_m_s", "cut_out_m_s", "hub_height_m", "shear_exponent")
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must rise in that order")
        return self

    def weather_needs(self) -> set[str]:
        return {"wind_m_s"} if self.available_kw is None else set()

    def links(self) -> list[Link]:
        return [Link("bus", self.bus, self.OUTPUT, 1.0, "electricity")]
