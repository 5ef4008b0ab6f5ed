"""Valid inequalities that tighten the LP relaxation of a design, and exclude no feasible design.

Without them, a relaxed engine can be half on and run below its minimum load. While a unit is on, its output to a bus
goes to the demand there, into a store, or to other components. Therefore

    output <= demand * on + the stores' levels / dt + the flow to other components

The flow through a pipe or another unit is bounded in the same way, by the demand and the stores downstream of it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scheduler.planning.milp.network import Flow, Network, spread
from scheduler.plant.components.base import BusFlow, Component
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.demand import Demand
from scheduler.plant.components.heat_pump import AbsorptionChiller, Chiller, HeatPump
from scheduler.plant.components.pipe import Pipe
from scheduler.plant.components.storage import Storage
from scheduler.series.timegrid import Floats

_MAX_DEPTH = 3  # how many buses downstream a flow is followed


@dataclass(frozen=True)
class _Intake:
    """An upper bound on the power that a bus can absorb in each step."""

    demand_kw: Floats
    """The constant part, which comes from demands."""
    other_kw: Flow
    """The part that depends on the model's variables."""

    def __add__(self, other: "_Intake") -> "_Intake":
        return _Intake(demand_kw=self.demand_kw + other.demand_kw, other_kw=self.other_kw + other.other_kw)

    def scaled(self, factor: Floats | float) -> "_Intake":
        return _Intake(demand_kw=self.demand_kw * factor, other_kw=self.other_kw * factor)


def add_valid_inequalities(network: Network) -> None:
    """Add the inequalities for one period's stores with losses, and for its units with a minimum load."""
    block = network.block("demand bounds")
    intakes = _BusIntakes(network)
    for name, store in network.plant.storage.items():
        if not store.is_lossless:
            _bound_flows_by_level(network, block, name=name, store=store)
    for name, unit in network.switched.items():
        if not unit.effective_min_load:
            continue
        for link in (link for link in unit.links() if link.factor > 0):
            output_kw = link.factor * network.columns[f"{name}.{link.quantity}"]
            on = network.columns[f"{name}.on"]
            min_output_kw = intakes.min_output_kw(name, link)
            for intake in intakes.of(link.bus):
                is_low = intake.demand_kw < min_output_kw
                if is_low.any():
                    max_output_kw = intake.demand_kw[is_low] * on[is_low] + intake.other_kw[is_low]
                    label = len(block.component_map())
                    network.at_most(block, name=f"bound_{label}", less=output_kw[is_low], more=max_output_kw)


def _bound_flows_by_level(network: Network, block: Any, *, name: str, store: Storage) -> None:
    """Bound a store's charge and discharge by its state of charge.

    A store never charges and discharges at once. After a step it therefore holds all that the step put in, and before
    the step it held all that the step took out. Without these bounds, a relaxed store of size zero could waste any
    surplus by doing both at once.
    """
    level_kwh = network.columns[f"{name}.level_kwh"]
    charge_kw = network.columns[f"{name}.charge_kw"]
    discharge_kw = network.columns[f"{name}.discharge_kw"]
    min_kwh = store.min_kwh * spread(network.scale(f"storage.{name}.min_kwh").share, len(level_kwh))
    capacity_kwh = store.capacity_kwh * spread(network.scale(f"storage.{name}.capacity_kwh").share, len(level_kwh))
    retained_kwh = min_kwh * (1 - store.loss_per_hour) ** network.hours
    charged_kwh = charge_kw * (store.charge_efficiency * network.hours)
    discharged_kwh = discharge_kw * (network.hours / store.discharge_efficiency)
    label = len(block.component_map())
    network.at_most(block, name=f"holds_{label}", less=retained_kwh + charged_kwh, more=level_kwh)
    network.at_most(block, name=f"held_{label}", less=level_kwh + discharged_kwh, more=capacity_kwh)


class _BusIntakes:
    """Computes and caches the bounds on what each bus of one period can absorb."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._zeros = np.zeros(len(network.steps))
        self._components = {name: (key, component) for key, name, component in network.plant.components()}
        self._consumers: dict[str, list[tuple[str, BusFlow]]] = {}
        for _, name, link in network.plant.links():
            if link.factor < 0:
                self._consumers.setdefault(link.bus, []).append((name, link))
        self._cache: dict[str, list[_Intake]] = {}

    def min_output_kw(self, name: str, link: BusFlow) -> float:
        """Return the unit's output at its minimum load and minimum size, or 0 if that is not known."""
        key, _ = self._components[name]
        unit = self._network.switched[name]
        if link.quantity == unit.SIZE:
            full_load_kw = unit.size_kw
        elif isinstance(unit, Chp):
            _, full_load_kw = unit.heat_curve()[-1]
        else:
            full_load_kw = 0
        return (
            link.factor * full_load_kw * unit.effective_min_load * self._network.scale(f"{key}.{unit.SIZE}").min_share
        )

    def of(self, bus: str) -> list[_Intake]:
        """Return one or two bounds for the bus.

        The first takes the input of heat pumps and chillers as a variable. The second, if it differs, bounds that input
        by what the buses downstream can absorb.
        """
        if bus not in self._cache:
            direct = self._intake(bus, upstream=(), through_units=False)
            extended = self._intake(bus, upstream=(), through_units=True)
            self._cache[bus] = [direct] if (direct.demand_kw == extended.demand_kw).all() else [direct, extended]
        return self._cache[bus]

    def _intake(self, bus: str, *, upstream: tuple[str, ...], through_units: bool) -> _Intake:
        network = self._network
        intake = _Intake(demand_kw=self._zeros, other_kw=self._zeros)
        downstream: dict[str, Floats] = {}
        for name, link in self._consumers.get(bus, ()):
            key, component = self._components[name]
            flow_kw = network.columns[f"{name}.{link.quantity}"]
            outlets = self._outlets(key, component, link, through_units=through_units)
            if isinstance(component, Demand):
                intake += _Intake(demand_kw=network.window.inputs[f"{key}.power_kw"], other_kw=self._zeros)
            elif isinstance(component, Storage) and not component.tank:
                level_kwh = network.columns[f"{name}.level_kwh"]
                max_charge_kw = level_kwh * (1 / component.charge_efficiency / network.hours)
                intake += _Intake(demand_kw=self._zeros, other_kw=max_charge_kw)
            elif outlets and len(upstream) < _MAX_DEPTH and outlets.keys().isdisjoint({bus, *upstream}):
                for outlet, input_ratio in outlets.items():
                    downstream[outlet] = np.maximum(downstream.get(outlet, 0.0), input_ratio)
            else:
                intake += _Intake(demand_kw=self._zeros, other_kw=-link.factor * flow_kw)
        for outlet, input_ratio in downstream.items():
            intake += self._intake(outlet, upstream=(*upstream, bus), through_units=through_units).scaled(input_ratio)
        return intake

    def _outlets(self, key: str, component: Component, link: BusFlow, *, through_units: bool) -> dict[str, Floats]:
        """Return each bus that a consumer delivers to, with the kW that it takes in for each kW that it delivers."""
        inputs = self._network.window.inputs
        if isinstance(component, Pipe) and link.quantity == "forward_kw":
            return {component.to_bus: self._zeros + 1 / (1 - component.loss)}
        if through_units and isinstance(component, HeatPump | Chiller | AbsorptionChiller):
            outlets = {component.bus: 1 / inputs[f"{key}.cop"]}
            if isinstance(component, HeatPump) and component.cooling_kw:
                outlets[component.cooling_bus] = 1 / inputs[f"{key}.eer"]
            return outlets
        return {}
