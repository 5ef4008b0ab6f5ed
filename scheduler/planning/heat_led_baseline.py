"""The conventional heat-led control rule, which ignores prices. It is the baseline for an optimised schedule.

The engines start in the order of the plant file, each when the running engines and the stores cannot meet the heat
demand. An engine then makes as much heat as the demand and the stores can take. It stops when they cannot take its
minimum output.
"""

import math
from dataclasses import dataclass

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.planning.window import Window
from scheduler.plant.components.storage import Storage
from scheduler.plant.topology import downstream
from scheduler.series.inputs import UNLIMITED_FREE_HOURS
from scheduler.series.timegrid import Floats

_TOLERANCE = 1e-9


def heat_led_schedule(window: Window) -> Columns:
    """Return the engines' on/off states and loads under the rule, and the levels of the stores that they heat."""
    columns: Columns = {}
    for bus in dict.fromkeys(chp.bus for chp in window.plant.chp.values()):
        columns |= _Cascade(window, bus).run()
    return columns


class _Engine:
    """One engine's limits, and its state as the rule steps through the window."""

    def __init__(self, window: Window, name: str) -> None:
        self.name = name
        self.chp = window.plant.chp[name]
        start = window.start.units[name]
        self.on = start.on
        self.in_state_h = start.for_s / 3600
        self.load_kw = start.load_kw
        self.min_up_h = self.chp.effective_min_up.total_seconds() / 3600
        self._min_down_h = self.chp.min_down.total_seconds() / 3600
        self._max_up_h = self.chp.max_up.total_seconds() / 3600 if self.chp.max_up else math.inf
        self._hours = window.grid.hours.tolist()
        self._min_load_kw = self.chp.effective_min_load * self.chp.size_kw
        # From each step's start until the next step in which may_run forbids the engine to run.
        self._allowed_h = window.inputs.get(f"chp.{name}.free_hours", np.full(len(window.grid), UNLIMITED_FREE_HOURS))
        self._curve_load_kw, gross_heat_kw = np.array(self.chp.heat_curve()).T
        self._curve_heat_kw = gross_heat_kw * (1 - self.chp.pipe_loss)

    def heat_kw(self, load_kw: float) -> float:
        """Return the heat that reaches the bus at an electric load."""
        return float(np.interp(load_kw, self._curve_load_kw, self._curve_heat_kw))

    def load_for(self, heat_kw: float) -> float:
        """Return the electric load at which that heat reaches the bus."""
        return float(np.interp(heat_kw, self._curve_heat_kw, self._curve_load_kw))

    def may_run(self, step: int) -> bool:
        """Return whether the engine may keep running in a step or, if it is off, may start."""
        if self.on:
            has_time_left = self.in_state_h + self._hours[step] <= self._max_up_h + _TOLERANCE
            return bool(self._allowed_h[step] > 0 and has_time_left)
        min_down_has_passed = self.in_state_h >= self._min_down_h - _TOLERANCE
        makes_heat = self._curve_heat_kw[-1] > 0
        return min_down_has_passed and makes_heat and self._allowed_h[step] >= max(self.min_up_h, _TOLERANCE)

    def must_run(self, hours: float) -> bool:
        """Return whether its minimum up time or its ramp-down limit keeps the engine on in a step of that length."""
        if not self.on:
            return False
        max_load_to_stop_kw = max(self._ramp_kw(self.chp.ramp_down_per_hour, hours), self._min_load_kw)
        return self.in_state_h < self.min_up_h - _TOLERANCE or (self.load_kw or 0.0) > max_load_to_stop_kw + _TOLERANCE

    def min_load_kw(self, hours: float) -> float:
        """Return the minimum load at which the engine can run in the next step, given its ramp-down limit."""
        ramp_down_kw = self._ramp_kw(self.chp.ramp_down_per_hour, hours)
        return max(self._min_load_kw, (self.load_kw or 0.0) - ramp_down_kw)

    def max_load_kw(self, hours: float) -> float:
        """Return the maximum load at which the engine can run in the next step, given its ramp-up limit."""
        if self.on and self.load_kw is None:  # the present load is unknown, so no ramp limit applies
            return self.chp.size_kw
        ramp_up_kw = self._ramp_kw(self.chp.ramp_up_per_hour, hours)
        return max(min(self.chp.size_kw, (self.load_kw or 0.0) + ramp_up_kw), self.min_load_kw(hours))

    def advance(self, load_kw: float | None, hours: float) -> None:
        """Record one step at that load. None means that the engine is off."""
        on = load_kw is not None
        self.in_state_h = hours + (self.in_state_h if self.on == on else 0.0)
        self.on = on
        self.load_kw = load_kw

    def _ramp_kw(self, per_hour: float | None, hours: float) -> float:
        return per_hour * hours * self.chp.size_kw if per_hour else math.inf


