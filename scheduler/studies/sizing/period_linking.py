"""What joins a design's periods, beyond their sizes: chained stores, limits and peak charges."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.components.periods import limited_flow
from scheduler.planning.network import Network, total
from scheduler.plant.plant import Plant
from scheduler.studies.year import Year


def chained_stores(plant: Plant, year: Year) -> frozenset[str]:
    return frozenset(name for name, store in plant.storage.items() if year.sequence and not store.tank)


def chain_store(block: Any, networks: list[Network], year: Year, name: str) -> Any:
    """A period's own levels are the lowest at which it is ever run. Each time, a surplus may lie on top, and decay.

    start[n] = first + surplus[n], and start[n+1] = last + surplus[n] * kept. The highest surplus must fit too.
    Return the surpluses.
    """
    store, scale = networks[0].plant.storage[name], networks[0].scale
    room_kwh = store.capacity_kwh * scale(f"storage.{name}.capacity_kwh").share
    least_kwh = store.min_kwh * scale(f"storage.{name}.min_kwh").share
    block.surplus = pyo.Var(range(len(year.sequence)), bounds=(0, store.capacity_kwh))
    block.highest, block.rules = pyo.Var(range(len(networks)), bounds=(0, store.capacity_kwh)), pyo.ConstraintList()
    levels = [network.columns[f"{name}.level_kwh"] for network in networks]
    kept = [(1 - store.loss_per_hour) ** network.hours.cumsum() for network in networks]
    for index, network in enumerate(networks):
        block.rules.add((None, least_kwh - network.first_levels[name], 0.0))
        if year.sequence.count(index) == 1:
            block.highest[index].setub(0)
            continue
        for level, share in zip(levels[index], kept[index].tolist(), strict=True):
            block.rules.add((None, level + share * block.highest[index] - room_kwh, 0.0))
    for turn, index in enumerate(year.sequence):
        after = (turn + 1) % len(year.sequence)
        handed = levels[index][-1] + float(kept[index][-1]) * block.surplus[turn]
        block.rules.add((handed - networks[year.sequence[after]].first_levels[name] - block.surplus[after], 0.0))
        block.rules.add((None, block.surplus[turn] - block.highest[index], 0.0))
    return block.surplus


def add_limits(block: Any, networks: list[Network], year: Year) -> None:
    """sum of each step's amount * the times that it occurs <= most, in every kind of day, week, month or year"""
    block.limits = pyo.ConstraintList()
    block.nothing = pyo.Var(bounds=(0, 0))  # a limit on what never varies is still a row
    for limit in networks[0].plant.limit.values():
        amounts = np.concatenate([limited_flow(network, limit.of) for network in networks])
        for _, counts in year.stretches(limit.per):
            used = total(amounts[counts > 0] * counts[counts > 0])
            block.limits.add((None, block.nothing + used - limit.max, 0.0))


def peak_costs(block: Any, networks: list[Network], year: Year) -> Any:
    """price * (each stretch's highest flow above free_kw) * the times that it occurs"""
    block.rises, block.peaks, cost = pyo.VarList(bounds=(0, None)), pyo.ConstraintList(), 0.0
    for name, charge in networks[0].plant.peak_charge.items():
        flow_kw = np.concatenate([network.columns[charge.of] for network in networks])
        is_metered = metered_steps(year, name)
        for times, counts in year.stretches(charge.per):
            rise_kw = block.rises.add()
            for kw in flow_kw[is_metered & (counts > 0)]:
                block.peaks.add((None, kw - charge.free_kw - rise_kw, 0.0))
            cost += times * charge.price_per_kw * rise_kw
    return cost


def metered_steps(year: Year, charge: str) -> Any:
    key = f"peak_charge.{charge}.during"
    return np.concatenate([period.inputs.get(key, np.ones(len(period.grid))) > 0 for period in year.periods])
