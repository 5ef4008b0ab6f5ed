"""A design's year, as a few weighted periods."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import accumulate, groupby

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs, SeriesLibrary
from scheduler.series.timegrid import Floats, TimeGrid, local_date, midnight
from scheduler.series.typical_days import standing_for

MOST_STEPS = 20_000
_ANY_YEAR = date(2025, 1, 1)
_DAYS_IN = {"week": 7, "month": 365 / 12}


@dataclass(frozen=True, eq=False)
class Period:
    name: str
    grid: TimeGrid
    inputs: Inputs
    weight: float

    @property
    def days(self) -> list[slice]:
        return [steps for steps, _, _ in self.grid.periods("day")]


@dataclass(frozen=True, eq=False)
class Year:
    periods: list[Period]
    calendar: dict[date, tuple[int, int]]
    """For each day, the period and the day within it that stand for it. Empty if the weights are all that is known."""
    sequence: list[int]
    """The periods that a chained store passes through. Empty if every store is periodic."""
    is_drawn: bool = False
    can_be_run: bool = False
    """Whether there is a real year behind the periods, to backtest a design on."""

    @cached_property
    def firsts(self) -> list[int]:
        """Where each period begins when their steps are put end to end, and where the last ends."""
        return list(accumulate((len(period.grid) for period in self.periods), initial=0))

    @cached_property
    def hours(self) -> Floats:
        return np.concatenate([period.grid.hours for period in self.periods])

    @cached_property
    def weights(self) -> Floats:
        return np.repeat([float(period.weight) for period in self.periods], np.diff(self.firsts))

    def stretches(self, per: str) -> list[tuple[float, Floats]]:
        """The kinds of day, week, month or year: how often each comes in a year, and each step in it."""
        found: dict[bytes, float] = {}
        for times, counts in self._stretches(per):
            found[counts.tobytes()] = found.get(counts.tobytes(), 0.0) + times
        return [(times, np.frombuffer(counts)) for counts, times in found.items()]

    def _stretches(self, per: str) -> Iterator[tuple[float, Floats]]:
        if per == "year":
            yield 1.0, self.weights
        elif per != "day" and self.calendar:
            scale = sum(period.weight * len(period.days) for period in self.periods) / len(self.calendar)
            label = (lambda day: day.month) if per == "month" else (lambda day: day.isocalendar().week)
            for _, days in groupby(self.calendar, label):
                yield scale, self._counted([self.calendar[day] for day in days])
        else:
            for index, period in enumerate(self.periods):
                own = [(index, day) for day in range(len(period.days))]
                if per == "day":
                    yield from ((period.weight, self._counted([each])) for each in own)
                else:  # it is taken to repeat until the week or the month is full
                    repeats = _DAYS_IN[per] / len(own)
                    yield period.weight / repeats, repeats * self._counted(own)

    def _counted(self, days: list[tuple[int, int]]) -> Floats:
        counts = np.zeros(self.firsts[-1])
        for index, day in days:
            counts[self.firsts[index] :][self.periods[index].days[day]] += 1
        return counts


def year_of(plant: Plant, series: SeriesLibrary) -> Year:
    from scheduler.studies.drawing import drawn_year

    year = _given_year(plant, series) if plant.typical else drawn_year(plant, series, year_days(plant, series))
    if year.firsts[-1] > MOST_STEPS:
        raise BadInputError(f"its periods have {year.firsts[-1]:,} steps, and the limit is {MOST_STEPS:,}")
    if plant.design.stores == "in-turn":
        if not np.allclose([period.weight for period in year.periods], year.periods[0].weight):
            raise BadInputError('design.stores = "in-turn" needs equal weights, or stores would make energy')
        return replace(year, sequence=list(range(len(year.periods))))
    return _chained(year) if plant.design.stores == "chained" else replace(year, sequence=[])


def year_days(plant: Plant, series: SeriesLibrary) -> list[date]:
    begins = max((each.intervals.starts[0] for each in series.files.values()), default=None)
    first = _ANY_YEAR if begins is None else local_date(begins - 1, plant.site.zone) + timedelta(days=1)
    first = plant.design.start or first
    after = date(first.year + 1, first.month, 1) + timedelta(days=first.day - 1)
    return [first + timedelta(days=offset) for offset in range(plant.design.days or (after - first).days)]


def grid_of(plant: Plant, first: date, days: int) -> TimeGrid:
    edges = (midnight(day, plant.site.zone) for day in (first, first + timedelta(days=days)))
    return TimeGrid.between(next(edges), next(edges), plant.horizon.step, plant.site.zone)


def has_whole_days(plant: Plant, first: date, days: int) -> bool:
    """A day on which the clock changes is typical of no other."""
    zone = plant.site.zone
    return midnight(first + timedelta(days=days), zone) - midnight(first, zone) == days * 86400


def _given_year(plant: Plant, series: SeriesLibrary) -> Year:
    days, names = year_days(plant, series), list(plant.typical)
    owners = {day: standing_for(plant.typical, day) for day in days}
    counts, periods, loads = Counter(owners.values()), [], _daily_loads(plant, series, days)
    for name, typical in plant.typical.items():
        if not typical.weight and not counts[name]:
            raise BadInputError(
                f"typical.{name} stands for no day from {days[0]} to {days[-1]}; earlier ones come first"
            )
        grid = grid_of(plant, _first_day(plant, series, name, days, loads), typical.length_days)
        weight = typical.weight or counts[name] / typical.length_days * _to_a_year(plant)
        periods.append(Period(name, grid, series.on(grid), weight))
    if any(typical.weight for typical in plant.typical.values()):
        return Year(periods, {}, [])
    if None in counts:
        left = next(day for day, owner in owners.items() if owner is None)
        raise BadInputError(f"no [typical.NAME] table stands for {left}; add it to one's dates, or give weights")
    calendar = {day: (names.index(name), plant.typical[name].day_within(day)) for day, name in owners.items() if name}
    return Year(periods, calendar, [], can_be_run=bool(loads))


def _to_a_year(plant: Plant) -> float:
    return 365 / plant.design.days if plant.design.days else 1.0


def _daily_loads(plant: Plant, series: SeriesLibrary, days: list[date]) -> dict[date, Floats]:
    """Each demand's mean on each day, if they come from a real year."""
    if series.typical or not (series.files or series.year) or not plant.demand:
        return {}
    try:
        inputs = series.on(whole := grid_of(plant, days[0], len(days)))
    except BadInputError:  # the series need cover only the periods
        return {}
    loads = np.array([inputs[f"demand.{name}.power_kw"] for name in plant.demand])
    return {day: loads[:, steps].mean(axis=1) for day, (steps, _, _) in zip(days, whole.periods("day"), strict=True)}


