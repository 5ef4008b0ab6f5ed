"""The totals of energy, cost and emissions of a planned or a measured schedule."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from scheduler.planning.accounting.ledger import Ledger
from scheduler.planning.plan import Columns
from scheduler.plant.components.trade import FACTOR_KEYS
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats


@dataclass(frozen=True)
class Totals:
    """The totals of a schedule. Each dict is keyed by the name of a fuel or a component."""

    cost: float
    fuel: dict[str, float]
    """The amount of each fuel, in the unit in which it is bought."""
    import_kwh: float
    export_kwh: float
    run_hours: dict[str, float]
    starts: dict[str, float]
    purchase_kwh: dict[str, float]
    sale_kwh: dict[str, float]
    dumped_kwh: dict[str, float]
    unserved_kwh: dict[str, float]

    fuel_cost: dict[str, float]
    import_cost: float
    export_revenue: float
    purchase_cost: dict[str, float]
    sale_revenue: dict[str, float]
    start_cost: float
    maintenance_cost: float
    peak_cost: dict[str, float]
    carbon_tax: float
    premium_revenue: float
    unserved_cost: dict[str, float]

    # Each of these is None if the plant file lacks one of its factors.
    co2_kg: float | None
    nox_g: float | None
    primary_energy_kwh: float | None
    exergy_kwh: float | None

    def to_record(self) -> dict[str, Any]:
        """Return the totals as a dict for JSON, with the names of the fields as its keys."""
        return dict(vars(self))


def compute_totals(plant: Plant, columns: Columns, inputs: Inputs, hours: Floats) -> Totals:
    """Return the totals of a schedule. `hours` is the time that counts in each step."""
    ledger = Ledger(plant, columns, inputs=inputs, hours=hours)
    costs = {item: float(amounts.sum()) for item, amounts in ledger.costs().items()}
    sheddable = [name for name, demand in plant.demand.items() if demand.unserved_price]

    def integrated(names: Iterable[str], quantity: str) -> dict[str, float]:
        return {name: float(ledger.kwh(f"{name}.{quantity}").sum()) for name in names}

    def cost_of(kind: str) -> float:
        return (
            sum(cost for (each, _), cost in costs.items() if each == kind) + 0.0
        )  # a float, even if there is no such cost

    accounts = {account: ledger.account(account) for account in FACTOR_KEYS}
    return Totals(
        cost=sum(costs.values()),
        fuel={name: float(ledger.fuel_kwh(name).sum()) / fuel.lhv_kwh for name, fuel in plant.fuel.items()},
        import_kwh=float(ledger.kwh("grid.import_kw").sum()),
        export_kwh=float(ledger.kwh("grid.export_kw").sum()),
        run_hours=integrated(plant.switched(), "on"),
        starts={name: float(ledger.events(f"{name}.start").sum()) for name in plant.switched()},
        purchase_kwh=integrated(plant.purchase, "power_kw"),
        sale_kwh=integrated(plant.sale, "power_kw"),
        dumped_kwh=integrated(plant.dump, "power_kw"),
        unserved_kwh=integrated(sheddable, "unserved_kw"),
        fuel_cost={name: costs["fuel", name] for name in plant.fuel},
        import_cost=cost_of("import"),
        export_revenue=-cost_of("export"),
        purchase_cost={name: costs["purchase", name] for name in plant.purchase},
        sale_revenue={name: -costs["sale", name] for name in plant.sale},
        start_cost=cost_of("start"),
        maintenance_cost=cost_of("maintenance"),
        peak_cost={name: costs["peak", name] for name in plant.peak_charge},
        carbon_tax=cost_of("carbon"),
        premium_revenue=-cost_of("premium"),
        unserved_cost={name: costs["unserved", name] for name in sheddable},
        **{account: None if amounts is None else float(amounts.sum()) for account, amounts in accounts.items()},
    )
