"""The amount that each step of a schedule adds to each account, computed from the schedule's columns."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.plant.components.accounts import ACCOUNTS
from scheduler.plant.components.renewable import Collector, Renewable
from scheduler.plant.components.trade import FACTOR_KEYS
from scheduler.plant.components.unit import Unit
from scheduler.plant.factors import missing_factors, own_nox
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.series.yields import KELVIN


class Ledger:
    """The costs, emissions and energies of a schedule, step by step.

    `hours` is the time that counts in each step. A column or an optional input that is absent counts as zero.
    """

    def __init__(self, plant: Plant, columns: Columns, inputs: Inputs, hours: Floats) -> None:
        self._plant = plant
        self._columns = columns
        self._inputs = inputs
        self._hours = hours
        self._zeros = np.zeros(len(hours))
        self._units = plant.every(Unit)

    def kwh(self, column: str) -> Floats:
        """Return a column times the hours of each step, which is the energy if the column is a power."""
        return self._columns.get(column, self._zeros) * self._hours

    def events(self, column: str) -> Floats:
        """Return a column that does not scale with time, such as the starts, with 0 in steps that do not count."""
        return self._columns.get(column, self._zeros) * (self._hours > 0)

    def fuel_kwh(self, fuel: str) -> Floats:
        """Return the energy of one fuel that all units burn in each step."""
        return sum((kwh for key, kwh, _ in self._supplies() if key == f"fuel.{fuel}"), self._zeros)

    def costs(self) -> dict[tuple[str, str], Floats]:
        """Return the cost in each step, by the kind of cost and the name of its owner. Revenue is negative."""
        plant = self._plant
        costs: dict[tuple[str, str], Floats] = defaultdict(lambda: self._zeros)
        for name, fuel in plant.fuel.items():
            costs["fuel", name] = self.fuel_kwh(name) / fuel.lhv_kwh * self._inputs[f"fuel.{name}.price"]
        costs["import", "grid"] = self.kwh("grid.import_kw") * self._optional_input("grid.buy_price")
        costs["export", "grid"] = -self.kwh("grid.export_kw") * self._optional_input("grid.sell_price")
        for table, sign in (("purchase", 1), ("sale", -1)):
            for name in getattr(plant, table):
                costs[table, name] = sign * self.kwh(f"{name}.power_kw") * self._inputs[f"{table}.{name}.price"]
        for key, name, maintenance_per_kwh, quantities in self._maintained_outputs():
            output_kwh = sum((self.kwh(f"{name}.{quantity}") for quantity in quantities), self._zeros)
            costs["maintenance", name] = maintenance_per_kwh * output_kwh
            costs["premium", name] = -self._optional_input(f"{key}.premium_per_kwh") * output_kwh
        for _, name, unit in self._units:
            costs["start", name] = unit.start_cost * self.events(f"{name}.start")
        for name, demand in plant.demand.items():
            costs["unserved", name] = (demand.unserved_price or 0.0) * self.kwh(f"{name}.unserved_kw")
        for name, charge in plant.peak_charge.items():
            costs["peak", name] = charge.price_per_kw * self.events(f"{name}.rise_kw")
        for key, kwh, _ in self._supplies():
            if plant.carbon_tax and (key.startswith("fuel.") or not plant.carbon_tax.only_fuel):
                tonnes = kwh * self._optional_input(f"{key}.co2_kg_per_kwh") / 1000
                costs["carbon", ""] = costs["carbon", ""] + tonnes * self._inputs["carbon_tax.price_per_t"]
        return dict(costs)

    def account(self, account: str) -> Floats | None:
        """Return what each step adds to an account, or None if the plant file lacks one of the account's factors."""
        if account == "cost":
            return sum(self.costs().values(), self._zeros)
        if missing_factors(self._plant, account):
            return None
        amounts = -self.credit(account)
        for key, kwh, unit_nox in self._supplies():
            if account == "nox_g" and unit_nox is not None:
                amounts = amounts + kwh * unit_nox
            else:
                amounts = amounts + kwh * self._optional_input(f"{key}.{FACTOR_KEYS[account]}")
        if account == "exergy_kwh":
            for _, name, source in self._plant.every(Renewable):
                amounts = amounts + self._exergy_factor(source) * self.kwh(f"{name}.{source.OUTPUT}")
        return amounts

    def credit(self, account: str) -> Floats:
        """Return what exports and sales subtract from an account other than the cost, at the grid's factor."""
        columns = [f"{name}.power_kw" for name, sale in self._plant.sale.items() if sale.credit_as_grid]
        if self._plant.grid and self._plant.grid.credit_exports:
            columns.append("grid.export_kw")
        return sum(map(self.kwh, columns), self._zeros) * self._optional_input(f"grid.{FACTOR_KEYS[account]}")

    def _optional_input(self, key: str) -> Floats:
        return self._inputs.get(key, self._zeros)

    def _exergy_factor(self, source: Renewable) -> Floats | float:
        """Return the exergy in a kWh of output: the Carnot factor for heat, and 1 for electricity."""
        if isinstance(source, Collector):
            return np.maximum(source.outlet_c - self._inputs["weather.air_c"], 0) / (source.outlet_c + KELVIN)
        return 1.0

    def _supplies(self) -> Iterator[tuple[str, Floats, float | None]]:
        """Yield each use of a supply: the supply's key, the kWh taken, and the unit's own NOx factor if it has one.

        The key is empty for a unit that burns from a bus.
        """
        for _, name, unit in self._units:
            if fuel_use := unit.fuel_use():
                source, quantity = fuel_use
                key = f"fuel.{source}" if source in self._plant.fuel else ""
                yield key, self.kwh(f"{name}.{quantity}"), own_nox(unit)
        yield "grid", self.kwh("grid.import_kw"), None
        for name in self._plant.purchase:
            yield f"purchase.{name}", self.kwh(f"{name}.power_kw"), None

    def _maintained_outputs(self) -> Iterator[tuple[str, str, float, tuple[str, ...]]]:
        """Yield each unit, source and store: its key, its name, its maintenance per kWh, and the columns charged."""
        for key, name, unit in self._units:
            yield key, name, unit.maintenance_per_kwh, unit.output_quantities
        for key, name, source in self._plant.every(Renewable):
            yield key, name, source.maintenance_per_kwh, (source.OUTPUT,)
        for name, store in self._plant.storage.items():
            yield f"storage.{name}", name, store.maintenance_per_kwh, ("discharge_kw",)


def limited_amounts(plant: Plant, columns: Columns, inputs: Inputs, hours: Floats, of: str) -> Floats:
    """Return what each step uses of a limit. `of` is the limit's key of that name: an account, a count or a column."""
    ledger = Ledger(plant, columns, inputs=inputs, hours=hours)
    if of in ACCOUNTS:
        amounts = ledger.account(of)
        assert amounts is not None, "the plant file's checks ensure that the account has all its factors"
        return amounts
    unit, _, quantity = of.rpartition(".")
    if quantity == "starts":
        return ledger.events(f"{unit}.start")
    return ledger.kwh(f"{unit}.on" if quantity == "run_hours" else of)
