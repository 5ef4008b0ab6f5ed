"""Says which days are public holidays or other days off, on which a load differs from that of a working day."""

from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any

from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant
from scheduler.plant.settings.forecast import NO_HOLIDAYS

_SATURDAY_AND_SUNDAY = {5, 6}


class DaysOff:
    """The weekends, the public holidays and the plant file's own days off."""

    def __init__(self, plant: Plant) -> None:
        settings = plant.forecast
        self._own = settings.days_off
        self.region = settings.holidays or _country_of_zone(plant.site.timezone) or NO_HOLIDAYS
        self._public = None if self.region == NO_HOLIDAYS else _public_holidays(self.region)
        if self._public is None and self.region != NO_HOLIDAYS:
            if settings.holidays:
                raise BadInputError(f'forecast.holidays: "{self.region}" is not known; {_hint(self.region)}')
            self.region = NO_HOLIDAYS
        self._weekend = _SATURDAY_AND_SUNDAY if self._public is None else self._public.weekend
        self._is_holiday: dict[date, bool] = {}
        self.identity = (self.region, self._own)

    def is_weekend(self, day: date) -> bool:
        """Return whether a day is part of the country's weekend."""
        return day.weekday() in self._weekend

    def is_holiday(self, day: date) -> bool:
        """Return whether a day is a public holiday, or one of `forecast.days_off`."""
        if day not in self._is_holiday:
            is_public = self._public is not None and day in self._public
            self._is_holiday[day] = is_public or (self._own.has_conditions and self._own.includes_day(day))
        return self._is_holiday[day]


def _country_of_zone(zone: str) -> str | None:
    lines = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return next((row[0] for row in rows if row[2] == zone), None)


@cache
def _public_holidays(region: str) -> Any:
    import holidays

    country, _, subdivision = region.partition("-")
    try:
        return holidays.country_holidays(country, subdiv=subdivision or None)
    except NotImplementedError:
        return None


def _hint(region: str) -> str:
    country = region.partition("-")[0]
    if (known := _public_holidays(country)) is None:
        return f'write a country\'s ISO code, such as "IT" or "DE-SH", or "{NO_HOLIDAYS}"'
    return suggest(region, [country, *(f"{country}-{subdivision}" for subdivision in known.subdivisions)])
