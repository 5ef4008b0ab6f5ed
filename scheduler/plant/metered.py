"""Finds the schedule column that each sensor of a meter measures, and the stores whose levels are measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.points import Sensor
from scheduler.plant.components.base import Component
from scheduler.plant.components.pipe import Pipe
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.trade import Fuel, Grid
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.meter import FLOW_KEYS, Meter
from scheduler.plant.rig.rig import RigTankSettings
from scheduler.plant.topology import carriers

NET = "net_kw"
"""The column of a flow that has two directions. It is the first of `directions` less the second."""

_KEY_BY_CARRIER = {"electricity": "electric", "heat": "heat", "cooling": "cooling", "other": "fuel"}
_KW_PER_UNIT = {"kW": 1.0, "W": 1e-3, "MW": 1e3}
_KWH_PER_UNIT = {"kWh": 1.0, "Wh": 1e-3, "MWh": 1e3, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6}


@dataclass(frozen=True)
class FlowSensor:
    """A sensor of power, or a counter of energy."""

    name: str
    factor: float
    """The kW, or for a counter the kWh, in one unit of the sensor."""
    is_counter: bool


@dataclass(frozen=True)
class MeteredFlow:
    """One measured flow of a component."""

    component: str
    quantity: str
    key: str
    """One of `FLOW_KEYS`."""
    meter: Meter
    sensor: FlowSensor | None
    """None if the flow is computed from a mass flow and two temperatures."""
    reverse: FlowSensor | None = None

    @property
    def column(self) -> str:
        """The flow's column, as `NAME.QUANTITY`."""
        return f"{self.component}.{self.quantity}"

    @property
    def has_counter(self) -> bool:
        """Whether one scan is not enough to give the power."""
        return any(sensor and sensor.is_counter for sensor in (self.sensor, self.reverse))

    @property
    def sensor_names(self) -> list[str]:
        """The names of the sensors from which the flow is computed."""
        if self.sensor is None:
            return [name for name in (self.meter.flow, self.meter.hot, self.meter.cold) if name]
        return [sensor.name for sensor in (self.sensor, self.reverse) if sensor]


@dataclass(frozen=True)
class MeteredLevel:
    """How the level of a store is measured: by one sensor, or by the mean of some temperatures."""

    sensors: tuple[str, ...]
    kwh_per_unit: float
    """The kWh in one unit of the sensor, or in one kelvin."""
    tank: RigTankSettings | None = None

    @property
    def empty_reading(self) -> float:
        """The mean reading at which the level is zero."""
        return self.tank.empty_c if self.tank else 0.0


def directions(component: Component) -> tuple[str, str] | None:
    """Return the positive and the negative column of a component whose flow has two directions."""
    if isinstance(component, Grid):
        return "import_kw", "export_kw"
    if isinstance(component, Storage):
        return "discharge_kw", "charge_kw"
    if isinstance(component, Pipe) and component.two_way:
        return "forward_kw", "backward_kw"
    return None


