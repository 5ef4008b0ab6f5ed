"""Reads a logger's file, and maps its columns to named signals as the plant file's [logger] table describes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from drivers.readings import Readings
from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant
from scheduler.plant.settings.logger import LogColumn, Logger
from scheduler.plant.values.profile import RowFilter
from scheduler.series.logs.channel import CONVERSIONS, Channel, stated_unit
from scheduler.series.logs.lvm import read_lvm
from scheduler.series.logs.tdms import read_tdms
from scheduler.series.sources import SourceFile
from scheduler.series.tables.error_codes import without_error_codes
from scheduler.series.tables.numbers import read_numbers
from scheduler.series.tables.reader import read_table
from scheduler.series.tables.table import Table, matching_columns
from scheduler.series.timegrid import Floats, iso_time
from scheduler.series.times.timeline import Timeline, read_timeline

UNDATED = datetime.fromisoformat("2000-01-01")
"""The start that is assumed for a log with no date, where the date does not matter."""

_MAX_INTERPOLATED_STEPS = 3
_UNIT_BY_SUFFIX = {"_c": "°C", "_kg_s": "kg/s", "_kw": "kW"}


class LogFile:
    """All the columns of a logger's file, under their own names and in their own units."""

    def __init__(self, path: Path, layout: Logger, zone: ZoneInfo) -> None:
        self.path = path
        self.zone = ZoneInfo(layout.timezone) if layout.timezone else zone
        self._layout = layout
        self.notes: list[str] = []
        self._table: Table | None = None
        self._timeline: Timeline | None = None
        self._channels: dict[str, Channel] = {}
        if path.suffix.lower() == ".lvm":
            self._channels = read_lvm(path, self.zone)
        elif path.suffix.lower() == ".tdms":
            self._channels = read_tdms(path, layout, self.zone)
        else:
            first_mapped = next((column.column for column in layout.columns.values()), None)
            self._table = read_table(SourceFile.at(path), first_mapped, layout).where(layout.where)
            if not any(column.where for column in layout.columns.values()):  # otherwise each has its own times
                self._timeline = self._read_timeline(self._table)
        self.names = [name for name in self._table.header if name] if self._table else list(self._channels)

    def find(self, header: str) -> str | None:
        """Return the full name of the column that matches a header, or None if no column does."""
        matches = matching_columns(header, self.names)
        if len(matches) > 1:
            raise BadInputError(
                f'{self.path}: {len(matches)} columns are named "{header}"; '
                "give the full header of the column that you want"
            )
        return self.names[matches[0]] if matches else None

    def channel(self, header: str, where: RowFilter | None = None) -> Channel:
        """Return the readings of a column in time order, with the unit that the file states."""
        name = self.find(header)
        if name is None:
            raise BadInputError(f'{self.path}: there is no column "{header}"; {suggest(header, self.names)}')
        if where and not self._table:
            raise BadInputError(f"{self.path}: a LabVIEW file has no rows to choose from; remove where")
        channel = self._table_channel(name, where or {}) if self._table else self._labview_channel(name)
        values, notes = without_error_codes(channel.values, f'{self.path}: column "{name}"')
        self.notes += notes
        return replace(channel, values=values)

    def _table_channel(self, name: str, where: RowFilter) -> Channel:
        assert self._table
        table = self._table.where(where)
        timeline = self._timeline if self._timeline and not where else self._read_timeline(table)
        column = table.column_index(name)
        values = timeline.in_time_order(read_numbers(table, column, self._layout.decimal))
        return Channel(time=timeline.starts, values=values, unit=stated_unit(name, table.unit_text(column)))

    def _read_timeline(self, table: Table) -> Timeline:
        return read_timeline(table, self._layout, self.zone, is_instantaneous=True)

    def _labview_channel(self, name: str) -> Channel:
        channel = self._channels[name]
        if not ((channel.time > 0) & (channel.time < 7e9)).all():
            raise BadInputError(f'{self.path}: the times of "{name}" are not between the years 1970 and 2190')
        backward = np.flatnonzero(np.diff(channel.time) < 0)
        if len(backward):
            when = iso_time(channel.time[backward[0]], self.zone)
            raise BadInputError(f'{self.path}: the time of "{name}" runs backward after {when}')
        return replace(channel, unit=channel.unit or stated_unit(name))


