"""Reads times that are given as a date and the number of an hour, a half hour or a quarter of an hour."""

import re
from datetime import UTC, datetime, tzinfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.tables.table import RowIndices, Table
from scheduler.series.timegrid import Floats
from scheduler.series.times.clock_changes import candidate_instants
from scheduler.series.times.columns import TimeColumns
from scheduler.series.times.headers import QUARTER_WORDS, header_says_end, header_words, time_of_day_labels
from scheduler.series.times.row_times import RowTimes
from scheduler.series.times.stamps import DAY_S

_NUMBER = re.compile(r"(?i)(?:H|HE)? ?([0-9]{1,4})(?:[.,]0+)? ?[AB*]?")  # 3A and 3B are the repeated autumn hour.
_STEP_BY_HIGHEST_NUMBER = {**dict.fromkeys(range(45, 51), 1800.0), **dict.fromkeys(range(91, 101), 900.0)}


def read_integers(table: Table, column: int) -> RowIndices:
    """Return a column of years, months, days, hours or periods as integers."""
    cells = table.cells(column)
    numbers = {}
    for cell in dict.fromkeys(cells):
        match = _NUMBER.fullmatch(cell)
        if not match:
            raise table.cell_error(cells.index(cell), column, "is not the number of a year, month, day, hour or period")
        numbers[cell] = int(match[1])
    return np.fromiter(map(numbers.__getitem__, cells), np.intp, len(cells))


def read_numbered_times(
    table: Table, days: Floats, *, columns: TimeColumns, layout: TableLayout, zone: tzinfo
) -> RowTimes:
    """Return the time of each row from the wall time of its midnight and the number of its hour or period."""
    column = columns.period if columns.hour is None else columns.hour
    assert column is not None, "the caller has found one of the two"
    numbers = read_integers(table, column)
    times = _read_hours_and_minutes(table, days, hours=numbers, columns=columns, layout=layout)
    if times is not None:
        return times
    column, numbers, step = _detect_numbering(table, column, numbers=numbers, columns=columns, layout=layout)

    usual_count = round(DAY_S / step)
    dates, day_of_row = np.unique(days, return_inverse=True)
    day_starts, _ = candidate_instants(dates, zone)
    day_ends, _ = candidate_instants(dates + DAY_S, zone)
    count_by_day = np.round((day_ends - day_starts) / step).astype(np.intp)
    if layout.first_hour is not None:
        first_number = layout.first_hour
    elif numbers.min() == 0:
        first_number = 0
    elif (numbers < count_by_day[day_of_row].clip(max=usual_count)).all():
        raise BadInputError(
            f'{table.name}: the numbers in column "{table.column_name(column)}" may count from 0 or from 1; '
            "set first_hour = 0 or first_hour = 1 to give the number of the hour or period that starts at midnight"
        )
    else:
        first_number = 1

    index = numbers - first_number
    wall = days + step * index
    utc_offset = np.full(len(days), np.nan)
    count_by_row = np.full(len(days), usual_count)
    for day in np.flatnonzero(count_by_day != usual_count):
        rows = np.flatnonzero(day_of_row == day)
        count = int(count_by_day[day])
        if _is_numbered_consecutively(index[rows], count=count, usual_count=usual_count, first_number=first_number):
            wall[rows] = day_starts[day] + step * index[rows]
            utc_offset[rows] = 0
            count_by_row[rows] = count
    invalid = np.flatnonzero((index < 0) | (index >= count_by_row))
    if len(invalid):
        row = invalid[0]
        date = datetime.fromtimestamp(days[row], UTC).date()
        noun = "hour" if step == 3600 else "period"
        raise table.row_error(row, f"{date} has no {noun} {numbers[row]} when {noun}s are counted from {first_number}")
    return RowTimes(
        wall=wall,
        utc_offset=utc_offset,
        step=step,
        labels="end" if first_number == 0 and header_says_end(table, column) else "start",
        labels_are_certain=first_number == 1,
    )


def _read_hours_and_minutes(
    table: Table, days: Floats, *, hours: RowIndices, columns: TimeColumns, layout: TableLayout
) -> RowTimes | None:
    """Return the times if there is a column of minutes, or if 13:15 is written as 1315. Otherwise return None."""
    if columns.hour is None:
        return None
    if "minute" in columns.calendar:
        minutes = read_integers(table, columns.calendar["minute"])
        if layout.first_hour is not None:
            hours = hours - layout.first_hour
        elif hours.max() == 24 and hours.min() > 0:
            hours = hours - 1
    elif hours.max() > 300 and not (hours % 100 > 59).any():
        hours, minutes = np.divmod(hours, 100)
    else:
        return None
    time_of_day = 3600.0 * hours + 60 * minutes
    invalid = np.flatnonzero((time_of_day < 0) | (time_of_day > DAY_S) | (minutes > 60))
    if len(invalid):
        raise table.cell_error(invalid[0], columns.hour, "does not give a time of day from 00:00 to 24:00")
    return RowTimes.of_wall(days + time_of_day, labels=time_of_day_labels(table, columns.hour, time_of_day))


def _detect_numbering(
    table: Table, column: int, *, numbers: RowIndices, columns: TimeColumns, layout: TableLayout
) -> tuple[int, RowIndices, float]:
    """Return the column that numbers the periods of a day, each row's number, and a period's length in seconds."""
    if columns.hour is not None and columns.period is not None and table.sample(columns.period)[0].isdecimal():
        periods = read_integers(table, columns.period)
        if periods.max() > 25:  # The periods count through the day, so the hours are not needed.
            column = columns.period
            numbers = periods
        elif set(periods.tolist()) == {1, 2, 3, 4}:  # The periods are the quarters of each hour.
            counts_from_zero = numbers.min() == 0 or layout.first_hour == 0
            return column, 4 * numbers + periods - (1 if counts_from_zero else 4), 900.0
    highest = int(numbers.max())
    if layout.step and DAY_S % layout.step.total_seconds() == 0:
        return column, numbers, layout.step.total_seconds()
    if header_words(table.header[column]) & QUARTER_WORDS:
        return column, numbers, 900.0
    if highest <= 25 and (column == columns.hour or highest >= 23):
        return column, numbers, 3600.0
    if highest not in _STEP_BY_HIGHEST_NUMBER:
        raise table.cell_error(
            numbers.argmax(),
            column,
            "is the highest period number, and does not show how long a period is; "
            'set step to that length, such as step = "15min"',
        )
    return column, numbers, _STEP_BY_HIGHEST_NUMBER[highest]


def _is_numbered_consecutively(index: RowIndices, *, count: int, usual_count: int, first_number: int) -> bool:
    """Return whether the periods of a day with a clock change are numbered consecutively, as the markets do.

    Other files follow the clock, and so skip or repeat a number. `count` is the number of periods on that day.
    """
    distinct = len(set(index.tolist()))
    if index.max() >= min(count, usual_count):
        return count > usual_count
    return distinct == count or (first_number == 1 and distinct == len(index) and distinct < usual_count)
