"""How the plant is connected: what each bus carries, which buses it reaches by pipes, and what feeds each tank."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from scheduler.plant.components.base import ELECTRICITY, BusFlow, Carrier
from scheduler.plant.components.chp import Chp
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant

_CARRIER_BY_BUS_NAME: dict[str, Carrier] = {ELECTRICITY: "electricity", "heat": "heat", "cooling": "cooling"}


def carriers(plant: Plant) -> dict[str, Carrier]:
    """Return the energy carrier of each bus.

    In order of precedence, the carrier is the declared one, that of the first component on the bus that has one, that
    which the bus's name implies, or that of a bus to which a pipe joins it. Any other bus carries heat if it has a
    temperature, and "other" if not.
    """
    links = [link for _, _, link in plant.links()]
    known = _CARRIER_BY_BUS_NAME | {link.bus: link.carrier for link in reversed(links) if link.carrier}
    known |= {name: bus.carrier for name, bus in plant.bus.items() if bus.carrier}
    neighbours = [(pipe.from_bus, pipe.to_bus) for pipe in plant.pipe.values()]
    neighbours += [(other, bus) for bus, other in neighbours]
    while inferred := {other: known[bus] for bus, other in neighbours if bus in known and other not in known}:
        known |= inferred
    return {
        link.bus: known.get(link.bus, "other" if plant.bus_temperature_c(link.bus) is None else "heat")
        for link in links
    }


def downstream(plant: Plant, bus: str, passes: Callable[[str], bool] = lambda _: True) -> dict[str, tuple[str, float]]:
    """Return each bus that `bus` can supply through pipes, with the last pipe's name and the fraction that arrives.

    The result includes `bus` itself. The search is breadth-first, and continues beyond a bus only if `passes` returns
    true for it.
    """
    routes = [(name, pipe.from_bus, pipe.to_bus, pipe.loss) for name, pipe in plant.pipe.items()]
    routes += [(name, pipe.to_bus, pipe.from_bus, pipe.loss) for name, pipe in plant.pipe.items() if pipe.two_way]
    reached = {bus: ("", 1.0)}
    queue = [bus]
    for current in queue:
        _, fraction = reached[current]
        for name, inlet, outlet, loss in routes:
            if inlet == current and outlet not in reached:
                reached[outlet] = (name, fraction * (1 - loss))
                if passes(outlet):
                    queue.append(outlet)
    return reached


def sources_on_store_bus(plant: Plant, store: str) -> dict[str, BusFlow]:
    """Return the flow of each unit and renewable source that feeds the store's bus, by the component's name."""
    return {
        name: link
        for _, name, component in plant.components()
        if isinstance(component, Unit | Renewable)
        for link in component.links()
        if link.bus == plant.storage[store].bus and link.factor > 0
    }


def feeders(plant: Plant, store: str) -> list[tuple[str, BusFlow]]:
    """Return the name and the flow of each component whose heat all passes through the tank.

    They are those in `water.fed_by`, or else the CHPs on the tank's bus, or else all the sources on that bus.
    """
    water = plant.storage[store].water
    sources = sources_on_store_bus(plant, store)
    declared = water.fed_by if water else None
    names = declared or [name for name in sources if name in plant.chp] or list(sources)
    return [(name, sources[name]) for name in names if name in sources]


def start_losses_kwh(plant: Plant, store: str) -> dict[str, float]:
    """Return the heat that the tank does not receive at each start of a feeding unit, because the unit warms up."""
    water = plant.storage[store].water
    warm_up_hours = water.warm_up.total_seconds() / 3600 if water else 0.0
    if not warm_up_hours:
        return {}
    switched = plant.switched()
    losses_kwh = {}
    for name, link in feeders(plant, store):
        if unit := switched.get(name):
            full_load_heat_kw = unit.heat_curve()[-1][1] if isinstance(unit, Chp) else unit.size_kw
            losses_kwh[name] = warm_up_hours * link.factor * full_load_heat_kw
    return losses_kwh


def served_share(
    plant: Plant, store: str, inputs: Mapping[str, NDArray[np.float64]], steps: int
) -> NDArray[np.float64]:
    """Return, for each step, the fraction of the heat leaving the tank that passes through its discharge coil."""
    water = plant.storage[store].water
    if not (water and water.discharge_coil and water.discharge_coil.serves):
        return np.ones(steps)
    bus = plant.storage[store].bus
    demands_kw = {name: inputs[f"demand.{name}.power_kw"] for name, demand in plant.demand.items() if demand.bus == bus}
    served_kw = sum((demands_kw[name] for name in set(water.discharge_coil.serves)), np.zeros(steps))
    total_kw = sum(demands_kw.values(), np.zeros(steps))
    return np.asarray(np.divide(served_kw, total_kw, out=np.ones(steps), where=total_kw > 0))
