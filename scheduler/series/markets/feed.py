"""Fetches a zone's day-ahead prices from ENTSO-E when a plan needs them, and caches the responses on disk."""

import time
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from drivers.secret import SetupError
from scheduler.errors import BadInputError, UnavailableError
from scheduler.plant.values.bidding_zones import zone_code
from scheduler.plant.values.profile import MarketProfile
from scheduler.series.conversion import apply_scale_and_offset
from scheduler.series.downloads import write_cache_file
from scheduler.series.file_series import FileSeries
from scheduler.series.intervals import Intervals, concatenate_intervals
from scheduler.series.markets.entsoe_api import RateLimitError, fetch_prices
from scheduler.series.markets.entsoe_document import read_prices
from scheduler.series.markets.xml import parse_xml
from scheduler.series.parts import SeriesPart, merge_parts
from scheduler.series.sources import SourceFile
from scheduler.series.timegrid import Floats, TimeGrid, local_dates, midnight
from scheduler.series.units import UnitRules

_MARKET_ZONE = ZoneInfo("Europe/Brussels")  # The market day of every bidding zone follows this clock.
_DAY = timedelta(days=1)
_DAYS_PER_REQUEST = 30  # A response holds at most 100 series, and a day may have two.
_RETRY_UNPUBLISHED_AFTER_S = 30
_RATE_LIMIT_BAN_S = 600


class _MissingTokenError(BadInputError):
    """The token cannot be read. Prices that are in the cache can still be used."""


