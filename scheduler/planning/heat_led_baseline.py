"""The usual heat-led rule, which knows no prices.

An engine starts, in the file's order, when those that are running and the store cannot meet the demand for heat. It
then makes all the heat that the demand and the store can take, and stops when they cannot take its least.
"""

import math
from dataclasses import dataclass

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.planning.window import Window
from scheduler.plant.buses import downstream
from scheduler.plant.storage import Storage
from scheduler.series.inputs import UNBARRED_HOURS
from scheduler.series.timegrid import Floats

_NEGLIGIBLE = 1e-9


def heat_led_orders(window: Window) -> Columns:
    """The engines' states and loads, and the levels of the stores that they heat."""
    orders: Columns = {}
    for bus in dict.fromkeys(chp.bus for chp in window.plant.chp.values()):
        orders |= _Cascade(window, bus).run()
    return orders


class _Engine:
    def __init__(self, window: Window, name: str) -> None:
        self.name, self.chp = name, window.plant.chp[name]
        before = window.start.units[name]
        self.on, self.for_h, self.load_kw = before.on, before.for_s / 3600, before.load_kw
        self.run_h, self._pause_h = (
            self.chp.shortest_run.total_seconds() / 3600,
            self.chp.min_down.total_seconds() / 3600,
        )
        self.least_kw = self.chp.least_load * self.chp.size_kw
        self._free_hours = window.inputs.get(f"chp.{name}.free_hours", np.full(len(window.grid), UNBARRED_HOURS))
        self._loads_kw, heats_kw = np.array(self.chp.heat_curve()).T
        self._heats_kw = heats_kw * (1 - self.chp.pipe_loss)

    def heat_kw(self, load_kw: float) -> float:
        return float(np.interp(load_kw, self._loads_kw, self._heats_kw))

    def load_for(self, heat_kw: float) -> float:
        return float(np.interp(heat_kw, self._heats_kw, self._loads_kw))

    def may_run(self, t: int) -> bool:
        if self.on:
            return bool(self._free_hours[t] > 0)
        is_rested = self.for_h >= self._pause_h - _NEGLIGIBLE
        return is_rested and self._heats_kw[-1] > 0 and self._free_hours[t] >= max(self.run_h, _NEGLIGIBLE)

    def must_run(self, hours: float) -> bool:
        can_stop_from = max(self._ramp_kw(self.chp.ramp_down_per_hour, hours), self.least_kw)
        return self.on and (
            self.for_h < self.run_h - _NEGLIGIBLE or (self.load_kw or 0.0) > can_stop_from + _NEGLIGIBLE
        )

    def span_kw(self, hours: float) -> tuple[float, float]:
        """The loads that it can run at."""
        up, down = (self._ramp_kw(ramp, hours) for ramp in (self.chp.ramp_up_per_hour, self.chp.ramp_down_per_hour))
        if self.on and self.load_kw is None:
            return self.least_kw, self.chp.size_kw
        least_kw = max(self.least_kw, (self.load_kw or 0.0) - down)
        return least_kw, max(min(self.chp.size_kw, (self.load_kw or 0.0) + up), least_kw)

    def advance(self, load_kw: float | None, hours: float) -> None:
        self.for_h = hours + (self.for_h if self.on == (load_kw is not None) else 0.0)
        self.on, self.load_kw = load_kw is not None, load_kw

    def _ramp_kw(self, per_hour: float | None, hours: float) -> float:
        return per_hour * hours * self.chp.size_kw if per_hour else math.inf


@dataclass
class _Tank:
    store: Storage
    level_kwh: float

    def room_kw(self, hours: float) -> float:
        room_kw = max(self.store.capacity_kwh - self.level_kwh, 0.0) / self.store.charge_efficiency / hours
        return room_kw if self.store.charge_kw is None else min(room_kw, self.store.charge_kw)

    def reserve_kw(self, hours: float) -> float:
        reserve_kw = max(self.level_kwh - self.store.min_kwh, 0.0) * self.store.discharge_efficiency / hours
        return reserve_kw if self.store.discharge_kw is None else min(reserve_kw, self.store.discharge_kw)

    def take(self, surplus_kw: float, hours: float) -> float:
        """Return how much it took. Whatever else heats the bus keeps it at its least level."""
        taken_kw = min(max(surplus_kw, -self.reserve_kw(hours)), self.room_kw(hours))
        efficiency = self.store.charge_efficiency if taken_kw > 0 else 1 / self.store.discharge_efficiency
        self.level_kwh = max(self.level_kwh + taken_kw * efficiency * hours, self.store.min_kwh)
        return taken_kw


