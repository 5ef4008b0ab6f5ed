"""Converts a file's values to the unit of their plant-file key. Energy per row and meter readings become power."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import FileProfile, MarketProfile
from scheduler.series.counters import meter_readings_to_power
from scheduler.series.gap_filling import fill_gaps
from scheduler.series.intervals import Intervals, concatenate_intervals
from scheduler.series.parts import SeriesPart
from scheduler.series.plausibility.rising import is_surely_a_counter, may_be_a_counter
from scheduler.series.timegrid import Floats
from scheduler.series.units import MeasurementUnit, UnitRules, converts_twice

# Plant files of the first release convert these units with `scale`, because that release did not know them.
_SCALED_BY_USER = re.compile(r"(?i)j(/.+)?|.+/ ?(hr|hour)")


def convert_unit(part: SeriesPart, profile: FileProfile, rules: UnitRules) -> SeriesPart:
    """Return the part with its values in the unit of the key.

    Cumulative meter readings stay cumulative here, because they continue from one file to the next.
    """
    values = part.intervals.values
    hours = (part.intervals.ends - part.intervals.starts) / 3600
    where = f'{part.file_name}: column "{part.column}"'
    if profile.unit:
        unit = rules.parse(profile.unit)
    else:
        unit = _unit_from_file(where=where, part=part, profile=profile, rules=rules)
    if profile.cumulative and not unit.is_energy:
        raise BadInputError(f'{where}: cumulative = true needs a unit of energy; set one, such as unit = "kWh"')
    if profile.cumulative is None and not profile.typical_column:
        _require_not_a_counter(where, part, unit, is_power=rules.quantity.is_power)
    if part.needs_unit and unit.is_assumed and rules.quantity.is_power and (hours < 1).any():
        raise BadInputError(
            f"{part.file_name}: the table has a row for each day and names no unit; "
            'set unit = "kWh" if each value is the energy of its interval, or unit = "kW" if it is a power'
        )
    divisor = hours if unit.is_energy and not profile.cumulative else 1
    with np.errstate(all="ignore"):  # A value that overflows is reported later with its time, if a plan needs it.
        values = values * unit.factor / divisor + unit.offset
    unit_name = unit.name
    if profile.cumulative:
        unit_name += ", cumulative"
    elif unit.is_energy:
        unit_name += " per row"
    notes = (*part.notes, unit.note) if unit.note else part.notes
    return replace(part, intervals=replace(part.intervals, values=values), unit=unit_name, notes=notes)


def _unit_from_file(where: str, part: SeriesPart, profile: FileProfile, rules: UnitRules) -> MeasurementUnit:
    unit = rules.detect(
        where=where, header=part.column, subheader=part.unit, other_text=part.unit_hints, scale=profile.scale
    )
    hours = float(np.median(part.intervals.ends - part.intervals.starts)) / 3600 if unit.is_energy else 1
    if converts_twice(unit.factor / hours, profile.scale):
        if _SCALED_BY_USER.fullmatch(unit.name):
            return MeasurementUnit(unit.name)
        raise BadInputError(
            f"{where} is in {unit.name}, which is converted automatically, and scale seems to convert it again; "
            f'remove scale, or set unit = "{unit.name}" to apply both the conversion and the scale'
        )
    return unit


def finish_rows(rows: Intervals, profile: FileProfile, zone: tzinfo) -> tuple[Intervals, Intervals | None]:
    """Turn a counter into power, fill the gaps, and apply the scale. Return the series, and what filling has added."""
    max_gap_s = profile.longest_fill.total_seconds()
    added = []
    if profile.cumulative:
        rows, estimated = meter_readings_to_power(rows, zone, max_gap_s)
        added.append(estimated)
    if profile.fill and not np.isnan(rows.values).all():
        rows, filled = fill_gaps(rows, profile.fill, max_gap_s)
        added.append(filled)
    rows = replace(rows, values=apply_scale_and_offset(rows.values, profile))
    if not added:
        return rows, None
    starts, ends, values = concatenate_intervals(added)
    return rows, Intervals(starts=starts, ends=ends, values=values).subset(np.argsort(starts))


def apply_scale_and_offset(values: Floats, profile: FileProfile | MarketProfile) -> Floats:
    """Return `values * scale + offset`, with no warning if that overflows. An offset that varies is added later."""
    with np.errstate(all="ignore"):
        return values * profile.scale + (profile.offset if isinstance(profile.offset, float) else 0.0)


def _require_not_a_counter(where: str, part: SeriesPart, unit: MeasurementUnit, *, is_power: bool) -> None:
    """Raise BadInputError if values that keep rising may be a meter's readings."""
    if unit.is_energy and may_be_a_counter(part.intervals):
        raise BadInputError(
            f"{where} keeps rising, like the readings of an energy meter; set cumulative = true if the values are "
            "meter readings, or cumulative = false if each value is the energy of its own row"
        )
    if is_power and unit.is_assumed and is_surely_a_counter(part.intervals, part.column):
        raise BadInputError(
            f"{where} has no unit and keeps rising, like the readings of an energy meter; if the values are meter "
            f'readings, set cumulative = true and a unit such as unit = "kWh"; if they are a power, set unit = "kW"'
        )
