"""Builds the schedule that really ran from the metered energies, with the same columns as a plan.

On a bus whose demands a test rig emulates, the accounting is that of the Portici experiment: the boiler covers each
step's shortfall, and whatever else the rig does not emulate is taken as planned.
"""

from dataclasses import dataclass

import numpy as np

from scheduler.metering.basis import PLANNED, Origin
from scheduler.metering.duty import rig_duties_kw
from scheduler.metering.energy import Metered
from scheduler.metering.flow_table import FlowTable
from scheduler.metering.peaks import add_peaks
from scheduler.metering.reconciliation import Closure, Reconciliation
from scheduler.planning.plan import Columns
from scheduler.planning.schedule import Schedule
from scheduler.plant.metered import emulated_buses, emulated_demands
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import Floats, TimeGrid

SHORTFALL = "rig.shortfall_kw"
_FROM_SHORTFALL = Origin("derived", "from the heat that the rig did not deliver")


@dataclass(frozen=True, eq=False)
class MeasuredSchedule:
    """The columns of a schedule as they really were. Each power is a mean over the time with good readings."""

    columns: Columns
    origins: dict[str, Origin]
    closures: dict[str, Closure]
    """The balance of each bus that is fully metered."""


def measured_schedule(
    plant: Plant, followed: Schedule, metered: Metered, *, run_hours: Floats, earlier_peaks_kw: dict[str, float]
) -> MeasuredSchedule:
    """Return the measured schedule of one day. `earlier_peaks_kw` has each peak charge's peak before that day."""
    table = FlowTable(planned=followed.columns, inputs=followed.actual, hours=metered.covered_hours)
    reconciliation = Reconciliation(plant, table)
    reconciliation.add_metered(metered, run_hours)
    if emulated_demands(plant) and all(f"{name}.power_kw" in table.columns for name in emulated_demands(plant)):
        for column, values in _shortfall_columns(plant, followed, measured=table.columns, hours=table.hours).items():
            table.add(column, values, _FROM_SHORTFALL)
    closures = reconciliation.complete()
    add_peaks(plant, table, followed.grid, earlier_kw=earlier_peaks_kw)
    for column, values in followed.columns.items():
        table.add(column, values, PLANNED)
    order = dict.fromkeys([*followed.columns, *table.columns])
    return MeasuredSchedule(
        columns={column: table.columns[column] for column in order},
        origins={column: table.origins[column] for column in order},
        closures=closures,
    )


def _shortfall_columns(plant: Plant, followed: Schedule, measured: Columns, hours: Floats) -> Columns:
    """Return the heat that the rig failed to deliver, and the boiler's columns with that heat added."""
    planned = followed.columns
    demands = emulated_demands(plant)
    zeros = np.zeros(len(hours))
    delivered_kw = sum((measured[f"{name}.power_kw"] for name in demands), zeros)
    planned_duty_kw = sum(rig_duties_kw(plant, planned).values(), zeros)
    actual_duty_kw = sum(rig_duties_kw(plant, planned, followed.actual).values(), zeros)
    grid = followed.grid
    horizon_grid = TimeGrid.between(grid.start, grid.end, step=plant.horizon.step, zone=grid.zone)
    horizon_step = horizon_grid.edges.searchsorted(grid.edges[:-1], side="right")

    def net_deficit_kw(deficit_kw: Floats) -> Floats:
        """Offset deficits by surpluses within each `horizon.step`, if the plan's steps are finer. Never negative."""
        positive_kw = deficit_kw.clip(min=0)
        gross_kwh = np.bincount(horizon_step, positive_kw * hours)[horizon_step]
        net_kwh = np.bincount(horizon_step, deficit_kw * hours)[horizon_step]
        net_share = np.divide(net_kwh.clip(min=0), gross_kwh, out=np.ones(len(deficit_kw)), where=gross_kwh > 0)
        return np.asarray(positive_kw * net_share)

    columns = {SHORTFALL: net_deficit_kw(actual_duty_kw - delivered_kw)}
    boiler_name = plant.the_rig().boiler
    if boiler_name and plant.boiler[boiler_name].bus in emulated_buses(plant):
        boiler = plant.boiler[boiler_name]
        planned_kw = planned[f"{boiler_name}.heat_kw"]
        forecast_error_kw = sum(
            (followed.actual[f"demand.{name}.power_kw"] - planned[f"{name}.power_kw"] for name in demands), zeros
        )
        extra_kw = (planned_duty_kw + forecast_error_kw - delivered_kw) / (1 - boiler.pipe_loss)
        heat_kw = net_deficit_kw(planned_kw + extra_kw)
        extra_fuel_kw = (heat_kw - planned_kw) / boiler.efficiency
        columns[f"{boiler_name}.heat_kw"] = heat_kw
        columns[f"{boiler_name}.fuel_kw"] = planned[f"{boiler_name}.fuel_kw"] + extra_fuel_kw
    return columns
