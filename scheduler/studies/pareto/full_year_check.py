"""The check of a design by a backtest over the whole year that its typical periods represent."""

from dataclasses import dataclass, replace

from scheduler.planning.accounting.totals import Totals
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs


@dataclass(frozen=True)
class YearCheck:
    """The result of backtesting one point of the front over the whole year."""

    number: int
    totals: Totals | None
    """The totals, scaled to a year if fewer days were run. Their cost includes the penalty for unserved demand."""
    failure: str | None = None
    """The reason why there are no totals."""

    @property
    def unserved_kwh(self) -> float:
        """The demand that the design could not meet, summed over all demands."""
        return sum(self.totals.unserved_kwh.values()) if self.totals else 0.0

    @property
    def running_totals(self) -> Totals | None:
        """The totals without the penalty for unserved demand."""
        if self.totals is None:
            return None
        return replace(self.totals, cost=self.totals.cost - sum(self.totals.unserved_cost.values()))


def allow_unserved_demand(plant: Plant, inputs: Inputs) -> Plant:
    """Return the plant with a penalty price on unserved demand, so that one infeasible day does not end the backtest.

    The penalty is 1000 times the highest energy price, so a plan serves all the demand that it can.
    """
    prices_per_kwh = []
    for key, values in inputs.items():
        if key.endswith("price"):
            is_fuel = key.startswith("fuel.")
            kwh_per_unit = plant.fuel[key.removeprefix("fuel.").removesuffix(".price")].lhv_kwh if is_fuel else 1
            prices_per_kwh.append(abs(values).max() / kwh_per_unit)
    penalty = 1000 * max([0.1, *prices_per_kwh])
    demands = {name: demand.model_copy(update={"unserved_price": penalty}) for name, demand in plant.demand.items()}
    return plant.model_copy(update={"demand": demands, "scenario": {}, "actual": None})
