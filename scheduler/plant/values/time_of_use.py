"""Time-of-use profiles, whose value depends on the date and the time of day, as in a tariff."""

import re
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.declared import Declared
from scheduler.plant.values.fields import Number, one_or_many

MINUTES_PER_DAY = 1440
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_LEAP_YEAR = 2024  # Dates without a year are checked in a leap year, so that "02-29" is valid.
_LENGTH_WITHOUT_YEAR = len("MM-DD")
_LENGTH_WITH_YEAR = len("YYYY-MM-DD")


def parse_weekdays(text: str) -> set[int]:
    """Return the days of the week in a text such as "sat" or "mon-fri". Monday is 0."""
    ends = [part.strip().lower() for part in text.split("-")]
    if len(ends) > 2 or not set(ends) <= set(_WEEKDAYS):
        raise ValueError(f'"{text}" is not a day of the week; write it like "sat" or "mon-fri"')
    first = _WEEKDAYS.index(ends[0])
    last = _WEEKDAYS.index(ends[-1])
    return {(first + offset) % 7 for offset in range((last - first) % 7 + 1)}


def parse_clock_range(text: str) -> tuple[int, int]:
    """Return the start and the end of a time range such as "08:00-19:00", in clock minutes after midnight."""
    match = re.fullmatch(r"\s*(\d?\d):([0-5]\d)\s*-\s*(\d?\d):([0-5]\d)\s*", text)
    if match:
        start = 60 * int(match[1]) + int(match[2])
        end = 60 * int(match[3]) + int(match[4])
        if start != end and start < MINUTES_PER_DAY and end <= MINUTES_PER_DAY:
            return start, end
    raise ValueError(f'"{text}" is not a range of clock times; write it like "08:00-19:00"')


def parse_date_range(text: str) -> tuple[str, str]:
    """Return the first and the last day of a date or a date range. Either both have a year, or neither has."""
    ends = [part.strip() for part in text.split("..")]
    length = len(ends[0])
    try:
        if len(ends) > 2 or length != len(ends[-1]) or length not in (_LENGTH_WITHOUT_YEAR, _LENGTH_WITH_YEAR):
            raise ValueError
        days = [date.fromisoformat(f"{_LEAP_YEAR}-{end}"[-_LENGTH_WITH_YEAR:]) for end in ends]
    except ValueError:
        raise ValueError(f'"{text}" is not a date; write it like "12-25", "2025-04-21" or "10-15..04-15"') from None
    if length == _LENGTH_WITH_YEAR and days[0] > days[-1]:
        raise ValueError(f'"{text}" ends before it begins')
    return ends[0], ends[-1]


# Each validator parses the text only to check it, and keeps the text.
_Weekdays = Annotated[str, AfterValidator(lambda text: parse_weekdays(text) and text)]
_Hours = Annotated[str, AfterValidator(lambda text: parse_clock_range(text) and text)]
_Dates = Annotated[str, AfterValidator(lambda text: parse_date_range(text) and text)]


class Days(Declared):
    """A selection of calendar days. A day is selected if it meets all of the conditions that are given."""

    days: Annotated[tuple[_Weekdays, ...], one_or_many] = ()
    """The days of the week to select, such as "mon-fri" or ["sat", "sun"]."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    """The months to select, by number, such as [6, 7, 8]."""
    dates: Annotated[tuple[_Dates, ...], one_or_many] = ()
    """The holidays or seasons to select, such as "12-25", "2025-04-21" or "10-15..04-15", or a list of them."""

    @property
    def has_conditions(self) -> bool:
        """Whether any of `days`, `months` and `dates` is given."""
        return bool(self.days or self.months or self.dates)

    def includes_day(self, day: date) -> bool:
        """Return whether the day meets all of the conditions. With no conditions, every day does."""
        return (
            (not self.months or day.month in self.months)
            and (not self.days or any(day.weekday() in parse_weekdays(text) for text in self.days))
            and (not self.dates or any(_is_in_date_range(day, *parse_date_range(text)) for text in self.dates))
        )


class TariffPeriod(Days):
    """One period of a time-of-use profile."""

    value: Number
    """The value of the profile while all of the period's conditions (`hours`, `days`, `months`, `dates`) are met."""
    hours: Annotated[tuple[_Hours, ...], one_or_many] = ()
    """The local clock times of the period, such as "08:00-19:00" or "22:00-06:00", or a list of them."""


class TimeOfUse(Declared):
    """A profile whose value depends on the date and the time of day."""

    default: Number
    """The value of the profile at times that are in none of the periods."""
    periods: tuple[TariffPeriod, ...] = Field(max_length=200)
    """The periods that have their own values. Where periods overlap, the first in the list gives the value."""


def _is_in_date_range(day: date, first: str, last: str) -> bool:
    text = day.isoformat()[-len(first) :]
    if first <= last:
        return first <= text <= last
    return text >= first or text <= last  # The range runs over the end of the year.
