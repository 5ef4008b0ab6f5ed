"""A plan for the adaptive strategy: from the measured state, with the estimated tank, and checked by simulation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import TYPE_CHECKING

from scheduler.control.planner.forecast_sources import RunningPlant, forecasts_for_plan
from scheduler.control.planner.precautions import DayEndTarget, solve_with_precautions
from scheduler.errors import NoFeasiblePlanError
from scheduler.forecasting.forecasts import demand_key
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState, Window
from scheduler.plant.components.water_tank import Water
from scheduler.plant.loader import PlantFile
from scheduler.plant.metered import first_tank
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid

if TYPE_CHECKING:
    from scheduler.planning.solve import Optimiser

PlanCheck = Callable[[Plant, Plan, tuple[float, ...]], float]
"""Simulates a plan from the tank's temperatures, bottom first.

It returns by how many kelvin the plan would exceed a trip limit, which is negative if the plan stays below all limits.
"""

FORECAST = "forecast."
"""Put before the key of a corrected input, it names that input as it was forecast."""

_DEMAND_HALF_LIFE_H = 6.0
_SOURCE_HALF_LIFE_H = 2.0
_NEW_FORECAST_HALF_LIFE_H = 1.0
_MAX_SIMULATIONS = 4
_CLEARANCE_K = 0.5
_MIN_GAP = 1e-3
_DEFAULT_TIME_LIMIT = timedelta(seconds=45)


@dataclass(frozen=True)
class ReplanRequest:
    """A `PlanRequest` of the adaptive strategy."""

    begins: float
    start: PlantState
    water: Water | None
    """The rig's tank, with the estimated parameters."""
    demand_factors: dict[str, float]
    """For each emulated demand, the factor by which its forecast is multiplied."""
    recent_factors: dict[str, float] = field(default_factory=dict)
    """For the input of each real load or source, its recent ratio to the forecast. The correction fades with time."""
    tank_c: tuple[float, ...] = ()
    check_plan: PlanCheck | None = None
    day_end: DayEndTarget | None = None
    run: RunningPlant | None = None
    recent_kw: dict[str, float] = field(default_factory=dict)
    """For the input of each load that has left its last forecast, the power that this suggests for the first step."""

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan:
        """Read the series, and plan over the look-ahead or as far as the series reach."""
        plant = replanning_plant(plant_file.plant, self.water)
        made_at = self.run.now if self.run else self.begins
        series, forecasts = forecasts_for_plan(plant_file, self.run, made_at)
        ends = self.begins + plant.the_rig().adaptive.look_ahead.total_seconds()
        grid = TimeGrid.between(self.begins, ends, step=plant.horizon.step, zone=plant.site.zone)
        known_until = max(series.known_until(grid.edges[1], with_actual=True), grid.edges[1])
        grid = replace(grid, edges=grid.edges[grid.edges <= known_until])
        expected = forecasts.window(plant, grid, self.start, made_at=made_at, actual=True)
        inputs = expected.inputs
        factors = {f"demand.{name}.power_kw": factor for name, factor in self.demand_factors.items()}
        corrected = inputs | {key: inputs[key] * factor for key, factor in factors.items()}
        hours_ahead = (grid.edges[:-1] - grid.start) / 3600
        for key, factor in self.recent_factors.items():
            half_life_h = _DEMAND_HALF_LIFE_H if key.startswith("demand.") else _SOURCE_HALF_LIFE_H
            corrected[key] = inputs[key] * (1 + (factor - 1) * 0.5 ** (hours_ahead / half_life_h))
        # A new forecast has seen all but the last minutes of the error, so only the rest is corrected, and briefly.
        for key in self.recent_factors.keys() & set(map(demand_key, expected.forecasts)):
            error_kw = self.recent_kw.get(key, inputs[key][0]) - inputs[key][0]
            corrected[key] = (inputs[key] + error_kw * 0.5 ** (hours_ahead / _NEW_FORECAST_HALF_LIFE_H)).clip(min=0)
        plan = self._solve_and_check(optimiser, replace(expected, inputs=corrected, scenarios={}, actual=None))
        uncorrected = {FORECAST + key: inputs[key] for key in self.recent_factors}
        actual = (expected.actual or inputs) | uncorrected
        return replace(plan, inputs=plan.inputs | uncorrected, actual=actual, role="replan")

    def _solve_and_check(self, optimiser: "Optimiser", window: Window) -> Plan:
        """Solve, and widen the tank's margin until the simulated plan stays clear of the trip limits."""
        plan = solve_with_precautions(optimiser, window, self.day_end)
        if self.water is None or self.check_plan is None:
            return plan
        water = self.water
        original_plant = window.plant
        for attempt in range(_MAX_SIMULATIONS):
            excess_k = self.check_plan(window.plant, plan, self.tank_c) + _CLEARANCE_K
            if excess_k <= 0:
                return plan
            water = water.model_copy(update={"margin_k": water.margin_k + excess_k + _CLEARANCE_K})
            if attempt == _MAX_SIMULATIONS - 1 or water.max_mean_c <= water.min_mean_c:
                break
            window = replace(window, plant=replanning_plant(original_plant, water))
            try:
                tightened = solve_with_precautions(optimiser, window, self.day_end)
            except NoFeasiblePlanError:
                break
            plan = replace(tightened, tightened_k=water.margin_k - self.water.margin_k)
        warning = "in a simulation of the tank, the plan comes near a trip limit even with a wider margin"
        return replace(plan, warnings=(*plan.warnings, warning))


def replanning_plant(plant: Plant, water: Water | None) -> Plant:
    """Return the plant with tank temperatures, and with the step and the minimum times of `[rig.adaptive]`."""
    rig = plant.the_rig()
    settings = rig.adaptive
    stores = plant.with_temperatures().storage
    if (tank := first_tank(plant)) and water:
        stores = stores | {tank.storage: plant.storage[tank.storage].with_water(water)}
    engines = {
        name: chp.model_copy(
            update={"min_up": max(chp.min_up, settings.min_up), "min_down": max(chp.min_down, settings.min_down)}
        )
        for name, chp in plant.chp.items()
    }
    horizon = plant.horizon.model_copy(update={"step": settings.step, "periodic": False})
    solver = plant.solver.model_copy(
        update={"gap": max(plant.solver.gap, _MIN_GAP), "time_limit": plant.solver.time_limit or _DEFAULT_TIME_LIMIT}
    )
    return plant.model_copy(update={"horizon": horizon, "solver": solver, "storage": stores, "chp": engines})
