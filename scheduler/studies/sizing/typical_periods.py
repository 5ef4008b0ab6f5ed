"""A design's year, represented by a few typical periods with weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import accumulate, groupby

import numpy as np

from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats, TimeGrid, midnight

_DAYS_IN = {"week": 7, "month": 365 / 12}


@dataclass(frozen=True, eq=False)
class TypicalPeriod:
    """One or more consecutive days that represent part of the year."""

    name: str
    grid: TimeGrid
    inputs: Inputs
    weight: float
    """The number of times that the period occurs in a year."""

    @property
    def days(self) -> list[slice]:
        """The steps of each of its days."""
        return [steps for steps, _, _ in self.grid.periods("day")]


@dataclass(frozen=True, eq=False)
class DesignYear:
    """The typical periods of a design, and how they map to the calendar."""

    periods: list[TypicalPeriod]
    calendar: dict[date, tuple[int, int]]
    """For each date, the period and the day within it that represent it. It is empty if only weights are known."""
    sequence: list[int]
    """The periods that a chained store passes through, in order. It is empty if every store is periodic."""
    is_clustered: bool = False
    """Whether the periods were chosen by clustering."""
    can_backtest: bool = False
    """Whether the series cover a real year, on which a design can be backtested."""

    @cached_property
    def firsts(self) -> list[int]:
        """The index of each period's first step in the concatenated periods, followed by the number of steps."""
        return list(accumulate((len(period.grid) for period in self.periods), initial=0))

    @property
    def step_count(self) -> int:
        """The number of steps in all the periods together."""
        return self.firsts[-1]

    @cached_property
    def hours(self) -> Floats:
        """The length of each step of the concatenated periods."""
        return np.concatenate([period.grid.hours for period in self.periods])

    @cached_property
    def weights(self) -> Floats:
        """The number of times that each step of the concatenated periods occurs in a year."""
        return np.repeat([float(period.weight) for period in self.periods], np.diff(self.firsts))

    def calendar_intervals(self, per: str) -> list[tuple[float, Floats]]:
        """Return the distinct days, weeks, months or years, over which limits and peak charges apply.

        Each is given as the number of times that it occurs in a year, and the number of times that each step of the
        concatenated periods occurs in it.
        """
        merged: dict[bytes, float] = {}
        for occurrences, step_counts in self._all_intervals(per):
            key = step_counts.tobytes()
            merged[key] = merged.get(key, 0.0) + occurrences
        return [(occurrences, np.frombuffer(key)) for key, occurrences in merged.items()]

    def _all_intervals(self, per: str) -> Iterator[tuple[float, Floats]]:
        if per == "year":
            yield 1.0, self.weights
        elif per != "day" and self.calendar:
            scale = sum(period.weight * len(period.days) for period in self.periods) / len(self.calendar)
            for _, dates in groupby(self.calendar, lambda day: day.month if per == "month" else day.isocalendar().week):
                yield scale, self._step_counts([self.calendar[day] for day in dates])
        else:
            for index, period in enumerate(self.periods):
                days = [(index, day) for day in range(len(period.days))]
                if per == "day":
                    yield from ((period.weight, self._step_counts([day])) for day in days)
                else:  # with no calendar, the period is assumed to repeat until it fills the week or the month
                    repeats = _DAYS_IN[per] / len(days)
                    yield period.weight / repeats, repeats * self._step_counts(days)

    def _step_counts(self, days: list[tuple[int, int]]) -> Floats:
        """Return how often each step occurs in the days, each given as a period and a day within it."""
        counts = np.zeros(self.step_count)
        for index, day in days:
            counts[self.firsts[index] :][self.periods[index].days[day]] += 1
        return counts


def grid_of_days(plant: Plant, first: date, day_count: int) -> TimeGrid:
    """Return the plant's time grid for a number of days, from the local midnight that starts `first`."""
    zone = plant.site.zone
    start = midnight(first, zone)
    end = midnight(first + timedelta(days=day_count), zone)
    return TimeGrid.between(start=start, end=end, step=plant.horizon.step, zone=zone)


def has_whole_days(plant: Plant, first: date, day_count: int) -> bool:
    """Return whether the days last 24 hours on average. A day with a clock change cannot represent other days."""
    zone = plant.site.zone
    return midnight(first + timedelta(days=day_count), zone) - midnight(first, zone) == day_count * 86400
