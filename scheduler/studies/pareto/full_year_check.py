"""A design against the whole year that its periods stand for."""

from dataclasses import dataclass, replace

from scheduler.planning.totals import Totals
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs


@dataclass(frozen=True)
class YearCheck:
    number: int
    totals: Totals | None
    """Scaled to a year if fewer days were run. The price of unserved demand is in its cost."""
    failure: str | None = None

    @property
    def unserved_kwh(self) -> float:
        return sum(self.totals.unserved_kwh.values()) if self.totals else 0.0

    @property
    def running_totals(self) -> Totals | None:
        return self.totals and replace(self.totals, cost=self.totals.cost - sum(self.totals.unserved_cost.values()))


def forgiving(plant: Plant, inputs: Inputs) -> Plant:
    """Demand may go unserved, at a price that nothing is worth it for, so that one hard day does not end the check."""
    prices = [
        abs(values).max() / (plant.fuel[key[5:-6]].lhv_kwh if key.startswith("fuel.") else 1)
        for key, values in inputs.items()
        if key.endswith("price")
    ]
    price = 1000 * max([0.1, *prices])
    demands = {name: each.model_copy(update={"unserved_price": price}) for name, each in plant.demand.items()}
    return plant.model_copy(update={"demand": demands, "scenario": {}, "actual": None})
