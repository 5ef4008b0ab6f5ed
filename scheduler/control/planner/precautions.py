"""Two constraints that a replan keeps where it can: a reserve in each tank, and the levels at the day's end."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from scheduler.planning.plan import Plan
from scheduler.planning.window import LevelBounds, Window
from scheduler.plant.components.water_tank import Water
from scheduler.plant.metered import emulated_buses, water_tanks
from scheduler.plant.topology import feeders, served_share, start_losses_kwh
from scheduler.series.timegrid import Floats

if TYPE_CHECKING:
    from scheduler.planning.solve import Optimiser

_MIN_RESERVE_SHARE = 0.3
_MAX_RESERVE_SHARE = 0.1
_RETURN_S = 3600.0
_END_OF_DAY_SHARE = 0.1
_TOLERANCE_KWH = 1e-3


@dataclass(frozen=True)
class DayEndTarget:
    """The end of the day, and each measured store's level at that time in the plan that was valid at midnight."""

    time: float
    levels_kwh: dict[str, float]


def solve_with_precautions(optimiser: "Optimiser", window: Window, day_end: DayEndTarget | None) -> Plan:
    """Solve with both constraints. If that is infeasible, drop the day's end first, and then the reserve."""
    with_reserve = _with_reserves(window)
    attempts = [with_reserve] if with_reserve.reserves_kwh or with_reserve.level_bands else []
    if day_end and window.grid.start < day_end.time < window.grid.end:
        bounds = {name: _bounds_near_target(with_reserve, store=name, target=day_end) for name in day_end.levels_kwh}
        attempts.insert(0, replace(with_reserve, level_bands=with_reserve.level_bands | bounds))
    for constrained in attempts:
        if plan := optimiser.attempt(constrained):
            return plan
    return optimiser.solve(window)


def _with_reserves(window: Window) -> Window:
    plant = window.plant
    reserves_kwh = {}
    bands = {}
    for name in water_tanks(plant):
        store = plant.storage[name]
        if store.tank and store.tank.discharge_coil:
            reserves_kwh[name] = _reserves_kwh(window, name, store.tank)
        elif store.tank and store.bus not in emulated_buses(plant):
            bands[name] = _band_with_reserve(window, name, store.tank)
    return replace(window, reserves_kwh=reserves_kwh, level_bands=bands)


def _band_with_reserve(window: Window, name: str, water: Water) -> LevelBounds:
    """Return level bounds that keep a directly connected tank away from empty and from full.

    Its thermocouples give its level only roughly. A tank that starts outside the bounds has some time to return.
    """
    store = window.plant.storage[name]
    most_kwh = _MAX_RESERVE_SHARE * (store.capacity_kwh - store.min_kwh)
    reserve_kwh = min(window.plant.the_rig().adaptive.reserve_k * water.kwh_per_k, most_kwh)
    lowest, highest = window.level_band(name)
    highest = highest - reserve_kwh
    lowest = np.minimum(np.maximum(lowest, store.min_kwh + reserve_kwh), highest)
    start_kwh = window.start.levels_kwh[name]
    is_early = window.grid.edges[1:] - window.grid.start <= _RETURN_S
    is_early[-1] = False
    lowest[is_early] = np.minimum(lowest[is_early], start_kwh)
    highest[is_early] = np.maximum(highest[is_early], start_kwh)
    return lowest, highest


def _bounds_near_target(window: Window, *, store: str, target: DayEndTarget) -> LevelBounds:
    """Return level bounds that end the day near the target.

    Many schedules cost almost the same, and replans would otherwise drift among them, away from the day's plan.
    """
    lowest, highest = (bounds.copy() for bounds in window.level_band(store))
    step = window.grid.step_at(target.time - 1)
    declared = window.plant.storage[store]
    tolerance_kwh = _END_OF_DAY_SHARE * declared.capacity_kwh
    if declared.tank:
        tolerance_kwh = window.plant.the_rig().adaptive.end_of_day_k * declared.tank.kwh_per_k
    level_kwh = min(max(target.levels_kwh[store], lowest[step]), highest[step])
    lowest[step] = max(lowest[step], level_kwh - tolerance_kwh)
    highest[step] = min(highest[step], level_kwh + tolerance_kwh)
    return lowest, highest


def _reserves_kwh(window: Window, name: str, water: Water) -> Floats:
    """Return the reserve at each step's edge. It is smaller where the engines could not keep it even at full load."""
    plant = window.plant
    hours = window.grid.hours
    store = plant.storage[name]
    coil = water.discharge_coil
    assert coil
    demands = [demand for demand, declared in plant.demand.items() if declared.bus == store.bus]
    out_kw = sum((window.inputs[f"demand.{demand}.power_kw"] for demand in demands), np.zeros(len(hours)))
    coil_kw = np.pad(out_kw * served_share(plant, name, inputs=window.inputs, steps=len(hours)), 1)
    needed_c = coil.min_return_c + np.maximum(coil_kw[:-1], coil_kw[1:]) / coil.transfer_kw_per_k
    needed_kwh = (needed_c - water.empty_c) * water.kwh_per_k
    full_reserve_kwh = plant.the_rig().adaptive.reserve_k * water.kwh_per_k
    min_reserve_kwh = _MIN_RESERVE_SHARE * full_reserve_kwh

    gains_kwh = _full_load_heat_kwh(window, name) * water.in_factor - store.standing_loss_kwh(hours)
    levels_kwh = [window.start.levels_kwh[name]]
    for t, gain_kwh in enumerate(gains_kwh):
        charged_kwh = levels_kwh[-1] * (1 - store.loss_per_hour) ** hours[t] + gain_kwh
        discharged_kwh = charged_kwh - out_kw[t] * water.out_factor * hours[t]
        with_boiler_kwh = min(charged_kwh, store.capacity_kwh, needed_kwh[t + 1] + min_reserve_kwh)
        levels_kwh.append(min(max(discharged_kwh, with_boiler_kwh), store.capacity_kwh))
    reachable_kwh = np.array(levels_kwh)
    reserves_kwh = (reachable_kwh - needed_kwh - _TOLERANCE_KWH).clip(min_reserve_kwh, full_reserve_kwh)
    usable_kwh = (reachable_kwh - water.level_kwh(coil.min_return_c) - _TOLERANCE_KWH).clip(min=0)
    return np.asarray(np.minimum(reserves_kwh, usable_kwh))


def _full_load_heat_kwh(window: Window, store: str) -> Floats:
    """Return the heat that the engines could put into the tank in each step, after their minimum down times."""
    grid = window.grid
    plant = window.plant
    heat_kwh = np.zeros(len(grid))
    for unit, flow in feeders(plant, store):
        if (chp := plant.chp.get(unit)) and chp.may_run != 0:
            before = window.start.units[unit]
            down_time_left_s = 0.0 if before.on else chp.min_down.total_seconds() - before.for_s
            runs = grid.edges[:-1] - grid.start >= down_time_left_s - 1e-6
            heat_kwh += runs * grid.hours * chp.heat_curve()[-1][1] * flow.factor
            heat_kwh -= np.diff(runs, prepend=before.on) * start_losses_kwh(plant, store).get(unit, 0.0)
    return heat_kwh
