"""What a plan asks of the rig in one step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from scheduler.metering.duty import rig_duties_kw
from scheduler.planning.plan import Plan
from scheduler.plant.plant import Plant
from scheduler.plant.rig_references import rig_share_column

EXPECTED_DUTY = ".expected_kw"
"""The heat that the plan expects the rig to deliver. The loops' own targets are what really happens."""


@dataclass(frozen=True)
class Orders:
    until: float
    """The step's end, in UTC."""
    columns: Mapping[str, float]
    manual: Mapping[str, float] = field(default_factory=dict)
    """The operator's own values, by actuator."""


def orders_by_step(plant: Plant, plan: Plan) -> list[Orders]:
    duties = {rig_share_column(name): kw for name, kw in rig_duties_kw(plant, plan.columns, plan.actual).items()}
    duties[EXPECTED_DUTY] = sum(rig_duties_kw(plant, plan.columns).values(), np.zeros(len(plan.grid)))
    # Rounded as in schedule.csv, so that a solver's 1e-12 does not start a pump.
    columns = {name: values.round(6).tolist() for name, values in (plan.columns | duties).items()}
    return [
        Orders(float(until), {name: values[step] for name, values in columns.items()})
        for step, until in enumerate(plan.grid.edges[1:])
    ]


def without_units(orders: Orders, units: list[str]) -> Orders:
    if not units:
        return orders
    columns = {name: 0.0 if name.rpartition(".")[0] in units else value for name, value in orders.columns.items()}
    return replace(orders, columns=columns)
