"""The weather over a grid, in pieces of an hour at most, with the sun's place in each."""

from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from scheduler.errors import BadInputError, require_extra
from scheduler.plant.weather import Weather
from scheduler.series.intervals import Intervals
from scheduler.series.profiles import Profiles
from scheduler.series.timegrid import Floats, TimeGrid
from scheduler.series.typical_year import TypicalYear

_LONGEST_PIECE = timedelta(hours=1)


class Sky:
    """Yields are not linear in the weather, so they are found for each piece and averaged afterwards."""

    def __init__(self, weather: Weather, profiles: Profiles, year: TypicalYear | None, grid: TimeGrid) -> None:
        self.weather, self._profiles, self._year, self._grid = weather, profiles, year, grid
        cuts = [grid.edges, TimeGrid.between(grid.start, grid.end, _LONGEST_PIECE, grid.zone).edges]
        cuts += [
            series.intervals.within(grid).starts for key, series in profiles.files.items() if key[:8] == "weather."
        ]
        if year:
            self._row_starts, self._rows = year.rows(grid.start, grid.end)
            cuts.append(self._row_starts)
        self.pieces = TimeGrid(np.unique(np.concatenate(cuts).clip(grid.start, grid.end)), grid.zone)

    def profile(self, key: str) -> Floats:
        return self._profiles.means(key, self.pieces)

    def get(self, key: str) -> Floats:
        if f"weather.{key}" in self._profiles.uses:
            values = self.profile(f"weather.{key}")
        else:
            assert self._year, "the plant file's checks come first"
            values = self._year.values[key][self._rows[self._row_of_piece]]
            if len(blanks := np.flatnonzero(np.isnan(values))):
                raise BadInputError(f"{self._year.path}: it has no {key} for {self.pieces.label(int(blanks[0]))}")
        return values.clip(min=0) if key.endswith("w_m2") else values

    def on_plane(self, tilt: float, azimuth: float, incidence_b0: float = 0.0) -> Floats:
        """In W/m², by Hay and Davies. The incidence-angle modifier acts on the beam."""
        sun = self._sun
        from pvlib import iam, irradiance

        place = (tilt, azimuth, sun["zenith"], sun["azimuth"])
        parts = irradiance.get_total_irradiance(
            *place, sun["dni"], sun["ghi"], sun["dhi"], sun["extra"], albedo=self.weather.albedo, model="haydavies"
        )
        beam = parts["poa_direct"] * iam.ashrae(irradiance.aoi(*place), incidence_b0)
        return np.asarray(beam + parts["poa_diffuse"], dtype=np.float64)

    def means(self, values: Floats) -> Floats:
        return Intervals(self.pieces.edges[:-1], self.pieces.edges[1:], values).means(self._grid)

    @cached_property
    def _row_of_piece(self) -> Any:
        return self._row_starts.searchsorted(self.pieces.edges[:-1], side="right") - 1

    @cached_property
    def _sun(self) -> dict[str, Floats]:
        require_extra("weather", "pvlib", "the sun's position")
        import pandas as pd
        from pvlib import irradiance, solarposition

        from_year = self.weather.global_w_m2 is None
        middles = (self.pieces.edges[:-1] + self.pieces.edges[1:]) / 2
        times = pd.to_datetime(
            self._row_starts[self._row_of_piece] + 1800 if from_year else middles, unit="s", utc=True
        )
        site = self._year if self.weather.latitude is None else self.weather
        assert site, "the plant file's checks come first"
        position = solarposition.get_solarposition(times, site.latitude, site.longitude)
        zenith, days, ghi = (
            position["apparent_zenith"].to_numpy(),
            times.day_of_year.to_numpy(),
            self.get("global_w_m2"),
        )
        extra = irradiance.get_extra_radiation(days)
        if from_year:
            dni, dhi = self.get("direct_w_m2"), self.get("diffuse_w_m2")
        elif self.weather.diffuse_w_m2 is None:
            split = irradiance.erbs(ghi, zenith, days)
            dni, dhi = split["dni"], split["dhi"]
        else:
            dhi = np.minimum(self.get("diffuse_w_m2"), ghi)
            dni = np.minimum(np.nan_to_num(irradiance.dni(pd.Series(ghi), pd.Series(dhi), pd.Series(zenith))), extra)
        azimuth = position["azimuth"].to_numpy()
        return {"zenith": zenith, "azimuth": azimuth, "ghi": ghi, "dni": dni, "dhi": dhi, "extra": extra}
