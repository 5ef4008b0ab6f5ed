"""The value of one kWh on each bus, and in each store. Costs are adjusted for stored energy with these values."""

import numpy as np

from scheduler.planning.indicators import boiler_heat_cost
from scheduler.planning.schedule import Schedule
from scheduler.plant.components.heat_pump import Chiller, HeatPump
from scheduler.plant.plant import Plant
from scheduler.plant.topology import carriers


def bus_values(plant: Plant, schedule: Schedule) -> dict[str, float]:
    """Return what one more kWh on each bus would cost, as a mean over the schedule.

    Heat costs what a boiler spends on it, and electricity the mean of the buying and the selling price. A bus with
    neither has the price of a purchase, or the cost of a heat pump or a chiller, or else no value.
    """

    def mean(key: str) -> float:
        return float(np.average(schedule.inputs[key], weights=schedule.grid.hours))

    prices = [mean(key) for key in ("grid.buy_price", "grid.sell_price") if key in schedule.inputs]
    electricity = sum(prices) / len(prices) if prices else 0.0
    values = {}
    for bus, carrier in carriers(plant).items():
        boilers = sorted(plant.boiler, key=lambda name: (plant.boiler[name].bus != bus, name != plant.the_rig().boiler))
        costs = [electricity] if carrier == "electricity" else []
        if carrier == "heat" and boilers:
            costs.append(boiler_heat_cost(plant, plant.boiler[boilers[0]], schedule.inputs, hours=schedule.grid.hours))
        costs += [mean(f"purchase.{name}.price") for name, each in plant.purchase.items() if each.bus == bus]
        for key, _, unit in plant.components():
            if isinstance(unit, HeatPump | Chiller) and unit.bus == bus:
                costs.append(electricity / (mean(f"{key}.cop") or 1.0))
        values[bus] = next(filter(None, costs), 0.0)
    return values


def store_values(plant: Plant, by_bus: dict[str, float]) -> dict[str, float]:
    """Return the value of one kWh in each store, which is that of what the bus can get from it."""
    return {name: by_bus[store.bus] * store.discharge_efficiency for name, store in plant.storage.items()}
