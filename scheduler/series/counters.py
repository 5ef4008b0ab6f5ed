"""Turns the readings of an energy meter into power, across gaps, false zeros and daily resets."""

from datetime import UTC, datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from scheduler.series.intervals import NO_INTERVALS, Intervals
from scheduler.series.timegrid import Floats

_DAY_S = 86400


def meter_readings_to_power(readings: Intervals, zone: tzinfo, max_gap_s: float = 0.0) -> tuple[Intervals, Intervals]:
    """Return the mean power between consecutive readings, and the intervals in which that is partly an estimate.

    The counts on both sides of a gap of up to `max_gap_s` give its energy. The power is NaN in a longer gap, and where
    the count falls, unless the meter does that each midnight.
    """
    rows = np.flatnonzero(np.isfinite(readings.values))
    if len(rows) < 2:
        return Intervals(starts=readings.starts, ends=readings.ends, values=readings.values * np.nan), NO_INTERVALS
    resets = _daily_resets(readings.starts[rows], readings.values[rows], zone)
    if resets is None:
        rows = rows[~_is_false_low(readings.values[rows])]
        resets = np.full(len(rows) - 1, np.nan)
    starts = readings.starts[rows[:-1]]
    ends = readings.starts[rows[1:]]
    counts = readings.values[rows]
    is_gap = readings.ends[rows[:-1]] != ends
    is_reset = ~np.isnan(resets)
    with np.errstate(all="ignore"):
        power = np.diff(counts) * 3600 / (ends - starts)
        power[(power < 0) | is_reset] = np.nan
        # What was counted between the last reading and the reset is lost, so the power before it is taken to go on.
        lost = np.where(resets > starts, np.append(np.nan, power[:-1]) * (resets - starts), 0.0)
        power = np.where(is_reset, (counts[1:] * 3600 + lost) / (ends - starts), power)
    power[is_gap & (ends - starts > max_gap_s)] = np.nan
    intervals = Intervals(starts=starts, ends=ends, values=power)
    return intervals, intervals.subset((is_gap | (resets > starts)) & ~np.isnan(power))


def _daily_resets(times: Floats, counts: Floats, zone: tzinfo) -> Floats | None:
    """Return the instant of the reset between each two readings, or NaN. Return None unless the meter resets daily."""
    falls = np.diff(counts) < 0
    returns_at_once = np.append(counts[2:], -np.inf) >= counts[:-1]  # as after a false zero
    if not (falls & ~returns_at_once).any():
        return None
    for clock in (zone, UTC):
        days = range(int(times[0] // _DAY_S) - 1, int(times[-1] // _DAY_S) + 2)
        midnights = np.array(
            [datetime.fromtimestamp(day * _DAY_S, UTC).replace(tzinfo=clock).timestamp() for day in days]
        )
        latest = midnights[midnights.searchsorted(times[1:], side="right") - 1]
        is_inside = (latest > times[:-1]) & (latest < times[1:])
        is_reset = is_inside | (falls & (latest >= times[:-1]))
        midnight_count = ((midnights >= times[0]) & (midnights < times[-1])).sum()
        has_whole_day = counts[0] <= 2 * counts[1:][falls.argmax() :].max() or counts[0] <= counts[falls.argmax()] / 2
        if (is_reset & falls & ~returns_at_once).sum() >= max(1, (midnight_count - 1) / 2) and has_whole_day:
            return np.where(is_reset, latest, np.nan)
    return None


def _is_false_low(counts: Floats) -> NDArray[np.bool_]:
    """Return the readings in which a meter wrongly shows 0, or nearly 0, before it jumps back to its count."""
    before = counts[:-1]
    after = counts[1:]
    falls = np.flatnonzero(after < before)
    before_last_fall = np.append(0, counts[falls])[falls.searchsorted(np.arange(len(before)))]
    is_jump = (before < before_last_fall / 2) & (after >= before_last_fall)
    changes = np.flatnonzero(after != before)
    ends_in_jump = np.append(is_jump[changes], False)[changes.searchsorted(np.arange(len(before)))]
    return np.append(ends_in_jump, False)
