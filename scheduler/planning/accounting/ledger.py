"""What each step of a schedule adds to each account, by plain arithmetic on its columns."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.plant.accounts import ACCOUNTS
from scheduler.plant.factors import missing_factors, own_nox
from scheduler.plant.plant import Plant
from scheduler.plant.renewable import Collector, Renewable
from scheduler.plant.supply import FACTOR_KEYS
from scheduler.plant.unit import Unit
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.series.yields import KELVIN


class Ledger:
    """`hours` is how much of each step counts. A column that is absent counts as nothing."""

    def __init__(self, plant: Plant, columns: Columns, inputs: Inputs, hours: Floats) -> None:
        self._plant, self._columns, self._inputs, self._hours = plant, columns, inputs, hours
        self._nothing = np.zeros(len(hours))
        self._units = plant.every(Unit)

    def kwh(self, column: str) -> Floats:
        return self._columns.get(column, self._nothing) * self._hours

    def events(self, column: str) -> Floats:
        return self._columns.get(column, self._nothing) * (self._hours > 0)

    def fuel_kwh(self, fuel: str) -> Floats:
        return sum((kwh for key, kwh, _ in self._supplied() if key == f"fuel.{fuel}"), self._nothing)

    def costs(self) -> dict[tuple[str, str], Floats]:
        """By kind and owner. What is earned is negative."""
        plant = self._plant
        costs: dict[tuple[str, str], Floats] = defaultdict(lambda: self._nothing)
        for name, fuel in plant.fuel.items():
            costs["fuel", name] = self.fuel_kwh(name) / fuel.lhv_kwh * self._inputs[f"fuel.{name}.price"]
        costs["import", "grid"] = self.kwh("grid.import_kw") * self._rate("grid.buy_price")
        costs["export", "grid"] = -self.kwh("grid.export_kw") * self._rate("grid.sell_price")
        for table, sign in (("purchase", 1), ("sale", -1)):
            for name in getattr(plant, table):
                costs[table, name] = sign * self.kwh(f"{name}.power_kw") * self._inputs[f"{table}.{name}.price"]
        for key, name, rate, quantities in self._sources():
            output_kwh = sum((self.kwh(f"{name}.{quantity}") for quantity in quantities), self._nothing)
            costs["maintenance", name] = rate * output_kwh
            costs["premium", name] = -self._rate(f"{key}.premium_per_kwh") * output_kwh
        for _, name, unit in self._units:
            costs["start", name] = unit.start_cost * self.events(f"{name}.start")
        for name, demand in plant.demand.items():
            costs["unserved", name] = (demand.unserved_price or 0.0) * self.kwh(f"{name}.unserved_kw")
        for name, charge in plant.peak_charge.items():
            costs["peak", name] = charge.price_per_kw * self.events(f"{name}.rise_kw")
        for key, kwh, _ in self._supplied():
            if plant.carbon_tax and (key.startswith("fuel.") or not plant.carbon_tax.only_fuel):
                tonnes = kwh * self._rate(f"{key}.co2_kg_per_kwh") / 1000
                costs["carbon", ""] = costs["carbon", ""] + tonnes * self._inputs["carbon_tax.price_per_t"]
        return dict(costs)

    def account(self, account: str) -> Floats | None:
        """None if a factor is missing."""
        if account == "cost":
            return sum(self.costs().values(), self._nothing)
        if missing_factors(self._plant, account):
            return None
        amounts = -self.credit(account)
        for key, kwh, nox in self._supplied():
            factor = nox if account == "nox_g" and nox is not None else self._rate(f"{key}.{FACTOR_KEYS[account]}")
            amounts = amounts + kwh * factor
        for _, name, source in self._plant.every(Renewable) if account == "exergy_kwh" else ():
            quality: Floats | float = 1.0
            if isinstance(source, Collector):
                quality = np.maximum(source.outlet_c - self._inputs["weather.air_c"], 0) / (source.outlet_c + KELVIN)
            amounts = amounts + quality * self.kwh(f"{name}.{source.OUTPUT}")
        return amounts

    def credit(self, account: str) -> Floats:
        columns = [f"{name}.power_kw" for name, sale in self._plant.sale.items() if sale.credit_as_grid]
        columns += ["grid.export_kw"] if self._plant.grid and self._plant.grid.credit_exports else []
        return sum(map(self.kwh, columns), self._nothing) * self._rate(f"grid.{FACTOR_KEYS[account]}")

    def _rate(self, key: str) -> Floats:
        return self._inputs.get(key, self._nothing)

    def _supplied(self) -> Iterator[tuple[str, Floats, float | None]]:
        """Each supply's key, the kWh taken, and the taker's own NOx. What is burnt from a bus has no key."""
        for _, name, unit in self._units:
            if use := unit.fuel_use():
                yield (
                    f"fuel.{use[0]}" if use[0] in self._plant.fuel else "",
                    self.kwh(f"{name}.{use[1]}"),
                    own_nox(unit),
                )
        yield "grid", self.kwh("grid.import_kw"), None
        for name in self._plant.purchase:
            yield f"purchase.{name}", self.kwh(f"{name}.power_kw"), None

    def _sources(self) -> Iterator[tuple[str, str, float, tuple[str, ...]]]:
        for key, name, unit in self._units:
            yield key, name, unit.maintenance_per_kwh, unit.output_quantities
        for key, name, source in self._plant.every(Renewable):
            yield key, name, source.maintenance_per_kwh, (source.OUTPUT,)
        for name, store in self._plant.storage.items():
            yield f"storage.{name}", name, store.maintenance_per_kwh, ("discharge_kw",)


def limited_amounts(plant: Plant, columns: Columns, inputs: Inputs, hours: Floats, of: str) -> Floats:
    """What each step uses of a limit."""
    ledger, (unit, _, quantity) = Ledger(plant, columns, inputs, hours), of.rpartition(".")
    if of in ACCOUNTS:
        amounts = ledger.account(of)
        assert amounts is not None, "the plant file's checks come first"
        return amounts
    if quantity == "starts":
        return ledger.events(f"{unit}.start")
    return ledger.kwh(f"{unit}.on" if quantity == "run_hours" else of)
