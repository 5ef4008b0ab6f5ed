"""Bounds from the demand. They cut off no design, but keep a relaxed engine from running half on, below its least load.

While a unit is on, what it gives a bus goes to the demand there, or stays in a store, or passes on. So

    output <= demand * on + the stores' levels / dt + what passes on

and what passes through a pipe or another unit is bounded likewise, by the demand and the stores beyond it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scheduler.planning.network import Flow, Network, spread
from scheduler.plant.bus import Pipe
from scheduler.plant.chp import Chp
from scheduler.plant.component import Component, Link
from scheduler.plant.demand import Demand
from scheduler.plant.heat_pump import AbsorptionChiller, Chiller, HeatPump
from scheduler.plant.storage import Storage
from scheduler.series.timegrid import Floats


@dataclass(frozen=True)
class _Room:
    """What a bus can take in a step."""

    demand_kw: Floats
    other_kw: Flow

    def __add__(self, other: "_Room") -> "_Room":
        return _Room(self.demand_kw + other.demand_kw, self.other_kw + other.other_kw)

    def times(self, factor: Floats | float) -> "_Room":
        return _Room(self.demand_kw * factor, self.other_kw * factor)


def tighten(network: Network) -> None:
    block, rooms = network.block("demand bounds"), _Rooms(network)
    for name, store in network.plant.storage.items():
        if not store.is_lossless:
            _bound_by_level(network, block, name, store)
    units = {name: unit for name, unit in network.switched.items() if unit.least_load}
    for name, unit in units.items():
        for link in (link for link in unit.links() if link.factor > 0):
            output_kw, on = link.factor * network.columns[f"{name}.{link.quantity}"], network.columns[f"{name}.on"]
            least_kw = rooms.least_kw(name, link)
            for room in rooms.of(link.bus):
                if (binds := room.demand_kw < least_kw).any():
                    most_kw = room.demand_kw[binds] * on[binds] + room.other_kw[binds]
                    network.at_most(block, f"bound_{len(block.component_map())}", output_kw[binds], most_kw)


def _bound_by_level(network: Network, block: Any, name: str, store: Storage) -> None:
    """It runs one way at a time, so it holds all that a step puts in, and held all that a step takes out.

    Otherwise a relaxed store of no size could burn off any surplus by running both ways.
    """
    level, charge, discharge = (
        network.columns[f"{name}.{each}"] for each in ("level_kwh", "charge_kw", "discharge_kw")
    )
    least_kwh, most_kwh = (
        getattr(store, key) * spread(network.scale(f"storage.{name}.{key}").share, len(level))
        for key in ("min_kwh", "capacity_kwh")
    )
    kept_kwh, label = least_kwh * (1 - store.loss_per_hour) ** network.hours, len(block.component_map())
    network.at_most(block, f"holds_{label}", kept_kwh + charge * (store.charge_efficiency * network.hours), level)
    network.at_most(block, f"held_{label}", level + discharge * (network.hours / store.discharge_efficiency), most_kwh)


class _Rooms:
    def __init__(self, network: Network) -> None:
        self._network, self._plant = network, network.plant
        self._nothing = np.zeros(len(network.steps))
        self._components = {name: (key, each) for key, name, each in self._plant.components()}
        self._draws: dict[str, list[tuple[str, Link]]] = {}
        for _, name, link in self._plant.links():
            self._draws.setdefault(link.bus, []).extend([(name, link)] if link.factor < 0 else [])
        self._found: dict[str, list[_Room]] = {}

    def least_kw(self, name: str, link: Link) -> float:
        """What the unit gives at its least load and size; 0 where that is not known."""
        key, unit = self._components[name][0], self._network.switched[name]
        full_kw = (
            unit.size_kw if link.quantity == unit.SIZE else unit.heat_curve()[-1][1] if isinstance(unit, Chp) else 0
        )
        return link.factor * full_kw * unit.least_load * self._network.scale(f"{key}.{unit.SIZE}").least

    def of(self, bus: str) -> list[_Room]:
        """With other units' draws as they are, and with those bounded by what lies beyond them."""
        if bus not in self._found:
            near, far = (self._room(bus, (), through_units=way) for way in (False, True))
            self._found[bus] = [near] if (near.demand_kw == far.demand_kw).all() else [near, far]
        return self._found[bus]

    def _room(self, bus: str, behind: tuple[str, ...], *, through_units: bool) -> _Room:
        room, onward = _Room(self._nothing, self._nothing), dict[str, Floats]()
        for name, link in self._draws.get(bus, ()):
            (key, component), flow_kw = self._components[name], self._network.columns[f"{name}.{link.quantity}"]
            ways = self._ways(key, component, link, through_units=through_units)
            if isinstance(component, Demand):
                room += _Room(self._network.window.inputs[f"{key}.power_kw"], self._nothing)
            elif isinstance(component, Storage) and not component.tank:
                level_kwh = self._network.columns[f"{name}.level_kwh"]
                room += _Room(self._nothing, level_kwh * (1 / component.charge_efficiency / self._network.hours))
            elif ways and len(behind) < 3 and ways.keys().isdisjoint({bus, *behind}):
                onward |= {to: np.maximum(onward.get(to, 0.0), taken) for to, taken in ways.items()}
            else:
                room += _Room(self._nothing, -link.factor * flow_kw)
        for to, taken in onward.items():
            room += self._room(to, (*behind, bus), through_units=through_units).times(taken)
        return room

    def _ways(self, key: str, component: Component, link: Link, *, through_units: bool) -> dict[str, Floats]:
        """Each bus that the draw may end on, and what is drawn for each kW that arrives."""
        inputs = self._network.window.inputs
        if isinstance(component, Pipe) and link.quantity == "forward_kw":
            return {component.to_bus: self._nothing + 1 / (1 - component.loss)}
        if through_units and isinstance(component, HeatPump | Chiller | AbsorptionChiller):
            ways = {component.bus: 1 / inputs[f"{key}.cop"]}
            if isinstance(component, HeatPump) and component.cooling_kw:
                ways[component.cooling_bus] = 1 / inputs[f"{key}.eer"]
            return ways
        return {}
