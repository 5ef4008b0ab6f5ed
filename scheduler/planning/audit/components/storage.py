"""The audit of a store."""

import numpy as np

from scheduler.planning.audit.checks import Checks
from scheduler.planning.audit.components.water_tank import check_water_tank
from scheduler.plant.components.storage import Storage


def check_storage(checks: Checks, key: str, name: str, store: Storage) -> None:
    """Check the store's energy balance from step to step, and the limits of its level and its flows."""
    level = f"{name}.level_kwh"
    charge = f"{name}.charge_kw"
    discharge = f"{name}.discharge_kw"
    hours = checks.grid.hours
    initial_kwh = checks.window.start.levels_kwh[name]

    previous_kwh = checks.previous(level, initial_kwh)
    if name in checks.window.open_stores:
        previous_kwh[0] = initial_kwh
        checks.between(
            f"the first level of {name}", low=store.min_kwh, high=store.capacity_kwh, values=previous_kwh[:1]
        )
    stored_kw = (
        checks.columns[charge] * store.charge_efficiency - checks.columns[discharge] / store.discharge_efficiency
    )
    lost_kwh = check_water_tank(checks, name, store.tank) if store.tank else 0.0
    checks.equal(level, previous_kwh * (1 - store.loss_per_hour) ** hours + stored_kw * hours - lost_kwh)

    max_kwh = np.full(len(hours), store.capacity_kwh).clip(max=checks.inputs.get(f"{key}.max_kwh_at_end", np.inf))
    final_kwh = min(store.ending_kwh(periodic=checks.periodic), max_kwh[-1])
    min_kwh = np.append(np.full(len(hours) - 1, store.min_kwh), final_kwh)
    min_kwh = np.maximum(min_kwh, checks.inputs.get(f"{key}.min_kwh_at_end", -np.inf))
    min_kwh, max_kwh = checks.window.level_bands.get(name, (min_kwh, max_kwh))
    checks.between(level, low=min_kwh, high=max_kwh)
    checks.one_way(charge, discharge, max_forward=store.charge_kw, max_backward=store.discharge_kw)
