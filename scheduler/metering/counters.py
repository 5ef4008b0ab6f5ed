"""Turns the readings of a counter into amounts, across rollovers, resets and bad readings."""

import math

import numpy as np

from drivers.points import Sensor
from scheduler.series.timegrid import Floats

MAX_UPDATE_S = 900.0
"""A counter may show its count this late. Many heat meters update their registers only every few minutes."""

_TYPICAL_RATE_MARGIN = 10.0
_STEPS_OF_SLACK = 2.0
_ORDINARY_STEPS = 3.0


def counter_rates(time: Floats, counts: Floats, sensor: Sensor, *, max_per_hour: float, is_signed: bool) -> Floats:
    """Return the rate, in the counter's unit per hour, between each reading and the next. It is NaN where unknown.

    A rise is spread over the time since the last change, for at most `MAX_UPDATE_S`. Bad readings are bridged, because
    the counts on both sides fix the amount. With `is_signed`, the counter may also run backward.
    """
    rates = np.full(max(len(time) - 1, 0), np.nan)
    good = np.flatnonzero(np.isfinite(counts))
    if len(good) < 2:
        return rates
    good_time = time[good]
    good_counts = counts[good]
    changes = np.flatnonzero(np.diff(good_counts)) + 1
    changed_at = good_time[changes]
    last_changed_at = np.append(good_time[0], changed_at)[:-1]
    began_at = np.minimum(np.maximum(last_changed_at, changed_at - MAX_UPDATE_S), good_time[changes - 1])
    amounts = _amounts(
        before=good_counts[changes - 1],
        after=good_counts[changes],
        hours=np.maximum(changed_at - began_at, 1e-3) / 3600,
        sensor=sensor,
        max_per_hour=max_per_hour,
        is_signed=is_signed,
    )
    totals = np.append(0.0, np.cumsum(np.nan_to_num(amounts)))
    knots = np.append(good_time[0], np.column_stack([began_at, changed_at]))
    cumulative = np.interp(time, knots, np.append(0.0, np.column_stack([totals[:-1], totals[1:]])))
    known = slice(good[0], good[-1])
    rates[known] = (3600 * np.diff(cumulative) / np.maximum(np.diff(time), 1e-9))[known]
    for change in changes[np.isnan(amounts)].tolist():
        rates[good[change - 1] : good[change]] = np.nan
    return rates


def _amounts(
    *, before: Floats, after: Floats, hours: Floats, sensor: Sensor, max_per_hour: float, is_signed: bool
) -> Floats:
    """Return what each change has counted: its difference, or else what a rollover or a reset explains, or else NaN."""
    differences = after - before
    rises = differences[differences > 0]
    step = sensor.step_size or (float(rises.min()) if len(rises) > 2 else 0.0)
    if len(rises) > 2:
        max_per_hour = max(max_per_hour, _TYPICAL_RATE_MARGIN * float(np.median(rises / hours[differences > 0])))
    # The first change may follow a late update, so the time since the first reading does not limit it.
    hours = np.append(np.maximum(hours[:1], MAX_UPDATE_S / 3600), hours[1:])
    most = max_per_hour * hours + _STEPS_OF_SLACK * step
    slack = _STEPS_OF_SLACK * step * (1 + 1e-6)  # the last digit may flicker
    least = -most if is_signed else np.full(len(most), -slack)
    explanations = [differences]
    for modulus in _declared_moduli(sensor):
        explanations += [differences + modulus, differences - modulus]
    # That the display has no more digits is only a guess, so it must explain an ordinary step.
    beyond_digits = differences + 10 ** np.ceil(np.log10(np.maximum(before, 1.0)))
    ordinary = _ORDINARY_STEPS * float(np.median(rises)) if len(rises) else slack
    explanations.append(np.where(beyond_digits <= ordinary, beyond_digits, np.nan))
    explanations.append(np.where(after < before / 2, after - max(sensor.range[0], 0.0), np.nan))  # a reset to zero
    amounts = np.full(len(differences), np.nan)
    for explained in explanations:
        is_new = np.isnan(amounts) & (explained >= least) & (explained <= most)
        amounts[is_new] = explained[is_new]
    return amounts


def rollover_amount(sensor: Sensor) -> float:
    """Return the amount after which a counter that uses its whole range shows the same count again."""
    low, high = sensor.range
    is_round = math.isclose(math.log10(high - low) % 1, 0, abs_tol=1e-12)  # it shows 0 in place of 10,000
    return high - low + (0.0 if is_round else sensor.step_size or 0.0)


def _declared_moduli(sensor: Sensor) -> list[float]:
    """Return the amounts after which the counter may roll over: those of its range and of its type."""
    lowest, highest = sensor.representable_range
    return [rollover_amount(sensor), *([highest - lowest + (sensor.step_size or 0.0)] if sensor.is_integer else [])]
