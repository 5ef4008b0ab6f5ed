"""A value that follows the calendar and the clock, as tariffs do."""

import re
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field

from drivers.declared import Declared
from scheduler.plant.fields import Number, one_or_many

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_LEAP_YEAR = 2024


def weekdays_in(text: str) -> set[int]:
    """Monday is 0."""
    ends = [part.strip().lower() for part in text.split("-")]
    if len(ends) > 2 or not set(ends) <= set(_WEEKDAYS):
        raise ValueError(f'"{text}" is not a day of the week; write it like "sat" or "mon-fri"')
    first, last = _WEEKDAYS.index(ends[0]), _WEEKDAYS.index(ends[-1])
    return {(first + offset) % 7 for offset in range((last - first) % 7 + 1)}


def minutes_of(text: str) -> tuple[int, int]:
    """Its start and its end, in minutes of the clock."""
    match = re.fullmatch(r"\s*(\d?\d):([0-5]\d)\s*-\s*(\d?\d):([0-5]\d)\s*", text)
    start, end = (60 * int(match[1]) + int(match[2]), 60 * int(match[3]) + int(match[4])) if match else (0, 0)
    if start == end or start >= 1440 or end > 1440:
        raise ValueError(f'"{text}" is not a time of day; write it like "08:00-19:00"')
    return start, end


def dates_of(text: str) -> tuple[str, str]:
    """Its first and its last day, both with a year or both without."""
    ends = [part.strip() for part in text.split("..")]
    try:
        if len(ends) > 2 or len(ends[0]) != len(ends[-1]) or len(ends[0]) not in (5, 10):
            raise ValueError
        days = [date.fromisoformat(f"{_LEAP_YEAR}-{end}"[-10:]) for end in ends]
    except ValueError:
        raise ValueError(f'"{text}" is not a date; write it like "12-25", "2025-04-21" or "10-15..04-15"') from None
    if len(ends[0]) == 10 and days[0] > days[-1]:
        raise ValueError(f'"{text}" ends before it begins')
    return ends[0], ends[-1]


_Days = Annotated[str, AfterValidator(lambda text: weekdays_in(text) and text)]
_Hours = Annotated[str, AfterValidator(lambda text: minutes_of(text) and text)]
_Dates = Annotated[str, AfterValidator(lambda text: dates_of(text) and text)]


class Days(Declared):
    days: Annotated[tuple[_Days, ...], one_or_many] = ()
    """Days of the week, such as "mon-fri" or ["sat", "sun"]."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    """Months, such as [6, 7, 8]."""
    dates: Annotated[tuple[_Dates, ...], one_or_many] = ()
    """Holidays or seasons, such as "12-25", "2025-04-21" or "10-15..04-15", or a list of them."""

    @property
    def has_conditions(self) -> bool:
        return bool(self.days or self.months or self.dates)

    def holds_on(self, day: date) -> bool:
        return (
            (not self.months or day.month in self.months)
            and (not self.days or any(day.weekday() in weekdays_in(text) for text in self.days))
            and (not self.dates or any(_is_among(day, *dates_of(text)) for text in self.dates))
        )


class Period(Days):
    value: Number
    """The value while all of the conditions below hold."""
    hours: Annotated[tuple[_Hours, ...], one_or_many] = ()
    """Clock times, such as "08:00-19:00" or "22:00-06:00", or a list of them."""


class TimeOfUse(Declared):
    default: Number
    """The value outside every period."""
    periods: tuple[Period, ...] = Field(max_length=200)
    """The first that holds gives the value."""


def _is_among(day: date, first: str, last: str) -> bool:
    text = day.isoformat()[-len(first) :]
    return first <= text <= last if first <= last else text >= first or text <= last
