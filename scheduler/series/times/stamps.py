"""Parses a column of text as timestamps. The order of day and month is never guessed.

The pattern of a cell is its text with every digit replaced by 9. The format of each distinct pattern is detected
once, and all the cells with that pattern are then parsed together with NumPy.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scheduler.series.tables.table import RowIndices, Table
from scheduler.series.timegrid import Floats
from scheduler.series.times.formats import TimeFormat, detect_formats

YEARS = range(1971, 2200)
DAY_S = 86400.0
_TO_PATTERN = str.maketrans("0123456789\u00a0\u202f", "9" * 10 + "  ")
_END_OR_OFFSET = re.compile(r"(?m)(?<=\d:\d\d)-(\d\d?:\d\d)$")
_Ints = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Timestamps:
    """The parts of each row's timestamp, in seconds. A part that a row leaves out is NaN."""

    day: Floats
    """The wall time of the midnight at which the date begins."""
    time_of_day: Floats
    utc_offset: Floats


class _Fields:
    """The fields of every row's timestamp, filled in one pattern at a time.

    `left` is the day and `right` is the month, unless the row's `is_order_unknown` is set. They are then the first
    two numbers of the date, as written.
    """

    def __init__(self, count: int) -> None:
        self.year = np.zeros(count, np.int32)
        self.left = np.zeros(count, np.int32)
        self.right = np.zeros(count, np.int32)
        self.time_of_day = np.full(count, np.nan)
        self.utc_offset = np.full(count, np.nan)
        self.has_date = np.zeros(count, bool)
        self.is_order_unknown = np.zeros(count, bool)
        self.has_short_year = np.zeros(count, bool)
        self.is_invalid = np.zeros(count, bool)

    def parse(
        self, time_format: TimeFormat, rows: RowIndices, *, digits: NDArray[np.uint8], cell_starts: RowIndices
    ) -> None:
        """Fill in the rows that have one format. `cell_starts` is the position of each of them in `digits`."""
        spans = time_format.spans

        def number(name: str, default: int = 0) -> _Ints:
            if name not in spans:
                return np.full(len(rows), default, np.int32)
            value = np.zeros(len(rows), np.int32)
            for position in range(*spans[name]):
                value = value * 10 + digits[cell_starts + position]
            return value

        if time_format.has_date:
            is_order_unknown = "left" in spans
            year_start, year_end = spans["year"]
            self.year[rows] = number("year")
            self.left[rows] = number("left" if is_order_unknown else "day", default=1)
            self.right[rows] = number("right" if is_order_unknown else "month", default=time_format.month or 0)
            self.has_date[rows] = True
            self.is_order_unknown[rows] = is_order_unknown
            self.has_short_year[rows] = year_end - year_start == 2
        if "hour" in spans:
            hour = number("hour")
            minute = number("minute")
            second = number("second")
            self.is_invalid[rows] = (minute > 59) | (second > 59)
            if time_format.am_pm:
                self.is_invalid[rows] |= hour > 12
                hour = hour % 12 + 12 * (time_format.am_pm == "P")
            fraction_start, fraction_end = spans.get("fraction", (0, 0))
            fraction = number("fraction") / 10.0 ** (fraction_end - fraction_start)
            self.time_of_day[rows] = hour * 3600.0 + minute * 60 + second + fraction
            self.is_invalid[rows] |= time_format.has_date & (self.time_of_day[rows] > DAY_S)
        if time_format.zone_sign:
            self.utc_offset[rows] = time_format.zone_sign * (number("zone_hour") * 3600.0 + number("zone_minute") * 60)
            self.is_invalid[rows] |= abs(self.utc_offset[rows]) > 14 * 3600
        elif time_format.zone_hours is not None:
            self.utc_offset[rows] = 3600 * time_format.zone_hours

    def days(self, date_order: str) -> Floats:
        """Return the wall time of each row's midnight for one date order, or NaN where the date does not exist."""
        year = self.year
        month = self.right
        day = self.left
        if date_order == "month-first":
            month = np.where(self.is_order_unknown, self.left, self.right)
            day = np.where(self.is_order_unknown, self.right, self.left)
        elif date_order == "year-first":
            year = np.where(self.is_order_unknown, self.left, self.year)
            day = np.where(self.is_order_unknown, self.year, self.left)
        century = np.where(year > 70, 1900, 2000)
        return wall_midnights(np.where(self.has_short_year, year + century, year), month, day)


