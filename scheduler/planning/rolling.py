"""Where the windows of a rolling horizon fall."""

from dataclasses import dataclass

from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid


@dataclass(frozen=True)
class Slot:
    """A plan looks from `start` to `end`, and is followed until `until`."""

    start: float
    until: float
    end: float

    def grid(self, plant: Plant) -> TimeGrid:
        return TimeGrid.between(self.start, self.end, plant.horizon.step, plant.site.zone)


def slot_from(plant: Plant, start: float) -> Slot:
    horizon, zone = plant.horizon, plant.site.zone
    end = horizon.length.after(start, zone)
    # A periodic plan closes only at its end, so all of it is followed.
    return Slot(start, end if horizon.periodic else min(horizon.commit.after(start, zone), end), end)


def slots_between(plant: Plant, start: float, end: float) -> list[Slot]:
    slots = [slot_from(plant, start)]
    while slots[-1].until < end:
        slots.append(slot_from(plant, slots[-1].until))
    return slots
