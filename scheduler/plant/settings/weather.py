"""The weather at the site: a typical year from a file, or profiles such as a forecast."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.declared import FilePath
from scheduler.plant.components.base import Profiled
from scheduler.plant.values.fields import Share, require_key_for
from scheduler.plant.values.profile import OpenMeteo, Profile, ProfileUse
from scheduler.plant.values.quantity import AIR_TEMPERATURE, IRRADIANCE, WIND_SPEED

_true_as_defaults = BeforeValidator(
    lambda value: ({} if value else None) if isinstance(value, bool) else value, json_schema_input_type=bool | OpenMeteo
)


class Weather(Profiled):
    """The weather at the site: a typical year from a file, or profiles such as a forecast."""

    PROFILES = {"air_c": AIR_TEMPERATURE, "global_w_m2": IRRADIANCE, "diffuse_w_m2": IRRADIANCE, "wind_m_s": WIND_SPEED}

    file: FilePath | None = None
    """The path of a typical year, which is used for any calendar year: an hourly EPW file, or a PVGIS file as CSV or
    JSON. The other keys of `[weather]` take precedence over the file."""
    open_meteo: Annotated[OpenMeteo | None, _true_as_defaults] = None
    """With true, or with a table of settings, the temperature, the irradiance and the wind are fetched from Open-Meteo
    for `latitude` and `longitude`. A profile in `[weather]` takes precedence over it."""
    air_c: Profile | None = None
    """The outdoor air temperature, in °C."""
    global_w_m2: Profile | None = None
    """The global irradiance on a horizontal plane, in W/m²."""
    diffuse_w_m2: Profile | None = None
    """The diffuse irradiance on a horizontal plane, in W/m². By default, the Erbs correlation estimates it from the
    global irradiance."""
    wind_m_s: Profile | None = None
    """The wind speed, in m/s."""
    wind_height_m: float = Field(default=10.0, ge=1, le=500)
    """The height above the ground at which the wind speed is given, in m."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """The latitude of the site, in degrees north."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """The longitude of the site, in degrees east."""
    albedo: Share = 0.2
    """The albedo of the ground: the fraction of sunlight that it reflects."""

    @model_validator(mode="after")
    def _check_dependent_keys(self) -> Self:
        require_key_for(self, "global_w_m2", "diffuse_w_m2")
        require_key_for(self, "latitude", "longitude")
        require_key_for(self, "longitude", "latitude")
        if self.open_meteo:
            require_key_for(self, "latitude", "open_meteo")
            require_key_for(self, "wind_m_s", "wind_height_m")
        return self

    def profiles(self) -> dict[str, ProfileUse]:
        """Return the profiles that are given, and those that Open-Meteo adds."""
        given = super().profiles()
        if self.open_meteo is None:
            return given
        fetched = [key for key in self.PROFILES if key != "diffuse_w_m2" or self.global_w_m2 is None]
        return {key: ProfileUse(self.open_meteo, self.PROFILES[key]) for key in fetched} | given

    def missing_key(self, need: str) -> str | None:
        """Return the first key that must still be given to meet a component's need, or None if the need is met.

        A need is the name of a key, or "sun" for the irradiance together with the site's position.
        """
        if self.file or self.open_meteo:
            return None
        keys = ("global_w_m2", "latitude") if need == "sun" else (need,)
        return next((key for key in keys if getattr(self, key) is None), None)
