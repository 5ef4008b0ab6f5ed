"""One planning problem: a plant, its inputs over some steps, and the state that it starts from."""

from dataclasses import dataclass

from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import TimeGrid

LONG_AGO_S = 1e9  # longer than any minimum time


@dataclass(frozen=True)
class UnitState:
    on: bool
    for_s: float


@dataclass(frozen=True)
class PlantState:
    levels_kwh: dict[str, float]
    units: dict[str, UnitState]

    @classmethod
    def declared(cls, plant: Plant) -> "PlantState":
        return cls(
            {name: store.starting_kwh for name, store in plant.storage.items()},
            {
                name: UnitState(
                    chp.initially_on,
                    LONG_AGO_S if chp.in_state_for is None else chp.in_state_for.total_seconds(),
                )
                for name, chp in plant.chp.items()
            },
        )


@dataclass(frozen=True)
class Window:
    plant: Plant
    grid: TimeGrid
    inputs: Inputs
    start: PlantState
    """A periodic plant ignores it."""
