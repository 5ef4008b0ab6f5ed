"""The present flows and levels of every component, for the diagram of the buses."""

import math

import numpy as np

from drivers.journal import Journal
from drivers.points import Fault, Quality, Scan
from scheduler.console.models import ComponentState, Figure
from scheduler.control.status import LiveStatus
from scheduler.metering.basis import MEASURED, worst
from scheduler.metering.energy import integrate, metering_points
from scheduler.metering.flow_table import FlowTable
from scheduler.metering.levels import level_kwh
from scheduler.metering.reconciliation import Reconciliation
from scheduler.metering.running import running_signals
from scheduler.metering.water import flow_kw
from scheduler.planning.schedule import Schedule
from scheduler.plant.metered import components_by_name, directions, metered_flows, metered_levels
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import TimeGrid

_COUNTER_WINDOW_S = 300.0
_AHEAD_S = np.arange(48) * 900.0


class ComponentReader:
    """Completes the latest scan to all flows of the plant, by the same rules as a comparison."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._components = components_by_name(plant)
        self._flows = metered_flows(plant)
        self._levels = metered_levels(plant)
        self._running = {name: each for name, each in running_signals(plant).items() if name in plant.switched()}

    def states(self, journal: Journal, live: LiveStatus, plans: Schedule | None) -> dict[str, ComponentState]:
        """Return each component's state, or nothing if there is no scan or no plan for its time."""
        if plans is None or not live.values or not plans.grid.start <= live.time < plans.grid.end:
            return {}
        step = plans.grid.step_at(live.time)
        table = FlowTable(
            planned={name: values[step : step + 1] for name, values in plans.columns.items()},
            inputs={key: np.maximum(values[step : step + 1], 1e-9) for key, values in plans.inputs.items()},
            hours=np.ones(1),
        )
        scan = Scan(
            live.values, {name: Fault(Quality(quality), cause) for name, (quality, cause) in live.faults.items()}
        )
        for column, value in (self._scanned(scan) | self._counted(journal, live.time)).items():
            if math.isfinite(value):
                table.add(column, np.array([value]), MEASURED)
        Reconciliation(self._plant, table).complete()
        steps_ahead = plans.grid.edges.searchsorted(live.time + _AHEAD_S, side="right") - 1
        steps_ahead = steps_ahead[steps_ahead < len(plans.grid)]
        return {name: self._state(name, table, plans, steps_ahead=steps_ahead) for name in self._components}

    def _scanned(self, scan: Scan) -> dict[str, float]:
        values = {f"{name}.level_kwh": level_kwh(level, scan) for name, level in self._levels.items()}
        for flow in self._flows:
            if not flow.has_counter and scan.faults.keys().isdisjoint(flow.sensor_names):
                kw = flow_kw(flow, scan.values)
                both = directions(self._components[flow.component])
                quantities = (
                    dict(zip(both, (max(kw, 0.0), max(-kw, 0.0)), strict=True)) if both else {flow.quantity: kw}
                )
                values |= {f"{flow.component}.{quantity}": value for quantity, value in quantities.items()}
        for name, signal in self._running.items():
            if signal.sensor not in scan.faults:
                values |= {f"{name}.on": float(scan.values[signal.sensor] >= signal.threshold), f"{name}.start": 0.0}
        return values

    def _counted(self, journal: Journal, now: float) -> dict[str, float]:
        """Return the mean power of each counter over the last minutes."""
        columns = {flow.column for flow in self._flows if flow.has_counter}
        if not columns:
            return {}
        grid = TimeGrid(np.array([now - _COUNTER_WINDOW_S, now]), self._plant.site.zone)
        readings = journal.readings(metering_points(self._plant), grid.start, grid.end)
        metered = integrate(self._plant, readings, grid)
        hours = float(metered.covered_hours[0])
        return {
            column: float(kwh[0]) / hours
            for column, kwh in metered.kwh.items()
            if hours > 0 and (column in columns or f"{column.rpartition('.')[0]}.net_kw" in columns)
        }

    def _state(self, name: str, table: FlowTable, plans: Schedule, *, steps_ahead: np.ndarray) -> ComponentState:
        links = [
            link for link in self._plant.links_of(self._components[name]) if f"{name}.{link.quantity}" in table.columns
        ]

        def figure(column: str) -> Figure | None:
            if column in table.columns:
                return Figure(value=round(float(table.columns[column][0]), 3), basis=table.origins[column].basis)
            return (
                Figure(value=round(float(table.planned[column][0]), 3), basis="planned")
                if column in table.planned
                else None
            )

        flows = {}
        for bus in dict.fromkeys(link.bus for link in links):
            terms = {
                f"{name}.{link.quantity}": link.factor
                for link in links
                if link.bus == bus and link.quantity != "unserved_kw"
            }
            kw = sum(factor * float(table.columns[column][0]) for column, factor in terms.items())
            flows[bus] = Figure(value=round(kw, 3), basis=worst(table.origins[column].basis for column in terms))
        first_bus = [link for link in links if link.bus == links[0].bus]
        on_first_bus_kw = sum(link.factor * plans.columns[f"{name}.{link.quantity}"] for link in first_bus)
        ahead = np.asarray(plans.columns.get(f"{name}.level_kwh", on_first_bus_kw))[steps_ahead]
        return ComponentState(
            flows=flows, level_kwh=figure(f"{name}.level_kwh"), on=figure(f"{name}.on"), ahead=ahead.round(1).tolist()
        )