@dataclass
class _Tank:
    """One store, and its level as the rule steps through the window."""

    store: Storage
    level_kwh: float
    limits_kwh: list[tuple[float, float]]
    """The least and the greatest level at the end of each step."""
    min_kwh: float = 0.0
    max_kwh: float = 0.0

    def max_charge_kw(self, hours: float) -> float:
        """Return the highest power that the store can take for that long."""
        to_full_kw = max(self.max_kwh - self.level_kwh, 0.0) / self.store.charge_efficiency / hours
        return to_full_kw if self.store.charge_kw is None else min(to_full_kw, self.store.charge_kw)

    def max_discharge_kw(self, hours: float) -> float:
        """Return the highest power that the store can give for that long."""
        to_empty_kw = max(self.level_kwh - self.min_kwh, 0.0) * self.store.discharge_efficiency / hours
        return to_empty_kw if self.store.discharge_kw is None else min(to_empty_kw, self.store.discharge_kw)

    def begin_step(self, step: int, hours: float) -> None:
        """Take the limits of a step, and lower the level by its losses."""
        self.min_kwh, self.max_kwh = self.limits_kwh[step]
        self.level_kwh *= (1 - self.store.loss_per_hour) ** hours
        self.level_kwh -= float(self.store.standing_loss_kwh(np.array(hours)))

    def charge(self, surplus_kw: float, hours: float) -> float:
        """Store as much of a surplus as possible, or cover a deficit, and return the net power that the store took.

        The level never falls below its minimum, because the bus's other sources of heat are assumed to keep it there.
        """
        net_kw = min(max(surplus_kw, -self.max_discharge_kw(hours)), self.max_charge_kw(hours))
        efficiency = self.store.charge_efficiency if net_kw > 0 else 1 / self.store.discharge_efficiency
        self.level_kwh = max(self.level_kwh + net_kw * efficiency * hours, self.min_kwh)
        return net_kw


class _Cascade:
    """The engines and the stores of one bus, which the rule runs together."""

    def __init__(self, window: Window, bus: str) -> None:
        plant = window.plant
        self._hours: list[float] = window.grid.hours.tolist()
        self._demand_kw: list[float] = _net_heat_demand_kw(window, bus).tolist()
        self._max_electric_kw: list[float] = _max_electric_output_kw(window).tolist()
        self._engines = [_Engine(window, name) for name, chp in plant.chp.items() if chp.bus == bus]
        self._tanks = {
            name: _Tank(store, window.start.levels_kwh[name], _limits_kwh(window, name))
            for name, store in plant.storage.items()
            if store.bus == bus
        }

    def run(self) -> Columns:
        """Return the columns of the engines and the stores over the whole window."""
        names = []
        for engine in self._engines:
            names += [f"{engine.name}.on", f"{engine.name}.{engine.chp.load_quantity}"]
        names += [f"{name}.level_kwh" for name in self._tanks]
        rows = [self._advance(step, hours) for step, hours in enumerate(self._hours)]
        return dict(zip(names, np.array(rows).T, strict=True))

    def _advance(self, step: int, hours: float) -> list[float]:
        """Apply the rule for one step, and return that step's row of the columns."""
        tanks = self._tanks.values()
        for tank in tanks:
            tank.begin_step(step, hours)
        loads_kw = self._choose_loads(step, hours)
        surplus_kw = sum(engine.heat_kw(kw) for engine, kw in loads_kw.items()) - self._demand_kw[step]
        for tank in tanks:
            surplus_kw -= tank.charge(surplus_kw, hours)
        row = []
        for engine in self._engines:
            engine.advance(loads_kw.get(engine), hours)
            row += [float(engine.on), engine.load_kw or 0.0]
        return row + [tank.level_kwh for tank in tanks]

    def _choose_loads(self, step: int, hours: float) -> dict[_Engine, float]:
        """Return the load of each running engine. All begin at their minimum, and each in turn is then raised."""
        max_heat_kw = self._demand_kw[step] + sum(tank.max_charge_kw(hours) for tank in self._tanks.values())
        loads_kw = {engine: engine.min_load_kw(hours) for engine in self._choose_engines(step, hours, max_heat_kw)}
        # While an engine's minimum up time lasts beyond this step, the stores' free capacity is kept for that run.
        min_up_continues = any(
            engine.min_up_h > hours + (engine.in_state_h if engine.on else 0.0) + _TOLERANCE for engine in loads_kw
        )
        target_kw = self._demand_kw[step] if min_up_continues else max_heat_kw
        for engine, min_load_kw in loads_kw.items():
            others_heat_kw = sum(other.heat_kw(kw) for other, kw in loads_kw.items() if other is not engine)
            heat_led_kw = engine.load_for(target_kw - others_heat_kw)
            electric_limit_kw = self._max_electric_kw[step] - sum(loads_kw.values()) + min_load_kw
            loads_kw[engine] = max(min(heat_led_kw, engine.max_load_kw(hours), electric_limit_kw), min_load_kw)
        return loads_kw

    def _choose_engines(self, step: int, hours: float, max_heat_kw: float) -> list[_Engine]:
        """Return the engines that run in a step. Those that are already on are considered first."""
        running = [engine for engine in self._engines if engine.must_run(hours)]
        discharge_kw = sum(tank.max_discharge_kw(hours) for tank in self._tanks.values())
        for engine in sorted(self._engines, key=lambda each: not each.on):
            if engine in running or not engine.may_run(step):
                continue
            min_loads_kw = {each: each.min_load_kw(hours) for each in (*running, engine)}
            min_heat_kw = sum(each.heat_kw(kw) for each, kw in min_loads_kw.items())
            too_much_heat = max(min_heat_kw, _TOLERANCE) > max_heat_kw + _TOLERANCE / 2
            too_much_electricity = sum(min_loads_kw.values()) > self._max_electric_kw[step]
            if too_much_heat or too_much_electricity:
                continue
            available_kw = sum(each.heat_kw(each.max_load_kw(hours)) for each in running) + discharge_kw
            is_needed = available_kw < self._demand_kw[step]
            if engine.on or (is_needed and self._can_absorb(step, min_heat_kw, engine.min_up_h)):
                running.append(engine)
        return running

    def _can_absorb(self, first_step: int, heat_kw: float, run_h: float) -> bool:
        """Return whether the demand and the stores can take that heat for a whole run that begins in `first_step`.

        Beyond the end of the window, the demand is taken to be the window's lowest.
        """
        free_kwh = sum(tank.max_kwh - tank.level_kwh for tank in self._tanks.values())
        remaining_h = run_h
        for demand_kw, hours in zip(self._demand_kw[first_step:], self._hours[first_step:], strict=True):
            free_kwh -= (heat_kw - demand_kw) * hours
            remaining_h -= hours
            if free_kwh < -_TOLERANCE or remaining_h <= _TOLERANCE:
                break
        later_surplus_kwh = max(remaining_h, 0.0) * max(heat_kw - min(self._demand_kw), 0.0)
        return free_kwh - later_surplus_kwh >= -_TOLERANCE


