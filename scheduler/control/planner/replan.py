"""A plan for the adaptive strategy: from the measured state, with what was learnt, and rehearsed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.plan import Plan
from scheduler.planning.window import Band, PlantState, Window
from scheduler.plant.feeding import feeders, served_share, start_losses_kwh
from scheduler.plant.loading import PlantFile
from scheduler.plant.plant import Plant
from scheduler.plant.water import Water
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import Floats, TimeGrid

if TYPE_CHECKING:
    from scheduler.planning.solve import Optimiser

Rehearse = Callable[[Plant, Plan, tuple[float, ...]], float]
"""From the tank's temperatures, bottom up: by how many kelvin the plan would pass a trip limit. Negative if not."""

_REHEARSALS = 4
_CLEARANCE_K = 0.5
_LEAST_RESERVE = 0.3
_GAP, _PATIENCE = 1e-3, timedelta(seconds=45)


@dataclass(frozen=True)
class Replan:
    begins: float
    start: PlantState
    water: Water | None
    demand_factors: dict[str, float]
    tank_c: tuple[float, ...] = ()
    rehearse: Rehearse | None = None
    promised: tuple[float, float] | None = None
    """The day's end, and the tank's level then in the plan that stood at midnight."""

    def solve(self, optimiser: "Optimiser", plant_file: PlantFile) -> Plan:
        plant, series = replanning_plant(plant_file.plant, self.water), SeriesLibrary(plant_file)
        step, ends = plant.horizon.step, self.begins + plant.the_rig().adaptive.look_ahead.total_seconds()
        grid = TimeGrid.between(self.begins, ends, step, plant.site.zone)
        last = max(series.known_until(grid.edges[1], with_actual=True), grid.edges[1])
        grid = replace(grid, edges=grid.edges[grid.edges <= last])
        inputs, actual = series.on(grid), series.actual_on(grid)
        expected = {f"demand.{name}.power_kw": factor for name, factor in self.demand_factors.items()}
        window = Window(plant, grid, inputs | {key: inputs[key] * by for key, by in expected.items()}, self.start)
        plan = self._rehearsed(optimiser, window)
        return replace(plan, actual=actual or inputs, role="replan")

    def _rehearsed(self, optimiser: "Optimiser", window: Window) -> Plan:
        plan, water, declared = _with_precautions(optimiser, window, self.promised), self.water, window.plant
        if water is None or self.rehearse is None:
            return plan
        for attempt in range(_REHEARSALS):
            excess_k = self.rehearse(window.plant, plan, self.tank_c) + _CLEARANCE_K
            water = water.model_copy(update={"margin_k": water.margin_k + excess_k + _CLEARANCE_K})
            if excess_k <= 0:
                return plan
            if attempt == _REHEARSALS - 1 or water.fullest_c <= water.emptiest_c:
                break
            window = replace(window, plant=replanning_plant(declared, water))
            try:
                plan = replace(
                    _with_precautions(optimiser, window, self.promised), tightened_k=water.margin_k - self._margin_k
                )
            except NoFeasiblePlanError:
                break
        return replace(plan, warnings=(*plan.warnings, "in rehearsal, even a tightened plan comes near a trip limit"))

    @property
    def _margin_k(self) -> float:
        return self.water.margin_k if self.water else 0.0


def replanning_plant(plant: Plant, water: Water | None) -> Plant:
    rig, solver = plant.the_rig(), plant.solver
    settings, stores = rig.adaptive, plant.with_temperatures().storage
    if rig.tank and water:
        stores = stores | {rig.tank.storage: plant.storage[rig.tank.storage].with_water(water)}
    engines = {
        name: chp.model_copy(
            update={"min_up": max(chp.min_up, settings.min_up), "min_down": max(chp.min_down, settings.min_down)}
        )
        for name, chp in plant.chp.items()
    }
    return plant.model_copy(
        update={
            "horizon": plant.horizon.model_copy(update={"step": settings.step, "periodic": False}),
            "solver": solver.model_copy(
                update={"gap": max(solver.gap, _GAP), "time_limit": solver.time_limit or _PATIENCE}
            ),
            "storage": stores,
            "chp": engines,
        }
    )


