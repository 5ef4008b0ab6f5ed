"""Reads the time of each row from the time columns, in any of the supported representations."""

import re
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from itertools import accumulate

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.tables.numbers import read_numbers
from scheduler.series.tables.table import Table
from scheduler.series.timegrid import Floats
from scheduler.series.times.columns import TimeColumns
from scheduler.series.times.formats import COMPACT_TIMESTAMP
from scheduler.series.times.headers import header_says_end, header_words, time_of_day_labels
from scheduler.series.times.period_numbers import read_integers, read_numbered_times
from scheduler.series.times.row_times import Labels, RowTimes, oldest_first, remove_rounding_error
from scheduler.series.times.stamps import DAY_S, Timestamps, read_timestamps, wall_midnights
from scheduler.series.times.undated_rows import (
    elapsed_time_unit_s,
    first_midnight,
    is_elapsed_time,
    midnight_rollovers_s,
    start_instant,
)

_EXCEL_SERIAL_OF_1970 = 25569
_MIN_EXCEL_SERIAL = 29221  # 1980
_MAX_EXCEL_SERIAL = 73051  # 2100
_MIN_UNIX_TIME_S = 3e8  # about 1980
_MAX_UNIX_TIME_S = 3.4e9  # 2077, which is below LabVIEW's present times in seconds since 1904
_DURATION = re.compile(r"([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]+)?))?")


