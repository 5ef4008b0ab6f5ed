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
from scheduler.plant.component import ELECTRICITY
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats, TimeGrid

SHORTFALL = "rig.shortfall_kw"


def measured_columns(plant: Plant, followed: Schedule, metered: Metered) -> Columns:
    """Each power is a mean over the covered part of its step."""
    hours = metered.covered_hours
    planned = followed.columns
    columns = dict(planned)
    rig = plant.the_rig()
    if tank := rig.tank:
        columns = {name: values for name, values in planned.items() if name.rpartition(".")[0] != tank.storage}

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
    for name in plant.demand.keys() - played_demands(plant):
        if plant.grid and plant.demand[name].bus == ELECTRICITY:
            columns[f"{name}.power_kw"] = followed.actual[f"demand.{name}.power_kw"]
            missing_electric_kw += columns[f"{name}.power_kw"] - planned[f"{name}.power_kw"]
    if plant.grid:
        net_kw = planned["grid.import_kw"] - planned["grid.export_kw"] + missing_electric_kw
        columns |= {"grid.import_kw": np.maximum(net_kw, 0), "grid.export_kw": np.maximum(-net_kw, 0)}
    columns |= {f"{name}.power_kw": mean(metered.heat_kwh[name]) for name in played_demands(plant)}
    return columns | _made_up(plant, followed, columns, hours)


def _made_up(plant: Plant, followed: Schedule, columns: Columns, hours: Floats) -> Columns:
    """What the rig failed to deliver, and the boiler's columns with that added."""
    planned, played, nothing = followed.columns, played_demands(plant), np.zeros(len(hours))
    delivered_kw = sum((columns[f"{name}.power_kw"] for name in played), nothing)
    duty_kw, actual_duty_kw = (
        sum(rig_duties_kw(plant, planned, each).values(), nothing) for each in (None, followed.actual)
    )
    grid = followed.grid
    periods = TimeGrid.between(grid.start, grid.end, plant.horizon.step, grid.zone).edges.searchsorted(
        grid.edges[:-1], "right"
    )

    def netted(kw: Floats) -> Floats:
        """Over each of the plant's own steps, if the plan's are finer, and never below zero."""
        owed, net = (np.bincount(periods, each * hours)[periods] for each in (kw.clip(min=0), kw))
        return np.asarray(kw.clip(min=0) * np.divide(net.clip(min=0), owed, out=np.ones(len(kw)), where=owed > 0))

    found = {SHORTFALL: netted(actual_duty_kw - delivered_kw)}
    if name := plant.the_rig().boiler:
        boiler, planned_kw = plant.boiler[name], planned[f"{name}.heat_kw"]
        unforeseen_kw = sum(
            (followed.actual[f"demand.{each}.power_kw"] - planned[f"{each}.power_kw"] for each in played), nothing
        )
        heat_kw = netted(planned_kw + (duty_kw + unforeseen_kw - delivered_kw) / (1 - boiler.pipe_loss))
        fuel_kw = planned[f"{name}.fuel_kw"] + (heat_kw - planned_kw) / boiler.efficiency
        found |= {f"{name}.heat_kw": heat_kw, f"{name}.fuel_kw": fuel_kw}
    return found


def heat_value(plant: Plant, schedule: Schedule) -> float:
    boiler = plant.boiler.get(plant.the_rig().boiler or "")
    return boiler_heat_cost(plant, boiler, schedule.inputs, schedule.grid.hours)
