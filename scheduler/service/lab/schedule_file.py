"""Reads a schedule that another tool has written."""

import numpy as np

from scheduler.errors import BadInputError, suggest
from scheduler.planning.given_schedule import GivenSchedule
from scheduler.planning.plan import Columns
from scheduler.plant.metered import NET
from scheduler.plant.plant import Plant
from scheduler.plant.values.profile import TableLayout
from scheduler.series.sources import SourceFile
from scheduler.series.tables.numbers import read_numbers
from scheduler.series.tables.reader import read_table
from scheduler.series.tables.table import Table
from scheduler.series.timegrid import Floats, TimeGrid, shown_time
from scheduler.series.times.timeline import Timeline, read_timeline

MAX_DAYS = 732
MAX_STEPS_IN_A_DAY = 1440
_DAY_S = 86400
# These follow from the other columns, and tools define them differently.
_DERIVED = (".peak_kw", ".rise_kw", ".used", ".done_kwh", ".mean_c")


def read_schedule(source: SourceFile, plant: Plant) -> GivenSchedule:
    """Return the columns of the file that are columns of the plant's schedule. A header with no dot is ignored."""
    layout = TableLayout()
    table = read_table(source, None, layout)
    indices = _schedule_columns(table, plant)
    timeline = read_timeline(table, layout, plant.site.zone, value_column=next(iter(indices.values())))
    grid = _grid_of(timeline, plant)
    columns = {name: _values(timeline, index, name=name) for name, index in indices.items()}
    places = [table.row_label(row) for row in timeline.rows]
    return GivenSchedule(origin=source.name, grid=grid, columns=_without_net_flows(columns), places=places)


def _schedule_columns(table: Table, plant: Plant) -> dict[str, int]:
    known = [*plant.schedule_columns(), *(f"{name}.{NET}" for name in plant.storage)]
    indices: dict[str, int] = {}
    by_lower_case = {name.lower(): name for name in known}
    for index, header in enumerate(each.strip() for each in table.header):
        name = header if header in known else by_lower_case.get(header.lower(), header)
        if name in indices:
            raise BadInputError(f'{table.name}: it has two columns "{name}"')
        if "." in name and name not in known:
            raise BadInputError(f'{table.name}: "{name[:80]}" is no column of this plant; {suggest(name, known)}')
        if name in known and not name.endswith(_DERIVED):
            indices[name] = index
    if all(name.endswith(".start") for name in indices):
        raise BadInputError(
            f'{table.name}: it has no column of this plant, such as "{known[0]}"; '
            "the headers are those of the schedule.csv that `portici plan` writes"
        )
    return indices


def _grid_of(timeline: Timeline, plant: Plant) -> TimeGrid:
    zone = plant.site.zone
    gaps = np.flatnonzero(timeline.starts[1:] != timeline.ends[:-1])
    if len(gaps):
        missing = shown_time(timeline.ends[gaps[0]], zone)
        raise timeline.table.row_error(timeline.rows[gaps[0] + 1], f"the step that begins at {missing} is missing")
    grid = TimeGrid(np.append(timeline.starts, timeline.ends[-1]), zone)
    if grid.end - grid.start > MAX_DAYS * _DAY_S:
        raise BadInputError(f"{timeline.table.name}: it spans more than {MAX_DAYS} days, which is the limit")
    steps_s = np.diff(grid.edges)
    if steps_s.min() < _DAY_S / MAX_STEPS_IN_A_DAY or steps_s.max() > _DAY_S + 3600:
        raise BadInputError(f"{timeline.table.name}: each step must last from one minute to one day")
    return grid


def _values(timeline: Timeline, index: int, *, name: str) -> Floats:
    table = timeline.table
    values = timeline.in_time_order(read_numbers(table, index, None))
    is_switch = name.endswith((".on", ".start"))
    is_valid = np.isin(values.round(4), (0, 1)) if is_switch else np.abs(values) < 1e9
    if not is_valid.all():
        problem = "must be 0 or 1" if is_switch else "must be a number, of at most nine digits before the point"
        raise table.cell_error(timeline.rows[is_valid.argmin()], index, problem)
    return values.round() + 0.0 if is_switch else values


def _without_net_flows(columns: Columns) -> Columns:
    """Replace each store's `net_kw` by its charge and discharge, unless the file gives those too."""
    result: Columns = {}
    for name, values in columns.items():
        store, _, quantity = name.rpartition(".")
        if quantity == NET:
            flows = {f"{store}.charge_kw": (-values).clip(min=0), f"{store}.discharge_kw": values.clip(min=0)}
            result = flows | result
        else:
            result[name] = values
    return result
