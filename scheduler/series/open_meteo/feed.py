"""Fetches the weather of a site when it is needed, and falls back on the cache during an outage."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from drivers.secret import SetupError
from scheduler.errors import BadInputError, UnavailableError
from scheduler.plant.settings.weather import Weather
from scheduler.series.downloads import write_cache_file
from scheduler.series.history.clock_steps import DAY_S, ClockSteps
from scheduler.series.intervals import NO_INTERVALS, Intervals
from scheduler.series.open_meteo.api import VARIABLES, fetch_weather, read_weather
from scheduler.series.timegrid import Floats, TimeGrid, shown_time

CREDIT = "The weather is from Open-Meteo.com, under the licence CC BY 4.0."
_FORECAST_DAYS = 16
_PAST_DAYS = 14  # of the forecast API; the archive has the days before
_ARCHIVE_DELAY_DAYS = 7
_REFRESH_AFTER_S = 3600
_RETRY_AFTER_S = 600
_LONGEST_REPEAT_DAYS = 45
_FIRST_YEAR = 1940
_FORECAST_FILE = "forecast.json"

_Rows = dict[str, Intervals]


class WeatherFeed:
    """The hourly weather at one site. The archive is cached by year, and the forecast for an hour."""

    def __init__(self, weather: Weather, folder: Path) -> None:
        assert weather.open_meteo
        self._settings = weather.open_meteo
        self._folder = folder
        self._site = {"latitude": f"{weather.latitude:.4f}", "longitude": f"{weather.longitude:.4f}"}
        self._cache_folder = folder / self._settings.cache / "_".join(self._site.values())
        self._loaded: dict[str, tuple[float, _Rows]] = {}
        self._problems: dict[str, str] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each request that has failed."""
        return tuple(dict.fromkeys(self._problems.values()))

    def rows(self, key: str, start: float, end: float) -> Intervals:
        """Return the known hours of a variable, which include at least those between two instants."""
        today = _utc_date(time.time())
        recent_from = today - timedelta(days=_PAST_DAYS - 1)
        rows = NO_INTERVALS
        if _utc_date(start) < recent_from:
            for year in range(max(_utc_date(start).year, _FIRST_YEAR), min(_utc_date(end), recent_from).year + 1):
                rows = rows.overlaid_with(self._archive(year, today)[key])
        if _utc_date(end) >= recent_from:
            rows = self._forecast()[key].overlaid_with(rows)
        return rows

    def _forecast(self) -> _Rows:
        query = {"past_days": str(_PAST_DAYS), "forecast_days": str(_FORECAST_DAYS)}
        return self._load(
            _FORECAST_FILE, self._settings.url, query=query, is_fresh=lambda age_s: 0 <= age_s < _REFRESH_AFTER_S
        )

    def _archive(self, year: int, today: date) -> _Rows:
        next_year = date(year + 1, 1, 1)
        last_day = min(next_year, today - timedelta(days=_ARCHIVE_DELAY_DAYS))

        def is_fresh(age_s: float) -> bool:
            reached = _utc_date(time.time() - age_s) - timedelta(days=_ARCHIVE_DELAY_DAYS)
            return reached >= min(next_year, today - timedelta(days=_PAST_DAYS - 1))

        query = {"start_date": date(year, 1, 1).isoformat(), "end_date": last_day.isoformat()}
        return self._load(f"{year}.json", self._settings.archive_url, query=query, is_fresh=is_fresh)

    def _load(self, name: str, url: str, *, query: dict[str, str], is_fresh: Callable[[float], bool]) -> _Rows:
        """Return an answer from memory, from the disk or from the server. If that fails, an old answer is used."""
        now = time.time()
        if name not in self._loaded or not is_fresh(now - self._loaded[name][0]):
            with suppress(OSError):
                path = self._cache_folder / name
                if rows := read_weather(path.read_bytes()):  # a damaged file is fetched again
                    self._loaded[name] = (path.stat().st_mtime, rows)
        fetched_at, rows = self._loaded.get(name, (None, dict.fromkeys(VARIABLES, NO_INTERVALS)))
        if fetched_at is not None and is_fresh(max(now - fetched_at, 0.0)):
            return rows
        try:
            body = self._request(url, query)
        except UnavailableError as error:
            stand_in = "" if fetched_at is None else f" Its answer of {shown_time(fetched_at, UTC)} UTC is used."
            self._problems[name] = f"The weather could not be fetched: {error}.{stand_in}"
            return rows
        self._problems.pop(name, None)
        self._save(name, body)
        self._loaded[name] = (now, read_weather(body) or rows)
        return self._loaded[name][1]

    def _request(self, url: str, query: dict[str, str]) -> bytes:
        """Send a request, unless one to the same address has failed a short time ago."""
        marker = self._cache_folder / ("forecast.failed" if "past_days" in query else "archive.failed")
        with suppress(OSError):
            problem = marker.read_text(encoding="utf-8", errors="replace")
            if 0 <= time.time() - marker.stat().st_mtime < _RETRY_AFTER_S and problem.startswith(url):
                raise UnavailableError(problem[:1000])
        if api_key := self._settings.api_key:
            try:
                query = query | {"apikey": api_key.reveal(self._folder)}
            except SetupError as error:
                raise BadInputError(f"weather.open_meteo.api_key: {error}") from None
        try:
            return fetch_weather(url, self._site | query)
        except UnavailableError as error:
            self._save(marker.name, str(error).encode())
            raise

    def _save(self, name: str, content: bytes) -> None:
        try:
            write_cache_file(self._cache_folder / name, content)
        except OSError as error:
            self._problems["cache"] = (
                f"The weather cannot be saved in {self._cache_folder}: {error.strerror}; set cache to another folder."
            )


@dataclass(frozen=True, eq=False)
class FetchedWeather:
    """One variable of a `WeatherFeed`."""

    feed: WeatherFeed
    key: str

    def means(self, grid: TimeGrid) -> Floats:
        """Return the mean in each step. An hour that is not known repeats the latest value at the same time of day."""
        rows = self.feed.rows(self.key, grid.start, grid.end)
        if rows.first_uncovered(grid) is None:
            return rows.means(grid)
        steps = ClockSteps(zone=grid.zone, step_s=3600)
        days = range(steps.day_at(grid.start) - _LONGEST_REPEAT_DAYS, steps.day_at(grid.end) + 1)
        values = steps.completed(steps.means(self.feed.rows(self.key, steps.midnight(days.start), grid.end), days))
        if math.isnan(values[0]):
            cause = " ".join(self.feed.warnings) or f"Its forecast reaches {_FORECAST_DAYS} days ahead."
            raise UnavailableError(f"Open-Meteo's weather for {grid.label(0)} is not known. {cause}")
        hours, numbers = steps.covering(grid.start, grid.end)
        return Intervals.on(hours, values[numbers - days.start * steps.per_day]).overlaid_with(rows).means(grid)

    def notes_on(self, grid: TimeGrid) -> tuple[str, ...]:
        """Return the credit, and a note if some hours of the grid are not known."""
        unknown_from = self.feed.rows(self.key, grid.start, grid.end).first_uncovered(grid)
        if unknown_from is None:
            return (CREDIT,)
        when = shown_time(unknown_from, grid.zone)
        return (CREDIT, f"Open-Meteo has given no weather for {when}, so the latest known day is repeated.")


def _utc_date(instant: float) -> date:
    return datetime.fromtimestamp(instant // DAY_S * DAY_S, UTC).date()
