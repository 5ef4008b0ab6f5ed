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
from scheduler.series.layouts.day_rows import day_row_columns, unfold_days
from scheduler.series.layouts.energyplus import is_energyplus_output, prepare_output
from scheduler.series.layouts.registers import add_registers, split_registers
from scheduler.series.layouts.trnsys import with_trnsys_conventions
from scheduler.series.markets import entsoe_table, gme
from scheduler.series.markets.documents import read_market_xml
from scheduler.series.markets.xml import is_xml
from scheduler.series.parts import SeriesPart, merge_parts
from scheduler.series.sources import SourceFile, sources_at
from scheduler.series.tables.error_codes import without_error_codes
from scheduler.series.tables.header import starts_with_number
from scheduler.series.tables.numbers import read_numbers
from scheduler.series.tables.reader import read_table
from scheduler.series.tables.table import Table, matching_columns
from scheduler.series.times.timeline import read_timeline
from scheduler.series.typical_days import TypicalSeries
from scheduler.series.units import UnitRules

_MANY_NUMBERS = 12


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
        parts = [part for source in sources_at(path) for part in self._read_parts(source, profile, rules)]
        _require_one_series(path, parts, profile)
        where = f'{path}: column "{parts[0].column}"'
        raw = merge_parts(parts, self._plant.site.zone)
        intervals, filled = finish_rows(raw, profile, self._plant.site.zone)
        if np.isnan(intervals.values).all():
            raise BadInputError(f"{where} contains no numbers")
        notes = list(dict.fromkeys(note for part in parts for note in part.notes))[:3]
        return FileSeries(
            where=where,
            intervals=intervals,
            zone=", ".join(dict.fromkeys(part.zone for part in parts)),
            unit=", ".join(dict.fromkeys(part.unit for part in parts)),
            notes=tuple(notes),
            filled=filled,
            raw=raw if profile.forecast else NO_INTERVALS,
        )

    def _read_parts(self, source: SourceFile, profile: FileProfile, rules: UnitRules) -> list[SeriesPart]:
        """Return what one file holds of a series, in the unit of the key."""
        if is_xml(source):
            return [convert_unit(part, profile, rules) for part in read_market_xml(source, profile)]
        table = self._read_table(source, profile).where(profile.where)
        tables = split_registers(table, profile) if rules.quantity.is_power else [table]
        parts = [convert_unit(self._read_column(source, each, profile, rules=rules), profile, rules) for each in tables]
        if len(parts) == 1:
            return parts
        total = add_registers([part.intervals for part in parts], are_readings=bool(profile.cumulative))
        return [replace(parts[0], intervals=total, notes=tuple(note for part in parts for note in part.notes))]

    def _read_column(self, source: SourceFile, table: Table, profile: FileProfile, *, rules: UnitRules) -> SeriesPart:
        zone = self._plant.site.zone
        notes: list[str] = []
        if entsoe_table.is_export(table):
            table, profile, notes = entsoe_table.prepare_export(table, profile)
        elif profile.auction:
            raise BadInputError(
                f"{table.name}: the key auction applies only to files from ENTSO-E; "
                'remove it, and choose rows with where = { HEADER = "VALUE" }'
            )
        if is_gme := gme.is_price_table(table):
            profile = gme.workbook_profile(table, profile)
        if day_columns := day_row_columns(table, profile):
            table, profile = unfold_days(table, profile, day_columns)
        profile = with_trnsys_conventions(table, profile)
        column = _value_column(table, profile)
        if is_energyplus_output(table):
            table, profile, notes = prepare_output(table, profile, column=column, zone=zone)
        timeline = read_timeline(
            table,
            profile,
            zone,
            value_column=column,
            labels=profile.labels,
            is_instantaneous=bool(profile.cumulative),
            file_date=source.date_in_name,
        )
        values, code_notes = without_error_codes(
            read_numbers(table, column, profile.decimal),
            f'{table.name}: column "{table.column_name(column)}"',
            is_price=isinstance(rules.quantity, Price),
        )
        intervals = Intervals(starts=timeline.starts, ends=timeline.ends, values=timeline.in_time_order(values))
        notes += [*timeline.notes_on(values), *code_notes, *_unused_number_notes(table, profile, intervals)]
        part = _table_part(table, column, intervals, zone=timeline.zone_source, notes=tuple(notes))
        return replace(part, unit=gme.UNIT if is_gme else part.unit, needs_unit=bool(day_columns))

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
        table = self._read_table(source, profile).where(profile.where)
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


def _require_one_series(path: Path, parts: list[SeriesPart], profile: FileProfile) -> None:
    if not parts:
        resolution = " with the resolution that step gives" if profile.step else ""
        raise BadInputError(f"{path}: it contains no day-ahead prices{resolution}")
    columns = list(dict.fromkeys(part.column for part in parts))
    if profile.column is None and len(columns) > 1:
        raise BadInputError(f"{path}: it contains several series; set column to one of {', '.join(columns[:15])}")


def _unused_number_notes(table: Table, profile: FileProfile, rows: Intervals) -> list[str]:
    """Return a note if one of many numbers in a row stands for a whole day, as in an unknown table of intervals."""
    if profile.row_per_day is False or np.median(rows.ends - rows.starts) < 23 * 3600:
        return []
    count = sum(any(map(starts_with_number, table.sample(column)[:1])) for column in range(min(len(table.header), 300)))
    if count < _MANY_NUMBERS:
        return []
    return [
        f"{table.name}: each row lasts a day or more, and only one of its {count} numbers is used. If the others are "
        'the intervals of that day, give them headers such as "00:15". Otherwise, set row_per_day = false.'
    ]


def _value_column(table: Table, profile: FileProfile) -> int:
    if profile.column is None and not any(name[:1].isalpha() for name in table.header):
        raise BadInputError(
            f"{table.name}: set column to the number of the values' column, such as column = {len(table.header)}"
        )
    if profile.column is None:
        choices = suggest("", filter(None, table.header[:50]))
        raise BadInputError(f"{table.name}: set column to the header of the values; {choices}")
    return table.column_index(profile.column)


def _table_part(table: Table, column: int, intervals: Intervals, *, zone: str, notes: tuple[str, ...]) -> SeriesPart:
    return SeriesPart(
        file_name=table.name,
        column=table.column_name(column),
        intervals=intervals,
        zone=zone,
        unit=table.unit_text(column),
        notes=notes,
        unit_hints="\n".join([*table.listed_units()[:10], table.titles]),
    )
