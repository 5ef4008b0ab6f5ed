"""The physics of a whole plant. Each component follows its commands, or else its own control."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from typing import Any

from sim.plant.bus import BusPhysics
from sim.plant.components.demand import GivenFlow, Outlet
from sim.plant.components.storage import StorePhysics
from sim.plant.components.unit import UnitPhysics
from sim.plant.components.water_tank import WaterTank

LOAD_SURGE = 1.3
_START_FILL = 0.5
_STOP_FILL = 0.9
_FILL_STAGGER = 0.12  # between the units that fill one store
_DERATING_BAND_K = 1.0

InputSource = Callable[[float], Mapping[str, float]]
"""Gives the loads, the weather and the COPs at a time in UTC seconds."""


@dataclass(frozen=True)
class PlantParts:
    """The components of a plant. Units that run by themselves take up a deficit in the order of `units`."""

    units: Sequence[UnitPhysics]
    stores: Sequence[StorePhysics]
    flows: Sequence[GivenFlow]
    sinks: Sequence[Outlet]
    buses: Sequence[BusPhysics]
    """Each has the stores and the sinks that act by themselves."""
    inputs: InputSource
    feeders: Mapping[str, Sequence[tuple[str, float]]] = field(default_factory=dict)
    """For each water store, the signals whose heat passes through it, each with the share that arrives."""
    derates: bool = True


class PlantPhysics:
    """Steps all components. A signal is named like a schedule column, and is the true value of that column."""

    def __init__(self, parts: PlantParts, start_utc: float) -> None:
        self.parts = parts
        self.time = start_utc
        self.signals: dict[str, float] = defaultdict(float)
        self.totals: dict[str, float] = defaultdict(float)
        """The integral of each signal over time in hours, and the number of each unit's starts as `NAME.start`."""
        self.surging: set[str] = set()
        """The signals of the demands that are larger than their inputs."""
        self.deaf_stores: set[str] = set()
        """The stores that ignore their commands."""
        self._buses = {bus.name: bus for bus in parts.buses}
        self._self_acting = {store.name for bus in parts.buses for store in bus.stores}
        self._tanks = {store.bus: store for store in reversed(parts.stores) if isinstance(store, WaterTank)}
        for store in parts.stores:
            self._publish_store(store, 0.0)
        inputs = parts.inputs(start_utc)
        for flow in parts.flows:
            self.signals[flow.signal] = inputs[flow.input]
            if self._buses[flow.bus].has_grid:
                self.signals["grid.net_kw"] += inputs[flow.input] * (-1 if flow.is_source else 1)
        self.signals["grid.import_kw"] = max(self.signals["grid.net_kw"], 0.0)
        self.signals["grid.export_kw"] = max(-self.signals["grid.net_kw"], 0.0)

    def step(self, commands: Mapping[str, float], seconds: float) -> None:
        """Simulate some time. `commands` has a value for each signal that an actuator sets."""
        inputs = self.parts.inputs(self.time + seconds / 2)
        self.time += seconds
        signals = self.signals
        surplus_kw = dict.fromkeys(self._buses, 0.0)
        fed_kw = {store.name: 0.0 for store in self.parts.stores}
        for name, feeders in self.parts.feeders.items():
            fed_kw[name] = sum(share * signals[signal] for signal, share in feeders)
        self._step_given_flows(commands, inputs, surplus_kw)
        given_kw = {
            store.name: self._commanded_kw(store, commands, seconds)
            for store in self.parts.stores
            if store.name not in self._self_acting
        }
        for store in self.parts.stores:
            surplus_kw[store.bus] += given_kw.get(store.name, 0.0)
        self._step_units(commands, inputs, surplus_kw, fed_kw=fed_kw, seconds=seconds)
        for bus in self.parts.buses:
            given_kw |= bus.settle(surplus_kw[bus.name], signals, fed_kw=fed_kw, seconds=seconds)
        for store in self.parts.stores:
            store.step(given_kw[store.name], fed_kw[store.name], seconds)
            self._publish_store(store, given_kw[store.name])
        hours = seconds / 3600
        totals = self.totals
        for signal, value in signals.items():
            totals[signal] += value * hours

    def snapshot(self) -> dict[str, Any]:
        """Return a copy of the whole state."""
        states = {
            group: {name: asdict(part.state) for name, part in parts.items()} for group, parts in self._groups().items()
        }
        return {"time": self.time, "signals": dict(self.signals), "totals": dict(self.totals), **states}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from a snapshot. A component that an edit has added or changed keeps its initial state."""
        self.time = snapshot["time"]
        self.signals = defaultdict(float, snapshot["signals"])
        self.totals = defaultdict(float, snapshot["totals"])
        for group, parts in self._groups().items():
            for name, part in parts.items():
                stored = snapshot[group].get(name, {})
                if stored.keys() == asdict(part.state).keys():
                    part.state = type(part.state)(**deepcopy(stored))

    def _groups(self) -> dict[str, dict[str, Any]]:
        return {
            "units": {unit.parameters.flows[0].signal: unit for unit in self.parts.units},
            "stores": {store.name: store for store in self.parts.stores},
            "buses": dict(self._buses),
        }

    def _step_given_flows(
        self, commands: Mapping[str, float], inputs: Mapping[str, float], surplus_kw: dict[str, float]
    ) -> None:
        for flow in self.parts.flows:
            kw = inputs[flow.input] * (LOAD_SURGE if flow.signal in self.surging else 1.0)
            if flow.signal in commands:
                kw = max(min(kw, commands[flow.signal]) if flow.is_source else commands[flow.signal], 0.0)
            self.signals[flow.signal] = kw
            surplus_kw[flow.bus] += kw if flow.is_source else -kw
        for sink in self.parts.sinks:
            if sink.signal in commands:
                self.signals[sink.signal] = min(max(commands[sink.signal], 0.0), sink.limit_kw)
                surplus_kw[sink.bus] -= self.signals[sink.signal]

    def _commanded_kw(self, store: StorePhysics, commands: Mapping[str, float], seconds: float) -> float:
        name = store.name
        wanted_kw = commands.get(f"{name}.discharge_kw", 0.0) - commands.get(f"{name}.charge_kw", 0.0)
        wanted_kw = 0.0 if name in self.deaf_stores else commands.get(f"{name}.net_kw", wanted_kw)
        least_kw, most_kw = store.limits_kw(0.0, seconds)
        return min(max(wanted_kw, least_kw), most_kw)

    def _step_units(
        self,
        commands: Mapping[str, float],
        inputs: Mapping[str, float],
        surplus_kw: dict[str, float],
        *,
        fed_kw: Mapping[str, float],
        seconds: float,
    ) -> None:
        """Step the units that have a set-point, and then those that decide their own load from what is lacking."""
        powers_kw: dict[str, float] = defaultdict(float)
        running: dict[str, bool] = defaultdict(bool)

        def step(unit: UnitPhysics, target_kw: float | None) -> None:
            was_running = unit.state.is_running
            flows_kw = unit.step(self._derated_kw(unit, target_kw), inputs, seconds)
            for flow, kw in zip(unit.parameters.flows, flows_kw, strict=True):
                powers_kw[flow.signal] += kw
                for bus, share in flow.buses:
                    surplus_kw[bus] += share * kw
            running[f"{unit.parameters.name}.on"] |= unit.state.is_running
            running[f"{unit.parameters.name}.fault"] |= unit.has_fault
            self.totals[f"{unit.parameters.name}.start"] += unit.state.is_running > was_running

        self_acting = []
        for unit in self.parts.units:
            switch = commands.get(f"{unit.parameters.name}.on")
            target_kw = _commanded_load_kw(unit, commands, inputs)
            if target_kw is None and switch is not None and unit.parameters.own_control == "store":
                target_kw = unit.parameters.size_kw
            if switch is not None and switch < 0.5:
                step(unit, None)
            elif target_kw is not None:
                step(unit, target_kw if target_kw > 0 or switch is not None else None)
            else:
                self_acting.append(unit)
        lack_kw = (
            {name: -surplus_kw[name] - bus.spare_kw(fed_kw) for name, bus in self._buses.items()} if self_acting else {}
        )
        for flow in (flow for unit in self_acting for flow in unit.parameters.flows):
            for bus, share in flow.buses:
                lack_kw[bus] -= min(share, 0.0) * self.signals[flow.signal]  # what the others drew a moment ago
        rank: dict[str, int] = defaultdict(int)
        for unit in self_acting:
            output = unit.parameters.flows[0]
            bus, share = output.buses[0]
            step(unit, self._own_load_kw(unit, lack_kw[bus] / share, inputs, rank=rank[bus]))
            rank[bus] += 1
            lack_kw[bus] -= share * powers_kw[output.signal]
        self.signals.update(powers_kw)
        self.signals.update({signal: float(is_set) for signal, is_set in running.items()})

    def _own_load_kw(
        self, unit: UnitPhysics, lack_kw: float, inputs: Mapping[str, float], *, rank: int
    ) -> float | None:
        parameters = unit.parameters
        output = parameters.flows[0]
        bus = self._buses[output.buses[0][0]]
        is_on = unit.state.commanded_s > 0
        load_kw = output.load_for(lack_kw, inputs)
        if bus.has_grid:
            is_wanted = False
        elif parameters.own_control == "store" and bus.stores:
            threshold = (_STOP_FILL if is_on else _START_FILL) - _FILL_STAGGER * min(rank, 3)
            is_wanted = bus.stores[0].fill < threshold
            load_kw = parameters.size_kw
        elif parameters.own_control == "store":
            is_wanted = lack_kw > 0 and load_kw >= parameters.min_load_kw
        else:
            is_wanted = lack_kw > 0 and (is_on or load_kw >= parameters.min_load_kw / 2)
        if not unit.may_switch():
            is_wanted = unit.state.is_running
        return load_kw if is_wanted else None

    def _derated_kw(self, unit: UnitPhysics, target_kw: float | None) -> float | None:
        tank = self._tanks.get(unit.parameters.flows[0].buses[0][0]) if self.parts.derates else None
        if target_kw is None or tank is None or tank.overheat_k <= 0:
            return target_kw
        return target_kw * max(1 - tank.overheat_k / _DERATING_BAND_K, 0.0)

    def _publish_store(self, store: StorePhysics, given_kw: float) -> None:
        name = store.name
        self.signals[f"{name}.net_kw"] = given_kw
        self.signals[f"{name}.discharge_kw"] = max(given_kw, 0.0)
        self.signals[f"{name}.charge_kw"] = max(-given_kw, 0.0)
        self.signals[f"{name}.level_kwh"] = store.level_kwh
        self.signals[f"{name}.level_pct"] = 100 * store.fill


def _commanded_load_kw(unit: UnitPhysics, commands: Mapping[str, float], inputs: Mapping[str, float]) -> float | None:
    """Return the load that a set-point asks for, or None if no actuator sets one of the unit's flows."""
    load_kw = commands.get(f"{unit.parameters.name}.load_kw")
    for flow in reversed(unit.parameters.flows):
        if flow.signal in commands:
            load_kw = flow.load_for(commands[flow.signal], inputs) if commands[flow.signal] > 0 else 0.0
    return load_kw
