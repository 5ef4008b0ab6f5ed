"""The start and end times of the windows of a rolling horizon."""

from dataclasses import dataclass

import numpy as np

from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid, calendar_period


@dataclass(frozen=True)
class Slot:
    """The times of one window: it is planned from `start` to `end`, and the plan is followed until `until`."""

    start: float
    until: float
    end: float

    def grid(self, plant: Plant) -> TimeGrid:
        """Return the window's steps, in the plant's step length and time zone."""
        return TimeGrid.between(start=self.start, end=self.end, step=plant.horizon.step, zone=plant.site.zone)


def slot_from(plant: Plant, start: float) -> Slot:
    """Return the times of the window that begins at `start`."""
    horizon = plant.horizon
    end = _nearest_edge(plant, horizon.length.after(start, plant.site.zone), after=start)
    commit_end = _nearest_edge(plant, horizon.commit.after(start, plant.site.zone), after=start)
    # A periodic plan returns to its starting state only at its end, so all of it is followed.
    return Slot(start=start, until=end if horizon.periodic else min(commit_end, end), end=end)


def slots_between(plant: Plant, start: float, end: float) -> list[Slot]:
    """Return the consecutive windows whose followed parts cover the time from `start` to `end`."""
    slots = [slot_from(plant, start)]
    while slots[-1].until < end:
        slots.append(slot_from(plant, slots[-1].until))
    return slots


def _nearest_edge(plant: Plant, instant: float, *, after: float) -> float:
    """Return the step edge later than `after` that is nearest to an instant.

    After a clock change, the end of an elapsed time can fall between two edges.
    """
    day_start, day_end = calendar_period(instant, "day", plant.site.zone)
    edges = TimeGrid.between(start=day_start, end=day_end, step=plant.horizon.step, zone=plant.site.zone).edges
    later = edges[edges > after]
    return float(later[np.abs(later - instant).argmin()])
