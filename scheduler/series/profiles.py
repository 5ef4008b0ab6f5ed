"""Reads a plant's profiles once, resamples them to any time grid, and checks their ranges."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from scheduler.errors import BadInputError, UnavailableError
from scheduler.plant.loader import PlantFile
from scheduler.plant.values.profile import (
    FileProfile,
    MarketProfile,
    OpenMeteo,
    ProfileUse,
    RecordedProfile,
    SumProfile,
)
from scheduler.plant.values.quantity import Price, Quantity
from scheduler.plant.values.time_of_use import TimeOfUse
from scheduler.series.daily_profiles import daily_means, time_of_use_means
from scheduler.series.file_series import FileSeries
from scheduler.series.history.clock_steps import ClockSteps
from scheduler.series.history.history import History
from scheduler.series.markets.feed import PriceFeed
from scheduler.series.open_meteo.feed import FetchedWeather, WeatherFeed
from scheduler.series.plausibility.roles import plausibility_notes
from scheduler.series.reader import SeriesReader
from scheduler.series.timegrid import Floats, TimeGrid, shown_time
from scheduler.series.typical_days import TypicalSeries
from scheduler.series.units import UnitRules

SCALE_PREFIX = "scale."
"""Put before a key, it names the profile by which a variant multiplies the values of that key."""

_SCALE_QUANTITY = Quantity("a scale", lowest=0, highest=1e6)
_ERROR_CODES_BELOW = -98  # Loggers write -99, -999 and similar codes when they have no reading.
_Result = TypeVar("_Result")


SeriesCache = dict[str, Any]
"""A cache of the series read so far, keyed by every setting that affects how they are read.

