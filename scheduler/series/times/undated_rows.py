"""Dates the rows of tables that have only elapsed time, only times of day, or no times at all."""

import re
from datetime import UTC, date, datetime, time, tzinfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.tables.table import Table, bracketed_unit
from scheduler.series.timegrid import Floats
from scheduler.series.times.row_times import RowTimes, median_step, oldest_first
from scheduler.series.times.stamps import DAY_S

SECONDS_PER_UNIT = {"ms": 0.001, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "d": 86400.0}
_ABBREVIATIONS = {
    "seconds": "s",
    "secondi": "s",
    "minutes": "min",
    "minuti": "min",
    "hours": "h",
    "ore": "h",
    "days": "d",
}


def start_instant(layout: TableLayout, zone: tzinfo, *, where: str, reason: str) -> float:
    """Return the `start` setting as an instant. If it is not set, raise an error that gives the reason to set it."""
    if layout.start is None:
        raise _missing_start_error(where, reason)
    start = layout.start if layout.start.tzinfo else layout.start.replace(tzinfo=zone)
    return start.timestamp()


def first_midnight(layout: TableLayout, file_date: date | None, *, where: str, reason: str) -> float:
    """Return the wall time at which the first day begins, from the `start` setting or else from the file's name."""
    day = layout.start.date() if layout.start else file_date
    if day is None:
        raise _missing_start_error(where, reason)
    return datetime.combine(day, time(), UTC).timestamp()


def _missing_start_error(where: str, reason: str) -> BadInputError:
    return BadInputError(f'{where}: {reason}; set start to when the data begins, such as start = "2025-01-14T00:00"')


def times_from_start_and_step(table: Table, layout: TableLayout, zone: tzinfo) -> RowTimes:
    """Return equally spaced times for the rows. A skipped line is an error, because it may be a missing value."""
    assert layout.step, "the caller has checked this"
    start = start_instant(
        layout, zone, where=table.name, reason="step is set, but the time of the first row is unknown"
    )
    line_spacings = np.diff(table.line_numbers, prepend=table.last_header_line)
    if table.selected_rows is None:
        usual_spacing = max(1, line_spacings[1:].min(initial=2))  # Some files have a blank line after every row.
        after_skipped_line = np.flatnonzero(line_spacings > usual_spacing)
        if len(after_skipped_line):
            raise table.row_error(
                after_skipped_line[0],
                "the line above has no value, and because the rows are counted from start, a missing value would "
                "shift all later times; remove that line, or write n/a in it",
            )
    step = layout.step.total_seconds()
    if step % DAY_S == 0:  # Whole days follow the calendar, also across a clock change.
        first_wall = datetime.fromtimestamp(start, zone).replace(tzinfo=UTC).timestamp()
        return RowTimes.of_wall(first_wall + step * np.arange(len(table)), labels="start")
    return RowTimes(
        wall=start + step * np.arange(len(table)), utc_offset=np.zeros(len(table)), step=step, labels="start"
    )


def elapsed_time_unit_s(table: Table, column: int, layout: TableLayout) -> float | None:
    """Return the seconds in a column's unit of time, from `time_unit` or its header, or None if neither gives one."""
    if layout.time_unit:
        return SECONDS_PER_UNIT[layout.time_unit]
    for text in (table.header[column], table.subheader[column]):
        word = (bracketed_unit(text) or re.split(r"[\s_/]+", text)[-1]).lower()
        unit = _ABBREVIATIONS.get(word, word)
        if unit in SECONDS_PER_UNIT:
            return SECONDS_PER_UNIT[unit]
    return None


def is_elapsed_time(time_of_day: Floats, layout: TableLayout) -> bool:
    """Return whether times such as 00:00:05 count from `start`: they begin at zero, and `start` is later in the day."""
    if layout.start is None:
        return False
    start_s = 3600 * layout.start.hour + 60 * layout.start.minute + layout.start.second
    first_s = float(time_of_day[oldest_first(time_of_day)][0])
    return first_s <= max(median_step(time_of_day), 60) and first_s < start_s


def midnight_rollovers_s(time_of_day: Floats) -> Floats:
    """Return the whole days, in seconds, that have passed at each row since the oldest.

    Midnight has passed wherever the time of day falls by more than twelve hours.
    """
    order = oldest_first(time_of_day)
    ordered = time_of_day[order]
    is_new_day = np.diff(ordered, prepend=ordered[0]) < -DAY_S / 2
    return DAY_S * np.cumsum(is_new_day, dtype=np.float64)[order]