def wall_midnights(year: NDArray[np.integer], month: NDArray[np.integer], day: NDArray[np.integer]) -> Floats:
    """Return the wall time at which each date begins, or NaN if the date does not exist or is outside YEARS."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(exists & (year >= YEARS[0]) & (year <= YEARS[-1]), days.astype(np.int64) * DAY_S, np.nan)


def read_timestamps(table: Table, column: int, *, cells: list[str], date_order: str | None) -> list[Timestamps]:
    """Parse the cells of a column. Return one item for single times, or the starts and the ends for intervals."""
    all_fields = _parse_fields(table, column, cells)
    start_fields = all_fields[0]
    date_order = _choose_date_order(table, column, start_fields, configured=date_order)
    timestamps = []
    for fields in all_fields:
        day = fields.days(date_order)
        invalid = np.flatnonzero(fields.is_invalid | (fields.has_date & np.isnan(day)))
        if len(invalid):
            problem = f"is not a valid date or time in the years {YEARS[0]} to {YEARS[-1]}"
            if fields.is_order_unknown[invalid[0]]:
                problem += f' with date_order = "{date_order}"'
            raise table.cell_error(invalid[0], column, problem)
        timestamps.append(Timestamps(day=day, time_of_day=fields.time_of_day, utc_offset=fields.utc_offset))
    if start_fields.has_date.any() and not start_fields.has_date.all():
        raise table.cell_error(start_fields.has_date.argmin(), column, "has no date, but other rows have one")
    return timestamps


def _parse_fields(table: Table, column: int, cells: list[str]) -> list[_Fields]:
    text = _disambiguate_intervals("\n".join(cells))
    patterns = text.translate(_TO_PATTERN).split("\n")
    pattern_ids = {pattern: index for index, pattern in enumerate(dict.fromkeys(patterns))}
    pattern_of_row = np.fromiter(map(pattern_ids.__getitem__, patterns), np.int32, len(patterns))
    del patterns  # This list is large for a long file.
    codes = np.frombuffer(text.encode("ascii", errors="replace"), np.uint8)
    cell_starts = np.concatenate([[0], np.flatnonzero(codes == ord("\n")) + 1])
    digits = codes - np.uint8(ord("0"))
    rows_by_pattern = np.split(np.argsort(pattern_of_row, kind="stable"), np.cumsum(np.bincount(pattern_of_row))[:-1])
    all_fields: list[_Fields] = []
    for pattern, rows in zip(pattern_ids, rows_by_pattern, strict=True):
        has_non_ascii_digits = re.search(r"[^\D9]", pattern)
        formats = () if has_non_ascii_digits else detect_formats(pattern)
        if not all_fields:
            all_fields = [_Fields(len(pattern_of_row)) for _ in formats]
        if not formats or len(formats) != len(all_fields):
            raise table.cell_error(rows[0], column, "is not a time; write it like 2025-01-14T07:00+01:00")
        for fields, time_format in zip(all_fields, formats, strict=True):
            fields.parse(time_format, rows, digits=digits, cell_starts=cell_starts[rows])
    return all_fields


def _disambiguate_intervals(text: str) -> str:
    """Rewrite 07:00-08:00 as 07:00 - 08:00 if the second part varies between rows, and so is not a UTC offset."""
    endings = _END_OR_OFFSET.findall(text[:2000])
    if len(endings) > 1 and len(set(endings)) > min(2, len(endings) // 2):
        return _END_OR_OFFSET.sub(r" - \1", text)
    return text


def _choose_date_order(table: Table, column: int, fields: _Fields, *, configured: str | None) -> str:
    """Return the configured order, or else the only order in which all the dates exist.

    If there is no such order, return the one with the fewest invalid dates, so that the caller can report them.
    """
    if not fields.is_order_unknown.any():
        return "day-first"
    other_format = np.flatnonzero(fields.has_date & ~fields.is_order_unknown)
    if len(other_format):
        raise table.cell_error(
            other_format[0],
            column,
            "has a different format from other dates, so a spreadsheet may have swapped the day and the month in "
            "some rows; check the dates, and write them all in one format",
        )
    if configured:
        return configured
    orders = ["day-first", "month-first"]
    if fields.has_short_year.all():
        # The year changes least often, so it may be the first number if the last number changes more often.
        changes_of_others = np.count_nonzero(np.diff(fields.left))
        if changes_of_others == 0 and fields.right.max() > 12:
            changes_of_others = np.count_nonzero(np.diff(fields.right))
        if np.count_nonzero(np.diff(fields.year)) >= changes_of_others:
            orders.append("year-first")
    is_invalid = {order: np.isnan(fields.days(order)) for order in orders}
    possible = [order for order in orders if not is_invalid[order].any()]
    if len(possible) > 1:
        choices = " or ".join(f'"{order}"' for order in possible)
        raise table.cell_error(
            row=0,
            column=column,
            problem=f"is ambiguous, because the dates can be read in more than one order; set date_order = {choices}",
        )
    return possible[0] if possible else min(orders, key=lambda order: int(is_invalid[order].sum()))
