"""Resamples profiles that follow the local clock: a list that repeats every day, or a time-of-use tariff."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta

import numpy as np

from scheduler.plant.values.time_of_use import TimeOfUse, parse_clock_range
from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid

MINUTES_PER_DAY = 1440
_CLOCK_CHANGE_MINUTES = 30  # Every clock change is a multiple of this.


def daily_means(values: Sequence[float], grid: TimeGrid) -> Floats:
    """Return the mean in each step of a list whose values divide every day into equal parts."""
    minutes_per_value = MINUTES_PER_DAY // len(values)
    by_minute = np.repeat(np.array(values, dtype=np.float64), minutes_per_value)
    return clock_means(lambda _: by_minute, [minutes_per_value], grid)


def time_of_use_means(tariff: TimeOfUse, grid: TimeGrid) -> Floats:
    """Return the mean of a tariff in each step. Where its periods overlap, the first one applies."""
    spans = [[parse_clock_range(text) for text in period.hours] or [(0, MINUTES_PER_DAY)] for period in tariff.periods]

    def by_minute(day: date) -> Floats:
        values = np.full(MINUTES_PER_DAY, tariff.default)
        for period, period_spans in reversed(list(zip(tariff.periods, spans, strict=True))):
            if not period.includes_day(day):
                continue
            for start, end in period_spans:
                minutes = np.arange(start, end if end > start else end + MINUTES_PER_DAY)
                values[minutes % MINUTES_PER_DAY] = period.value
        return values

    change_minutes = [minute for period_spans in spans for span in period_spans for minute in span]
    return clock_means(by_minute, change_minutes, grid)


def clock_means(by_minute: Callable[[date], Floats], change_minutes: list[int], grid: TimeGrid) -> Floats:
    """Return the mean in each step of a value that is given for every minute of the local day.

    The value changes only at multiples of `change_minutes`. It is looked up by the local clock, so the hour that
    is skipped in spring is left out, and the hour that is repeated in autumn counts twice.
    """
    resolution = timedelta(minutes=int(np.gcd.reduce([*change_minutes, _CLOCK_CHANGE_MINUTES])))
    edges = TimeGrid.between(start=grid.start, end=grid.end, step=resolution, zone=grid.zone).edges
    local_times = [datetime.fromtimestamp(instant, grid.zone) for instant in edges[:-1]]
    by_day = {day: by_minute(day) for day in set(map(datetime.date, local_times))}
    values = [by_day[local.date()][local.hour * 60 + local.minute] for local in local_times]
    return Intervals(starts=edges[:-1], ends=edges[1:], values=np.array(values, dtype=np.float64)).means(grid)
