"""Soft limits for a store that starts outside its limits, or that cannot reach its final level.

A first solve finds the minimum violation of the limits. They are then widened by that much, and the plan is optimised
within the widened limits.
"""

from dataclasses import replace

import numpy as np

from scheduler.planning.milp.network import total
from scheduler.planning.model import UNSERVED, DispatchModel, add_goals
from scheduler.planning.plan import Columns
from scheduler.planning.registry import build_network
from scheduler.planning.solvers.task import Task
from scheduler.planning.window import LevelBounds, Window
from scheduler.series.timegrid import shown_time

DISTANCE = "distance"
_TOLERANCE_KWH = 1e-5
_WIDENING_MARGIN_KWH = 1e-7


def stores_outside_limits(window: Window) -> list[str]:
    """Return the stores whose starting level is below their minimum or above their capacity."""
    return [
        name
        for name, store in window.plant.storage.items()
        if not store.min_kwh - _TOLERANCE_KWH <= window.start.levels_kwh[name] <= store.capacity_kwh + _TOLERANCE_KWH
    ]


def relax_store_limits(window: Window, stores: list[str]) -> Window:
    """Return the window with no final level for those stores, and limits as wide as they would need if idle."""
    hours = window.grid.hours
    bands = {}
    for name in stores:
        store = window.plant.storage[name]
        start_kwh = window.start.levels_kwh[name]
        idle_kwh = min(start_kwh, store.min_kwh) * (1 - store.loss_per_hour) ** hours.cumsum()
        idle_kwh -= store.standing_loss_kwh(hours).clip(min=0).cumsum()
        lower = np.minimum(idle_kwh, store.min_kwh)
        upper = np.full(len(hours), max(start_kwh, store.capacity_kwh))
        bands[name] = (lower, upper)
    return replace(window, level_bands=window.level_bands | bands)


def widen_limits_minimally(window: Window, stores: list[str], fixed: Columns | None = None) -> Window | None:
    """Return the window with those stores' limits widened just enough to be feasible, or None if that cannot help."""
    original = {name: window.level_band(name) for name in stores}
    targets = {f"{name}.level_kwh": band for name, band in original.items()}
    nearest = nearest_schedule(relax_store_limits(window, stores), targets, fixed)
    if nearest is None:
        return None
    bands = {}
    for name, (lower, upper) in original.items():
        level = nearest[f"{name}.level_kwh"]
        bands[name] = (
            np.where(level < lower, level - _WIDENING_MARGIN_KWH, lower),
            np.where(level > upper, level + _WIDENING_MARGIN_KWH, upper),
        )
    return replace(window, level_bands=window.level_bands | bands)


def nearest_schedule(window: Window, targets: dict[str, LevelBounds], fixed: Columns | None = None) -> Columns | None:
    """Return the feasible schedule whose columns are nearest to their target ranges, or None if there is none.

    The distance is summed over time. Unserved demand is minimised first, so no demand is shed to get nearer.
    """
    model = distance_model(window, targets)
    goals = [goal for goal in (UNSERVED, DISTANCE) if goal in model.network.goals]
    values = model.run_lexicographic(goals, main_goal=DISTANCE, task=Task(goal=None, fixed=fixed or {})).values
    return None if values is None else model.matrix.columns(values)


def distance_model(window: Window, targets: dict[str, LevelBounds]) -> DispatchModel:
    """Return the window's model with the further goal DISTANCE, which sums how far columns lie outside their ranges."""
    network = add_goals(build_network(window))
    block = network.block("distance")
    network.goals[DISTANCE] = 0.0
    for index, (name, (lower, upper)) in enumerate(targets.items()):
        distance = network.variable(block, f"distance_{index}")
        network.at_most(block, f"below_{index}", less=lower - network.columns[name], more=distance)
        network.at_most(block, f"above_{index}", less=network.columns[name] - upper, more=distance)
        network.goals[DISTANCE] += total(network.hours * distance)
    return DispatchModel(network)


def recovery_warnings(window: Window, columns: Columns, stores: list[str]) -> tuple[str, ...]:
    """Return a warning for each of those stores that is outside its limits at some time, or misses its final level."""
    grid = window.grid
    warnings = []
    for name in stores:
        store = window.plant.storage[name]
        level = columns[f"{name}.level_kwh"]
        final_kwh = store.ending_kwh(periodic=False)
        lower, upper = window.declared_limits(name)
        missed = np.flatnonzero((level < lower - _TOLERANCE_KWH) | (level > upper + _TOLERANCE_KWH))
        is_outside = (level < store.min_kwh - _TOLERANCE_KWH) | (level > store.capacity_kwh + _TOLERANCE_KWH)
        if is_outside.any() or name in stores_outside_limits(window):
            recovery_step = np.flatnonzero(is_outside)[-1] + 1 if is_outside.any() else 0
            when = shown_time(grid.edges[min(recovery_step + 1, len(level))], grid.zone)
            verb = "is" if recovery_step < len(level) else "cannot be"
            warnings.append(
                f"{name} holds {window.start.levels_kwh[name]:.4g} kWh at {grid.label(0)}, and its limits are "
                f"{store.min_kwh:g} to {store.capacity_kwh:g}; it {verb} back within them by {when}."
            )
        elif len(missed):
            when = shown_time(grid.edges[missed[0] + 1], grid.zone)
            warnings.append(
                f"{name} holds {level[missed[0]]:.4g} kWh at {when}, because it cannot reach its limits of "
                f"{lower[missed[0]]:g} to {upper[missed[0]]:g} kWh for that time."
            )
        elif level[-1] < min(final_kwh, upper[-1]) - _TOLERANCE_KWH:
            when = shown_time(grid.end, grid.zone)
            warnings.append(
                f"{name} can reach only {level[-1]:.4g} kWh by {when}, not its final level of {final_kwh:g} kWh."
            )
    return tuple(warnings)
