"""Recognises the readings of an energy meter among values that were expected to be a power or an energy."""

import re

import numpy as np

from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats

_MIN_RISES = 6
_MIN_RISES_PER_FALL = 8
_MAX_HOURS_OF_A_RAMP = 168
_MIN_HOURS_COUNTED_BEFORE = 200
_MAX_AGE_H = 50 * 8760
_COUNTER_WORDS = re.compile(r"(?i)state|count|total|today|reading|index|stand\b|z(ä|ae)hler|lettura|contatore|cumul")


def keeps_rising(values: Floats) -> bool:
    """Return whether the values rise many times more often than they fall."""
    changes = np.diff(values[np.isfinite(values)])
    return bool((changes > 0).sum() >= max(_MIN_RISES, _MIN_RISES_PER_FALL * (changes < 0).sum()))


def may_be_a_counter(rows: Intervals) -> bool:
    """Return whether energies keep rising. Daily totals that creep up are no counter if that would be too old."""
    if not keeps_rising(rows.values):
        return False
    values = rows.values[np.isfinite(rows.values)]
    hours = (rows.ends[-1] - rows.starts[0]) / 3600
    age_h = hours * values[0] / np.diff(values).clip(min=0).sum()
    return bool(hours / len(rows.values) < 23 or age_h < _MAX_AGE_H)


def is_surely_a_counter(rows: Intervals, header: str) -> bool:
    """Return whether rising values cannot be a ramp of the power: by their header, their duration or their size."""
    if not keeps_rising(rows.values):
        return False
    values = rows.values[np.isfinite(rows.values)]
    hours = (rows.ends[-1] - rows.starts[0]) / 3600
    rise_per_hour = np.diff(values).clip(min=0).sum() / hours
    has_counted_long = hours >= 12 and values[0] >= _MIN_HOURS_COUNTED_BEFORE * rise_per_hour
    has_short_rows = hours / len(rows.values) < 24
    return bool(
        _COUNTER_WORDS.search(header) or (has_short_rows and (hours > _MAX_HOURS_OF_A_RAMP or has_counted_long))
    )
