"""Provides the inputs of a plan for each time step: the plant's profiles, and the values derived from them."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import TypeVar

import numpy as np

from scheduler.plant.components.unit import Unit
from scheduler.plant.loader import PlantFile
from scheduler.series.file_series import FileSeries
from scheduler.series.profiles import SCALE_PREFIX, Profiles, Resamplable, SeriesCache
from scheduler.series.tariffs.billing_intervals import surge_within_steps
from scheduler.series.timegrid import Floats, TimeGrid
from scheduler.series.typical_year import TypicalYear, read_typical_year
from scheduler.series.units import UnitRules
from scheduler.series.yields import weather_inputs

Inputs = dict[str, Floats]
"""The values in each step, by full key, such as `grid.buy_price`. A derived value has the key that it replaces."""

UNLIMITED_FREE_HOURS = 1e6
"""The value of `free_hours` when `may_run` forbids no later step."""

_MAX_RAMP_DOWN_H = 744  # 31 days
_Entry = TypeVar("_Entry")


class SeriesLibrary:
    """Reads the plant's files once, and returns the inputs for any time grid."""

    def __init__(self, plant_file: PlantFile, series_cache: SeriesCache | None = None, variant: str = "") -> None:
        self.plant_file = plant_file
        self._plant = plant_file.plant
        self.series_cache: SeriesCache = {} if series_cache is None else series_cache
        self._profiles = Profiles(plant_file, self.series_cache, variant)
        self.files = self._profiles.files
        self.typical = self._profiles.typical
        self.feeds = self._profiles.feeds
        self.histories = self._profiles.histories
        """The series that may have gaps. `on` gives what happened, so a plan must replace those that it forecasts."""
        self.fetched = self._profiles.fetched
        self._variants: dict[str, SeriesLibrary] = {}
        self._replaced: dict[str, Resamplable] = {}
        self._loaded_keys: set[str] = set()
        self.year: TypicalYear | None = None
        if self._plant.weather.file:
            path = plant_file.path.parent / self._plant.weather.file
            if str(path) not in self.series_cache:
                self.series_cache[str(path)] = read_typical_year(path)
            self.year = self.series_cache[str(path)]

    def on(self, grid: TimeGrid) -> Inputs:
        """Return every profile and every derived input, with one value for each step of the grid."""
        inputs = self._profiles.on(grid)
        inputs |= weather_inputs(plant=self._plant, profiles=self._profiles, year=self.year, grid=grid)
        for scale_key in [key for key in inputs if key.startswith(SCALE_PREFIX)]:
            key = scale_key.removeprefix(SCALE_PREFIX)
            inputs[key] = inputs[key] * inputs.pop(scale_key)
        for key, _, unit in self._plant.every(Unit):
            if unit.may_run is not None:
                inputs[f"{key}.free_hours"] = self._free_hours(key, unit, grid)
        for name, store in self._plant.storage.items():
            for field in store.profiles():
                inputs[f"storage.{name}.{field}_at_end"] = self._level_limit(f"storage.{name}.{field}", grid)
        for name, charge in self._plant.peak_charge.items():
            if (surge_kw := surge_within_steps(self._plant, charge, self._profiles, grid=grid)) is not None:
                inputs[f"peak_charge.{name}.surge_kw"] = surge_kw
        return inputs

    def variant(self, key: str) -> "SeriesLibrary":
        """Return the library of a variant, whose key is `scenario.NAME` or `actual`.

        It is read on first use, because the actual values are not yet in any file when a plan is made.
        """
        if key not in self._variants:
            self._variants[key] = SeriesLibrary(self.plant_file, self.series_cache, key)
        return self._variants[key].replacing(self._replaced)

    def replacing(self, series: Mapping[str, Resamplable]) -> "SeriesLibrary":
        """Return this library with other values for some keys, in its variants too."""
        if not series:
            return self
        changed = copy(self)
        changed._replaced = self._replaced | dict(series)
        changed._profiles = self._profiles.replacing(series)
        return changed

    def load_once(self, cache_key: str, load: Callable[[], _Entry]) -> _Entry:
        """Return further data of this plant, which is kept in the cache with its series."""
        if cache_key not in self.series_cache:
            self.series_cache[cache_key] = load()
        self._loaded_keys.add(cache_key)
        entry: _Entry = self.series_cache[cache_key]
        return entry

    def used_cache_entries(self) -> SeriesCache:
        """Return the cache entries that this plant uses, including those of the variants read so far."""
        used_ids = {id(self.year), *(id(self.series_cache[key]) for key in self._loaded_keys)}
        used_ids.update(id(history.file) for history in self.histories.values())
        used_ids.update(id(weather.feed) for weather in self.fetched.values())
        for library in (self, *self._variants.values()):
            for group in (library.files, library.typical, library.feeds):
                used_ids.update(map(id, group.values()))
        return {cache_key: entry for cache_key, entry in self.series_cache.items() if id(entry) in used_ids}

    def as_read(self, now: float) -> dict[str, FileSeries]:
        """Return each dated series before resampling. A price feed gives the prices of today and tomorrow."""
        histories = {key: history.file for key, history in self.histories.items() if history.file}
        return self.files | histories | self._profiles.map_feeds(lambda feed: feed.current_prices(now))

    def unit_of(self, key: str) -> str:
        """Return the unit that the values of a key have after conversion."""
        return UnitRules(self._profiles.uses[key].quantity, self._plant.site.currency).target_unit

    def notes_on(self, grid: TimeGrid) -> tuple[str, ...]:
        """Return the notes that tell the user how the series were interpreted, without duplicates."""
        libraries = (self, *self._variants.values())
        notes = (note for library in libraries for note in library._profiles.notes_on(grid))
        return tuple(dict.fromkeys(notes))

    def plausibility_notes(self) -> list[str]:
        """Return the notes on the files that do not fit their keys. `notes_on` includes them."""
        return [note for library in (self, *self._variants.values()) for note in library._profiles.plausibility_notes]

    def outages(self) -> tuple[str, ...]:
        """Return a warning for each request for the weather that has failed."""
        return tuple(dict.fromkeys(warning for each in self.fetched.values() for warning in each.feed.warnings))

    def scenarios_on(self, grid: TimeGrid) -> dict[str, Inputs]:
        """Return the inputs of each scenario, by its name."""
        return {name: self.variant(f"scenario.{name}").on(grid) for name in self._plant.scenario}

    def actual_on(self, grid: TimeGrid) -> Inputs | None:
        """Return the inputs with the changes of `[actual]`, or None if the plant file has no such table."""
        return self.variant("actual").on(grid) if self._plant.actual else None

    def known_until(self, instant: float, *, with_actual: bool = False) -> float:
        """Return the time up to which every dated series has values, with no gap, from an instant on."""
        variants = [self.variant(key) for key in self._plant.variants() if with_actual or key != "actual"]
        return min(
            library._profiles.known_span(instant, [*library.files, *library.feeds])[1] for library in (self, *variants)
        )

    def _level_limit(self, key: str, grid: TimeGrid) -> Floats:
        """Return the limit of a level at the end of each step, which is also the start of the next step."""
        limits_kwh = self._profiles.means(key, grid)
        next_kwh = limits_kwh[:1] if self._plant.horizon.periodic else limits_kwh[-1:]
        end = min(grid.end + self._plant.horizon.step.total_seconds(), self._profiles.known_span(grid.end, [key])[1])
        if end > grid.end and not self._plant.horizon.periodic:
            next_kwh = self._profiles.means(key, TimeGrid(np.array([grid.end, end]), grid.zone))
        stricter = np.maximum if key.endswith("min_kwh") else np.minimum
        return np.asarray(stricter(limits_kwh, np.append(limits_kwh[1:], next_kwh)))

    def _free_hours(self, key: str, unit: Unit, grid: TimeGrid) -> Floats:
        """Return the hours from the start of each step to the next step in which the unit may not run.

        The search continues past the end of the grid. Otherwise a plan could start a run that makes the next
        window infeasible.
        """
        may_run_key = f"{key}.may_run"
        step = self._plant.horizon.step
        ramp_down_h = 1 / unit.ramp_down_per_hour if unit.ramp_down_per_hour else 0.0
        time_to_stop_s = max(unit.effective_min_up.total_seconds(), 3600 * min(ramp_down_h, _MAX_RAMP_DOWN_H))
        look_ahead_s = time_to_stop_s + 2 * step.total_seconds()
        end = min(grid.end + look_ahead_s, self._profiles.known_span(grid.end, [may_run_key])[1])
        if end > grid.end and not self._plant.horizon.periodic:
            later_edges = TimeGrid.between(start=grid.end, end=end, step=step, zone=grid.zone).edges[1:]
            extended = TimeGrid(np.concatenate([grid.edges, later_edges]), grid.zone)
        else:
            extended = grid
        is_forbidden = self._profiles.means(may_run_key, extended) < 1 - 1e-9
        forbidden_starts = np.append(extended.edges[:-1][is_forbidden], np.inf)
        starts = grid.edges[:-1]
        free_hours: Floats = (forbidden_starts[forbidden_starts.searchsorted(starts)] - starts) / 3600
        return free_hours.clip(max=UNLIMITED_FREE_HOURS)
