"""Finds the columns of a table that hold its dates and times."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.tables.header import starts_with_number
from scheduler.series.tables.table import Table
from scheduler.series.times.formats import COMPACT_TIMESTAMP, detect_formats
from scheduler.series.times.headers import (
    CALENDAR_WORDS,
    DATE_WORDS,
    END_WORDS,
    FILLER_WORDS,
    HOUR_WORDS,
    KNOWN_WORDS,
    PERIOD_WORDS,
    START_WORDS,
    TIME_WORDS,
    are_start_and_end,
    header_says_end,
    header_words,
)

_COLUMNS_SEARCHED = 300


@dataclass(frozen=True)
class TimeColumns:
    """The indices of the columns that give the time of each row."""

    main: int | None
    """The column of timestamps, dates or elapsed time."""
    hour: int | None = None
    """The column of times of day or hour numbers. It is used only if the main column has no time of day."""
    period: int | None = None
    """The column that numbers periods, such as quarters of an hour."""
    calendar: dict[str, int] = field(default_factory=dict)
    """The separate columns for "year", "month", "day" and "minute"."""
    end: int | None = None
    """The column of each row's end, if the main column has its start."""

    @property
    def indices(self) -> list[int]:
        """Those of the main, hour and period columns that exist."""
        return [column for column in (self.main, self.hour, self.period) if column is not None]


def find_time_columns(table: Table, layout: TableLayout, value_column: int | None) -> TimeColumns:
    """Return the time columns that the layout names, or else detect them by their content or their headers."""
    if layout.time_column:
        return TimeColumns(main=table.column_index(layout.time_column))
    first_cells = _first_cells(table, value_column)
    words = {column: header_words(table.header[column]) for column in first_cells}
    counters = [column for column, cell in first_cells.items() if words[column] and cell.isdecimal() and len(cell) < 5]
    calendar = {part: column for part, names in CALENDAR_WORDS.items() for column in counters if words[column] <= names}
    for column in counters:
        if words[column] - {"of"} == {"day", "month"}:
            calendar["day"] = column

    def with_header(required: frozenset[str], allowed: frozenset[str]) -> list[int]:
        """Return the numeric columns whose header has a required word, and no word that is unrelated to it."""
        known = required | allowed | FILLER_WORDS | START_WORDS | END_WORDS
        return [
            column
            for column, cell in first_cells.items()
            if words[column] & required and words[column] <= known and starts_with_number(cell)
        ]

    formats = {
        column: detected[0]
        for column, cell in first_cells.items()
        if not cell.isdecimal() and (detected := detect_formats(cell))
    }
    dated = [column for column in formats if formats[column].has_date]
    clocks = [column for column in formats if not formats[column].has_date and ":" in first_cells[column]]
    numeric = [
        column
        for column in with_header(DATE_WORDS | TIME_WORDS, allowed=HOUR_WORDS)
        if column not in clocks and column not in calendar.values()
    ]

    main: int | None = None
    if layout.date_column:
        main = table.column_index(layout.date_column)
    elif dated:
        any_time_of_day = any(has_time_of_day(table, column) for column in dated)
        main = _choose_column(table, dated, setting="time_column" if any_time_of_day else "date_column")
    elif not {"year", "month"} <= calendar.keys():
        candidates = [column for column in numeric if words[column] & DATE_WORDS]
        if not candidates and not clocks:
            candidates = numeric
        if not candidates:
            candidates = [column for column in first_cells if _has_numeric_times(table, column)]
        main = _choose_column(table, candidates, setting="time_column")
    if layout.hour_column:
        return TimeColumns(main=main, hour=table.column_index(layout.hour_column), calendar=calendar)

    ends = [column for column in dated if main in dated and header_says_end(table, column) and _varies(table, column)]
    columns = TimeColumns(main=main, end=ends[0] if len(ends) == 1 and ends != [main] else None)
    if main is not None and has_time_of_day(table, main):
        return columns
    by_header = with_header(HOUR_WORDS, allowed=DATE_WORDS) or numeric
    hours = clocks or [column for column in by_header if column != main and column not in dated]
    hour = _choose_column(table, hours, setting="hour_column")
    periods = with_header(PERIOD_WORDS, allowed=HOUR_WORDS)
    period = next((column for column in periods if column not in formats and column != hour), None)
    return replace(columns, hour=hour, period=period, calendar=calendar)


def _first_cells(table: Table, value_column: int | None) -> dict[int, str]:
    """Return the first cell that is not blank of each column that may hold times."""
    first_cells = {}
    for column in range(min(len(table.header), _COLUMNS_SEARCHED)):
        if column != value_column and (sample := table.sample(column)):
            first_cells[column] = sample[0]
    return first_cells


def has_time_of_day(table: Table, column: int) -> bool:
    """Return whether a column has a time of day other than midnight, which spreadsheets add to plain dates."""
    cells = (cell for cell in table.sample(column) if not re.search(r"\b0?0:00(:00)?$", cell))
    return any("hour" in time_format.spans for cell in cells for time_format in detect_formats(cell)[:1])


def _has_numeric_times(table: Table, column: int) -> bool:
    """Return whether a column holds dates such as 20250114, or has no header and holds Unix times in order."""
    sample = table.sample(column)
    if all(map(COMPACT_TIMESTAMP.fullmatch, sample)):
        return True
    are_unix_times = all(re.fullmatch(r"[12]\d{9}(\d{3})?", cell) for cell in sample)
    return are_unix_times and not table.header[column] and sample in (sorted(sample), sorted(sample, reverse=True))


def _varies(table: Table, column: int) -> bool:
    return len(set(table.sample(column))) > 1


def _choose_column(table: Table, candidates: list[int], *, setting: str) -> int | None:
    """Return the best candidate, or raise an error that names `setting` if different ones are equally good.

    A table often gives the same time twice, as start and end, or as UTC and local time.
    """

    def is_utc(column: int) -> bool:
        return "UTC" in table.header[column].upper() or table.sample(column)[0].endswith("Z")

    def has_only_time_words(column: int) -> bool:
        words = header_words(table.header[column])
        return bool(words) and words <= KNOWN_WORDS

    preferences: tuple[Callable[[int], bool], ...] = (
        lambda column: setting != "time_column" or _varies(table, column),
        has_only_time_words,
        lambda column: not header_says_end(table, column),
        lambda column: any(":" in cell for cell in table.sample(column)),
        # Prefer UTC only for full timestamps, because separate date and time columns must be in the same zone.
        lambda column: is_utc(column) == (setting == "time_column"),
        lambda column: not any(are_start_and_end(table.header[each], table.header[column]) for each in candidates),
    )
    for is_preferred in preferences:
        candidates = [column for column in candidates if is_preferred(column)] or candidates
    if len({table.column_texts[column] for column in candidates}) > 1:
        names = " and ".join(f'"{table.column_name(column)}"' for column in candidates[:4])
        raise BadInputError(
            f"{table.name}: the columns {names} contain different times; "
            f'set {setting} to the one to use, such as {setting} = "{table.column_name(candidates[0])}"'
        )
    return candidates[0] if candidates else None
