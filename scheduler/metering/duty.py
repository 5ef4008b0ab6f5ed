"""The components that the rig emulates ("plays"), and the heat that a schedule asks the rig to deliver."""

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.plant.metered import emulated_buses, emulated_demands, first_tank
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats


def played_engines(plant: Plant) -> list[str]:
    """Return the names of the CHP units that have a meter."""
    return [meter.plays for meter in plant.meter.values() if meter.plays in plant.chp]


def rig_duties_kw(plant: Plant, columns: Columns, actual: Inputs | None = None) -> dict[str, Floats]:
    """Return the heat that the rig must deliver to each emulated demand in each step.

    The plan may leave part of the demand to units outside the rig, such as the boiler. Every demand is reduced by
    the same share for that. With `actual`, the rig's share is applied to the actual demand instead of the forecast.
    """
    supply_kw = np.zeros(len(next(iter(columns.values()))))
    buses = emulated_buses(plant)
    if (tank := first_tank(plant)) and plant.storage[tank.storage].bus in buses:
        supply_kw = columns[f"{tank.storage}.discharge_kw"] - columns[f"{tank.storage}.charge_kw"]
    for name in played_engines(plant):
        if plant.chp[name].bus in buses:
            supply_kw = supply_kw + columns[f"{name}.heat_kw"] * (1 - plant.chp[name].pipe_loss)

    demands_kw = {name: columns[f"{name}.power_kw"] for name in emulated_demands(plant)}
    total_kw = sum(demands_kw.values(), np.zeros(len(supply_kw)))
    rig_share = np.divide(supply_kw, total_kw, out=np.zeros(len(total_kw)), where=total_kw > 0).clip(0, 1).round(9)
    if actual:
        rig_share = np.where(total_kw > 0, rig_share, 1.0)
        demands_kw = {name: actual[f"demand.{name}.power_kw"] for name in demands_kw}
    return {name: demand_kw * rig_share for name, demand_kw in demands_kw.items()}