class Log:
    """The wanted signals of a logger's file, in °C, kg/s and kW.

    All signals are interpolated to the times of the one with the most readings. A reading that is missing or
    outside its sensor's range is NaN.
    """

    def __init__(self, path: Path, plant: Plant, wanted: Iterable[str], *, needs_date: bool = True) -> None:
        layout = plant.logger
        if not needs_date and not layout.start:
            layout = layout.model_copy(update={"start": UNDATED})
        self.path = path
        self._plant = plant
        file = LogFile(path, layout, plant.site.zone)
        columns = {name: LogColumn(column=name) for name in wanted if file.find(name)} | layout.columns
        _require_columns(file, columns)
        channels = {
            name: self._convert(name, column, file.channel(column.column, column.where))
            for name, column in columns.items()
        }
        self.notes = file.notes
        """What the user should know about how the file was read."""
        self._time = max((channel.time for channel in channels.values()), key=len)
        if len(self._time) < 2 or self._time[0] == self._time[-1]:
            raise BadInputError(f"{path}: the log must have readings at two or more different times")
        self._values = {name: self._align(channel) for name, channel in channels.items()}
        if condition := layout.only_when:
            switch = self._convert(name="", column=condition, channel=file.channel(condition.column, condition.where))
            is_used = self._align(switch) >= 0.5
            self._values = {name: np.where(is_used, values, np.nan) for name, values in self._values.items()}

    @property
    def names(self) -> list[str]:
        """The names of the signals that the log provides."""
        return list(self._values)

    @cached_property
    def step_s(self) -> float:
        """The median time between two readings."""
        return _median_step_s(self._time)

    def span(self) -> tuple[float, float]:
        """Return the instants of the first and the last reading."""
        return float(self._time[0]), float(self._time[-1])

    def readings(self, points: Sequence[str], start: float, end: float) -> Readings:
        """Return the readings of some signals from `start` to `end`, both included."""
        missing = [name for name in points if name not in self._values]
        if missing:
            raise BadInputError(
                f"{self.path}: no column is mapped to {', '.join(missing)}; add the mapping to [logger.columns]"
            )
        rows = slice(self._time.searchsorted(start), self._time.searchsorted(end, side="right"))
        return Readings(self._time[rows], {name: self._values[name][rows] for name in points})

    def _convert(self, name: str, column: LogColumn, channel: Channel) -> Channel:
        """Apply a column's settings, and convert its values to the unit of the signal `name`."""
        where = f'{self.path}: column "{column.column}"'
        values = channel.values
        if column.blank is not None:
            values = np.nan_to_num(values, nan=column.blank)
        if column.unit and column.unit.lower() not in CONVERSIONS:
            raise BadInputError(f'{where}: unit = "{column.unit}" is not known; {suggest(column.unit, CONVERSIONS)}')
        if np.isnan(values).all():
            raise BadInputError(f"{where} contains no numbers")
        threshold = column.above if column.below is None else column.below
        if threshold is not None:
            values = values * column.scale + column.offset  # A threshold is in the unit of the file.
            is_on = values > threshold if column.below is None else values < threshold
            return Channel(time=channel.time, values=np.where(np.isnan(values), np.nan, is_on))

        point = self._plant.points().get(name)
        is_converted_by_user = "scale" in column.model_fields_set and not column.unit
        file_unit = "" if is_converted_by_user else column.unit or channel.unit or ""
        base_unit, scale, offset = CONVERSIONS.get(file_unit.lower(), (None, 1, 0))
        signal_base_unit, signal_scale, signal_offset = CONVERSIONS.get(
            point.unit.lower() if point else "", (_unit_from_suffix(name), 1.0, 0.0)
        )
        if base_unit:
            if signal_base_unit and base_unit != signal_base_unit:
                raise BadInputError(f"{where} is in {file_unit}, but {name} is in {signal_base_unit}")
            values = (values * scale + offset - signal_offset) / signal_scale
        values = values * column.scale + column.offset
        if point:
            values = np.where((values >= point.range[0]) & (values <= point.range[1]), values, np.nan)
            if np.isnan(values).all():
                raise BadInputError(
                    f"{where} has only values outside the range of {name}; set the column's unit in [logger.columns]"
                )
        return Channel(time=channel.time, values=values)

    def _align(self, channel: Channel) -> Floats:
        """Interpolate a channel to the log's times. The result is NaN within a gap, and outside the channel's span."""
        if np.array_equal(channel.time, self._time):
            return channel.values
        after = channel.time.searchsorted(self._time).clip(1, len(channel.time) - 1)
        spacing = channel.time[after] - channel.time[after - 1]
        is_near = spacing <= _MAX_INTERPOLATED_STEPS * _median_step_s(channel.time)
        interpolated = np.interp(self._time, channel.time, channel.values, left=np.nan, right=np.nan)
        return np.where(is_near, interpolated, np.nan)


def _require_columns(file: LogFile, columns: dict[str, LogColumn]) -> None:
    """Raise BadInputError if no column is mapped, or if several mapped columns are missing from the file."""
    available = ", ".join(file.names[:15])
    if not columns:
        raise BadInputError(
            f"{file.path}: none of its columns has a sensor's name; map them to sensors in [logger.columns]. "
            f"Its columns are {available}"
        )
    missing = [(name, column.column) for name, column in columns.items() if not file.find(column.column)]
    if len(missing) > 1:  # LogFile.channel reports a single missing column, with a suggestion.
        listed = ", ".join(f'"{header}" for {name}' for name, header in missing[:10])
        raise BadInputError(
            f"{file.path}: these columns in [logger.columns] are not in the file: {listed}; choose from {available}"
        )


def _unit_from_suffix(name: str) -> str | None:
    return next((unit for suffix, unit in _UNIT_BY_SUFFIX.items() if name.endswith(suffix)), None)


def _median_step_s(time: Floats) -> float:
    steps = np.diff(time)
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0
