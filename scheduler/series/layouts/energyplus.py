"""The CSV output of EnergyPlus. Its times have no year, are in standard time, and mark the ends of their intervals."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import FileProfile
from scheduler.series.tables.table import BLANKS, Table

_TIME = re.compile(r"(\d\d)/(\d\d) +(\d\d:\d\d(?::\d\d)?)")
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_DECEMBER_31 = 366


def is_energyplus_output(table: Table) -> bool:
    """Return whether the first column has times such as "01/14  01:00:00"."""
    return any(_TIME.fullmatch(cell) for cell in table.sample(0)[:1])


def prepare_output(
    table: Table, profile: FileProfile, *, column: int, zone: ZoneInfo
) -> tuple[Table, FileProfile, list[str]]:
    """Return the rows of the run period with full dates, the profile that reads them, and notes for the user."""
    if profile.start is None:
        raise BadInputError(f'{table.name}: its dates have no year; set start to give it, such as start = "2025-01-01"')
    # A variable is blank in the rows of those that are reported more often, and daily totals have no time.
    has_value = [cell.lower() not in BLANKS for cell in table.cells(column)]
    matches = [_TIME.fullmatch(cell) for cell in table.cells(0)]
    rows = np.flatnonzero([bool(match) and is_given for match, is_given in zip(matches, has_value, strict=True)])
    if not len(rows):
        raise BadInputError(f'{table.name}: column "{table.column_name(column)}" has no hourly or shorter values')
    parts = [match.groups() for row in rows if (match := matches[row])]
    days = np.array([_DAYS_BEFORE_MONTH[(int(month) - 1) % 12] + int(day) for month, day, _ in parts])
    first = _run_period_start(days, [clock for _, _, clock in parts])
    notes = []
    if first:
        place = table.row_label(rows[first])
        notes.append(f"{table.name}: the {first} rows before {place} are design days, and are left out.")
    table = table.select_rows(rows[first:])
    if profile.step:
        return table, profile, notes
    years = profile.start.year + np.cumsum(np.diff(days[first:], prepend=0) < 0)
    times = [f"{year}-{month}-{day} {clock}" for year, (month, day, clock) in zip(years, parts[first:], strict=True)]
    if not profile.timezone:
        moment = datetime(profile.start.year, 1, 1, tzinfo=zone)
        minutes = round(((moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())) / timedelta(minutes=1))
        times = [f"{time}{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" for time in times]
    settings = {"time_column": 1, "date_column": None, "hour_column": None, "labels": profile.labels or "end"}
    return table.with_columns({0: times}), profile.model_copy(update=settings), notes


def _run_period_start(days: np.ndarray, clocks: list[str]) -> int:
    """Return the first row after the periods that size the equipment: single days, or days before a jump back."""
    first = 0
    for row in range(1, len(days)):
        jump = days[row] - days[row - 1]
        is_new_year = days[row - 1] == _DECEMBER_31 and days[row] == 1
        goes_back = (jump < 0 and not is_new_year) or (jump == 0 and clocks[row] <= clocks[row - 1])
        skips_leap_day = jump == 2 and days[row] == _DAYS_BEFORE_MONTH[2] + 1
        if goes_back or (jump > 1 and not skips_leap_day and days[first] == days[row - 1]):
            first = row
    return first
