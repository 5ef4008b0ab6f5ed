"""A load that is split over several registers of a meter, which `where` selects with a list."""

from itertools import product

import numpy as np

from scheduler.plant.values.profile import FileProfile
from scheduler.series.intervals import Intervals
from scheduler.series.tables.table import Table, normalise_name
from scheduler.series.times.columns import find_time_columns


def split_registers(table: Table, profile: FileProfile) -> list[Table]:
    """Return the tables whose series must be added. Registers that take turns, as by day and night, stay together."""
    lists = {table.column_index(name): values for name, values in profile.where.items() if isinstance(values, tuple)}
    if not lists:
        return [table]
    registers = list(zip(*(map(normalise_name, table.cells(column)) for column in lists), strict=True))
    columns = find_time_columns(table, profile, value_column=None)
    time_cells = [table.cells(column) for column in (*columns.indices, *columns.calendar.values())]
    times = list(zip(*time_cells, strict=True)) if time_cells else [()] * len(table)
    groups: list[tuple[set[tuple[str, ...]], list[int]]] = []
    for register in product(*(dict.fromkeys(normalise_name(str(value)) for value in each) for each in lists.values())):
        rows = [row for row, each in enumerate(registers) if each == register]
        own_times = {times[row] for row in rows}
        group = next((each for each in groups if each[0].isdisjoint(own_times) and not profile.cumulative), None)
        if group:
            group[0].update(own_times)
            group[1].extend(rows)
        elif rows:
            groups.append((own_times, rows))
    return [table.select_rows(np.sort(rows)) for _, rows in groups]


def add_registers(registers: list[Intervals], *, are_readings: bool) -> Intervals:
    """Return the sum of several series. It is missing wherever one of them is."""
    starts = np.unique(np.concatenate([each.starts for each in registers]))
    if are_readings:  # a reading holds only at its own instant
        rows = [each.starts.searchsorted(starts).clip(max=len(each.starts) - 1) for each in registers]
        terms = [
            np.where(each.starts[row] == starts, each.values[row], np.nan)
            for each, row in zip(registers, rows, strict=True)
        ]
        ends = np.minimum(np.append(starts[1:], np.inf), starts + (registers[0].ends - registers[0].starts)[rows[0]])
        return Intervals(starts=starts, ends=ends, values=np.sum(terms, axis=0))
    cuts = np.union1d(starts, np.concatenate([each.ends for each in registers]))
    values = np.sum([each.values_at(cuts[:-1]) for each in registers], axis=0)
    return Intervals(starts=cuts[:-1], ends=cuts[1:], values=values)
