"""The weather: a typical year from a file, or profiles such as a forecast."""

from typing import Self

from pydantic import Field, model_validator

from drivers.declared import FilePath
from scheduler.plant.component import Profiled
from scheduler.plant.fields import Share, needs
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import AIR, IRRADIANCE, WIND


class Weather(Profiled):
    PROFILES = {"air_c": AIR, "global_w_m2": IRRADIANCE, "diffuse_w_m2": IRRADIANCE, "wind_m_s": WIND}

    file: FilePath | None = None
    """An hourly EPW file, or a PVGIS typical year as CSV or JSON. It stands for any year. The keys below outrank it."""
    air_c: Profile | None = None
    """The air's temperature."""
    global_w_m2: Profile | None = None
    """The irradiance on a horizontal plane."""
    diffuse_w_m2: Profile | None = None
    """Its diffuse part. Without it, Erbs's correlation estimates that."""
    wind_m_s: Profile | None = None
    """The wind's speed."""
    wind_height_m: float = Field(default=10.0, ge=1, le=500)
    """The height of that speed."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east."""
    albedo: Share = 0.2
    """Of the ground."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        needs(self, "global_w_m2", "diffuse_w_m2")
        needs(self, "latitude", "longitude")
        needs(self, "longitude", "latitude")
        return self

    def lacks(self, need: str) -> str | None:
        """The key to give, if it cannot meet a component's need."""
        keys = ("global_w_m2", "latitude") if need == "sun" else (need,)
        return None if self.file else next((key for key in keys if getattr(self, key) is None), None)
