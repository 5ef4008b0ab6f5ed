"""Handles tables whose times are the ends of their rows, or that give both the start and the end."""

from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.series.tables.table import RowIndices, Table
from scheduler.series.timegrid import Floats
from scheduler.series.times.clock_changes import LocalisedRows, candidate_instants, localise
from scheduler.series.times.row_times import Labels, RowTimes, median_step
from scheduler.series.times.stamps import DAY_S

# An inclusive end is a little short of a round time: 07:59:59 and 07:59 both mean 08:00.
# Each pair is the shortfall, and the multiple that the round time must be, in seconds.
_INCLUSIVE_ENDS_S = ((1, 60), (60, 300))


def round_to_whole_steps(times: RowTimes) -> RowTimes:
    """Move times that are slightly off a round time onto it, if the rows are five minutes or more apart.

    Times just before a round time are inclusive ends. Other small errors are drift, as when a spreadsheet adds up
    a step row by row.
    """
    wall = times.wall
    step = median_step(wall)
    if times.ends or times.step or step < 299:
        return times
    for shortfall_s, multiple_s in _INCLUSIVE_ENDS_S:
        if not ((wall + shortfall_s) % multiple_s).any():
            return replace(times, wall=wall + shortfall_s, labels="end")
        # Some files write only the last end of each day in this way, as 23:59.
        is_end_of_day = (wall + shortfall_s) % DAY_S == 0
        if is_end_of_day.any() and not (wall[~is_end_of_day] % 300).any() and (wall % DAY_S).all():
            return replace(times, wall=wall + shortfall_s * is_end_of_day, labels="end")
    rounded = np.round(wall / 300) * 300
    return replace(times, wall=rounded) if np.abs(rounded - wall).max() < min(60, step / 10) else times


def localise_ends(table: Table, times: RowTimes, zone: tzinfo) -> LocalisedRows:
    """Convert wall times that are the ends of their rows to instants.

    The end of the row before a clock change may be written by the old clock or by the new one. Both readings are
    tried, and the one with fewer anomalies is returned.
    """
    step = times.step or median_step(times.wall)
    results = []
    failure = None
    for shift in (step if step <= 3600 else 0.0, 0.0):
        try:
            shifted = localise(table, wall=times.wall - shift, utc_offset=times.utc_offset, zone=zone)
            results.append(replace(shifted, instants=shifted.instants + shift))
        except BadInputError as error:
            failure = error
        if results and not results[0].anomaly_count:
            break
    if failure and not results:
        raise failure
    return min(results, key=lambda result: result.anomaly_count)


def explicit_ends(table: Table, times: RowTimes, *, starts: Floats, rows: RowIndices, zone: tzinfo) -> Floats:
    """Return the instant at which each of the rows ends, for a table that gives both starts and ends."""
    assert times.ends, "the caller has checked this"
    wall = times.ends.wall[rows]
    utc_offset = times.ends.utc_offset[rows]
    if not (wall % DAY_S).any() and _end_dates_are_inclusive(times.wall[rows], wall):
        wall = wall + DAY_S
    for shortfall_s, multiple_s in _INCLUSIVE_ENDS_S:
        if ((wall + shortfall_s) % multiple_s == 0).all() and len(wall) > 1:
            wall = wall + shortfall_s
    by_old_offset, by_new_offset = candidate_instants(wall, zone)
    local_ends = np.where(by_old_offset > starts, by_old_offset, by_new_offset)
    ends = np.where(np.isnan(utc_offset), local_ends, wall - utc_offset)
    # SMARD dates the end of the row before a clock change a day early. The next row shows where it ends.
    is_day_early = (ends[:-1] <= starts[:-1]) & (np.abs(ends[:-1] + DAY_S - starts[1:]) <= 3600)
    is_mended = is_day_early & (np.diff(starts) == median_step(starts))
    ends[:-1][is_mended] = starts[1:][is_mended]
    invalid = np.flatnonzero(ends <= starts)
    if len(invalid):
        raise table.row_error(
            rows[invalid[0]],
            "the end of this row's interval is not later than its start; "
            "correct it, or set time_column to the column of the starts, so that the ends are ignored",
        )
    overlaps = ends[:-1] - starts[1:]
    two_hours_before, _ = candidate_instants(wall - 7200, zone)
    follows_clock_change = (by_old_offset - wall != two_hours_before - wall + 7200)[:-1]
    invalid = np.flatnonzero((overlaps > 0) & ~follows_clock_change)
    if len(invalid):
        other_row = table.row_label(rows[invalid[0] + 1])
        raise table.row_error(rows[invalid[0]], f"this row's interval overlaps that of {other_row}")
    return np.append(np.minimum(ends[:-1], starts[1:]), ends[-1])


def default_labels(table: Table, instants: Floats, *, first_and_last_wall: Floats, site_zone: ZoneInfo) -> Labels:
    """Return "start", or raise BadInputError if the times look like the ends of their rows.

    They do if they run from one step after a midnight to another midnight, as written or on the site's clock.
    """
    first_step = instants[1] - instants[0]
    last_step = instants[-1] - instants[-2]
    on_site_clock = [
        datetime.fromtimestamp(instant, site_zone).replace(tzinfo=UTC).timestamp()
        for instant in (instants[0], instants[-1])
    ]
    times_of_day = [(first % DAY_S, last % DAY_S) for first, last in (first_and_last_wall, on_site_clock)]
    look_like_ends = (first_step, 0) in times_of_day
    look_like_starts = (0, DAY_S - last_step) in times_of_day
    if look_like_ends and not look_like_starts and first_step < DAY_S / 2:
        raise BadInputError(
            f"{table.name}: the first time is one step after midnight and the last is at midnight, so each time may "
            'be the end of its interval; set labels = "end" if it is, or else labels = "start"'
        )
    return "start"


def _end_dates_are_inclusive(start_dates: Floats, end_dates: Floats) -> bool:
    """Return whether date ranges include their last day.

    They do if most are followed by a range that starts on the next day. A single range does if it is whole months.
    """
    if len(start_dates) == 1:
        return all(datetime.fromtimestamp(day, UTC).day == 1 for day in (start_dates[0], end_dates[0] + DAY_S))
    return bool(np.isin(end_dates + DAY_S, start_dates).sum() > np.isin(end_dates, start_dates).sum())
