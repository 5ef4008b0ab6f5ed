"""Reads the series of a profile from a file, a folder or a zip archive."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant
from scheduler.plant.values.profile import FileProfile
from scheduler.plant.values.quantity import Price, Quantity
from scheduler.series.conversion import apply_scale_and_offset, convert_unit, finish_rows
from scheduler.series.file_series import FileSeries
from scheduler.series.intervals import NO_INTERVALS, Intervals
from scheduler.series.markets import entsoe_table, gme
from scheduler.series.markets.documents import read_market_xml
from scheduler.series.markets.xml import is_xml
from scheduler.series.parts import SeriesPart, merge_parts
from scheduler.series.sources import SourceFile, sources_at
from scheduler.series.tables.numbers import read_numbers
from scheduler.series.tables.reader import apply_row_filters, read_table
from scheduler.series.tables.table import Table, matching_columns, normalise_name
from scheduler.series.times.timeline import read_timeline
from scheduler.series.typical_days import TypicalSeries
from scheduler.series.units import UnitRules

_UNIT_HEADERS = ("unit", "units", "unità", "unità di misura", "um", "u.m.", "uom", "einheit")


class SeriesReader:
    """Reads the file profiles of one plant. It keeps the last table, because profiles often share a file."""

    def __init__(self, plant: Plant, folder: Path) -> None:
        self._plant = plant
        self._folder = folder
        self._last_table: tuple[tuple[str, str | None], Table] | None = None

    def read(self, profile: FileProfile, quantity: Quantity) -> FileSeries | TypicalSeries:
        """Return the series of a profile, merged from all its files, converted, filled and scaled."""
        path = self._folder / profile.file
        rules = UnitRules(quantity, self._plant.site.currency)
        if profile.unit:
            rules.parse(profile.unit)  # Report a wrong unit before any file is read.
        if profile.typical_column:
            return self._read_typical(SourceFile.at(path), profile, rules)
        parts = self._read_all_parts(path, profile)
        where = f'{path}: column "{parts[0].column}"'
        parts = [convert_unit(part, profile, rules) for part in parts]
        raw = merge_parts(parts, self._plant.site.zone)
        intervals, filled = finish_rows(raw, profile)
        if np.isnan(intervals.values).all():
            raise BadInputError(f"{where} contains no numbers")
        notes = list(dict.fromkeys(note for part in parts for note in part.notes))[:3]
        if (
            isinstance(quantity, Price)
            and not profile.unit
            and quantity.seems_per_mwh(float(np.nanmedian(intervals.values)) - profile.offset, rules.currency)
        ):
            notes.append(
                f"{where} is read as prices per kWh, which makes them unusually high; "
                f'set unit = "{rules.currency}/MWh" if they are per MWh.'
            )
        return FileSeries(
            where=where,
            intervals=intervals,
            zone=", ".join(dict.fromkeys(part.zone for part in parts)),
            unit=", ".join(dict.fromkeys(part.unit for part in parts)),
            notes=tuple(notes),
            filled=filled,
            raw=raw if profile.forecast else NO_INTERVALS,
        )

    def _read_all_parts(self, path: Path, profile: FileProfile) -> list[SeriesPart]:
        parts = [part for source in sources_at(path) for part in self._read_parts(source, profile)]
        if not parts:
            resolution = " with the resolution that step gives" if profile.step else ""
            raise BadInputError(f"{path}: it contains no day-ahead prices{resolution}")
        columns = list(dict.fromkeys(part.column for part in parts))
        if profile.column is None and len(columns) > 1:
            raise BadInputError(f"{path}: it contains several series; set column to one of {', '.join(columns[:15])}")
        return parts

    def _read_parts(self, source: SourceFile, profile: FileProfile) -> list[SeriesPart]:
        if is_xml(source):
            return read_market_xml(source, profile)
        table = apply_row_filters(self._read_table(source, profile), profile)
        notes: list[str] = []
        if entsoe_table.is_export(table):
            table, profile, notes = entsoe_table.prepare_export(table, profile)
        elif profile.auction:
            raise BadInputError(
                f"{table.name}: the key auction applies only to files from ENTSO-E; "
                'remove it, and choose rows with where = { HEADER = "VALUE" }'
            )
        is_gme = gme.is_workbook(table)
        if is_gme:
            profile = gme.workbook_profile(table, profile)
        column = _value_column(table, profile)
        timeline = read_timeline(
            table,
            profile,
            self._plant.site.zone,
            value_column=column,
            labels=profile.labels,
            is_instantaneous=bool(profile.cumulative),
            file_date=source.date_in_name,
        )
        values = read_numbers(table, column, profile.decimal)
        intervals = Intervals(starts=timeline.starts, ends=timeline.ends, values=timeline.in_time_order(values))
        part = _table_part(
            table, column, intervals, zone=timeline.zone_source, notes=(*notes, *timeline.notes_on(values))
        )
        return [replace(part, unit=gme.UNIT) if is_gme else part]

    def _read_table(self, source: SourceFile, profile: FileProfile) -> Table:
        key = (source.name, profile.sheet)
        wanted = profile.column
        if self._last_table and isinstance(wanted, str):
            last_key, table = self._last_table
            # A workbook is read again, because another of its sheets may have the column too.
            if last_key == key and table.separator and matching_columns(wanted, table.header):
                return table
        self._last_table = None
        table = read_table(source, wanted, profile)
        if isinstance(wanted, str):
            self._last_table = (key, table)
        return table

    def _read_typical(self, source: SourceFile, profile: FileProfile, rules: UnitRules) -> TypicalSeries:
        assert profile.typical_column, "the caller has checked this"
        table = apply_row_filters(self._read_table(source, profile), profile)
        column = _value_column(table, profile)
        values = read_numbers(table, column, profile.decimal)
        series = TypicalSeries.read(
            table=table, period_column=profile.typical_column, values=values, periods=self._plant.typical
        )
        by_day = {}
        for name, days in series.by_day.items():
            edges = np.arange(days.size + 1) * 86400 / days.shape[1]
            intervals = Intervals(starts=edges[:-1], ends=edges[1:], values=days.ravel())
            part = convert_unit(_table_part(table, column, intervals, zone="", notes=()), profile, rules)
            by_day[name] = apply_scale_and_offset(part.intervals.values, profile).reshape(days.shape)
        return replace(series, by_day=by_day, unit=part.unit)


def _value_column(table: Table, profile: FileProfile) -> int:
    if profile.column is None:
        choices = suggest("", filter(None, table.header[:50]))
        raise BadInputError(f"{table.name}: set column to the header of the values; {choices}")
    return table.column_index(profile.column)


def _table_part(table: Table, column: int, intervals: Intervals, *, zone: str, notes: tuple[str, ...]) -> SeriesPart:
    """Return a column as a part of a series. A column of units counts like a row of units if it names only one."""
    unit_columns = [index for index, name in enumerate(table.header) if normalise_name(name) in _UNIT_HEADERS]
    units = {cell for index in unit_columns[:10] for cell in table.cells(index)} - {""}
    unit = table.subheader[column]
    if not unit and len(units) == len(unit_columns) == 1:
        (unit,) = units
    return SeriesPart(
        file_name=table.name,
        column=table.column_name(column),
        intervals=intervals,
        zone=zone,
        unit=unit,
        notes=notes,
        unit_hints="\n".join([*sorted(units)[:10], table.titles]),
    )
