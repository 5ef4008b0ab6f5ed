"""Audits the constraints of a design that span the year, by arithmetic on its plans.

Each period's plan has its own audit. These checks add what links the periods. Each reports its violations as messages.
"""

from collections.abc import Iterator

import numpy as np

from scheduler.planning.accounting.ledger import limited_amounts
from scheduler.planning.audit.checks import TOLERANCE
from scheduler.planning.plan import Columns, Plan
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.studies.sizing.annual_accounts import AnnualAccounts
from scheduler.studies.sizing.study import Study
from scheduler.studies.sizing.typical_periods import DesignYear


def simulate_chained_store(
    plant: Plant, name: str, *, year: DesignYear, plans: list[Plan], first_surplus_kwh: float
) -> tuple[Floats, list[str]]:
    """Run a store through the year's sequence of periods, given only its first level.

    Return its level at the start of each period of the sequence, and the violations.
    """
    store = plant.storage[name]
    first_kwh = plans[year.sequence[0]].start.levels_kwh[name] + first_surplus_kwh
    tolerance_kwh = TOLERANCE * max(store.capacity_kwh, 1.0)
    starts_kwh = [first_kwh]
    violations = []
    for position, index in enumerate(year.sequence, 1):
        plan = plans[index]
        retention = (1 - store.loss_per_hour) ** plan.grid.hours.cumsum()
        levels_kwh = plan.columns[f"{name}.level_kwh"] + retention * (starts_kwh[-1] - plan.start.levels_kwh[name])
        max_kwh = np.minimum(store.capacity_kwh, plan.inputs.get(f"storage.{name}.max_kwh_at_end", np.inf))
        if levels_kwh.min() < store.min_kwh - tolerance_kwh or (levels_kwh > max_kwh + tolerance_kwh).any():
            violations.append(f"the level of {name} is outside its limits in period {position} of the year's sequence")
        starts_kwh.append(float(levels_kwh[-1]))
    if abs(starts_kwh[-1] - first_kwh) > tolerance_kwh:
        violations.append(f"{name} begins the year at {first_kwh:g} kWh, but ends it at {starts_kwh[-1]:g} kWh")
    return np.array(starts_kwh[:-1]), violations


def limit_violations(plant: Plant, year: DesignYear, *, columns: Columns, inputs: Inputs) -> Iterator[str]:
    """Yield a message for each `[limit]` that the concatenated periods exceed."""
    for name, limit in plant.limit.items():
        amounts = limited_amounts(plant=plant, columns=columns, inputs=inputs, hours=year.hours, of=limit.of)
        used = max(float(amounts @ step_counts) for _, step_counts in year.calendar_intervals(limit.per))
        if used > limit.max + TOLERANCE * max(abs(limit.max), 1.0):
            yield f"limit.{name}: the design uses {used:g}, which is above the maximum of {limit.max:g}"


def space_violations(study: Study, plant: Plant) -> Iterator[str]:
    """Yield a message for each `design.space` that the designed plant exceeds."""
    sizes = {
        name: getattr(component, component.size_key) for _, name, component in plant.components() if component.size_key
    }
    for name, space in study.file.plant.design.space.items():
        taken = sum(
            per_size * sizes.get(unit, 0.0)
            for technology, per_size in space.taken_by.items()
            for unit in study.unit_names(technology)
        )
        if taken > space.max * (1 + TOLERANCE) + TOLERANCE:
            yield f"design.space.{name}: the design takes {taken:g}, which is above the maximum of {space.max:g}"


def account_violations(study: Study, yearly: AnnualAccounts, values: Floats) -> Iterator[str]:
    """Yield a message for each yearly account that is higher than the model says for the solution `values`.

    It may be lower, because post-processing cancels opposite flows and stops idle units.
    """
    for account, modelled in study.model.arrays.accounts(values).items():
        recomputed = yearly.accounts[account]
        equipment_cost = yearly.equipment.yearly if account == "cost" else 0.0
        linearisation_error = study.linearisation_error * equipment_cost
        tolerance = TOLERANCE * max(abs(modelled) + equipment_cost, 1.0)
        if recomputed > modelled + linearisation_error + tolerance:
            yield f"the solver gives the yearly {account} as {modelled:.6f}, but the plans add up to {recomputed:.6f}"