class RowTimeReader:
    """Reads the wall times of one table. `file_date` is the date in the file's name, if it has one."""

    def __init__(self, *, table: Table, layout: TableLayout, zone: tzinfo, file_date: date | None) -> None:
        self._table = table
        self._layout = layout
        self._zone = zone
        self._file_date = file_date

    def read(self, columns: TimeColumns) -> RowTimes:
        """Return the time of each row, from a main column, from calendar columns, or from times of day alone."""
        table = self._table
        hour_or_period = columns.period if columns.hour is None else columns.hour
        has_hours = hour_or_period is not None
        if columns.main is not None:
            times = self._read_column(columns.main, fill_down=has_hours)
            is_daily = columns.hour is None and np.diff(times.wall).all()
            if has_hours and not ((times.wall % DAY_S).any() or times.ends or is_daily):
                with_hours = self._add_time_of_day(times.wall, columns)
                return with_hours if with_hours.labels else replace(with_hours, labels=times.labels)
            if columns.end is None or times.ends:
                return times
            return replace(times, ends=self._read_column(columns.end), labels="start", labels_are_certain=True)
        if {"year", "month"} <= columns.calendar.keys():
            days = self._read_calendar_columns(columns.calendar)
            return self._add_time_of_day(days, columns) if has_hours else RowTimes.of_wall(days)
        if hour_or_period is None:
            names = ", ".join(filter(None, table.header[:15]))[:300] or "its columns, which have no header"
            raise BadInputError(
                f"{table.name}: no column of times was found among {names}; "
                "set time_column, or date_column and hour_column, or start and step if the file has no times"
            )
        if self._is_formatted(hour_or_period):
            return self._read_column(hour_or_period)
        if self._file_date is None or self._layout.start:
            return self._read_numeric(hour_or_period, default_unit_s=None if columns.hour is None else 3600.0)
        return self._add_time_of_day(np.full(len(table), self._first_midnight(hour_or_period)), columns)

    def _read_calendar_columns(self, calendar: dict[str, int]) -> Floats:
        year = read_integers(self._table, calendar["year"])
        month = read_integers(self._table, calendar["month"])
        day = read_integers(self._table, calendar["day"]) if "day" in calendar else np.ones_like(year)
        days = wall_midnights(year, month, day)
        if np.isnan(days).any():
            raise self._table.row_error(np.isnan(days).argmax(), "the year, month and day do not form a valid date")
        return days

    def _add_time_of_day(self, days: Floats, columns: TimeColumns) -> RowTimes:
        """Combine each row's midnight with a formatted time, a fraction of a day, or an hour or period number."""
        table = self._table
        column = columns.hour
        if column is not None and self._is_formatted(column):
            timestamps = read_timestamps(table, column, cells=table.cells(column), date_order=None)
            return self._from_timestamps(column, timestamps, days)
        if column is not None and not all(re.fullmatch(r"\D*\d+([.,]0+)?\D*", cell) for cell in table.sample(column)):
            fractions = self._read_finite_numbers(column)
            if fractions.min() < 0 or fractions.max() > 1:
                raise table.cell_error((fractions % 1).argmax(), column, "is not a time of day; write it like 07:30")
            wall = remove_rounding_error(days + DAY_S * fractions, tolerance_s=5)
            return RowTimes.of_wall(wall, labels="end" if fractions.max() == 1 else None)
        return read_numbered_times(table, days, columns=columns, layout=self._layout, zone=self._zone)

    def _is_formatted(self, column: int) -> bool:
        """Return whether a column holds formatted dates or times, and not plain numbers."""
        sample = self._table.sample(column)
        if not sample:
            raise self._table.row_error(0, f'the time in column "{self._table.column_name(column)}" is blank')
        if all(map(COMPACT_TIMESTAMP.fullmatch, sample)):
            return True
        if all(re.fullmatch(r"[0-2]?\d\.[0-5]\d", cell) for cell in sample):  # Italian files write 07:30 as 7.30.
            is_decimal = {"50"} <= {cell[-2:] for cell in sample} <= {"00", "25", "50"}
            return not is_decimal and elapsed_time_unit_s(self._table, column, self._layout) is None
        return not re.fullmatch(r"(?i)(H|HE)? ?[-+]?\d*([.,'\s]\d{3})*[.,]?\d*(e[-+]?\d+)?", sample[0][:60])

    def _read_column(self, column: int, *, fill_down: bool = False) -> RowTimes:
        """Read the times of one column. Use `fill_down` if a date may be written only in the first row of its day."""
        if not self._is_formatted(column):
            return self._read_numeric(column, default_unit_s=None)
        cells = self._table.cells(column)
        if fill_down and "" in cells:
            cells = list(accumulate(cells, _cell_or_above))
        if _DURATION.fullmatch(cells[-1]) and int(cells[-1].partition(":")[0]) > 24:
            return self._read_durations(column, cells)
        timestamps = read_timestamps(self._table, column, cells=cells, date_order=self._layout.date_order)
        days = timestamps[0].day
        if np.isnan(days[0]):
            time_of_day = timestamps[0].time_of_day
            if len(timestamps) == 1 and is_elapsed_time(time_of_day, self._layout):
                return self._from_elapsed(column, time_of_day + midnight_rollovers_s(time_of_day))
            days = self._first_midnight(column) + midnight_rollovers_s(time_of_day)
        return self._from_timestamps(column, timestamps, days)

    def _from_timestamps(self, column: int, timestamps: list[Timestamps], days: Floats) -> RowTimes:
        start = timestamps[0]
        time_of_day = np.nan_to_num(start.time_of_day)
        order = oldest_first(time_of_day)
        _set_closing_midnights_to_24h(time_of_day[order], days[order])
        invalid = np.flatnonzero(time_of_day > DAY_S)
        if len(invalid):
            raise self._table.cell_error(invalid[0], column, "is not a time of day from 00:00 to 24:00")
        wall = days + time_of_day
        if (time_of_day % 1).any():
            wall = remove_rounding_error(wall, tolerance_s=0.1)
        if len(timestamps) == 1:
            labels = time_of_day_labels(self._table, column, time_of_day)
            return RowTimes(wall=wall, utc_offset=start.utc_offset, labels=labels)
        end = timestamps[1]
        end_wall = np.where(np.isnan(end.day), days, end.day) + np.nan_to_num(end.time_of_day)
        # An undated end is on the next day if it is earlier than its start by more than a clock change can explain.
        end_wall += DAY_S * (np.isnan(end.day) & (end_wall < wall - 7200))
        return RowTimes(
            wall=wall,
            utc_offset=start.utc_offset,
            ends=RowTimes(wall=end_wall, utc_offset=end.utc_offset),
            labels="start",
            labels_are_certain=True,
        )

    def _first_midnight(self, column: int) -> float:
        reason = f'column "{self._table.column_name(column)}" has times of day with no date'
        return first_midnight(self._layout, self._file_date, where=self._table.name, reason=reason)

    def _read_finite_numbers(self, column: int) -> Floats:
        numbers = read_numbers(self._table, column, self._layout.decimal)
        if not np.isfinite(numbers).all():
            raise self._table.cell_error(np.isfinite(numbers).argmin(), column, "is not a time")
        return numbers

    def _read_numeric(self, column: int, *, default_unit_s: float | None) -> RowTimes:
        """Read plain numbers as Unix times, Excel serial dates or elapsed time, depending on their range."""
        table = self._table
        numbers = self._read_finite_numbers(column)
        lowest = numbers.min()
        highest = numbers.max()
        unit_s = elapsed_time_unit_s(table, column, self._layout) or default_unit_s
        labels: Labels | None = "end" if header_says_end(table, column) else None
        for per_second in (1, 1e3, 1e6, 1e9):
            if lowest / per_second >= _MIN_UNIX_TIME_S and highest / per_second < _MAX_UNIX_TIME_S:
                return RowTimes.of_instants(numbers / per_second, labels=labels)
        if unit_s is None and lowest >= _MIN_EXCEL_SERIAL and highest < _MAX_EXCEL_SERIAL:
            wall = remove_rounding_error((numbers - _EXCEL_SERIAL_OF_1970) * DAY_S, tolerance_s=5)
            return RowTimes.of_wall(wall, labels=labels)
        if unit_s is None or (self._layout.time_unit is None and header_words(table.header[column]) & {"date", "data"}):
            raise table.cell_error(
                row=0,
                column=column,
                problem="is not a date, an Excel serial date or a Unix time; "
                "if the column holds elapsed time, set time_unit and start",
            )
        return self._from_elapsed(column, numbers * unit_s)

    def _read_durations(self, column: int, cells: list[str]) -> RowTimes:
        seconds = np.zeros(len(cells))
        for row, cell in enumerate(cells):
            match = _DURATION.fullmatch(cell)
            if not match:
                raise self._table.cell_error(row, column, "is not an elapsed time like 25:30:00")
            seconds[row] = 3600 * int(match[1]) + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
        return self._from_elapsed(column, seconds)

    def _from_elapsed(self, column: int, seconds: Floats) -> RowTimes:
        reason = f'column "{self._table.column_name(column)}" is elapsed time'
        start = start_instant(self._layout, self._zone, where=self._table.name, reason=reason)
        utc_offset = (datetime.fromtimestamp(start, self._zone).utcoffset() or timedelta()).total_seconds()
        return RowTimes(
            wall=start + utc_offset + remove_rounding_error(seconds, tolerance_s=0.2),
            utc_offset=np.full(len(seconds), utc_offset),
        )


def _cell_or_above(above: str, cell: str) -> str:
    return cell or above


def _set_closing_midnights_to_24h(time_of_day: Floats, days: Floats) -> None:
    """Change 00:00 to 24:00, in place, where it is the last row of its date and follows a time after noon."""
    is_last_of_day = (np.diff(days) == 0) & (np.diff(days, append=np.inf)[1:] != 0)
    time_of_day[1:][is_last_of_day & (time_of_day[1:] == 0) & (time_of_day[:-1] > DAY_S / 2)] = DAY_S
