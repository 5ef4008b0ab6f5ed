"""The requests that a strategy sends to the planner's process, which reads the series and solves them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from scheduler.control.planner.forecast_sources import RunningPlant, forecasts_for_plan
from scheduler.errors import NoFeasiblePlanError
from scheduler.forecasting.forecasts import planning_time
from scheduler.planning.horizon import Slot
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loader import PlantFile

if TYPE_CHECKING:
    from scheduler.planning.solve import Optimiser

_SHEDDING_PRICE = 1000.0  # per kWh, far above the price of energy


class PlanRequest(Protocol):
    """A request for one plan. It must be picklable, because it is solved in another process."""

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan:
        """Read the series and return the plan, or raise a PorticiError."""


@dataclass(frozen=True)
class RequestWithoutUnits:
    """Another request, for a plant in which some units cannot run."""

    request: PlanRequest
    names: tuple[str, ...]

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan:
        """Return the plan in which those units are off."""
        reduced = replace(plant_file, plant=plant_file.plant.with_units_unavailable(self.names))
        return self.request.solve(optimiser, reduced)


@dataclass(frozen=True)
class RequestWithShedding:
    """Another request. If it is infeasible, the plan serves as much of the demand as the plant can."""

    request: PlanRequest

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan:
        """Return the plan. A demand's column holds only what is served, and a warning says what is not."""
        plant = plant_file.plant
        firm = [name for name, demand in plant.demand.items() if not demand.unserved_price]
        with suppress(NoFeasiblePlanError):
            return self.request.solve(optimiser, plant_file)
        demands = {name: plant.demand[name].model_copy(update={"unserved_price": _SHEDDING_PRICE}) for name in firm}
        shedding = replace(plant_file, plant=plant.model_copy(update={"demand": plant.demand | demands}))
        plan = self.request.solve(optimiser, shedding)
        columns = dict(plan.columns)
        warnings = []
        for name in firm:
            unserved_kw = columns.pop(f"{name}.unserved_kw")
            columns[f"{name}.power_kw"] = columns[f"{name}.power_kw"] - unserved_kw
            if len(steps := np.flatnonzero(unserved_kw > 1e-6)):
                kwh = float(unserved_kw @ plan.grid.hours)
                warnings.append(f"the plant cannot serve {kwh:,.1f} kWh of {name}, from {plan.grid.label(steps[0])}")
        return replace(plan, columns=columns, warnings=(*plan.warnings, *warnings))


@dataclass(frozen=True)
class WindowRequest:
    """A request to plan one window of the rolling horizon, from `begins` on."""

    slot: Slot
    begins: float
    start: PlantState
    ends_kwh: dict[str, float] | None = None
    """For the rest of a periodic window: the level at which each store must end."""
    run: RunningPlant | None = None
    """Without it, the forecasts are made as a service would have made them."""

    def window(self, plant_file: PlantFile) -> Window:
        """Read the series as they are now. The look-ahead ends where they end, because prices come only a day ahead."""
        plant = plant_file.plant
        made_at = self.run.now if self.run else planning_time(plant, self.begins)
        series, forecasts = forecasts_for_plan(plant_file, self.run, made_at)
        grid = self.slot.grid(plant)
        known_until = max(series.known_until(self.slot.until, with_actual=True), self.slot.until)
        grid = replace(grid, edges=grid.edges[(grid.edges >= self.begins) & (grid.edges <= known_until)])
        if self.ends_kwh is not None:
            stores = {
                name: each.model_copy(update={"final_kwh": self.ends_kwh[name]}) for name, each in plant.storage.items()
            }
            plant = plant.model_copy(
                update={"storage": stores, "horizon": plant.horizon.model_copy(update={"periodic": False})}
            )
        return forecasts.window(plant, grid, self.start, made_at=made_at, actual=True)

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan:
        """Return the plan, which takes the scenarios into account if the plant file has any."""
        from scheduler.planning.stochastic import plan_with_scenarios

        return replace(plan_with_scenarios(optimiser, self.window(plant_file)), scenario_plans={})
