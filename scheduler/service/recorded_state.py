"""The state from which to plan a period that was recorded without Portici's control."""

import math

import numpy as np

from drivers.readings import ReadingSource
from scheduler.metering.levels import levels_at
from scheduler.planning.plan import Plan
from scheduler.planning.window import PlantState
from scheduler.plant.metered import metered_levels
from scheduler.plant.plant import Plant


def recorded_state(
    plant: Plant, source: ReadingSource, instant: float, *, last_plan: Plan | None, step_s: float
) -> PlantState:
    """Return the last plan's state, with each store's first good level within three steps after `instant`."""
    state = last_plan.state_at(plant, instant) if last_plan else PlantState.declared(plant)
    levels_kwh = {}
    for name, level in () if plant.horizon.periodic else metered_levels(plant).items():
        readings = source.readings(level.sensors, instant, instant + 3 * step_s)
        (kwh,) = levels_at(level, readings, np.array([instant]), max_distance_s=math.inf).tolist()
        if math.isfinite(kwh):
            levels_kwh[name] = kwh
    if not levels_kwh:
        return state
    return PlantState(levels_kwh=state.levels_kwh | levels_kwh, units=state.units, tallies=state.tallies)
