"""The constraints that link a design's typical periods: chained stores, limits and peak charges."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.milp.components.limit import limited_flow
from scheduler.planning.milp.components.peak_charge import billed_flow
from scheduler.planning.milp.network import Network, total
from scheduler.plant.plant import Plant
from scheduler.studies.sizing.typical_periods import DesignYear


def chained_stores(plant: Plant, year: DesignYear) -> frozenset[str]:
    """Return the names of the stores that carry their level from one period to the next."""
    return frozenset(name for name, store in plant.storage.items() if year.sequence and not store.tank)


def add_store_chain(block: Any, networks: list[Network], *, year: DesignYear, name: str) -> Any:
    """Link a store's state of charge through the year's sequence of periods, and return the surplus variables.

    A period's own levels are the lowest at which it is ever run. At position n of the sequence, the store may hold a
    surplus on top of them, which decays by self-discharge:

        start[n] = first level + surplus[n]
        start[n + 1] = last level + surplus[n] * retention

    The period's levels plus its largest surplus must fit into the store.
    """
    store = networks[0].plant.storage[name]
    capacity_kwh = store.capacity_kwh * networks[0].scale(f"storage.{name}.capacity_kwh").share
    min_kwh = store.min_kwh * networks[0].scale(f"storage.{name}.min_kwh").share
    block.surplus = pyo.Var(range(len(year.sequence)), bounds=(0, store.capacity_kwh))
    block.highest = pyo.Var(range(len(networks)), bounds=(0, store.capacity_kwh))
    block.rules = pyo.ConstraintList()
    levels = [network.columns[f"{name}.level_kwh"] for network in networks]
    retentions = [(1 - store.loss_per_hour) ** network.hours.cumsum() for network in networks]
    for index, network in enumerate(networks):
        block.rules.add((None, min_kwh - network.first_levels[name], 0.0))
        if year.sequence.count(index) == 1:  # a period that occurs once needs no surplus
            block.highest[index].setub(0)
            continue
        for level, retention in zip(levels[index], retentions[index].tolist(), strict=True):
            block.rules.add((None, level + retention * block.highest[index] - capacity_kwh, 0.0))
        if store.max_kwh is not None:
            room_kwh = network.window.inputs[f"storage.{name}.max_kwh_at_end"] - levels[index]
            for room, retention in zip(room_kwh, retentions[index].tolist(), strict=True):
                block.rules.add((None, retention * block.highest[index] - room, 0.0))
    for position, index in enumerate(year.sequence):
        following = (position + 1) % len(year.sequence)
        end_kwh = levels[index][-1] + float(retentions[index][-1]) * block.surplus[position]
        next_first_kwh = networks[year.sequence[following]].first_levels[name]
        block.rules.add((end_kwh - next_first_kwh - block.surplus[following], 0.0))
        block.rules.add((None, block.surplus[position] - block.highest[index], 0.0))
    return block.surplus


def add_limits(block: Any, networks: list[Network], year: DesignYear) -> None:
    """Add each `[limit]` for every distinct day, week, month or year.

    The constraint is: the sum over the steps of (amount * occurrences of the step) <= max.
    """
    block.limits = pyo.ConstraintList()
    block.nothing = pyo.Var(bounds=(0, 0))  # gives a limit on a constant quantity a variable, so that it is still a row
    for limit in networks[0].plant.limit.values():
        amounts = np.concatenate([limited_flow(network, limit.of) for network in networks])
        for _, step_counts in year.calendar_intervals(limit.per):
            used = total(amounts[step_counts > 0] * step_counts[step_counts > 0])
            block.limits.add((None, block.nothing + used - limit.max, 0.0))


def add_peak_charges(block: Any, networks: list[Network], year: DesignYear) -> Any:
    """Add the variables and constraints of each `[peak_charge]`, and return their annual cost.

    Each distinct billing interval costs: price * (its highest metered flow above free_kw) * its occurrences in a year.
    """
    block.rises = pyo.VarList(bounds=(0, None))
    block.peaks = pyo.ConstraintList()
    cost = 0.0
    for name, charge in networks[0].plant.peak_charge.items():
        flows_kw = np.concatenate([billed_flow(network, f"peak_charge.{name}", charge) for network in networks])
        is_metered = _metered_steps(year, name)
        for occurrences, step_counts in year.calendar_intervals(charge.per):
            rise_kw = block.rises.add()
            for flow_kw in flows_kw[is_metered & (step_counts > 0)]:
                block.peaks.add((None, flow_kw - charge.free_kw - rise_kw, 0.0))
            cost += occurrences * charge.price_per_kw * rise_kw
    return cost


def _metered_steps(year: DesignYear, charge_name: str) -> Any:
    key = f"peak_charge.{charge_name}.during"
    return np.concatenate([period.inputs.get(key, np.ones(len(period.grid))) > 0 for period in year.periods])
