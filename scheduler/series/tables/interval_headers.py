"""Recognises a header with a column for each interval of a day, such as "00:00-00:15", "0:30", "H1" or "24"."""

import re
from dataclasses import dataclass
from itertools import pairwise

MIN_INTERVALS = 12
_CLOCK = re.compile(
    r"(\D{0,20}?)(\d\d?)[:.h]?(\d\d)(?::00(?:\.0+)?)?( ?[AP]M)?"
    r"(?: ?(?:[-\u2013]|to) ?(\d\d?[:.]?\d\d)(?::00)?(?: ?[AP]M)?)?(\D{0,20})",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(\D{0,20}?)(\d{1,3})(?: ?[-\u2013] ?(\d\d?))?(\D{0,20})")
_DATE = re.compile(r"\s*(\d{1,4}[-/. ]+\w{1,9}[-/. ]+\d{2,4}|(19|20)\d\d[01]\d[0-3]\d$|[^\W\d]{2,10}\.?,? \d\d?[-/.,])")
_COUNTS = {*range(24, 26), *range(48, 51), *range(96, 101)}  # the day when the clock goes back has more


@dataclass(frozen=True)
class IntervalColumns:
    """The columns that hold the intervals of a day."""

    columns: list[int]
    minutes: list[int]
    """The time of day that each header gives, or an empty list if the headers only number the intervals."""
    are_ranges: bool
    """Whether each header gives a start and an end."""
    words: str
    """The text around the time or the number in a header, such as "Hour" or "kWh"."""


def starts_with_date(cell: str) -> bool:
    """Return whether a cell begins like a date."""
    return bool(_DATE.match(cell[:40]))


def interval_columns(header: list[str]) -> list[IntervalColumns]:
    """Return each group of columns whose headers run through a day, the largest first.

    A table may have a group for each register, or a flag beside each value.
    """
    if not MIN_INTERVALS < len(header) < 1500:
        return []
    clocks = [group for alike in _alike(header, _CLOCK) if (group := _clock_columns(alike))]
    return clocks or [group for alike in _alike(header, _NUMBER) if (group := _numbered_columns(alike))]


def _clock_columns(clocks: dict[int, re.Match[str]]) -> IntervalColumns | None:
    minutes = [_minutes(match) for match in clocks.values()]
    rises = sum(later > earlier for earlier, later in pairwise(minutes))
    are_times = all(int(match[3]) < 60 for match in clocks.values()) and max(minutes) <= 1440
    if are_times and len(minutes) >= MIN_INTERVALS and rises >= len(minutes) - 3 and max(minutes) - min(minutes) >= 600:
        first = next(iter(clocks.values()))
        return IntervalColumns(list(clocks), minutes, are_ranges=bool(first[5]), words=f"{first[1]} {first[6]}".strip())
    return None


def _numbered_columns(numbered: dict[int, re.Match[str]]) -> IntervalColumns | None:
    numbers = [int(match[2]) for match in numbered.values()]
    if len(numbers) in _COUNTS and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers))):
        first = next(iter(numbered.values()))
        return IntervalColumns(list(numbered), [], are_ranges=bool(first[3]), words=f"{first[1]} {first[4]}".strip())
    return None


def _alike(header: list[str], pattern: re.Pattern[str]) -> list[dict[int, re.Match[str]]]:
    """Return the matching headers by column, in groups that have the same words. The largest group is first."""
    groups: dict[tuple[str, str], dict[int, re.Match[str]]] = {}
    for column, name in enumerate(header):
        if match := pattern.fullmatch(name):
            groups.setdefault((match[1], match[pattern.groups]), {})[column] = match
    return sorted(groups.values(), key=len, reverse=True)


def _minutes(match: re.Match[str]) -> int:
    hour = int(match[2])
    if match[4]:
        hour = hour % 12 + 12 * ("P" in match[4].upper())
    return 60 * hour + int(match[3])
