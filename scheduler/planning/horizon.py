"""Where the windows of a rolling horizon fall."""

from dataclasses import dataclass

import numpy as np

from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid, calendar_period


@dataclass(frozen=True)
class Slot:
    """A plan looks from `start` to `end`, and is followed until `until`."""

    start: float
    until: float
    end: float

    def grid(self, plant: Plant) -> TimeGrid:
        return TimeGrid.between(self.start, self.end, plant.horizon.step, plant.site.zone)


def slot_from(plant: Plant, start: float) -> Slot:
    horizon = plant.horizon
    end, until = (
        _edge_near(plant, span.after(start, plant.site.zone), start) for span in (horizon.length, horizon.commit)
    )
    # A periodic plan closes only at its end, so all of it is followed.
    return Slot(start, end if horizon.periodic else min(until, end), end)


def slots_between(plant: Plant, start: float, end: float) -> list[Slot]:
    slots = [slot_from(plant, start)]
    while slots[-1].until < end:
        slots.append(slot_from(plant, slots[-1].until))
    return slots


def _edge_near(plant: Plant, instant: float, after: float) -> float:
    """A clock change can put an elapsed time between two steps' edges."""
    day_start, day_end = calendar_period(instant, "day", plant.site.zone)
    edges = TimeGrid.between(day_start, day_end, plant.horizon.step, plant.site.zone).edges
    later = edges[edges > after]
    return float(later[np.abs(later - instant).argmin()])
