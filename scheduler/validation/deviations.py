"""Where a day departed from its plan, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from scheduler.metering.duty import played_demands, played_engines
from scheduler.plant.plant import Plant
from scheduler.validation.accounts import SHORTFALL
from scheduler.validation.day import Day

# Less than this share of a step's heat, or of its time, is within what the loops and the sampling leave.
_NOTICED_SHARE = 0.02
_NOTICED_KW = 0.1
_NOTICED_REPLAN = 0.025
_NOTICED_AT_START = 0.01  # judged against steady running, which is far more even than this


@dataclass(frozen=True)
class Departure:
    time: float
    kind: str
    text: str


def departures(plant: Plant, day: Day) -> list[Departure]:
    found = [*_heat_made(plant, day), *_shortfalls(plant, day), *_gaps(day), *_replanned(plant, day)]
    found += [
        Departure(trip.time, "trip", f"{_clock(day, trip.time)}: trip ({trip.source}): {trip.message}.")
        for trip in day.trips
    ]
    return sorted(found, key=lambda departure: departure.time)


def _heat_made(plant: Plant, day: Day) -> Iterator[Departure]:
    edges = day.plan.grid.edges
    for name in played_engines(plant):
        planned, measured = day.followed.columns[f"{name}.heat_kw"], day.columns[f"{name}.heat_kw"]
        ran = day.columns[f"{name}.on"]
        due = (planned > 0) & (day.covered_hours > 0)
        lacking_kwh = (planned - measured) * day.covered_hours
        starts = due & (day.columns[f"{name}.start"] > 0) & (ran >= 0.9)
        steady = due & (ran > 1 - _NOTICED_SHARE) & ~starts
        # A biased meter shifts every step alike, so a start is judged against the steady steps.
        usual = float(np.median(measured[steady] / planned[steady])) if steady.any() else 1.0
        is_foreseen = any(column.endswith(".mean_c") for column in day.followed.columns)  # its plan had a warm-up
        for t in np.flatnonzero(
            starts & (not is_foreseen) & (measured < (1 - _NOTICED_AT_START) * usual * planned)
        ).tolist():
            text = f"{name} started slowly, and made {measured[t]:.2f} kW against a planned {planned[t]:.2f}"
            yield Departure(edges[t], "slow start", f"{_period(day, t, t + 1)}: {text}.")
        for first, last in _stretches(due & ~steady & ~starts):
            off_minutes = 60 * (1 - ran[first:last]) @ day.covered_hours[first:last]
            lost_kwh = lacking_kwh[first:last].sum()
            text = f"{name} was off for {off_minutes:.0f} planned minutes, and made {lost_kwh:.1f} kWh less heat"
            yield Departure(edges[last] - 1e-3, "lost running", f"{_period(day, first, last)}: {text}.")
        if abs(usual - 1) > _NOTICED_SHARE:
            text = f"While running steadily, {name} made {usual:.0%} of its planned heat."
            yield Departure(edges[0], "power", text)


def _shortfalls(plant: Plant, day: Day) -> Iterator[Departure]:
    demand_kw = sum(day.plan.columns[f"{name}.power_kw"] for name in played_demands(plant))
    shortfall_kw = day.columns[SHORTFALL]
    noticed = (shortfall_kw > np.maximum(_NOTICED_SHARE * demand_kw, _NOTICED_KW)) & (day.covered_hours > 0)
    boiler = plant.the_rig().boiler
    for first, last in _stretches(noticed):
        if shortfall_kw[first:last] @ day.covered_hours[first:last] < _NOTICED_KW * min(day.run_hours.sum(), 1):
            continue  # in a short step, a loop's lag alone would pass for a shortfall
        text = f"the rig delivered {shortfall_kw[first:last] @ day.covered_hours[first:last]:.2f} kWh too little heat"
        text += f", which is charged to {boiler}" if boiler else ""
        yield Departure(day.plan.grid.edges[first], "shortfall", f"{_period(day, first, last)}: {text}.")


def _replanned(plant: Plant, day: Day) -> Iterator[Departure]:
    for name in played_engines(plant):
        first, later = (float(each.columns[f"{name}.on"] @ day.run_hours) for each in (day.plan, day.followed))
        if abs(later - first) > _NOTICED_REPLAN * day.run_hours.sum():
            text = f"Replanning ran {name} for {later:.2f} h, where the day's first plan had {first:.2f} h."
            yield Departure(day.plan.grid.edges[0], "replanned", text)


def _gaps(day: Day) -> Iterator[Departure]:
    missing_hours = day.run_hours - day.covered_hours
    for first, last in _stretches(missing_hours > np.maximum(_NOTICED_SHARE * day.run_hours, 1e-6)):
        text = f"{60 * missing_hours[first:last].sum():.1f} minutes have no good readings, and are left out"
        yield Departure(day.plan.grid.edges[first], "gap", f"{_period(day, first, last)}: {text}.")


def _stretches(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def _period(day: Day, first: int, last: int) -> str:
    edges = day.plan.grid.edges
    return f"{_clock(day, edges[first])} to {_clock(day, edges[last])}"


def _clock(day: Day, instant: float) -> str:
    moment = datetime.fromtimestamp(instant, day.plan.grid.zone)
    return "24:00" if moment.date() > day.date else f"{moment:%H:%M}"
