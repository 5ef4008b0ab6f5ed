"""A profile's series, from whatever its path holds."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from scheduler.errors import BadInputError, suggest
from scheduler.plant.plant import Plant
from scheduler.plant.profile import FileProfile
from scheduler.plant.quantity import Price, Quantity
from scheduler.series.conversion import converted, rates, scaled
from scheduler.series.file_series import FileSeries
from scheduler.series.filling import filled
from scheduler.series.intervals import Intervals
from scheduler.series.markets import entsoe_table, gme
from scheduler.series.markets.documents import document_parts
from scheduler.series.markets.xml import is_xml
from scheduler.series.parts import Part, joined
from scheduler.series.sources import Source, sources_at
from scheduler.series.tables.numbers import read_numbers
from scheduler.series.tables.opening import chosen_rows, read_table
from scheduler.series.tables.table import Table, named, plain
from scheduler.series.times.timeline import read_timeline
from scheduler.series.typical_days import TypicalSeries
from scheduler.series.units import UnitRules

_UNIT_HEADERS = ("unit", "units", "unità", "unità di misura", "um", "u.m.", "uom", "einheit")


class SeriesReader:
    """Keeps the last table, for the profiles of a plant often share one."""

    def __init__(self, plant: Plant, folder: Path) -> None:
        self._plant, self._folder = plant, folder
        self._last: tuple[tuple[str, str | None], Table] | None = None

    def read(self, profile: FileProfile, quantity: Quantity) -> FileSeries | TypicalSeries:
        path, rules = self._folder / profile.file, UnitRules(quantity, self._plant.site.currency)
        if profile.unit:
            rules.given(profile.unit)
        if profile.typical_column:
            return self._typical(Source.at(path), profile, rules)
        parts = [part for source in sources_at(path) for part in self._parts(source, profile)]
        if not parts:
            raise BadInputError(f"{path}: it holds no day-ahead prices" + (" at that step" if profile.step else ""))
        if profile.column is None and len(columns := dict.fromkeys(part.column for part in parts)) > 1:
            raise BadInputError(
                f"{path}: it holds several series; set column to one of {', '.join(list(columns)[:15])}"
            )
        where = f'{path}: column "{parts[0].column}"'
        parts = [converted(part, profile, rules) for part in parts]
        intervals, added = joined(parts, self._plant.site.zone), None
        intervals = rates(intervals) if profile.cumulative else intervals
        if np.isnan(intervals.values).all():
            raise BadInputError(f"{where} holds no numbers")
        if profile.fill:
            intervals, added = filled(intervals, profile.fill, profile.longest_fill.total_seconds())
        notes = [*dict.fromkeys(note for part in parts for note in part.notes)][:3]
        if (
            isinstance(quantity, Price)
            and not profile.unit
            and quantity.seems_per_mwh(float(np.nanmedian(intervals.values)) * profile.scale, rules.currency)
        ):
            notes.append(
                f'{where} is taken as per kWh, which makes it very dear; set unit = "{rules.currency}/MWh" if not.'
            )
        zones, units = (", ".join(dict.fromkeys(getattr(part, name) for part in parts)) for name in ("zone", "unit"))
        intervals = replace(intervals, values=scaled(intervals.values, profile))
        return FileSeries(where, intervals, zones, units, tuple(notes), added)

    def _parts(self, source: Source, profile: FileProfile) -> list[Part]:
        if is_xml(source):
            return document_parts(source, profile)
        table, notes = chosen_rows(self._table(source, profile), profile), list[str]()
        if entsoe_table.is_export(table):
            table, profile, notes = entsoe_table.prepared(table, profile)
        elif profile.auction:
            raise BadInputError(f"{table.name}: auction is only for ENTSO-E's files; choose rows with where")
        if is_gme := gme.is_workbook(table):
            profile = gme.prepared(table, profile)
        place = _place(table, profile)
        timeline = read_timeline(
            table,
            profile,
            self._plant.site.zone,
            values=place,
            labels=profile.labels,
            are_readings=bool(profile.cumulative),
            named_day=source.named_day,
        )
        values = read_numbers(table, place, profile.decimal)
        intervals = Intervals(timeline.starts, timeline.ends, timeline.ordered(values))
        part = _part(table, place, intervals, timeline.zone_source, (*notes, *timeline.notes_on(values)))
        return [replace(part, unit=gme.UNIT) if is_gme else part]

    def _table(self, source: Source, profile: FileProfile) -> Table:
        key, wanted = (source.name, profile.sheet), profile.column
        if self._last and self._last[0] == key and isinstance(wanted, str):
            table = self._last[1]
            if table.separator and named(wanted, table.header):  # in a workbook, another sheet may fit too
                return table
        self._last = None
        table = read_table(source, wanted, profile)
        self._last = (key, table) if isinstance(wanted, str) else None
        return table

    def _typical(self, source: Source, profile: FileProfile, rules: UnitRules) -> TypicalSeries:
        assert profile.typical_column, "the caller's reason"
        table = chosen_rows(self._table(source, profile), profile)
        place = _place(table, profile)
        values = read_numbers(table, place, profile.decimal)
        series = TypicalSeries.read(table, profile.typical_column, values, self._plant.typical)
        by_day = {}
        for name, days in series.by_day.items():
            edges = np.arange(days.size + 1) * 86400 / days.shape[1]
            part = converted(
                _part(table, place, Intervals(edges[:-1], edges[1:], days.ravel()), "", ()), profile, rules
            )
            by_day[name] = scaled(part.intervals.values, profile).reshape(days.shape)
        return replace(series, by_day=by_day, unit=part.unit)


def _place(table: Table, profile: FileProfile) -> int:
    if profile.column is None:
        raise BadInputError(f"{table.name}: set column; {suggest('', filter(None, table.header[:50]))}")
    return table.place(profile.column)


def _part(table: Table, place: int, intervals: Intervals, zone: str, notes: tuple[str, ...]) -> Part:
    """A column of units counts like a row of them, if it has only one."""
    columns = [at for at, name in enumerate(table.header) if plain(name) in _UNIT_HEADERS]
    units = {cell for at in columns[:10] for cell in table.cells(at)} - {""}
    unit = table.subheader[place] or (min(units) if len(units) == len(columns) == 1 else "")
    return Part(
        table.name, table.label(place), intervals, zone, unit, notes, "\n".join([*sorted(units)[:10], table.titles])
    )
