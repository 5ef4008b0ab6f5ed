"""Fuel, electricity and cost, summed from a schedule's columns: planned or measured alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats


@dataclass(frozen=True)
class Totals:
    fuel: dict[str, float]
    import_kwh: float
    export_kwh: float
    run_hours: dict[str, float]
    fuel_cost: dict[str, float]
    import_cost: float
    export_revenue: float
    start_cost: float
    maintenance_cost: float

    @property
    def cost(self) -> float:
        bought = sum(self.fuel_cost.values()) + self.import_cost
        return bought - self.export_revenue + self.start_cost + self.maintenance_cost

    def to_record(self) -> dict[str, Any]:
        return {"cost": self.cost, **vars(self)}


def add_up(plant: Plant, columns: Columns, inputs: Inputs, hours: Floats) -> Totals:
    """`hours` is how much of each step counts."""
    nothing = np.zeros(len(hours))

    def energy(column: str) -> Floats:
        return columns.get(column, nothing) * hours

    amounts = {
        name: sum(
            (energy(f"{unit}.fuel_kw") for unit, burner in plant.burners().items() if burner.fuel == name),
            nothing,
        )
        / fuel.lhv_kwh
        for name, fuel in plant.fuel.items()
    }
    serviced = [(chp.maintenance_per_kwh, f"{name}.electric_kw") for name, chp in plant.chp.items()]
    serviced += [(boiler.maintenance_per_kwh, f"{name}.heat_kw") for name, boiler in plant.boiler.items()]
    return Totals(
        fuel={name: float(amount.sum()) for name, amount in amounts.items()},
        import_kwh=float(energy("grid.import_kw").sum()),
        export_kwh=float(energy("grid.export_kw").sum()),
        run_hours={name: float(energy(f"{name}.on").sum()) for name in plant.chp},
        fuel_cost={name: float(amount @ inputs[f"fuel.{name}.price"]) for name, amount in amounts.items()},
        import_cost=float(energy("grid.import_kw") @ inputs.get("grid.buy_price", nothing)),
        export_revenue=float(energy("grid.export_kw") @ inputs.get("grid.sell_price", nothing)),
        start_cost=float(
            sum(chp.start_cost * columns[f"{name}.start"][hours > 0].sum() for name, chp in plant.chp.items())
        ),
        maintenance_cost=float(sum(rate * energy(column).sum() for rate, column in serviced)),
    )
