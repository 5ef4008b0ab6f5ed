"""Tables with a row for each day and a column for each interval, as distributors export them."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import FileProfile
from scheduler.plant.values.time_of_use import MINUTES_PER_DAY
from scheduler.series.tables.header import starts_with_number
from scheduler.series.tables.interval_headers import IntervalColumns, interval_columns
from scheduler.series.tables.table import BLANKS, Table
from scheduler.series.times.columns import find_time_columns, has_time_of_day
from scheduler.series.times.headers import HOUR_WORDS, PERIOD_WORDS, header_words

_MAX_FLAG_VALUES = 4
_ZERO = re.compile(r"0*[.,]?0*")


def day_row_columns(table: Table, profile: FileProfile) -> IntervalColumns | None:
    """Return the intervals' columns if the table has a row for each day, and the profile names no other column."""
    groups = [] if profile.row_per_day is False else interval_columns(table.header)
    if profile.row_per_day and not groups:
        raise BadInputError(f'{table.name}: row_per_day needs headers such as "00:15", "00:00-00:15", "H1" or 1 to 24')
    if not groups:
        return None
    column = None if profile.column is None else table.column_index(profile.column)
    named = next((group for group in groups if column in group.columns), None)
    if profile.row_per_day:
        return named or _only_series(table, groups)
    if column is not None and not named:
        return None
    intervals = named or groups[0]
    date_column = _date_column(table, profile, intervals)
    if date_column is None or has_time_of_day(table, date_column):
        return None
    names_intervals = header_words(intervals.words) & (HOUR_WORDS | PERIOD_WORDS | {"h"})
    if named and not (intervals.minutes or intervals.are_ranges or names_intervals):
        raise BadInputError(
            f"{table.name}: each row is a day, and its {len(intervals.columns)} numbered columns may be the intervals "
            "of that day; set row_per_day = true if they are, or row_per_day = false if they are different series"
        )
    return named or _only_series(table, groups)


def _only_series(table: Table, groups: list[IntervalColumns]) -> IntervalColumns:
    """Return the first group of columns, unless another one holds values too, and not merely flags."""
    for other in groups[1:]:
        numbers = {cell for column in other.columns for cell in table.sample(column) if starts_with_number(cell)}
        if len(numbers) > _MAX_FLAG_VALUES:
            first, second = (table.header[group.columns[0]] for group in (groups[0], other))
            raise BadInputError(
                f'{table.name}: each row is a day with several series, which begin at "{first}" and "{second}"; '
                f'name the first column of one, such as column = "{first}", and set row_per_day = true'
            )
    return groups[0]


def unfold_days(table: Table, profile: FileProfile, intervals: IntervalColumns) -> tuple[Table, FileProfile]:
    """Return a table with a row for each interval, and the profile that reads it."""
    date_column = _date_column(table, profile, intervals)
    if date_column is None:
        raise BadInputError(f"{table.name}: each row is a day, but no column of dates was found; set date_column")
    _require_whole_day(table, profile, intervals)
    count = len(intervals.columns)
    times, settings = _interval_times(intervals, profile)
    values = np.array([table.cells(column) for column in intervals.columns], dtype=object).T
    is_kept = ~np.isin(np.char.lower(values.astype(str)), list(BLANKS))
    if settings.get("step"):  # the columns for the longest day are filled with zeros on the other days
        usual_count = round(timedelta(days=1) / settings["step"])
        is_kept[:, usual_count:] &= ~np.vectorize(lambda cell: bool(_ZERO.fullmatch(cell)), otypes=[bool])(
            values[:, usual_count:]
        )
    days, places = np.nonzero(is_kept)
    if not len(days):
        raise BadInputError(f"{table.name}: its {count} columns of intervals contain no numbers")
    # The columns of words are kept, because they may name a unit or tell two rows of one day apart.
    others = [date_column, *(each for each in range(len(table.header)) if _has_words(table, each, intervals))][:20]
    cells = [np.array(table.cells(column), dtype=object)[days] for column in dict.fromkeys(others)]
    header = [table.header[column] for column in dict.fromkeys(others)]
    unfolded = replace(
        table,
        header=[*header, "interval", f"all intervals {intervals.words}".strip()],
        subheader=[*[""] * len(header), "", table.subheader[intervals.columns[0]]],
        column_texts=["\n".join(each) for each in (*cells, np.array(times)[places], values[is_kept])],
        line_numbers=table.line_numbers[days],
        selected_rows=None,
    )
    columns = {"time_column": None, "date_column": 1, "hour_column": len(header) + 1, "column": len(header) + 2}
    return unfolded, profile.model_copy(update=columns | {"step": None} | settings)


def _require_whole_day(table: Table, profile: FileProfile, intervals: IntervalColumns) -> None:
    """Refuse times that lack only midnight. They may be starts or ends, and a column may have been overlooked."""
    step = MINUTES_PER_DAY // (len(intervals.columns) + 1)
    if intervals.minutes == list(range(step, MINUTES_PER_DAY, step)) and not (intervals.are_ranges or profile.labels):
        first, last = (table.header[intervals.columns[place]] for place in (0, -1))
        raise BadInputError(
            f'{table.name}: each row is a day, but its times run only from "{first}" to "{last}"; give the column for '
            'midnight a header of the same form, or set labels = "start" or labels = "end" if there is no such column'
        )


def _date_column(table: Table, profile: FileProfile, intervals: IntervalColumns) -> int | None:
    if named := profile.date_column or profile.time_column:
        return table.column_index(named)
    texts = ["" if column in intervals.columns else text for column, text in enumerate(table.column_texts)]
    return find_time_columns(replace(table, column_texts=texts), profile, value_column=None).main


def _has_words(table: Table, column: int, intervals: IntervalColumns) -> bool:
    return column not in intervals.columns and any(cell[:1].isalpha() for cell in table.sample(column)[:1])


def _interval_times(intervals: IntervalColumns, profile: FileProfile) -> tuple[list[str], dict[str, Any]]:
    """Return the time or the number of each interval, and the settings by which they are read.

    Equal intervals that fill a day are numbered, because some files close up the hour that the clock skips in spring.
    """
    count = len(intervals.columns)
    numbers = [str(number) for number in range(1, count + 1)]
    minutes = intervals.minutes
    if not minutes:
        return numbers, {"step": timedelta(days=1) / (count // 24 * 24), "first_hour": 1}
    step = MINUTES_PER_DAY / count
    minutes = [*minutes[:-1], minutes[-1] or MINUTES_PER_DAY]
    labels = (
        "start" if intervals.are_ranges else profile.labels or ("end" if minutes[-1] == MINUTES_PER_DAY else "start")
    )
    if minutes == [step * (index + (labels == "end")) for index in range(count)] and not profile.cumulative:
        return numbers, {"step": timedelta(minutes=step), "first_hour": 1}
    return [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes], {"labels": labels}
