"""Finds in a journal when the rig did something else than its control asked for."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from drivers.journal import Journal
from scheduler.control.overruling import OVERRULED_COLUMN, Authority
from scheduler.metering.energy import longest_interval_s
from scheduler.plant.plant import Plant


@dataclass(frozen=True)
class OverruledPeriod:
    """A time, in UTC seconds, during which one authority was the highest to overrule the control."""

    start: float
    end: float
    authority: Authority


def overruled_periods(journal: Journal, plant: Plant, start: float, end: float) -> list[OverruledPeriod]:
    """Return the periods in order of time. A gap in the recording belongs to none."""
    rows = journal.commands([OVERRULED_COLUMN], start, end)
    if len(rows.time) < 2:
        return []
    codes = np.nan_to_num(rows.values[OVERRULED_COLUMN][:-1])
    codes[np.diff(rows.time) > longest_interval_s(plant)] = 0
    edges = [0, *(np.flatnonzero(np.diff(codes)) + 1), len(codes)]
    return [
        OverruledPeriod(
            start=float(rows.time[first]), end=float(rows.time[last]), authority=Authority(int(codes[first]))
        )
        for first, last in pairwise(edges)
        if codes[first] and rows.time[last] > rows.time[first]
    ]


def overruled_hours(periods: list[OverruledPeriod]) -> dict[Authority, float]:
    """Return the total time of each authority that has overruled the control, from the top down."""
    hours = dict.fromkeys(sorted({period.authority for period in periods}), 0.0)
    for period in periods:
        hours[period.authority] += (period.end - period.start) / 3600
    return hours
