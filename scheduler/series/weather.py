"""Samples the weather and the sun's position over a time grid, in intervals of at most one hour."""

from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from scheduler.errors import BadInputError, require_extra
from scheduler.plant.settings.weather import Weather
from scheduler.series.intervals import Intervals
from scheduler.series.profiles import Profiles
from scheduler.series.timegrid import Floats, TimeGrid
from scheduler.series.typical_year import TypicalYear

_MAX_SAMPLE_LENGTH = timedelta(hours=1)


class WeatherSamples:
    """The weather on a fine grid, whose steps are called samples.

    Yields are not linear in the weather, so they are computed for each sample and averaged afterwards.
    """

    def __init__(self, settings: Weather, profiles: Profiles, year: TypicalYear | None, grid: TimeGrid) -> None:
        self.settings = settings
        self._profiles = profiles
        self._year = year
        self._grid = grid
        hourly = TimeGrid.between(start=grid.start, end=grid.end, step=_MAX_SAMPLE_LENGTH, zone=grid.zone)
        edges = [grid.edges, hourly.edges]
        for key, series in profiles.files.items():
            if key.startswith("weather."):
                edges.append(series.intervals.within(grid).starts)
        if year:
            self._row_starts, self._rows = year.rows(grid.start, grid.end)
            edges.append(self._row_starts)
        self.fine_grid = TimeGrid(np.unique(np.concatenate(edges).clip(grid.start, grid.end)), grid.zone)

    def profile(self, key: str) -> Floats:
        """Return any profile of the plant, by its full key, for each sample."""
        return self._profiles.means(key, self.fine_grid)

    def get(self, key: str) -> Floats:
        """Return a weather variable such as `air_c` for each sample, from its profile or else the weather file."""
        if f"weather.{key}" in self._profiles.uses:
            values = self.profile(f"weather.{key}")
        else:
            assert self._year, "the plant file was checked for a source of this variable"
            values = self._year.values[key][self._rows[self._row_of_sample]]
            blanks = np.flatnonzero(np.isnan(values))
            if len(blanks):
                when = self.fine_grid.label(int(blanks[0]))
                raise BadInputError(f"{self._year.path}: the weather file has no valid {key} for {when}")
        return values.clip(min=0) if key.endswith("w_m2") else values

    def plane_irradiance(self, tilt: float, azimuth: float, incidence_b0: float = 0.0) -> Floats:
        """Return the irradiance on a tilted plane in W/m², by the Hay-Davies model.

        The ASHRAE incidence-angle modifier is applied only to the beam.
        """
        sun = self._sun  # This comes before the import, because it checks that pvlib is installed.
        from pvlib import iam, irradiance

        angles = {
            "surface_tilt": tilt,
            "surface_azimuth": azimuth,
            "solar_zenith": sun["zenith"],
            "solar_azimuth": sun["azimuth"],
        }
        components = irradiance.get_total_irradiance(
            **angles,
            dni=sun["dni"],
            ghi=sun["ghi"],
            dhi=sun["dhi"],
            dni_extra=sun["dni_extra"],
            albedo=self.settings.albedo,
            model="haydavies",
        )
        beam = components["poa_direct"] * iam.ashrae(irradiance.aoi(**angles), incidence_b0)
        return np.asarray(beam + components["poa_diffuse"], dtype=np.float64)

    def means(self, values: Floats) -> Floats:
        """Average the values of the samples over each step of the original grid."""
        edges = self.fine_grid.edges
        return Intervals(starts=edges[:-1], ends=edges[1:], values=values).means(self._grid)

    @cached_property
    def _row_of_sample(self) -> Any:
        return self._row_starts.searchsorted(self.fine_grid.edges[:-1], side="right") - 1

    @cached_property
    def _sun(self) -> dict[str, Floats]:
        """The sun's angles and the components of the irradiance for each sample, under pvlib's names."""
        require_extra("weather", "pvlib", "the sun's position")
        import pandas as pd
        from pvlib import irradiance, solarposition

        is_from_weather_file = "weather.global_w_m2" not in self._profiles.uses
        if is_from_weather_file:
            midpoints = self._row_starts[self._row_of_sample] + 1800
        else:
            midpoints = (self.fine_grid.edges[:-1] + self.fine_grid.edges[1:]) / 2
        times = pd.to_datetime(midpoints, unit="s", utc=True)
        site = self._year if self.settings.latitude is None else self.settings
        assert site, "the plant file was checked for a location"
        position = solarposition.get_solarposition(times, site.latitude, site.longitude)
        zenith = position["apparent_zenith"].to_numpy()
        day_of_year = times.day_of_year.to_numpy()
        ghi = self.get("global_w_m2")
        dni_extra = irradiance.get_extra_radiation(day_of_year)
        if is_from_weather_file:
            dni = self.get("direct_w_m2")
            dhi = self.get("diffuse_w_m2")
        elif "weather.diffuse_w_m2" not in self._profiles.uses:
            components = irradiance.erbs(ghi, zenith, day_of_year)
            dni = components["dni"]
            dhi = components["dhi"]
        else:
            dhi = np.minimum(self.get("diffuse_w_m2"), ghi)
            dni = irradiance.dni(pd.Series(ghi), pd.Series(dhi), pd.Series(zenith))
            dni = np.minimum(np.nan_to_num(dni), dni_extra)
        azimuth = position["azimuth"].to_numpy()
        return {"zenith": zenith, "azimuth": azimuth, "ghi": ghi, "dni": dni, "dhi": dhi, "dni_extra": dni_extra}
