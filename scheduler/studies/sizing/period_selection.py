"""Chooses the typical periods of a design, from the `[typical]` tables or by clustering a year."""

from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from scheduler.errors import BadInputError
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import Floats, local_date
from scheduler.series.typical_days import representing_period
from scheduler.studies.sizing.period_clustering import clustered_year
from scheduler.studies.sizing.typical_periods import DesignYear, TypicalPeriod, grid_of_days, has_whole_days

MAX_STEPS = 20_000
_DEFAULT_START = date(2025, 1, 1)


def design_year(plant: Plant, series: SeriesLibrary) -> DesignYear:
    """Return the design's typical periods, with the sequence through them that `design.stores` asks for."""
    year = _declared_year(plant, series) if plant.typical else clustered_year(plant, series, year_days(plant, series))
    if year.step_count > MAX_STEPS:
        raise BadInputError(
            f"the typical periods have {year.step_count:,} steps, and the limit is {MAX_STEPS:,}; "
            "use fewer or shorter periods, or a longer design.step"
        )
    if plant.design.stores == "in-turn":
        if not np.allclose([period.weight for period in year.periods], year.periods[0].weight):
            raise BadInputError(
                'design.stores = "in-turn" needs typical periods of equal weights; '
                "otherwise a store could deliver more energy in a year than it receives"
            )
        return replace(year, sequence=list(range(len(year.periods))))
    return _with_chained_stores(year) if plant.design.stores == "chained" else replace(year, sequence=[])


def year_days(plant: Plant, series: SeriesLibrary) -> list[date]:
    """Return the dates that the design represents: by default, one year from the first midnight in every series."""
    latest_start = max((file.intervals.starts[0] for file in series.files.values()), default=None)
    first = (
        _DEFAULT_START if latest_start is None else local_date(latest_start - 1, plant.site.zone) + timedelta(days=1)
    )
    first = plant.design.start or first
    a_year_later = date(first.year + 1, first.month, 1) + timedelta(days=first.day - 1)  # valid for 29 February too
    day_count = plant.design.days or (a_year_later - first).days
    return [first + timedelta(days=offset) for offset in range(day_count)]


def scale_to_year(plant: Plant) -> float:
    """Return the factor that scales a total over the days of `year_days` to one year."""
    return 365 / plant.design.days if plant.design.days else 1.0


def _declared_year(plant: Plant, series: SeriesLibrary) -> DesignYear:
    """Return the periods that the `[typical]` tables declare."""
    days = year_days(plant, series)
    period_of_day = {day: representing_period(plant.typical, day) for day in days}
    day_counts = Counter(period_of_day.values())
    loads_kw = _daily_loads_kw(plant, series, days)
    periods = []
    for name, typical in plant.typical.items():
        if not typical.weight and not day_counts[name]:
            raise BadInputError(
                f"typical.{name} stands for no day from {days[0]} to {days[-1]}; "
                "check its dates, and note that a day belongs to the first table that matches it"
            )
        first_day = _first_day(plant, series, name, days=days, loads_kw=loads_kw)
        grid = grid_of_days(plant, first_day, typical.length_days)
        weight = typical.weight or day_counts[name] / typical.length_days * scale_to_year(plant)
        periods.append(TypicalPeriod(name=name, grid=grid, inputs=series.on(grid), weight=weight))
    if any(typical.weight for typical in plant.typical.values()):
        return DesignYear(periods=periods, calendar={}, sequence=[])
    if None in day_counts:
        uncovered = next(day for day, name in period_of_day.items() if name is None)
        raise BadInputError(
            f"no [typical.NAME] table stands for {uncovered}; add it to a table's dates, or give the tables weights"
        )
    names = list(plant.typical)
    calendar = {
        day: (names.index(name), plant.typical[name].day_index(day)) for day, name in period_of_day.items() if name
    }
    return DesignYear(periods=periods, calendar=calendar, sequence=[], can_backtest=bool(loads_kw))


def _daily_loads_kw(plant: Plant, series: SeriesLibrary, days: list[date]) -> dict[date, Floats]:
    """Return each demand's mean on each day, or nothing if the series do not cover a real year."""
    if series.typical or not (series.files or series.year) or not plant.demand:
        return {}
    try:
        grid = grid_of_days(plant, days[0], len(days))
        inputs = series.on(grid)
    except BadInputError:  # the series are only required to cover the typical periods
        return {}
    loads_kw = np.array([inputs[f"demand.{name}.power_kw"] for name in plant.demand])
    return {day: loads_kw[:, steps].mean(axis=1) for day, (steps, _, _) in zip(days, grid.periods("day"), strict=True)}


def _first_day(
    plant: Plant, series: SeriesLibrary, name: str, *, days: list[date], loads_kw: dict[date, Floats]
) -> date:
    """Return the date on which a declared period starts.

    Unless the table gives it, this is the start whose demands are nearest the mean of the days that the period
    represents. With no daily loads, or between equally near ones, the middle of those days decides.
    """
    typical = plant.typical[name]

    def days_from(first: date) -> list[date]:
        return [first + timedelta(days=offset) for offset in range(typical.length_days)]

    def represents_days_from(first: date) -> bool:
        return all(representing_period(plant.typical, day) == name for day in days_from(first))

    if typical.start:
        if series.typical and not represents_days_from(typical.start):
            raise BadInputError(
                f"typical.{name}.start: the period from {typical.start} includes a day that this table does not "
                "stand for; choose another start"
            )
        return typical.start
    starts = [day for day in days if not typical.day_index(day) and represents_days_from(day)]
    starts = [day for day in starts if has_whole_days(plant, day, typical.length_days)]
    if not starts:
        raise BadInputError(
            f"typical.{name} does not stand for {typical.length_days} consecutive days; give it dates or a start"
        )
    middle = starts[(len(starts) - 1) // 2]
    if not loads_kw:
        return middle
    mean_kw = np.mean([loads_kw[day] for day in days if representing_period(plant.typical, day) == name], axis=0)

    def distance(first: date) -> tuple[float, timedelta]:
        # A period that runs past the end of the year is infinitely far from the mean.
        period_kw = [loads_kw.get(day, np.inf * (1 + mean_kw)) for day in days_from(first)]
        return round(float(np.abs(np.mean(period_kw, axis=0) - mean_kw).sum()), 9), abs(first - middle)

    return min(starts, key=distance)


def _with_chained_stores(year: DesignYear) -> DesignYear:
    """Return the year with the sequence of periods that a chained store passes through.

    Each weight must be in proportion to the period's count in the sequence. Otherwise a store could create energy.
    """
    if not year.calendar:
        if any(period.weight % 1 for period in year.periods):
            raise BadInputError(
                'design.stores = "chained" needs weights that are whole numbers, or dates in place of weights'
            )
        sequence = [index for index, period in enumerate(year.periods) for _ in range(int(period.weight))]
        return replace(year, sequence=sequence)
    lengths = {len(period.days) for period in year.periods}
    if len(lengths) > 1:
        raise BadInputError('design.stores = "chained" needs typical periods that all have the same length_days')
    length = lengths.pop()
    sequence = year.sequence or [index for index, _ in year.calendar.values()][length // 2 :: length]
    weight_per_entry = sum(period.weight for period in year.periods) / len(sequence)
    periods = [
        replace(period, weight=weight_per_entry * sequence.count(index)) for index, period in enumerate(year.periods)
    ]
    if unused := [period.name for period in periods if not period.weight]:
        raise BadInputError(f'typical.{unused[0]} stands for too few consecutive days for design.stores = "chained"')
    return replace(year, periods=periods, sequence=sequence)
