"""Completes the measured flows to a whole schedule, and says where each column comes from.

These rules are repeated until every flow is known, and the first that applies is used:

1. On a bus with only one unknown component, that component's flow is the rest of the balance.
2. A unit with one known flow has the others that its efficiencies give.
3. One component is taken as planned. Those that take up differences in a real plant, such as the grid, come last.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from scheduler.metering.basis import MEASURED, PLANNED, Origin
from scheduler.metering.energy import Metered
from scheduler.metering.flow_table import FlowTable
from scheduler.metering.unit_flows import UnitFlows
from scheduler.plant.components.base import BusFlow
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import NET, emulated_buses
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import followed_components
from scheduler.plant.topology import feeders
from scheduler.series.timegrid import Floats

FROM_LEVEL = Origin("derived", "from the change of the measured level")
_FROM_FILE = Origin("derived", "as the plant file states it")
_TAKEN_AS_PLANNED_LAST = ("demand", "storage", "purchase", "boiler", "grid")


@dataclass(frozen=True)
class Closure:
    """The balance of a bus on which every flow is metered. The field names are keys in comparison.json."""

    supplied_kwh: float
    drawn_kwh: float

    @property
    def error(self) -> float | None:
        """What is missing from the balance as a share of the supply, or None if nothing was supplied."""
        return (self.supplied_kwh - self.drawn_kwh) / self.supplied_kwh if self.supplied_kwh > 1e-6 else None


class Reconciliation:
    """Fills a `FlowTable`. Call `add_metered`, add anything else that is known, and then call `complete`."""

    def __init__(self, plant: Plant, table: FlowTable) -> None:
        self._plant = plant
        self._table = table
        self._emulated_buses = emulated_buses(plant)
        self._links_by_bus: dict[str, list[tuple[str, BusFlow]]] = defaultdict(list)
        self._links_by_component: dict[str, list[BusFlow]] = defaultdict(list)
        self._tables = {}
        for key, name, link in plant.links():
            self._links_by_bus[link.bus].append((name, link))
            self._links_by_component[name].append(link)
            self._tables[name] = key.partition(".")[0]
        self._units = {
            name: UnitFlows(table, key, name, unit=unit, is_emulated=self._is_on_emulated_bus(name))
            for key, name, unit in plant.every(Unit)
        }

    def add_metered(self, metered: Metered, step_hours: Floats) -> None:
        """Enter what the meters give. `step_hours` is the time between the levels of `metered`."""
        table = self._table
        for column, kwh in metered.kwh.items():
            table.add(column, table.mean_of(kwh), MEASURED)
        for name, hours in metered.run_hours.items():
            table.add(f"{name}.on", table.mean_of(hours), MEASURED)
            table.add(f"{name}.start", metered.starts[name], MEASURED)
        for name, levels_kwh in metered.levels_kwh.items():
            table.add(f"{name}.level_kwh", levels_kwh[1:], MEASURED)
            self._add_flows_from_level(name, levels_kwh, step_hours)

    def complete(self) -> dict[str, Closure]:
        """Enter every other column of the plan, and return the balance of each bus that is fully metered."""
        self._add_flows_from_file()
        closures = {bus: self._closure(bus) for bus in self._real_buses() if not self._unknown_on(bus)}
        while self._balance_buses() or self._apply_unit_models() or self._assume_one_as_planned():
            pass
        self._add_other_columns()
        return closures

    def _is_on_emulated_bus(self, name: str) -> bool:
        return any(link.bus in self._emulated_buses for link in self._links_by_component[name])

    def _real_buses(self) -> list[str]:
        return [bus for bus in self._links_by_bus if bus not in self._emulated_buses]

    def _unknown_on(self, bus: str) -> list[tuple[str, BusFlow]]:
        known = self._table.columns
        links = [(name, link) for name, link in self._links_by_bus[bus] if link.quantity != "unserved_kw"]
        return [(name, link) for name, link in links if f"{name}.{link.quantity}" not in known]

    def _known_terms_kw(self, bus: str) -> dict[str, Floats]:
        """Return what each known column adds to a bus."""
        known = self._table.columns
        terms: dict[str, Floats] = {}
        for name, link in self._links_by_bus[bus]:
            if (column := f"{name}.{link.quantity}") in known:
                terms[column] = terms.get(column, 0.0) + link.factor * known[column]
        return terms

    def _add_flows_from_level(self, name: str, levels_kwh: Floats, step_hours: Floats) -> None:
        store = self._plant.storage[name]
        store = store.with_water(store.water) if store.water else store
        kept_kwh = levels_kwh[:-1] * (1 - store.loss_per_hour) ** step_hours - store.standing_loss_kwh(step_hours)
        stored_kw = np.divide(
            levels_kwh[1:] - kept_kwh, step_hours, out=np.zeros(len(step_hours)), where=step_hours > 0
        )
        known = self._table.columns
        given_kw = known.get(f"{name}.discharge_kw", (-stored_kw).clip(min=0) * store.discharge_efficiency)
        taken_kw = (stored_kw + given_kw / store.discharge_efficiency) / store.charge_efficiency
        self._table.add(f"{name}.discharge_kw", given_kw, FROM_LEVEL)
        self._table.add(f"{name}.charge_kw", never_negative(taken_kw, self._table.hours), FROM_LEVEL)

    def _add_flows_from_file(self) -> None:
        table = self._table
        for name, pipe in self._plant.pipe.items():
            if pipe.fixed_loss_kw is not None:
                table.add(f"{name}.fixed_loss_kw", table.planned[f"{name}.fixed_loss_kw"], _FROM_FILE)

    def _closure(self, bus: str) -> Closure:
        net_kwh: dict[str, float] = defaultdict(float)
        for column, kw in self._known_terms_kw(bus).items():
            # The two flows that follow from a tank's level are mostly noise, so only their difference counts.
            owner = column.rpartition(".")[0] if self._table.origins[column] == FROM_LEVEL else column
            net_kwh[owner] += float(kw @ self._table.hours)
        return Closure(
            supplied_kwh=sum(kwh for kwh in net_kwh.values() if kwh > 0),
            drawn_kwh=-sum(kwh for kwh in net_kwh.values() if kwh < 0),
        )

    def _balance_buses(self) -> bool:
        table = self._table
        for bus in self._real_buses():
            unknown = self._unknown_on(bus)
            signs = [link.factor > 0 for _, link in unknown]
            if len({name for name, _ in unknown}) != 1 or len(set(signs)) != len(signs):
                continue
            terms_kw = self._known_terms_kw(bus)
            missing_kw = -sum(terms_kw.values(), np.zeros(len(table.hours)))
            origin = table.derived_from(list(terms_kw), f'from the balance of the bus "{bus}"')
            for name, link in unknown:
                flow_kw = missing_kw / link.factor
                flow_kw = flow_kw.clip(min=0) if len(unknown) > 1 else never_negative(flow_kw, table.hours)
                table.add(f"{name}.{link.quantity}", flow_kw, origin)
            return True
        return False

    def _apply_unit_models(self) -> bool:
        return sum(unit.derive() for unit in self._units.values()) > 0

    def _assume_one_as_planned(self) -> bool:
        table = self._table
        unknown = dict.fromkeys(name for bus in self._links_by_bus for name, _ in self._unknown_on(bus))
        if not unknown:
            return False
        name = min(unknown, key=self._planned_rank)
        if name in self._units:
            self._units[name].assume_planned()
        if name in self._plant.demand and not self._is_on_emulated_bus(name):
            table.add(f"{name}.power_kw", table.inputs[f"demand.{name}.power_kw"], PLANNED)
        for link in self._links_by_component[name]:
            table.add(f"{name}.{link.quantity}", table.planned[f"{name}.{link.quantity}"], PLANNED)
        return True

    def _planned_rank(self, name: str) -> int:
        kind = self._tables[name]
        is_driven = name in followed_components(self._plant)
        return _TAKEN_AS_PLANNED_LAST.index(kind) if kind in _TAKEN_AS_PLANNED_LAST and not is_driven else -1

    def _add_other_columns(self) -> None:
        """Enter the columns that are not flows on a bus."""
        table = self._table
        columns = table.columns
        for name, demand in self._plant.demand.items():
            if demand.unserved_price and not self._is_on_emulated_bus(name):
                origin = table.derived_from([f"{name}.power_kw"], "zero, because a meter sees only what was served")
                table.add(f"{name}.unserved_kw", np.zeros(len(table.hours)), origin)
        for _, name, source in self._plant.every(Renewable):
            if not source.curtail:
                output = f"{name}.{source.OUTPUT}"
                table.add(f"{name}.available_kw", columns[output], table.derived_from([output], "equal to the output"))
        for name, store in self._plant.storage.items():
            flows = [f"{name}.discharge_kw", f"{name}.charge_kw"]
            net_kw = columns[flows[0]] - columns[flows[1]]
            table.add(f"{name}.{NET}", net_kw, table.origins[flows[1]])
            if f"{name}.in_kw" in table.planned:
                sources = {f"{unit}.{link.quantity}": link.factor for unit, link in feeders(self._plant, name)}
                in_kw = sum((factor * columns[column] for column, factor in sources.items()), 0 * net_kw)
                method = "from the heat of the units that feed the tank"
                table.add(f"{name}.in_kw", in_kw, table.derived_from(list(sources), method))
                table.add(f"{name}.out_kw", in_kw + net_kw, table.derived_from([*sources, *flows], method))
            if store.water and (level := f"{name}.level_kwh") in columns:
                mean_c = store.water.empty_c + columns[level] / store.water.kwh_per_k
                table.add(f"{name}.mean_c", mean_c, table.origins[level])


def never_negative(flow_kw: Floats, hours: Floats) -> Floats:
    """Return the nearest flow that is never negative and has the same total.

    Cutting off the negative values would turn the noise of the meters into energy. This is an isotonic regression of
    the cumulative energy.
    """
    if (flow_kw[hours > 0] > -1e-9).all():
        return np.asarray(flow_kw.clip(min=0))
    cumulative_kwh = np.cumsum(flow_kw * hours)
    total_kwh = max(float(cumulative_kwh[-1]), 0.0)
    rows = np.flatnonzero(hours > 0)
    rising_kwh = np.append(_isotonic(cumulative_kwh[rows])[:-1].clip(0, total_kwh), total_kwh)
    result_kw = np.zeros(len(hours))
    result_kw[rows] = np.diff(rising_kwh, prepend=0.0) / hours[rows]
    return result_kw


def _isotonic(values: Floats) -> Floats:
    """Return the rising sequence whose largest distance from the values is least."""
    return np.asarray((np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2)