Plants that share a cache read each series once. A process that is given the cache needs no access to the files.
"""


class Resamplable(Protocol):
    """The values of a profile that does not state them in the plant file."""

    def means(self, grid: TimeGrid) -> Floats:
        """Return the mean in each step."""


class Profiles:
    """The profiles of a plant, or of one of its variants, by their full keys."""

    def __init__(self, plant_file: PlantFile, cache: SeriesCache, variant: str = "") -> None:
        """Read the profiles that come from files. `variant` is the key of a variant in the plant file."""
        self._plant_file = plant_file
        self._cache = cache
        self._variant = variant
        self.uses = plant_file.plant.profiles()
        self._plant_keys = list(self.uses)
        self._set_by_variant: set[str] = set()
        if variant:
            changes = plant_file.plant.variants()[variant]
            self._set_by_variant = set(changes.set)
            for key, profile in changes.set.items():
                self.uses[key] = replace(self.uses[key], profile=profile)
            for key, profile in changes.scale.items():
                self.uses[f"{SCALE_PREFIX}{key}"] = ProfileUse(profile, _SCALE_QUANTITY)
        self._part_keys: dict[str, list[str]] = {}
        for key in list(self.uses):
            self._add_parts(key)
        reader = SeriesReader(plant_file.plant, plant_file.path.parent)
        self._series: dict[str, Resamplable] = self._map_keys(lambda key: self._source(key, reader))
        self.feeds = {key: series for key, series in self._series.items() if isinstance(series, PriceFeed)}
        self.files = {key: series for key, series in self._series.items() if isinstance(series, FileSeries)}
        self.typical = {key: series for key, series in self._series.items() if isinstance(series, TypicalSeries)}
        self.histories = {key: series for key, series in self._series.items() if isinstance(series, History)}
        self.fetched = {key: series for key, series in self._series.items() if isinstance(series, FetchedWeather)}

    def _add_parts(self, key: str) -> None:
        """Give each part of a profile a key of its own, so that it is read and shown like any other profile."""
        parts = {f"{key}.{suffix}": use for suffix, use in self.uses[key].parts().items()}
        self._part_keys[key] = list(parts)
        self.uses |= parts
        for part_key in parts:
            self._add_parts(part_key)

    def replacing(self, series: Mapping[str, Resamplable]) -> "Profiles":
        """Return these profiles with other values for some keys. A key that the variant sets keeps its values."""
        changed = copy(self)
        changed._series = self._series | {key: each for key, each in series.items() if key not in self._set_by_variant}
        return changed

    def on(self, grid: TimeGrid) -> dict[str, Floats]:
        """Return the mean of every profile in each step.

        The scale of a value that is derived later cannot be applied yet, so it is returned under SCALE_PREFIX + key.
        """
        unused = [key for key in self.fetched if self._is_only_for_forecasts(key)]
        unused += [key for keys in self._part_keys.values() for key in keys]
        means = self._map_keys(lambda key: None if key in unused else self.means(key, grid))
        return {
            key: values
            for key, values in means.items()
            if key in self._plant_keys or key[len(SCALE_PREFIX) :] not in means
        }

    def means(self, key: str, grid: TimeGrid) -> Floats:
        """Return the scaled mean of one profile in each step. Raise BadInputError if a value is out of range."""
        values = self._unchecked_means(key, grid)
        quantity = self.uses[key].quantity
        scale_key = f"{SCALE_PREFIX}{key}"
        if scale_key in self.uses:
            values = values * self._unchecked_means(scale_key, grid)
        tolerance = 1e-12 * np.abs(values).clip(max=1e12)
        is_in_range = (values >= quantity.lowest - tolerance) & (values <= quantity.highest + tolerance)
        invalid = np.flatnonzero(~is_in_range)
        if len(invalid):
            when = grid.label(int(invalid[0]))
            raise BadInputError(f"the value is {values[invalid[0]]:g} at {when}, but {quantity.rule}")
        if key in self.files and scale_key not in self.uses:
            # Check the rows too, because averaging can hide a logger's error code.
            rows = self.files[key].intervals.within(grid)
            invalid = np.flatnonzero(rows.values < min(quantity.lowest, _ERROR_CODES_BELOW))
            if len(invalid):
                when = shown_time(rows.starts[invalid[0]], grid.zone)
                raise BadInputError(f"the value is {rows.values[invalid[0]]:g} at {when}, but {quantity.rule}")
        return values

    def map_feeds(self, function: Callable[[PriceFeed], _Result | None]) -> dict[str, _Result]:
        """Apply a function to every price feed, and return the results by key."""
        return self._map_keys(lambda key: function(self.feeds[key]) if key in self.feeds else None)

    def notes_on(self, grid: TimeGrid) -> list[str]:
        """Return the notes of all the files and of all that was fetched."""
        sources = self.files | self.feeds | self.histories | self.fetched
        return [*(note for series in sources.values() for note in series.notes_on(grid)), *self.plausibility_notes]

    @cached_property
    def plausibility_notes(self) -> list[str]:
        """The notes on the files that do not fit their keys."""
        files = self.files | {key: history.file for key, history in self.histories.items() if history.file}
        plant = self._plant_file.plant
        return [
            note
            for key, series in files.items()
            for note in plausibility_notes(plant, key, series, quantity=self.uses[key].quantity)
        ]

    def known_span(self, instant: float, keys: list[str]) -> tuple[float, float]:
        """Return the span around an instant in which all these keys have values. Only dated series limit it."""
        dated = self.files | self.feeds
        keys = [*keys, *(part for key in keys for part in self._part_keys[key])]
        spans = self._map_keys(lambda key: dated[key].known_span(instant) if key in keys and key in dated else None)
        start = max((start for start, _ in spans.values()), default=-np.inf)
        end = min((end for _, end in spans.values()), default=np.inf)
        return start, end

    def _map_keys(self, function: Callable[[str], _Result | None]) -> dict[str, _Result]:
        """Apply a function to every key, and return the results that are not None. Report all errors together."""
        results = {}
        problems = []
        is_only_outage = True
        for key in self.uses:
            try:
                result = function(key)
            except BadInputError as error:
                problems.append((f"{self._variant}: {key}" if self._variant else key, str(error)))
                is_only_outage &= isinstance(error, UnavailableError)
                continue
            if result is not None:
                results[key] = result
        self._plant_file.raise_if_any(problems, UnavailableError if is_only_outage else BadInputError)
        return results

    def _source(self, key: str, reader: SeriesReader) -> Resamplable | None:
        """Return the source of a key's values, or None if they are written in the plant file itself."""
        plant = self._plant_file.plant
        use = self.uses[key]
        profile = use.profile
        if isinstance(profile, OpenMeteo):
            folder = self._plant_file.path.parent
            cache_key = repr((profile, folder, plant.weather.latitude, plant.weather.longitude))
            feed = self._cache.setdefault(cache_key, WeatherFeed(plant.weather, folder))
            return FetchedWeather(feed=feed, key=key.removeprefix("weather."))
        steps = ClockSteps.for_plans(plant.horizon.step, plant.site.zone)
        if isinstance(profile, RecordedProfile):
            return History(where=f"the history of {key}", steps=steps, first_guess_kw=profile.first_guess_kw or ())
        series = self._read_cached(key, reader)
        if not (isinstance(series, FileSeries) and isinstance(profile, FileProfile)):
            return series
        history = History(where=series.where, steps=steps, quantity=use.quantity, file=series)
        if profile.forecast:
            return replace(history, profile=profile)
        return replace(history, recorded=series.intervals) if self._is_only_for_forecasts(key) else series

    def _is_only_for_forecasts(self, key: str) -> bool:
        """Return whether a key is weather that only the forecasts use. They can do without it, so it may have gaps."""
        plant = self._plant_file.plant
        if not (key.startswith("weather.") and plant.forecast_demands()):
            return False
        return not (plant.collector or any(plant.weather_needs().values()))

    def _read_cached(self, key: str, reader: SeriesReader) -> FileSeries | TypicalSeries | PriceFeed | None:
        """Return the file or the price feed of a key, or None if it has neither."""
        use = self.uses[key]
        plant = self._plant_file.plant
        folder = self._plant_file.path.parent
        if not isinstance(use.profile, FileProfile | MarketProfile):
            return None
        typical_periods = isinstance(use.profile, FileProfile) and use.profile.typical_column and plant.typical
        cache_key = repr((use, folder, plant.site.timezone, plant.site.currency, typical_periods))
        if cache_key not in self._cache:
            if isinstance(use.profile, FileProfile):
                self._cache[cache_key] = reader.read(use.profile, use.quantity)
            elif isinstance(use.quantity, Price):
                self._cache[cache_key] = PriceFeed(use.profile, UnitRules(use.quantity, plant.site.currency), folder)
            else:
                raise BadInputError(
                    f"this key is {use.quantity.name}, but entsoe gives only energy prices; "
                    "use a number, a list or a file instead"
                )
        series: FileSeries | TypicalSeries | PriceFeed = self._cache[cache_key]
        return series

    def _unchecked_means(self, key: str, grid: TimeGrid) -> Floats:
        profile = self.uses[key].profile
        parts = [self._unchecked_means(part, grid) for part in self._part_keys[key]]
        if key in self._series:
            return sum(parts, self._series[key].means(grid))
        if isinstance(profile, SumProfile):
            return np.asarray(profile.scale * np.sum(parts, axis=0))
        if isinstance(profile, TimeOfUse):
            return time_of_use_means(profile, grid)
        if isinstance(profile, tuple):
            return daily_means(profile, grid)
        return np.full(len(grid), profile, dtype=np.float64)
