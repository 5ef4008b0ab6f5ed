"""Converts wall times to instants, including the skipped hour in spring and the repeated hour in autumn."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from scheduler.series.tables.table import RowIndices, Table
from scheduler.series.timegrid import Floats
from scheduler.series.times.row_times import median_step, oldest_first
from scheduler.series.times.stamps import DAY_S

_QUARTER_HOUR_S = 900  # Clocks change only at multiples of this.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class LocalisedRows:
    """The instants of a table's rows, sorted by time."""

    instants: Floats
    rows: RowIndices
    """The row of each instant."""
    skipped: RowIndices
    """The rows that are dropped, because they are in the hour that the clock skips in spring."""
    doubled: RowIndices
    """The rows that are used twice, because the file has the repeated hour of autumn only once."""

    @property
    def anomaly_count(self) -> int:
        """The number of rows that are dropped, are used twice, or have the same instant as another."""
        return len(self.skipped) + len(self.doubled) + int((np.diff(self.instants) == 0).sum())


def candidate_instants(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Return the instants of wall times by the UTC offset before a clock change, and by the offset after it.

    The first is earlier in a repeated hour, and later in a skipped hour. At all other times the two are equal.
    """
    days, day_of_row = np.unique(wall // DAY_S * DAY_S, return_inverse=True)
    shift_by_day = _shifts_to_utc(days, zone, fold=0)
    by_old_offset = wall + shift_by_day[day_of_row]
    by_new_offset = by_old_offset.copy()
    # For speed, the offset is looked up more often than once a day only on days with a change.
    on_change_day = (shift_by_day != _shifts_to_utc(days + DAY_S, zone, fold=1))[day_of_row]
    change_day_wall = wall[on_change_day]
    quarters, quarter_of_row = np.unique(change_day_wall // _QUARTER_HOUR_S * _QUARTER_HOUR_S, return_inverse=True)
    by_old_offset[on_change_day] = change_day_wall + _shifts_to_utc(quarters, zone, fold=0)[quarter_of_row]
    by_new_offset[on_change_day] = change_day_wall + _shifts_to_utc(quarters, zone, fold=1)[quarter_of_row]
    return by_old_offset, by_new_offset


def _shifts_to_utc(wall: Floats, zone: tzinfo, fold: int) -> Floats:
    moments = ((_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold) for seconds in wall.tolist())
    return np.fromiter((moment.timestamp() for moment in moments), np.float64) - wall


def localise(table: Table, *, wall: Floats, utc_offset: Floats, zone: tzinfo) -> LocalisedRows:
    """Convert the wall times of a table to instants. `zone` is used for the rows that have no UTC offset."""
    instants = wall - utc_offset
    local_rows = np.flatnonzero(np.isnan(utc_offset))
    local_rows = local_rows[oldest_first(wall[local_rows])]
    by_old_offset, by_new_offset = candidate_instants(wall[local_rows], zone)
    is_skipped = by_old_offset > by_new_offset
    instants[local_rows] = np.where(is_skipped, np.nan, by_old_offset)
    skipped = local_rows[is_skipped]
    ambiguous = np.flatnonzero(by_old_offset < by_new_offset)

    # If a file gives offsets or observes the change in spring, a single autumn hour means that the other is missing.
    may_double = len(local_rows) == len(wall) and (
        len(skipped) > 0 or not (np.diff(by_old_offset - wall[local_rows]) < 0).any()
    )
    doubled = [local_rows[:0]]
    doubled_instants = [by_old_offset[:0]]
    month_of_ambiguous = by_old_offset[ambiguous] // (30 * 86400)  # This tells the changes of different years apart.
    for month in np.unique(month_of_ambiguous):
        run = ambiguous[month_of_ambiguous == month]
        run_rows = local_rows[run]
        is_second = _is_second_occurrence(table, wall[run_rows], run_rows, is_contiguous=np.ptp(run) == len(run) - 1)
        if is_second is None:
            has_later_rows = run[-1] < len(local_rows) - 1
            is_second = np.full(len(run), run[0] == 0 and has_later_rows)
            if may_double and run[0] > 0 and has_later_rows:
                doubled.append(run_rows)
                doubled_instants.append(by_new_offset[run])
        instants[run_rows[is_second]] = by_new_offset[run[is_second]]

    rows = np.concatenate([np.flatnonzero(~np.isnan(instants)), *doubled])
    instants = np.concatenate([instants[~np.isnan(instants)], *doubled_instants])
    order = np.argsort(instants, kind="stable")
    return LocalisedRows(instants=instants[order], rows=rows[order], skipped=skipped, doubled=np.concatenate(doubled))


def _is_second_occurrence(
    table: Table, wall: Floats, rows: RowIndices, *, is_contiguous: bool
) -> NDArray[np.bool_] | None:
    """Return which rows of the repeated autumn hour come after the change, or None if the hour is given once."""
    steps = np.diff(wall)
    if (steps > 0).all():
        return None
    # If the rows are sorted by wall time, each time occurs twice in succession.
    if is_contiguous and (steps >= 0).all() and len(wall) == 2 * len(set(wall.tolist())):
        return np.append(False, steps == 0)
    if (steps < 0).any():
        restarts = np.flatnonzero(steps < -min(median_step(wall), 1800) * 0.99)
    else:
        restarts = np.flatnonzero(steps == 0)
    if not is_contiguous or len(restarts) != 1:
        if "HEADER" not in (example := table.where_example(rows[0], rows[np.flatnonzero(wall == wall[0])[:2][-1]])):
            raise table.row_error(rows[0], f"other rows have this time too; choose one series, as with {example}")
        raise table.row_error(
            rows[0],
            "this time occurs twice when summer time ends, and the order of the rows does not show which one is "
            "meant; keep one row for each time, in time order, or write the times with a UTC offset such as +01:00",
        )
    return np.arange(len(wall)) > int(restarts[0])