class PriceFeed:
    """The day-ahead prices of one bidding zone, loaded by whole market days."""

    def __init__(self, profile: MarketProfile, rules: UnitRules, folder: Path) -> None:
        self._profile = profile
        self._rules = rules
        self._folder = folder
        self._zone_code = zone_code(profile.entsoe) or profile.entsoe
        self._cache_folder = folder / profile.cache / self._zone_code
        self._prices: dict[date, Intervals] = {}
        self._found_unpublished_at: dict[date, float] = {}
        self._unit = ""
        self._notes: dict[str, None] = {}  # This is used as an ordered set.
        self._look_ahead_notes: tuple[str, ...] = ()
        self.where = f"ENTSO-E's prices for {profile.entsoe}"

    def means(self, grid: TimeGrid) -> Floats:
        """Return the mean price in each step. Raise BadInputError if a day is not published yet."""
        days = local_dates(grid.start, grid.end, _MARKET_ZONE)
        self._load(days)
        missing = [day for day in days if day not in self._prices]
        if missing:
            raise UnavailableError(
                f"{self.where} on {missing[0]} are not published yet, or only in part; "
                "they are published at about 13:00 CET on the day before"
            )
        return self._series(days).means(grid)

    def known_span(self, instant: float) -> tuple[float, float]:
        """Return the span from an instant to the end of the published prices.

        Prices are published one day ahead, but a backtest can look further. A failed request only shortens the span.
        """
        days = local_dates(instant, instant + (_DAYS_PER_REQUEST - 1) * 86400, _MARKET_ZONE)
        self._look_ahead(days)
        end_day = next((day for day in days if day not in self._prices), days[-1])
        return instant, max(instant, midnight(end_day, _MARKET_ZONE))

    def current_prices(self, instant: float) -> FileSeries:
        """Return the prices of the day that contains an instant, and of the next day if they are published."""
        days = local_dates(instant, instant + 86400, _MARKET_ZONE)
        self._load(days[:1])
        self._look_ahead(days)
        published = [day for day in days if day in self._prices]
        if not published:
            raise BadInputError(f"{self.where} on {days[0]} are not published; check the bidding zone in entsoe")
        return self._series(published)

    def notes_on(self, _: TimeGrid) -> tuple[str, ...]:
        """Return the notes for the user, which are the same for every grid."""
        return (*self._notes, *self._look_ahead_notes)

    def _look_ahead(self, days: list[date]) -> None:
        """Load as many of these days as possible. A plan that needs a missing day gets the error when it asks."""
        self._look_ahead_notes = ()
        try:
            self._load(days)
        except BadInputError as error:
            if not isinstance(error, _MissingTokenError):
                self._look_ahead_notes = (f"{self.where} could not be fetched for later days: {error}.",)

    def _series(self, days: list[date]) -> FileSeries:
        starts, ends, values = concatenate_intervals([self._prices[day] for day in days])
        intervals = Intervals(starts=starts, ends=ends, values=apply_scale_and_offset(values, self._profile))
        return FileSeries(
            where=self.where,
            intervals=intervals,
            zone="UTC",
            unit=self._unit,
            notes=(*self._notes, *self._look_ahead_notes),
        )

    def _load(self, days: list[date]) -> None:
        """Load the days that are not in memory, from the disk cache or else from ENTSO-E."""
        if any(day not in self._prices for day in days):
            self._load_from_cache(days)
        now = time.time()
        missing = [
            day
            for day in days
            if day not in self._prices and self._found_unpublished_at.get(day, 0) < now - _RETRY_UNPUBLISHED_AFTER_S
        ]
        while missing:
            requested = [day for day in missing if (day - missing[0]).days < _DAYS_PER_REQUEST]
            response = self._request(requested[0], requested[-1])
            if response:
                received = self._add_prices(response, requested)
                if received:
                    self._write_cache_file(f"{received[0]}_{received[-1]}.xml", response.content)
            self._found_unpublished_at |= {day: now for day in requested if day not in self._prices}
            if requested[-1] not in self._prices:
                break
            missing = missing[len(requested) :]

    def _load_from_cache(self, days: list[date]) -> None:
        for path in sorted(self._cache_folder.glob("*_*.xml")):
            with suppress(ValueError, BadInputError):  # The days of a damaged file are fetched again.
                first, last = map(date.fromisoformat, path.stem.split("_"))
                wanted = [day for day in days if first <= day <= last and day not in self._prices]
                if wanted:
                    self._add_prices(SourceFile.at(path), wanted)

    def _request(self, first: date, last: date) -> SourceFile | None:
        profile = self._profile
        ban_file = self._cache_folder / "banned"
        with suppress(OSError):
            if 0 <= time.time() - ban_file.stat().st_mtime < _RATE_LIMIT_BAN_S:
                raise UnavailableError(
                    f"{profile.url} has received too many requests, so no more are sent for ten minutes"
                )
        try:
            return fetch_prices(
                url=profile.url,
                token=profile.token.reveal(self._folder),
                zone=self._zone_code,
                start=midnight(first, _MARKET_ZONE),
                end=midnight(last + _DAY, _MARKET_ZONE),
            )
        except SetupError as error:
            raise _MissingTokenError(f"token: {error}") from None
        except RateLimitError:
            self._write_cache_file(ban_file.name, b"")
            raise

    def _add_prices(self, source: SourceFile, days: list[date]) -> list[date]:
        """Keep the prices of those days that a document covers completely, and return the days that are now known."""
        parts = read_prices(source.name, parse_xml(source), zone=self._zone_code, auction=self._profile.auction)
        parts = [self._convert_unit(part) for part in parts]
        if not parts:
            return []
        prices = merge_parts(parts, _MARKET_ZONE)
        self._unit = parts[0].unit
        self._notes |= dict.fromkeys(note.replace(source.name, self.where) for note in parts[0].notes)
        for day in days:
            grid = TimeGrid(np.array([midnight(day, _MARKET_ZONE), midnight(day + _DAY, _MARKET_ZONE)]), _MARKET_ZONE)
            if prices.first_uncovered(grid) is None and not np.isnan(prices.within(grid).values).any():
                self._prices[day] = prices.within(grid)
        return [day for day in days if day in self._prices]

    def _convert_unit(self, part: SeriesPart) -> SeriesPart:
        values = part.intervals.values * self._rules.parse(part.unit).factor
        return replace(part, intervals=replace(part.intervals, values=values))

    def _write_cache_file(self, name: str, content: bytes) -> None:
        """Write a file atomically. A failure only adds a note, because the prices are still in memory."""
        try:
            write_cache_file(self._cache_folder / name, content)
        except OSError as error:
            note = (
                f"{self.where} cannot be saved in {self._cache_folder}: {error.strerror}; set cache to another folder."
            )
            self._notes[note] = None
