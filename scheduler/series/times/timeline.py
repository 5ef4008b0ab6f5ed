"""Determines the start and the end in UTC of each row of a table."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import TableLayout
from scheduler.series.tables.table import RowIndices, Table
from scheduler.series.timegrid import Floats, shown_time
from scheduler.series.times.clock_changes import localise
from scheduler.series.times.columns import find_time_columns
from scheduler.series.times.durations import infer_intervals
from scheduler.series.times.interval_ends import default_labels, explicit_ends, localise_ends, round_to_whole_steps
from scheduler.series.times.reader import RowTimeReader
from scheduler.series.times.row_times import Labels, RowTimes
from scheduler.series.times.stamps import DAY_S, YEARS
from scheduler.series.times.undated_rows import times_from_start_and_step
from scheduler.series.times.zones import refuse_conflicting_zone, zone_named_in
from scheduler.series.unit_spelling import is_unit

_COUNTED_FROM_START = "counted from start"
_DATE = re.compile(r"\s*\d+([-/.])\w+\1\d")
_MIN_WALL = datetime(YEARS.start, 1, 1, tzinfo=UTC).timestamp()
_MAX_WALL = datetime(YEARS.stop, 1, 1, tzinfo=UTC).timestamp()


@dataclass(frozen=True, eq=False)
class Timeline:
    """The intervals of a table's rows, sorted by time and without duplicates."""

    table: Table
    starts: Floats
    ends: Floats
    rows: RowIndices
    """The row of each interval."""
    zone: tzinfo
    zone_source: str
    """How the times were converted to UTC, for the user to check."""
    duplicates: tuple[Floats, RowIndices, RowIndices]
    """The instants that are given again, with the earlier and the later row of each."""
    skipped: RowIndices
    """The rows that are dropped, because they are in the hour that the clock skips in spring."""
    doubled: RowIndices
    """The rows that are used twice, because the file has the repeated hour of autumn only once."""

    def in_time_order(self, values: Floats) -> Floats:
        """Return a column's value for each interval.

        A time may be given twice, as where two exports overlap, but only with the same value.
        """
        instants, first, second = self.duplicates
        is_same = (values[first] == values[second]) | (np.isnan(values[first]) & np.isnan(values[second]))
        conflicts = np.flatnonzero(~is_same)
        if len(conflicts):
            conflict = conflicts[0]
            message = (
                f"{shown_time(instants[conflict], self.zone)} is also on {self.table.row_label(first[conflict])}, "
                "with a different value; remove one of the rows, or choose rows with "
                f"{self.table.where_example(first[conflict], second[conflict])}; "
                "to add up several registers, give a list of values"
            )
            if np.diff(self.starts).min(initial=DAY_S) > DAY_S / 2:
                message += "; if the hours are in a separate column, set hour_column"
            raise self.table.row_error(second[conflict], message)
        return values[self.rows]

    def notes_on(self, values: Floats) -> list[str]:
        """Return notes on assumptions about the times that the user should check."""
        table = self.table
        notes = []
        affected_rows = np.append(self.skipped[~np.isnan(values[self.skipped])], self.doubled)
        if len(affected_rows):
            message = _ignored_clock_change(table, affected_rows[0], zone=self.zone, instant=self.starts[0])
            notes.append(
                f"{message}. Without that setting, the hour that the clock skips in spring is dropped, "
                "and the hour that it repeats in autumn is used twice."
            )
        if self.zone_source.startswith(_COUNTED_FROM_START):
            if not any(table.header):
                notes.append(
                    f"{table.name} seems to have no header, so {table.row_label(0)} is read as the first value."
                )
            subheader = table.subheader[0] if len(table.header) == 1 else ""
            if subheader and not is_unit(subheader):
                notes.append(f'{table.name}: "{subheader[:40]}" under the header is not counted as a row of data.')
            if any(_DATE.match(text) for text in table.column_texts):
                notes.append(
                    f"{table.name}: the times in the file are ignored, because start and step give each row's time."
                )
        return notes


def _ignored_clock_change(table: Table, row: int, *, zone: tzinfo, instant: float) -> str:
    """Return the message for a file that does not observe summer time."""
    moment = datetime.fromtimestamp(instant, zone)
    standard_offset_h = ((moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())) / timedelta(hours=1)
    return (
        f"{table.name}, {table.row_label(row)}: the times ignore a clock change in {zone}. "
        f'If they are in standard (winter) time all year, set timezone = "Etc/GMT{-standard_offset_h:+.0f}"'
    )


