"""The schedule that really ran, in the plan's own columns.

The accounting is the Portici experiment's. The engine's fuel and electricity follow from the time that the
heater was on. The boiler makes up each step's shortfall. Whatever the rig does not play is taken as planned.
"""

import numpy as np

from scheduler.metering.duty import played_demands, rig_duties_kw
from scheduler.metering.energy import Metered
from scheduler.planning.assessment import boiler_heat_cost
from scheduler.planning.plan import Columns
from scheduler.planning.schedule import Schedule
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats

SHORTFALL = "rig.shortfall_kw"


def measured_columns(plant: Plant, followed: Schedule, metered: Metered) -> Columns:
    """Each power is a mean over the covered part of its step."""
    hours = metered.covered_hours
    planned = followed.columns
    columns = dict(planned)
    rig = plant.the_rig()
    if tank := rig.tank:
        for quantity in plant.storage[tank.storage].quantities():
            del columns[f"{tank.storage}.{quantity}"]

    def mean(total: Floats) -> Floats:
        return np.divide(total, hours, out=np.zeros(len(hours)), where=hours > 0)

    missing_electric_kw = np.zeros(len(hours))
    for name in metered.heat_kwh.keys() & plant.chp.keys():
        chp, on = plant.chp[name], mean(metered.run_hours[name])
        electric_kw, fuel_kw = (
            on * np.where(planned[f"{name}.on"] > 0, planned[f"{name}.{quantity}"], full_kw)
            for quantity, full_kw in zip(("electric_kw", "fuel_kw"), chp.fuel_curve()[-1], strict=True)
        )
        if name in metered.electric_kwh:
            electric_kw = mean(metered.electric_kwh[name])
            load_kw, (loads_kw, fuels_kw) = (
                np.divide(electric_kw, on, out=0 * on, where=on > 0),
                np.array(chp.fuel_curve()).T,
            )
            fuel_kw = on * np.interp(load_kw, loads_kw, fuels_kw)
        missing_electric_kw += planned[f"{name}.electric_kw"] - electric_kw
        columns |= {
            f"{name}.on": on,
            f"{name}.start": metered.starts[name],
            f"{name}.electric_kw": electric_kw,
            f"{name}.heat_kw": mean(metered.heat_kwh[name]),
            f"{name}.fuel_kw": fuel_kw,
        }
    if plant.grid:
        net_kw = planned["grid.import_kw"] - planned["grid.export_kw"] + missing_electric_kw
        columns |= {"grid.import_kw": np.maximum(net_kw, 0), "grid.export_kw": np.maximum(-net_kw, 0)}

    shortfall_kw = sum(rig_duties_kw(plant, planned).values(), np.zeros(len(hours)))
    for name in played_demands(plant):
        columns[f"{name}.power_kw"] = mean(metered.heat_kwh[name])
        shortfall_kw = shortfall_kw - columns[f"{name}.power_kw"]
    columns[SHORTFALL] = np.maximum(shortfall_kw, 0)
    if rig.boiler:
        boiler = plant.boiler[rig.boiler]
        heat_kw = np.maximum(planned[f"{rig.boiler}.heat_kw"] + shortfall_kw / (1 - boiler.pipe_loss), 0)
        extra_fuel_kw = (heat_kw - planned[f"{rig.boiler}.heat_kw"]) / boiler.efficiency
        columns[f"{rig.boiler}.heat_kw"] = heat_kw
        columns[f"{rig.boiler}.fuel_kw"] = planned[f"{rig.boiler}.fuel_kw"] + extra_fuel_kw
    return columns


def heat_value(plant: Plant, schedule: Schedule) -> float:
    boiler = plant.boiler.get(plant.the_rig().boiler or "")
    return boiler_heat_cost(plant, boiler, schedule.inputs, schedule.grid.hours)
