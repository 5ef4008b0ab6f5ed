"""The equations of a store."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.milp.components.water_tank import add_water_tank
from scheduler.planning.milp.network import FIXED, Flow, Network, spread
from scheduler.planning.window import Window
from scheduler.plant.components.storage import Storage


def add_storage(network: Network, key: str, name: str, store: Storage) -> None:
    """Add a store.

    level[t] = level[t-1] * (1 - loss_per_hour)**dt + (charge * efficiency - discharge / efficiency) * dt
    """
    block = network.block(key)
    hours = network.hours
    # No step can move more energy than the store holds, which bounds a flow that has no limit of its own.
    max_step_kwh = network.shape(lambda window: _max_step_kwh(window, name))
    max_charge_kw = np.minimum(_or_infinite(store.charge_kw), max_step_kwh / store.charge_efficiency / hours)
    max_discharge_kw = np.minimum(_or_infinite(store.discharge_kw), max_step_kwh / hours)
    level_kwh = _add_level(network, block, key=key, name=name, store=store)
    charge_kw = network.sized_variable(
        block, "charge_kw", size_key=f"{key}.charge_kw", size=store.charge_kw, upper=max_charge_kw
    )
    discharge_kw = network.sized_variable(
        block, "discharge_kw", size_key=f"{key}.discharge_kw", size=store.discharge_kw, upper=max_discharge_kw
    )

    previous_kwh = network.previous(level_kwh, lambda window: window.start.levels_kwh[name])
    if name in network.window.open_stores:
        block.first_kwh = pyo.Var(bounds=(0, store.capacity_kwh))
        previous_kwh[0] = block.first_kwh
        network.first_levels[name] = block.first_kwh
    kept_kwh = previous_kwh * (1 - store.loss_per_hour) ** hours
    stored_kwh = charge_kw * (store.charge_efficiency * hours) - discharge_kw * (hours / store.discharge_efficiency)
    if store.tank:
        stored_kwh = stored_kwh - add_water_tank(
            network,
            block,
            name=name,
            water=store.tank,
            before_kwh=previous_kwh,
            after_kwh=level_kwh,
            net_charge_kw=charge_kw - discharge_kw,
        )
    network.equal(block, "continuity", left=level_kwh, right=kept_kwh + stored_kwh)
    network.stores[name] = (level_kwh, block.continuity)
    if not store.is_lossless:  # without losses, opposite flows are netted after the solve
        network.one_way(
            block, charge_kw, discharge_kw, max_forward=max_charge_kw, max_backward=max_discharge_kw, seldom_binds=True
        )

    network.feed(store.bus, discharge_kw - charge_kw)
    network.post("cost", discharge_kw, store.maintenance_per_kwh)
    network.report(name, level_kwh=level_kwh, charge_kw=charge_kw, discharge_kw=discharge_kw)


def _add_level(network: Network, block: Any, key: str, name: str, store: Storage) -> Flow:
    """Add the level: min_kwh <= level <= capacity_kwh, and the last level >= final_kwh."""
    size_key = f"{key}.capacity_kwh"
    if network.scale(size_key) is FIXED:
        lower_kwh = network.parameter(lambda window: window.level_band(name)[0])
        upper_kwh = network.parameter(lambda window: window.level_band(name)[1])
        return network.variable(block, "level_kwh", upper=upper_kwh, lower=lower_kwh)
    level_kwh = network.sized_variable(block, "level_kwh", size_key=size_key, size=store.capacity_kwh)
    if store.profiles():  # these limits do not follow the size
        lower_kwh, upper_kwh = (network.window.inputs.get(f"{key}.{field}_at_end") for field in ("min_kwh", "max_kwh"))
        network.at_most(block, "reserve", less=0.0 if lower_kwh is None else lower_kwh, more=level_kwh)
        network.at_most(block, "ceiling", less=level_kwh, more=store.capacity_kwh if upper_kwh is None else upper_kwh)
    for field, levels_kwh in (("min_kwh", level_kwh), ("final_kwh", level_kwh[-1:])):
        if declared_kwh := getattr(store, field):
            built_share = spread(network.scale(f"{key}.{field}").share, len(levels_kwh))
            network.at_most(block, field, less=declared_kwh * built_share, more=levels_kwh)
    return level_kwh


def _max_step_kwh(window: Window, name: str) -> float:
    """Return a bound on the energy that one step can move. The initial level may lie outside the store's limits."""
    initial_kwh = round(window.start.levels_kwh[name], 6)
    store = window.plant.storage[name]
    range_kwh = max(store.capacity_kwh, initial_kwh) - min(0.0, initial_kwh)
    return range_kwh * (100 if store.tank else 1)  # a tank's losses are added, and its bound only has to be finite


def _or_infinite(limit_kw: float | None) -> float:
    return math.inf if limit_kw is None else limit_kw
