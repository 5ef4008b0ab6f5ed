"""Equal steps of the local clock. Loads follow the clock, so "the same time yesterday" must survive a clock change."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from scheduler.series.intervals import Intervals
from scheduler.series.timegrid import Floats, TimeGrid, midnight

DAY_S = 86400
MIN_COVERED_SHARE = 0.7
"""The share of a step for which there must be values, so that their mean counts as the step's value."""

Indices = NDArray[np.int64]
_STEPS_S = (900, 1800, 3600)
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class ClockSteps:
    """A division of every local day into the same steps, which are numbered from 1970.

    The hour that autumn repeats has one set of numbers, and the numbers of the hour that spring skips stay unused.
    """

    zone: ZoneInfo
    step_s: int

    @classmethod
    def for_plans(cls, step: timedelta, zone: ZoneInfo) -> "ClockSteps":
        """Return the steps of 15, 30 or 60 minutes that suit plans with this step."""
        fitting = [step_s for step_s in _STEPS_S if step_s <= step.total_seconds()]
        return cls(zone=zone, step_s=max(fitting, default=_STEPS_S[0]))

    @property
    def per_hour(self) -> int:
        """The number of steps in an hour."""
        return 3600 // self.step_s

    @property
    def per_day(self) -> int:
        """The number of steps in a day."""
        return DAY_S // self.step_s

    def day_at(self, instant: float) -> int:
        """Return the number of the local day that contains an instant."""
        return int((instant + self._offset_s(instant)) // DAY_S)

    def date_of(self, day: int) -> date:
        """Return the date of a day's number."""
        return _EPOCH + timedelta(days=day)

    def midnight(self, day: int) -> float:
        """Return the instant at which a day begins."""
        return midnight(self.date_of(day), self.zone)

    def covering(self, start: float, end: float) -> tuple[TimeGrid, Indices]:
        """Return the steps that overlap a span as a grid of real time, and the number of each."""
        first = start - (start + self._offset_s(start)) % self.step_s
        edges = first + self.step_s * np.arange(np.ceil((end - first) / self.step_s) + 1)
        return TimeGrid(edges, self.zone), ((edges + self._offsets_s(edges)) // self.step_s).astype(np.int64)[:-1]

    def means(self, rows: Intervals, days: range) -> Floats:
        """Return the mean of the rows in each step of these days, or NaN where they cover too little of it."""
        grid, numbers = self.covering(self.midnight(days.start), self.midnight(days.stop))
        count = len(days) * self.per_day
        places = (numbers - days.start * self.per_day).clip(0, count - 1)
        integrals, seconds = (np.bincount(places, weights=each, minlength=count) for each in rows.integrals(grid))
        is_covered = seconds >= MIN_COVERED_SHARE * self.step_s
        return np.asarray(np.divide(integrals, seconds, out=np.full(count, np.nan), where=is_covered))

    def completed(self, values: Floats) -> Floats:
        """Return whole days of values, with each NaN replaced by the latest value at the same time of day.

        Before the first such value, that one is used. A time of day that never has a value is interpolated.
        """
        by_day = values.reshape(-1, self.per_day)
        is_known = ~np.isnan(by_day)
        latest = np.maximum.accumulate(np.where(is_known, np.arange(len(by_day))[:, None], -1), axis=0)
        filled = np.take_along_axis(by_day, np.where(latest < 0, is_known.argmax(axis=0), latest), axis=0).ravel()
        known = np.flatnonzero(~np.isnan(filled))
        if len(known) in (0, len(filled)):
            return filled
        return np.asarray(np.interp(np.arange(len(filled)), known, filled[known]))

    def _offset_s(self, instant: float) -> float:
        return (datetime.fromtimestamp(instant, self.zone).utcoffset() or timedelta()).total_seconds()

    def _offsets_s(self, instants: Floats) -> Floats:
        """Look up the offset once for each day, and for each step only in a day in which it changes."""
        samples = [*range(0, len(instants), self.per_day), len(instants) - 1]
        sampled = [self._offset_s(instants[index]) for index in samples]
        offsets = np.repeat(sampled[:-1], self.per_day)[: len(instants)]
        for day in np.flatnonzero(np.diff(sampled)):
            steps = slice(day * self.per_day, (day + 1) * self.per_day)
            offsets[steps] = [self._offset_s(instant) for instant in instants[steps]]
        return offsets