def _first_day(plant: Plant, series: SeriesLibrary, name: str, days: list[date], loads: dict[date, Floats]) -> date:
    typical = plant.typical[name]

    def is_its_own(first: date) -> bool:
        return all(standing_for(plant.typical, first + timedelta(days=n)) == name for n in range(typical.length_days))

    if typical.start:
        if series.typical and not is_its_own(typical.start):
            raise BadInputError(
                f"typical.{name}.start: it does not stand for every one of the days from {typical.start}"
            )
        return typical.start
    firsts = [day for day in days if not typical.day_within(day) and is_its_own(day)]
    firsts = [day for day in firsts if has_whole_days(plant, day, typical.length_days)]
    if not firsts:
        raise BadInputError(
            f"typical.{name} stands for no {typical.length_days} days in a row; give it dates or a start"
        )
    middle = firsts[(len(firsts) - 1) // 2]
    if not loads:
        return middle
    usual = np.mean([loads[day] for day in days if standing_for(plant.typical, day) == name], axis=0)

    def unlikeness(first: date) -> tuple[float, timedelta]:
        own = [loads.get(first + timedelta(days=n), np.inf * (1 + usual)) for n in range(typical.length_days)]
        return round(float(np.abs(np.mean(own, axis=0) - usual).sum()), 9), abs(first - middle)

    return min(firsts, key=unlikeness)


def _chained(year: Year) -> Year:
    """The weights must be the times that a store passes through each period, or it could make energy."""
    if not year.calendar:
        if any(period.weight % 1 for period in year.periods):
            raise BadInputError('design.stores = "chained" needs whole weights, or dates in place of weights')
        return replace(
            year, sequence=[index for index, each in enumerate(year.periods) for _ in range(int(each.weight))]
        )
    if len(lengths := {len(period.days) for period in year.periods}) > 1:
        raise BadInputError('design.stores = "chained" needs periods of one length')
    length = lengths.pop()
    sequence = year.sequence or [index for index, _ in year.calendar.values()][length // 2 :: length]
    each_time = sum(period.weight for period in year.periods) / len(sequence)
    periods = [replace(period, weight=each_time * sequence.count(index)) for index, period in enumerate(year.periods)]
    if unseen := [period.name for period in periods if not period.weight]:
        raise BadInputError(f'typical.{unseen[0]} stands for too few days in a row for design.stores = "chained"')
    return replace(year, periods=periods, sequence=sequence)
