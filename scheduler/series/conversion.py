"""Converts a file's values to the unit of their plant-file key. Energy per row and meter readings become power."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import BadInputError
from scheduler.plant.values.profile import FileProfile, MarketProfile
from scheduler.series.gap_filling import fill_gaps
from scheduler.series.intervals import Intervals
from scheduler.series.parts import SeriesPart
from scheduler.series.timegrid import Floats
from scheduler.series.units import MeasurementUnit, UnitRules, converts_twice

_MIN_RISES = 6
_MIN_RISES_PER_FALL = 8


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
    if unit.is_energy and profile.cumulative is None and not profile.typical_column and _looks_cumulative(values):
        raise BadInputError(
            f"{where} keeps rising, like the readings of an energy meter; set cumulative = true if the values are "
            "meter readings, or cumulative = false if each value is the energy of its own row"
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
        raise BadInputError(
            f"{where} is in {unit.name}, which is converted automatically, and scale seems to convert it again; "
            f'remove scale, or set unit = "{unit.name}" to apply both the conversion and the scale'
        )
    return unit


def finish_rows(rows: Intervals, profile: FileProfile) -> tuple[Intervals, Intervals | None]:
    """Turn a counter into power, fill the gaps, and apply the scale. Return the series, and what filling has added."""
    if profile.cumulative:
        rows = meter_readings_to_power(rows)
    filled = None
    if profile.fill and not np.isnan(rows.values).all():
        rows, filled = fill_gaps(rows, profile.fill, profile.longest_fill.total_seconds())
    return replace(rows, values=apply_scale_and_offset(rows.values, profile)), filled


def meter_readings_to_power(readings: Intervals) -> Intervals:
    """Return the mean power between each two consecutive readings of an energy meter.

    The power is NaN where the reading falls. It is also NaN while a meter wrongly reads 0, and where it jumps back.
    """
    if len(readings.values) < 2:
        return replace(readings, values=readings.values * np.nan)
    starts = readings.starts[:-1]
    ends = readings.ends[:-1]
    before = readings.values[:-1]
    after = readings.values[1:]
    with np.errstate(all="ignore"):
        known = np.flatnonzero(~np.isnan(readings.values))
        falls = known[:-1][np.diff(readings.values[known]) < 0]
        before_last_fall = np.append(0, readings.values[falls])[falls.searchsorted(np.arange(len(before)))]
        is_dropout = (before < before_last_fall / 2) & (after >= before_last_fall)
        is_dropout |= _flat_before_jump(is_jump=is_dropout, is_flat=after == before)
        is_valid = (after >= before) & (ends == readings.starts[1:]) & ~is_dropout
        power = np.where(is_valid, (after - before) * 3600 / (ends - starts), np.nan)
    return Intervals(starts=starts, ends=ends, values=power)


def apply_scale_and_offset(values: Floats, profile: FileProfile | MarketProfile) -> Floats:
    """Return `values * scale + offset`, with no warning if that overflows."""
    with np.errstate(all="ignore"):
        return values * profile.scale + profile.offset


def _looks_cumulative(values: Floats) -> bool:
    changes = np.diff(values[np.isfinite(values)])
    return bool((changes > 0).sum() >= max(_MIN_RISES, _MIN_RISES_PER_FALL * (changes < 0).sum()))


def _flat_before_jump(is_jump: NDArray[np.bool_], is_flat: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return a mask of the runs of constant readings that end in a jump."""
    changes = np.flatnonzero(~is_flat)
    next_change = changes.searchsorted(np.arange(len(is_flat)))
    ends_in_jump: NDArray[np.bool_] = np.append(is_jump[changes], False)[next_change]
    return is_flat & ends_in_jump
