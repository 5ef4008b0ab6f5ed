"""A way back for a store that is outside its limits, or cannot reach its final level."""

from dataclasses import replace

import numpy as np

from scheduler.planning.components import build_network
from scheduler.planning.model import UNSERVED, Model, with_goals
from scheduler.planning.network import total
from scheduler.planning.plan import Columns
from scheduler.planning.task import Task
from scheduler.planning.window import Band, Window
from scheduler.series.timegrid import shown_time

_NOTICED_KWH = 1e-5


def stores_outside(window: Window) -> list[str]:
    return [
        name
        for name, store in window.plant.storage.items()
        if not store.min_kwh - _NOTICED_KWH <= window.start.levels_kwh[name] <= store.capacity_kwh + _NOTICED_KWH
    ]


def loosened(window: Window, stores: list[str]) -> Window:
    """Those stores need not reach a final level, and may stay as far outside their limits as they would if idle."""
    bands = {}
    for name in stores:
        store, start_kwh = window.plant.storage[name], window.start.levels_kwh[name]
        decayed_kwh = min(start_kwh, store.min_kwh) * (1 - store.loss_per_hour) ** window.grid.hours.cumsum()
        decayed_kwh -= store.standing_loss_kwh(window.grid.hours).clip(min=0).cumsum()
        bands[name] = (
            np.minimum(decayed_kwh, store.min_kwh),
            np.full(len(decayed_kwh), max(start_kwh, store.capacity_kwh)),
        )
    return replace(window, level_bands=window.level_bands | bands)


def with_recovery(window: Window, stores: list[str], fixed: Columns | None = None) -> Window | None:
    """The window, with those stores' limits widened by no more than they must be."""
    declared = {name: window.level_band(name) for name in stores}
    found = nearest(loosened(window, stores), {f"{name}.level_kwh": band for name, band in declared.items()}, fixed)
    if found is None:
        return None
    bands = {}
    for name, (lowest, highest) in declared.items():
        level = found[f"{name}.level_kwh"]
        bands[name] = (np.where(level < lowest, level - 1e-7, lowest), np.where(level > highest, level + 1e-7, highest))
    return replace(window, level_bands=window.level_bands | bands)


def nearest(window: Window, wanted: dict[str, Band], fixed: Columns | None = None) -> Columns | None:
    """The schedule whose columns are least outside the wanted bands. No demand goes unserved for that."""
    network = with_goals(build_network(window))
    block, network.goals["distance"] = network.block("distance"), 0.0
    for index, (name, (lowest, highest)) in enumerate(wanted.items()):
        distance = network.variable(block, f"distance_{index}")
        network.at_most(block, f"below_{index}", lowest - network.columns[name], distance)
        network.at_most(block, f"above_{index}", network.columns[name] - highest, distance)
        network.goals["distance"] += total(network.hours * distance)
    model = Model(network)
    goals = [goal for goal in (UNSERVED, "distance") if goal in network.goals]
    values = model.run_in_turn(goals, "distance", Task(None, fixed=fixed or {})).values
    return None if values is None else model.matrix.columns(values)


def recovery_warnings(window: Window, columns: Columns, stores: list[str]) -> tuple[str, ...]:
    warnings = []
    for name in stores:
        store, level = window.plant.storage[name], columns[f"{name}.level_kwh"]
        outside = np.flatnonzero((level < store.min_kwh - _NOTICED_KWH) | (level > store.capacity_kwh + _NOTICED_KWH))
        if len(outside) or name in stores_outside(window):
            back = outside[-1] + 1 if len(outside) else 0
            when = shown_time(window.grid.edges[min(back + 1, len(level))], window.grid.zone)
            warnings.append(
                f"{name} holds {window.start.levels_kwh[name]:.4g} kWh at {window.grid.label(0)}, and its limits are "
                f"{store.min_kwh:g} to {store.capacity_kwh:g}; "
                + (f"it is back within them by {when}." if back < len(level) else f"it cannot be back by {when}.")
            )
        elif level[-1] < (final_kwh := store.ending_kwh(periodic=False)) - _NOTICED_KWH:
            when = shown_time(window.grid.end, window.grid.zone)
            warnings.append(f"{name} can reach only {level[-1]:.4g} kWh by {when}, not its final {final_kwh:g}.")
    return tuple(warnings)
