"""Checks a schedule by plain arithmetic. It shares no code with the model, so one slip cannot fool both."""

import math
from collections import defaultdict

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.planning.totals import add_up
from scheduler.planning.window import Window
from scheduler.plant.boiler import Boiler
from scheduler.plant.chp import Chp
from scheduler.plant.storage import Storage
from scheduler.plant.supply import Grid
from scheduler.series.timegrid import Floats

_TOLERANCE = 1e-5  # of the size of what is compared, and at least of 1


def audit(window: Window, columns: Columns, cost: float) -> list[str]:
    """Return every fault found; none for a sound plan."""
    plant = window.plant
    for name in plant.schedule_columns():
        if name not in columns or columns[name].shape != (len(window.grid),) or not np.isfinite(columns[name]).all():
            return [f"{name} lacks a number for some step"]
    checks = _Audit(window, columns)
    for name, demand in plant.demand.items():
        checks.equal(f"{name}.power_kw", columns[f"{name}.power_kw"], window.inputs[f"demand.{name}.power_kw"])
        checks.buses[demand.bus].append(-columns[f"{name}.power_kw"])
    for name, chp in plant.chp.items():
        checks.chp(name, chp)
    for name, boiler in plant.boiler.items():
        checks.boiler(name, boiler)
    for name, store in plant.storage.items():
        checks.storage(name, store)
    if plant.grid:
        checks.grid(plant.grid)
    for bus, flows in checks.buses.items():
        supplied, taken = np.maximum(flows, 0).sum(axis=0), -np.minimum(flows, 0).sum(axis=0)
        checks.equal(f'the supply to the bus "{bus}"', supplied, taken)
    recomputed = add_up(plant, columns, window.inputs, window.grid.hours).cost
    if not abs(recomputed - cost) <= _TOLERANCE * max(1.0, abs(cost)):
        checks.faults.append(f"the cost is given as {cost:.6f}, but adds up to {recomputed:.6f}")
    return checks.faults


class _Audit:
    def __init__(self, window: Window, columns: Columns) -> None:
        self.window = window
        self.columns = columns
        self.periodic = window.plant.horizon.periodic
        self.buses: dict[str, list[Floats]] = defaultdict(list)
        self.faults: list[str] = []

    def between(self, what: str, values: Floats, low: Floats | float, high: Floats | float | None) -> None:
        lows = np.broadcast_to(low, values.shape)
        highs = np.broadcast_to(math.inf if high is None else high, values.shape)
        slack = _TOLERANCE * max(1.0, float(np.abs(values).max()))
        for t in np.flatnonzero((values < lows - slack) | (values > highs + slack))[:1]:
            allowed = f"{lows[t]:g}" if lows[t] == highs[t] else f"{lows[t]:g} to {highs[t]:g}"
            self.faults.append(f"{what} is {values[t]:g} at {self.window.grid.label(int(t))}, not {allowed}")

    def equal(self, what: str, values: Floats, expected: Floats | float) -> None:
        self.between(what, values, expected, expected)

    def chp(self, name: str, chp: Chp) -> None:
        on, start, electric, heat, fuel = (
            self.columns[f"{name}.{quantity}"] for quantity in ("on", "start", "electric_kw", "heat_kw", "fuel_kw")
        )
        self.equal(f"{name}.on", on, (on > 0.5).astype(float))
        self.between(f"{name}.electric_kw", electric, chp.min_load * chp.electric_kw * on, chp.electric_kw * on)
        self.equal(f"{name}.fuel_kw", fuel, electric / chp.electric_efficiency)
        self.equal(f"{name}.heat_kw", heat, fuel * chp.thermal_efficiency)
        was_on = on[-1] if self.periodic else float(self.window.start.units[name].on)
        changes = np.diff(on, prepend=was_on)
        self.equal(f"{name}.start", start, np.maximum(changes, 0))
        self._minimum_times(name, chp, changes)
        self.buses["electricity"].append(electric)
        self.buses[chp.bus].append(heat * (1 - chp.pipe_loss))

    def _minimum_times(self, name: str, chp: Chp, changes: Floats) -> None:
        grid = self.window.grid
        switches = np.flatnonzero(changes)
        if not len(switches):
            return
        if self.periodic:
            since = grid.edges[switches[-1]] - (grid.end - grid.start)
        else:
            since = grid.start - self.window.start.units[name].for_s
        for t in switches:
            key, least = ("min_down", chp.min_down) if changes[t] > 0 else ("min_up", chp.min_up)
            if grid.edges[t] - since < least.total_seconds() - 1e-3:
                self.faults.append(f"{name} switches at {grid.label(int(t))}, before its {key} has passed")
            since = grid.edges[t]

    def boiler(self, name: str, boiler: Boiler) -> None:
        heat = self.columns[f"{name}.heat_kw"]
        self.between(f"{name}.heat_kw", heat, 0.0, boiler.heat_kw)
        self.equal(f"{name}.fuel_kw", self.columns[f"{name}.fuel_kw"], heat / boiler.efficiency)
        self.buses[boiler.bus].append(heat * (1 - boiler.pipe_loss))

    def storage(self, name: str, store: Storage) -> None:
        level, charge, discharge = (
            self.columns[f"{name}.{quantity}"] for quantity in ("level_kwh", "charge_kw", "discharge_kw")
        )
        hours = self.window.grid.hours
        before = np.roll(level, 1)
        if not self.periodic:
            before[0] = self.window.start.levels_kwh[name]
        stored_kw = charge * store.charge_efficiency - discharge / store.discharge_efficiency
        self.equal(f"{name}.level_kwh", level, before * (1 - store.loss_per_hour) ** hours + stored_kw * hours)
        floor = np.full(len(level), store.min_kwh)
        floor[-1] = max(store.min_kwh, (store.final_kwh or 0.0) if self.periodic else store.ending_kwh)
        self.between(f"{name}.level_kwh", level, floor, store.capacity_kwh)
        self._opposed(f"{name}.charge_kw", store.charge_kw, f"{name}.discharge_kw", store.discharge_kw)
        self.buses[store.bus] += [discharge, -charge]

    def grid(self, grid: Grid) -> None:
        export_limit_kw = 0.0 if grid.sell_price is None else grid.export_limit_kw
        self._opposed("grid.import_kw", grid.import_limit_kw, "grid.export_kw", export_limit_kw)
        self.buses["electricity"] += [self.columns["grid.import_kw"], -self.columns["grid.export_kw"]]

    def _opposed(self, one: str, one_limit: float | None, other: str, other_limit: float | None) -> None:
        self.between(one, self.columns[one], 0.0, one_limit)
        self.between(other, self.columns[other], 0.0, other_limit)
        self.equal(f"the overlap of {one} and {other}", np.minimum(self.columns[one], self.columns[other]), 0.0)