def read_timeline(
    table: Table,
    layout: TableLayout,
    site_zone: ZoneInfo,
    *,
    value_column: int | None = None,
    labels: Labels | None = None,
    file_date: date | None = None,
    is_instantaneous: bool = False,
) -> Timeline:
    """Return the interval of each row of a table.

    `value_column` is excluded from the search for time columns. `file_date` is the date in the file's name.
    `is_instantaneous` is for sensor and meter readings, which must not be moved, dropped or used twice.
    """
    times, zone, zone_source = _read_row_times(table, layout, site_zone, value_column=value_column, file_date=file_date)
    _require_supported_years(table, times)
    if times.ends:
        _require_supported_years(table, times.ends)
    if not is_instantaneous and labels != "start":
        times = round_to_whole_steps(times)
    labels = "start" if is_instantaneous or times.labels_are_certain else labels or times.labels

    if labels == "end":
        localised = localise_ends(table, times, zone)
        zone_source += ", times are interval ends"
    else:
        localised = localise(table, wall=times.wall, utc_offset=times.utc_offset, zone=zone)
    affected_rows = np.append(localised.skipped, localised.doubled)
    if is_instantaneous and len(affected_rows):
        raise BadInputError(_ignored_clock_change(table, affected_rows[0], zone=zone, instant=times.wall[0]))
    repeated = np.flatnonzero(np.diff(localised.instants) == 0)
    instants = np.delete(localised.instants, repeated + 1)
    rows = np.delete(localised.rows, repeated + 1)
    if len(instants) < (1 if times.step or times.ends else 2):
        raise BadInputError(f"{table.name}: it needs rows at two or more different times, to show how long a row lasts")

    if times.ends:
        starts = instants
        ends = explicit_ends(table, times, starts=starts, rows=rows, zone=zone)
    elif times.step and labels == "end":
        starts = instants - times.step
        ends = instants
    elif times.step:
        starts = instants
        ends = instants + times.step
    else:
        if labels is None:
            labels = default_labels(table, instants, first_and_last_wall=times.wall[rows[[0, -1]]], site_zone=site_zone)
        starts, ends = infer_intervals(instants, labels, zone)
    return Timeline(
        table=table,
        starts=starts,
        ends=ends,
        rows=rows,
        zone=zone,
        zone_source=zone_source,
        duplicates=(localised.instants[repeated], localised.rows[repeated], localised.rows[repeated + 1]),
        skipped=localised.skipped,
        doubled=localised.doubled,
    )


def _require_supported_years(table: Table, times: RowTimes) -> None:
    invalid = np.flatnonzero((times.wall < _MIN_WALL) | (times.wall >= _MAX_WALL))
    if len(invalid):
        raise table.row_error(invalid[0], f"the time is not between the years {YEARS[0]} and {YEARS[-1]}")


def _read_row_times(
    table: Table, layout: TableLayout, site_zone: ZoneInfo, *, value_column: int | None, file_date: date | None
) -> tuple[RowTimes, tzinfo, str]:
    """Return the times of the rows, their time zone, and the text for `Timeline.zone_source`."""
    zone: tzinfo = ZoneInfo(layout.timezone) if layout.timezone else site_zone
    if layout.step and layout.start:
        return times_from_start_and_step(table, layout, zone), zone, _COUNTED_FROM_START
    columns = find_time_columns(table, layout, value_column)
    if layout.step and not columns.indices:
        if file_date:
            layout = layout.model_copy(update={"start": datetime.combine(file_date, time())})
        return times_from_start_and_step(table, layout, zone), zone, _COUNTED_FROM_START
    headers = " ".join(f"{table.header[column]} {table.subheader[column]}" for column in columns.indices)
    header_zone = zone_named_in(headers)
    if header_zone and not layout.timezone:
        zone = header_zone
    times = RowTimeReader(table=table, layout=layout, zone=zone, file_date=file_date).read(columns)
    if not np.isnan(times.utc_offset).any() and not times.step:
        return times, site_zone if header_zone is None else zone, "as each row states"
    if not (layout.timezone or header_zone):
        sample = times.wall[:: len(table) // 20 + 1].clip(_MIN_WALL, _MAX_WALL)
        refuse_conflicting_zone(table, headers, wall=sample, site_zone=zone)
    if layout.step and not times.step and not times.ends:
        times = _with_step(table, times, layout.step.total_seconds())
    return times, zone, str(zone)


def _with_step(table: Table, times: RowTimes, step: float) -> RowTimes:
    """Give every row the length `step`. A step of a day or more is not applied, because days differ in length."""
    if step >= DAY_S:
        return times
    spacings = np.abs(np.diff(times.wall))
    too_close = np.flatnonzero((spacings > 0) & (spacings < step))
    if len(too_close):
        raise table.row_error(
            too_close[0] + 1,
            "the time between this row and the row above is shorter than step; "
            "remove step to use the times in the file, or also set start to ignore them",
        )
    return replace(times, step=step)