def _with_precautions(optimiser: "Optimiser", window: Window, promised: tuple[float, float] | None) -> Plan:
    """The promise is given up first, and then the reserve, sooner than leave no plan."""
    tank = window.plant.the_rig().tank
    if tank and (water := window.plant.storage[tank.storage].tank):
        tried = [window]
        if water.discharge_coil:
            tried = [replace(window, reserves_kwh={tank.storage: _reserves_kwh(window, tank.storage, water)})]
        if promised and window.grid.start < promised[0] < window.grid.end:
            tried.insert(
                0, replace(tried[0], level_bands={tank.storage: _band(window, tank.storage, water, *promised)})
            )
        for each in tried:
            if each is not window and (plan := optimiser.attempt(each)):
                return plan
    return optimiser.solve(window)


def _band(window: Window, name: str, water: Water, day_end: float, level_kwh: float) -> Band:
    """Many schedules cost almost the same, and replans would otherwise drift among them, away from the day's plan."""
    (lowest, highest), step = window.level_band(name), window.grid.step_at(day_end - 1)
    reach_kwh = window.plant.the_rig().adaptive.end_of_day_k * water.kwh_per_k
    level_kwh = min(max(level_kwh, lowest[step]), highest[step])
    lowest[step], highest[step] = max(lowest[step], level_kwh - reach_kwh), min(highest[step], level_kwh + reach_kwh)
    return lowest, highest


def _reserves_kwh(window: Window, name: str, water: Water) -> Floats:
    """It is there to be spent: where the engines could not keep it even by running flat out, less is asked."""
    plant, hours, store, coil = window.plant, window.grid.hours, window.plant.storage[name], water.discharge_coil
    assert coil
    demands_kw = [window.inputs[f"demand.{other}.power_kw"] for other, d in plant.demand.items() if d.bus == store.bus]
    out_kw = sum(demands_kw, np.zeros(len(hours)))
    coil_kw = np.pad(out_kw * served_share(plant, name, window.inputs, len(hours)), 1)
    needed_c = coil.min_return_c + np.maximum(coil_kw[:-1], coil_kw[1:]) / coil.passes_kw_per_k
    needed_kwh, floor_kwh = (needed_c - water.empty_c) * water.kwh_per_k, water.level_kwh(coil.min_return_c)
    full_kwh = plant.the_rig().adaptive.reserve_k * water.kwh_per_k

    gains_kwh = _flat_out_kwh(window, name) * water.in_factor - store.standing_loss_kwh(hours)
    levels_kwh = [window.start.levels_kwh[name]]
    for t, gain_kwh in enumerate(gains_kwh):
        unspent_kwh = min(levels_kwh[-1] * (1 - store.loss_per_hour) ** hours[t] + gain_kwh, store.capacity_kwh)
        held_kwh = min(unspent_kwh, needed_kwh[t + 1] + _LEAST_RESERVE * full_kwh)  # with the boiler's help
        kept_kwh = levels_kwh[-1] * (1 - store.loss_per_hour) ** hours[t] + gain_kwh
        levels_kwh.append(min(max(kept_kwh - out_kw[t] * water.out_factor * hours[t], held_kwh), store.capacity_kwh))
    reserves_kwh = (np.array(levels_kwh) - needed_kwh - 1e-3).clip(_LEAST_RESERVE * full_kwh, full_kwh)
    return np.asarray(np.minimum(reserves_kwh, (np.array(levels_kwh) - floor_kwh - 1e-3).clip(min=0)))


def _flat_out_kwh(window: Window, name: str) -> Floats:
    """The heat that the engines could put in the tank in each step, once any pause that they owe is over."""
    grid, plant, made_kwh = window.grid, window.plant, np.zeros(len(window.grid))
    for unit, link in feeders(plant, name):
        if chp := plant.chp.get(unit):
            before = window.start.units[unit]
            owed_s = 0.0 if before.on else chp.min_down.total_seconds() - before.for_s
            runs = grid.edges[:-1] - grid.start >= owed_s - 1e-6
            made_kwh += runs * grid.hours * chp.heat_curve()[-1][1] * link.factor
            made_kwh -= np.diff(runs, prepend=before.on) * start_losses_kwh(plant, name).get(unit, 0.0)
    return made_kwh