class _Cascade:
    """The engines and the stores of one bus."""

    def __init__(self, window: Window, bus: str) -> None:
        plant = window.plant
        self._hours: list[float] = window.grid.hours.tolist()
        self._need_kw: list[float] = _heat_needed_kw(window, bus).tolist()
        self._outlet_kw: list[float] = _electric_outlet_kw(window).tolist()
        self._engines = [_Engine(window, name) for name, chp in plant.chp.items() if chp.bus == bus]
        self._tanks = {
            name: _Tank(store, window.start.levels_kwh[name])
            for name, store in plant.storage.items()
            if store.bus == bus
        }

    def run(self) -> Columns:
        names = [f"{each.name}.{quantity}" for each in self._engines for quantity in ("on", each.chp.load_quantity)]
        rows = [self._step(t, hours) for t, hours in enumerate(self._hours)]
        return dict(zip([*names, *(f"{name}.level_kwh" for name in self._tanks)], np.array(rows).T, strict=True))

    def _step(self, t: int, hours: float) -> list[float]:
        for tank in self._tanks.values():
            tank.level_kwh *= (1 - tank.store.loss_per_hour) ** hours
            tank.level_kwh -= float(tank.store.standing_loss_kwh(np.array(hours)))
        room_kw = self._need_kw[t] + sum(tank.room_kw(hours) for tank in self._tanks.values())
        loads_kw = {engine: engine.span_kw(hours)[0] for engine in self._running(t, hours, room_kw)}
        # While a run is owed, the store's room is kept for it.
        is_owed = any(engine.run_h > hours + engine.on * engine.for_h + _NEGLIGIBLE for engine in loads_kw)
        wanted_kw = self._need_kw[t] if is_owed else room_kw
        for engine, least_kw in loads_kw.items():
            spare_kw = wanted_kw - sum(other.heat_kw(kw) for other, kw in loads_kw.items() if other is not engine)
            outlet_kw = self._outlet_kw[t] - sum(loads_kw.values()) + least_kw
            loads_kw[engine] = max(min(engine.load_for(spare_kw), engine.span_kw(hours)[1], outlet_kw), least_kw)
        surplus_kw = sum(engine.heat_kw(kw) for engine, kw in loads_kw.items()) - self._need_kw[t]
        for tank in self._tanks.values():
            surplus_kw -= tank.take(surplus_kw, hours)
        for engine in self._engines:
            engine.advance(loads_kw.get(engine), hours)
        states = [value for engine in self._engines for value in (float(engine.on), engine.load_kw or 0.0)]
        return [*states, *(tank.level_kwh for tank in self._tanks.values())]

    def _running(self, t: int, hours: float, room_kw: float) -> list[_Engine]:
        running = [engine for engine in self._engines if engine.must_run(hours)]
        reserve_kw = sum(tank.reserve_kw(hours) for tank in self._tanks.values())
        for engine in sorted(self._engines, key=lambda each: not each.on):
            if engine in running or not engine.may_run(t):
                continue
            least = [(each, each.span_kw(hours)[0]) for each in (*running, engine)]
            least_heat_kw = sum(each.heat_kw(kw) for each, kw in least)
            if (
                max(least_heat_kw, _NEGLIGIBLE) > room_kw + _NEGLIGIBLE / 2
                or sum(kw for _, kw in least) > self._outlet_kw[t]
            ):
                continue
            is_needed = sum(each.heat_kw(each.span_kw(hours)[1]) for each in running) + reserve_kw < self._need_kw[t]
            if engine.on or (is_needed and self._can_absorb(t, least_heat_kw, engine.run_h)):
                running.append(engine)
        return running

    def _can_absorb(self, first: int, heat_kw: float, run_h: float) -> bool:
        room_kwh = sum(tank.store.capacity_kwh - tank.level_kwh for tank in self._tanks.values())
        for need_kw, hours in zip(self._need_kw[first:], self._hours[first:], strict=True):
            room_kwh, run_h = room_kwh - (heat_kw - need_kw) * hours, run_h - hours
            if room_kwh < -_NEGLIGIBLE or run_h <= _NEGLIGIBLE:
                break
        return room_kwh - max(run_h, 0.0) * max(heat_kw - min(self._need_kw), 0.0) >= -_NEGLIGIBLE


def _heat_needed_kw(window: Window, bus: str) -> Floats:
    """By the bus and those that it serves, with absorption chillers first in line for cooling, less the sun's."""
    plant, inputs = window.plant, window.inputs
    arriving = {other: share for other, (_, share) in downstream(plant, bus).items()}
    needs = [(each.bus, inputs[f"demand.{name}.power_kw"]) for name, each in plant.demand.items()]
    needs += [
        (each.from_bus, inputs.get(f"pipe.{name}.fixed_loss_kw", 0 * window.grid.hours))
        for name, each in plant.pipe.items()
    ]
    needs += [(each.bus, -inputs[f"collector.{name}.available_kw"]) for name, each in plant.collector.items()]
    for name, chiller in plant.absorption_chiller.items():
        cooling_kw = np.minimum(sum(kw for other, kw in needs if other == chiller.bus), chiller.cooling_kw)
        needs += [(chiller.bus, -cooling_kw), (chiller.source, cooling_kw / inputs[f"absorption_chiller.{name}.cop"])]
    need_kw = np.zeros(len(window.grid))
    for other, share in arriving.items():
        own_kw = sum(kw for each, kw in needs if each == other)
        need_kw += own_kw if other == bus else np.maximum(own_kw, 0.0) / share
    return need_kw


def _electric_outlet_kw(window: Window) -> Floats:
    plant, grid = window.plant, window.plant.grid
    export_kw = 0.0 if grid is None or grid.sell_price is None else grid.export_limit_kw
    buses = {other for chp in plant.chp.values() for other in downstream(plant, chp.electric_bus)}
    takers = {key.partition(".")[0] for key, _, link in plant.links() if link.bus in buses and link.factor < 0}
    if takers - {"demand", "grid", "pipe"}:  # how much those can take is left to the solver
        export_kw = None
    loads = (window.inputs[f"demand.{name}.power_kw"] for name, each in plant.demand.items() if each.bus in buses)
    return sum(loads, np.full(len(window.grid), math.inf if export_kw is None else export_kw + _NEGLIGIBLE))
