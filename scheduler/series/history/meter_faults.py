"""Finds the values of a load that a faulty meter has produced: spikes, and readings that are stuck."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from scheduler.series.timegrid import Floats

StepMask = NDArray[np.bool_]

_STUCK_AFTER_H = 6
_LONGEST_STUCK_AT_ZERO_H = 72  # a longer time without load is more likely a shutdown
_MIN_CONSTANT_SHARE = 0.6
_NEIGHBOURING_DAYS = 7
_USUAL_PEAK_QUANTILE = 0.8
_MAX_HOURS_BY_PEAK_RATIO = {3: 2, 10: 24}


def faulty_steps(load_kw: Floats, per_day: int) -> StepMask:
    """Return which steps to reject. `load_kw` has whole days, with NaN where nothing was measured."""
    is_stuck = _stuck(load_kw, per_day)
    return is_stuck | _spikes(np.where(is_stuck, np.nan, load_kw), per_day)


def runs_of(is_set: StepMask) -> list[tuple[int, int]]:
    """Return the first index, and the index after the last, of each run of true values."""
    changes = np.flatnonzero(np.diff(is_set, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def _stuck(load_kw: Floats, per_day: int) -> StepMask:
    """Find long runs of one value, unless the load is also constant at that time a day or a week away."""
    is_repeat = np.append(False, np.isclose(load_kw[1:], load_kw[:-1], rtol=1e-9, atol=0))
    is_stuck = np.zeros(len(load_kw), dtype=np.bool_)
    for first, stop in runs_of(is_repeat):
        hours = (stop - first + 1) * 24 / per_day
        is_zero = load_kw[first] == 0
        if hours < _STUCK_AFTER_H or (is_zero and hours > _LONGEST_STUCK_AT_ZERO_H):
            continue
        constant_shares = []
        for period in (per_day, 7 * per_day):
            shift = -(-(stop - first) // period) * period
            for start in (first - shift, first + shift):
                other = slice(max(start, 0), max(start + stop - first, 0))
                is_known = ~np.isnan(load_kw[other])
                if is_known.sum() >= per_day * (_STUCK_AFTER_H - 1) / 24:
                    constant_shares.append(is_repeat[other][is_known].mean())
        if constant_shares and max(constant_shares) < _MIN_CONSTANT_SHARE:
            # A counter that was stuck gives a load of zero, and then all the missed energy in the next step.
            is_stuck[first - is_zero : stop + is_zero] = True
    return is_stuck & ~np.isnan(load_kw)


def _spikes(load_kw: Floats, per_day: int) -> StepMask:
    """Find short runs far above the usual daily peak, unless the same happens a week earlier or later."""
    peaks_kw = np.fmax.reduce(load_kw.reshape(-1, per_day), axis=1)
    padded_kw = np.pad(peaks_kw, _NEIGHBOURING_DAYS, constant_values=np.nan)
    nearby_kw = np.sort(sliding_window_view(padded_kw, 2 * _NEIGHBOURING_DAYS + 1), axis=1)  # NaN comes last
    ranks = (_USUAL_PEAK_QUANTILE * ((~np.isnan(nearby_kw)).sum(axis=1) - 1)).astype(np.intp)
    usual_kw = np.repeat(nearby_kw[np.arange(len(peaks_kw)), ranks], per_day)
    week = 7 * per_day
    padded_load_kw = np.pad(load_kw, week, constant_values=np.nan)
    is_weekly = np.fmax(padded_load_kw[: -2 * week], padded_load_kw[2 * week :]) > load_kw / 2
    is_spike = np.zeros(len(load_kw), dtype=np.bool_)
    for ratio, max_hours in _MAX_HOURS_BY_PEAK_RATIO.items():
        for first, stop in runs_of((load_kw > ratio * usual_kw) & (usual_kw > 0) & ~is_weekly):
            is_spike[first:stop] |= (stop - first) * 24 / per_day <= max_hours
    return is_spike
