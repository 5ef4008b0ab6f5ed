import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.components.water import add_water
from scheduler.planning.network import FIXED, Flow, Network, spread
from scheduler.planning.window import Window
from scheduler.plant.storage import Storage


def add_storage(network: Network, key: str, name: str, store: Storage) -> None:
    """level[t] = level[t-1] * (1 - loss)**dt + (charge * efficiency - discharge / efficiency) * dt"""
    block, hours = network.block(key), network.hours
    # No step can move more than the store holds, which bounds a flow that has no limit of its own.
    span_kwh = network.shape(lambda window: _span_kwh(window, name))
    most_charge = np.minimum(_limit(store.charge_kw), span_kwh / store.charge_efficiency / hours)
    most_discharge = np.minimum(_limit(store.discharge_kw), span_kwh / hours)
    level = _add_level(network, block, key, name, store)
    charge = network.sized(block, "charge_kw", f"{key}.charge_kw", store.charge_kw, most_charge)
    discharge = network.sized(block, "discharge_kw", f"{key}.discharge_kw", store.discharge_kw, most_discharge)

    before = network.earlier(level, lambda window: window.start.levels_kwh[name])
    if name in network.window.open_stores:
        block.first_kwh = pyo.Var(bounds=(0, store.capacity_kwh))
        before[0] = network.first_levels[name] = block.first_kwh
    kept = before * (1 - store.loss_per_hour) ** hours
    stored = charge * (store.charge_efficiency * hours) - discharge * (hours / store.discharge_efficiency)
    if store.tank:
        stored = stored - add_water(network, block, name, store.tank, (before, level), charge - discharge)
    network.equal(block, "continuity", level, kept + stored)
    network.stores.append((level, block.continuity))
    if not store.is_lossless:  # otherwise any overlap is netted afterwards
        network.one_way(block, charge, most_charge, discharge, most_discharge, seldom_binds=True)

    network.feed(store.bus, discharge - charge)
    network.post("cost", discharge, store.maintenance_per_kwh)
    network.report(name, level_kwh=level, charge_kw=charge, discharge_kw=discharge)


def _add_level(network: Network, block: Any, key: str, name: str, store: Storage) -> Flow:
    """min_kwh <= level <= capacity_kwh, and the last level >= final_kwh"""
    if network.scale(f"{key}.capacity_kwh") is FIXED:
        lowest = network.parameter(lambda window: window.level_band(name)[0])
        highest = network.parameter(lambda window: window.level_band(name)[1])
        return network.variable(block, "level_kwh", highest, lowest)
    level = network.sized(block, "level_kwh", f"{key}.capacity_kwh", store.capacity_kwh)
    for field, levels in (("min_kwh", level), ("final_kwh", level[-1:])):
        if least_kwh := getattr(store, field):
            network.at_most(
                block, field, least_kwh * spread(network.scale(f"{key}.{field}").share, len(levels)), levels
            )
    return level


def _span_kwh(window: Window, name: str) -> float:
    start_kwh = window.start.levels_kwh[name]
    store = window.plant.storage[name]
    span_kwh = max(store.capacity_kwh, round(start_kwh, 6)) - min(0.0, round(start_kwh, 6))
    return span_kwh * (100 if store.tank else 1)  # a tank's losses come on top, and its bound need only be finite


def _limit(kw: float | None) -> float:
    return math.inf if kw is None else kw
