"""A plan that a run needs, before its series are read."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

from scheduler.planning.plan import Plan
from scheduler.planning.rolling import Slot
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loading import PlantFile
from scheduler.series.inputs import SeriesLibrary

if TYPE_CHECKING:
    from scheduler.planning.solve import Optimiser


class Order(Protocol):
    """What a run can ask of its planner."""

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan: ...


@dataclass(frozen=True)
class Request:
    slot: Slot
    begins: float
    start: PlantState
    ends_kwh: dict[str, float] | None = None
    """For the rest of a periodic window: where its stores are to end."""

    def window(self, plant_file: PlantFile) -> Window:
        """From the files as they are now. Look-ahead stops where they do, for prices come only a day ahead."""
        plant, series = plant_file.plant, SeriesLibrary(plant_file)
        grid, last = self.slot.grid(plant), max(series.known_until(self.slot.until, with_actual=True), self.slot.until)
        grid = replace(grid, edges=grid.edges[(grid.edges >= self.begins) & (grid.edges <= last)])
        if self.ends_kwh is not None:
            stores = {
                name: each.model_copy(update={"final_kwh": self.ends_kwh[name]}) for name, each in plant.storage.items()
            }
            plant = plant.model_copy(
                update={"storage": stores, "horizon": plant.horizon.model_copy(update={"periodic": False})}
            )
        return Window.read(plant, grid, series, self.start, actual=True)

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan:
        from scheduler.planning.hedging import hedged

        return replace(hedged(optimiser, self.window(plant_file)), outlook={})