def net_columns(plant: Plant, columns: Mapping[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """Return each store's column `net_kw`, which is its discharge less its charge."""
    return {f"{name}.{NET}": columns[f"{name}.discharge_kw"] - columns[f"{name}.charge_kw"] for name in plant.storage}


def measurable_quantities(plant: Plant, component: Component) -> dict[str, str]:
    """Return the column that each of `FLOW_KEYS` measures on a component. An output comes before an input."""
    carrier_of = carriers(plant)
    quantities: dict[str, str] = {}
    if isinstance(component, Unit) and (fuel_use := component.fuel_use()) and fuel_use[0] in plant.fuel:
        quantities["fuel"] = fuel_use[1]
    links = plant.links_of(component)
    if not isinstance(component, Unit):
        main = links[0]
        return {_KEY_BY_CARRIER[carrier_of[main.bus]]: NET if directions(component) else main.quantity}
    for link in links:
        quantities.setdefault("fuel" if link.key == "fuel" else _KEY_BY_CARRIER[carrier_of[link.bus]], link.quantity)
    return quantities


def accepted_units(sensor: Sensor, fuel: Fuel | None) -> dict[str, float]:
    """Return the units that a sensor of a flow may have, each with its factor to kW or, for a counter, to kWh."""
    units = _KWH_PER_UNIT if sensor.cumulative else _KW_PER_UNIT
    if fuel is None or fuel.unit in _KWH_PER_UNIT:
        return units
    spellings = (fuel.unit, fuel.unit.replace("3", "³"), fuel.unit.replace("³", "3"))
    return units | {spelling + ("" if sensor.cumulative else "/h"): fuel.lhv_kwh for spelling in spellings}


def fuel_of(plant: Plant, component: Component) -> Fuel | None:
    """Return the bought fuel that a component burns, if any."""
    fuel_use = component.fuel_use() if isinstance(component, Unit) else None
    return plant.fuel.get(fuel_use[0]) if fuel_use else None


def components_by_name(plant: Plant) -> dict[str, Component]:
    """Return every component that has a flow, by its name in a schedule."""
    return {name: component for _, name, component in plant.components() if plant.links_of(component)}


def measured_key(key: str, meter: Meter, quantities: dict[str, str]) -> str | None:
    """Return the entry of `quantities` that one of a meter's keys measures, or None if there is none."""
    if key == "heat" and meter.flow and "cooling" in quantities and quantities.get("heat") != "heat_kw":
        return "cooling"
    if key == "heat" and len(quantities) == 1 and "power_kw" in quantities.values():
        return next(iter(quantities))  # the carrier of a demand's bus is not always known
    return key if key in quantities else None


def metered_flows(plant: Plant) -> list[MeteredFlow]:
    """Return every flow that a meter measures. The checks of the meters must have passed."""
    components = components_by_name(plant)
    flows: dict[str, MeteredFlow] = {}
    for meter in plant.meter.values():
        component = components[meter.plays]
        quantities = measurable_quantities(plant, component)
        for key in FLOW_KEYS:
            name = getattr(meter, key)
            if (name or (key == "heat" and meter.flow)) and (measured := measured_key(key, meter, quantities)):
                fuel = fuel_of(plant, component) if key == "fuel" else None
                flow = MeteredFlow(
                    component=meter.plays,
                    quantity=quantities[measured],
                    key=measured,
                    meter=meter,
                    sensor=_flow_sensor(plant, name, fuel),
                    reverse=_flow_sensor(plant, meter.reverse, fuel),
                )
                flows.setdefault(flow.column, flow)
    return list(flows.values())


def _flow_sensor(plant: Plant, name: str | None, fuel: Fuel | None) -> FlowSensor | None:
    if name is None:
        return None
    sensor = plant.sensor[name]
    return FlowSensor(name=name, factor=accepted_units(sensor, fuel)[sensor.unit], is_counter=sensor.cumulative)


def water_tanks(plant: Plant) -> dict[str, RigTankSettings]:
    """Return the stores whose levels are measured by thermocouples. That of `[rig.tank]` comes first."""
    tanks = {plant.rig.tank.storage: plant.rig.tank} if plant.rig and plant.rig.tank else {}
    for meter in plant.meter.values():
        store = plant.storage.get(meter.plays)
        if meter.thermocouples and store and store.water:
            tanks[meter.plays] = RigTankSettings.model_construct(
                storage=meter.plays,
                thermocouples=meter.thermocouples,
                volume_l=store.water.volume_l,
                empty_c=store.water.empty_c,
            )
    return tanks


def first_tank(plant: Plant) -> RigTankSettings | None:
    """Return the first of `water_tanks`, or None if there is none."""
    return next(iter(water_tanks(plant).values()), None)


def metered_levels(plant: Plant) -> dict[str, MeteredLevel]:
    """Return how each store's level is measured, for the stores where it is."""
    levels = {
        name: MeteredLevel(
            sensors=tuple(matching(tank.thermocouples, plant.sensor)), kwh_per_unit=tank.kwh_per_k, tank=tank
        )
        for name, tank in water_tanks(plant).items()
    }
    for meter in plant.meter.values():
        if meter.level:
            factor = level_units(plant.storage[meter.plays])[plant.sensor[meter.level].unit]
            levels[meter.plays] = MeteredLevel(sensors=(meter.level,), kwh_per_unit=factor)
    return levels


def level_units(store: Storage) -> dict[str, float]:
    """Return the units that the sensor of a store's level may have, each with its factor to kWh."""
    return {"%": store.capacity_kwh / 100, **_KWH_PER_UNIT}


def emulated_demands(plant: Plant) -> list[str]:
    """Return the metered demands that a test rig emulates. One emulated demand makes the others on its bus so too."""
    sources: list[object] = list(plant.rig.follow.values()) if plant.rig else []
    for loop in plant.loop.values():
        sources += [loop.when, loop.target, loop.dose.target if loop.dose else None]
    followed = {source.rpartition(".")[0] for source in sources if isinstance(source, str)}
    meters = [meter for meter in plant.meter.values() if meter.plays in plant.demand]
    buses = {
        plant.demand[meter.plays].bus
        for meter in meters
        if (meter.plays in followed if meter.emulated is None else meter.emulated)
    }
    return [meter.plays for meter in meters if plant.demand[meter.plays].bus in buses]


def emulated_buses(plant: Plant) -> set[str]:
    """Return the buses on which a test rig emulates the demands. Their other components may not exist."""
    return {plant.demand[name].bus for name in emulated_demands(plant)}
