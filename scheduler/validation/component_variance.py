"""Splits the difference between a real plant's measured and planned cost among its components.

A component's share is the change of its own cost, less the value of the change in what it gave to the buses.
"""

from collections import defaultdict

from scheduler.planning.accounting.ledger import Ledger
from scheduler.planning.plan import Columns
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.validation.day import Day
from scheduler.validation.energy_values import store_values

_CAUSE_BY_TABLE = {"chp": "engine_output", "demand": "demand", "storage": "losses", "pipe": "losses", "dump": "losses"}


def component_causes(plant: Plant, day: Day) -> dict[str, float]:
    """Return the cost difference by the keys of `CAUSES`. What the balances of the buses lack is not in it."""

    def cost(columns: Columns, inputs: Inputs) -> float:
        ledger = Ledger(plant, columns, inputs, hours=day.covered_hours)
        return float(sum(amounts.sum() for amounts in ledger.costs().values()))

    planned = day.plan.columns
    actual = day.followed.actual
    causes: dict[str, float] = defaultdict(float)
    for key, name, component in plant.components():
        own = [column for column in planned if column.rpartition(".")[0] == name]
        change = cost({column: day.columns[column] for column in own}, actual)
        change -= cost({column: planned[column] for column in own}, actual)
        for link in plant.links_of(component):
            column = f"{name}.{link.quantity}"
            extra_kwh = float((day.columns[column] - planned[column]) @ day.covered_hours)
            change -= day.bus_values[link.bus] * link.factor * extra_kwh
        other = "other_units" if isinstance(component, Unit) else "trade"
        cause = "demand" if isinstance(component, Renewable) else _CAUSE_BY_TABLE.get(key.partition(".")[0], other)
        causes[cause] += change

    values = store_values(plant, day.bus_values)
    stored = sum(values[name] * (kwh - day.planned.gains_kwh[name]) for name, kwh in day.measured.gains_kwh.items())
    causes["stored_heat"] += stored
    causes["losses"] -= stored
    cost_as_forecast = cost(planned, day.plan.inputs)
    causes["demand"] += cost(planned, actual) - cost_as_forecast
    causes["unrecorded"] = cost_as_forecast - day.planned.totals.cost
    return causes