def _limits_kwh(window: Window, name: str) -> list[tuple[float, float]]:
    """Return a store's limits in each step. The rule cannot empty a store on purpose, so its lowest maximum holds."""
    lower, upper = window.declared_limits(name)
    return [(kwh, max(float(upper.min()), kwh)) for kwh in lower.tolist()]


def _net_heat_demand_kw(window: Window, bus: str) -> Floats:
    """Return the heat demand of a bus and of the buses downstream of it, less the solar heat.

    Absorption chillers have priority for cooling, so the heat that drives them counts as demand.
    """
    plant = window.plant
    inputs = window.inputs
    step_count = len(window.grid)
    loads = [(demand.bus, inputs[f"demand.{name}.power_kw"]) for name, demand in plant.demand.items()]
    for name, pipe in plant.pipe.items():
        loads.append((pipe.from_bus, inputs.get(f"pipe.{name}.fixed_loss_kw", np.zeros(step_count))))
    for name, collector in plant.collector.items():
        loads.append((collector.bus, -inputs[f"collector.{name}.available_kw"]))
    for name, chiller in plant.absorption_chiller.items():
        cooling_kw = np.minimum(sum(kw for load_bus, kw in loads if load_bus == chiller.bus), chiller.cooling_kw)
        loads.append((chiller.bus, -cooling_kw))
        loads.append((chiller.source, cooling_kw / inputs[f"absorption_chiller.{name}.cop"]))
    demand_kw = np.zeros(step_count)
    for served_bus, (_, delivered_share) in downstream(plant, bus).items():
        load_kw = sum(kw for load_bus, kw in loads if load_bus == served_bus)
        demand_kw += load_kw if served_bus == bus else np.maximum(load_kw, 0.0) / delivered_share
    return demand_kw


def _max_electric_output_kw(window: Window) -> Floats:
    """Return how much electricity the demands and the grid can take from the engines.

    It is unlimited if any other kind of component draws electricity, because the solver decides how much that takes.
    """
    plant = window.plant
    grid = plant.grid
    export_kw = 0.0 if grid is None or grid.sell_price is None else grid.export_limit_kw
    buses = {bus for chp in plant.chp.values() for bus in downstream(plant, chp.electric_bus)}
    consumer_tables = {key.partition(".")[0] for key, _, link in plant.links() if link.bus in buses and link.factor < 0}
    if consumer_tables - {"demand", "grid", "pipe"}:
        export_kw = None
    loads = (window.inputs[f"demand.{name}.power_kw"] for name, demand in plant.demand.items() if demand.bus in buses)
    return sum(loads, np.full(len(window.grid), math.inf if export_kw is None else export_kw + _TOLERANCE))
