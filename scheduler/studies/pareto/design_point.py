"""A design that has passed the audit: its plant file, its operation and its yearly figures."""

from dataclasses import dataclass, replace

import numpy as np

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.assessment import exergy_efficiency
from scheduler.planning.audit import audit
from scheduler.planning.audit.checks import TOLERANCE
from scheduler.planning.ledger import limited_amounts
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.tidy import tidy
from scheduler.planning.window import PlantState, Window
from scheduler.plant.design import KWH_PER_TOE
from scheduler.plant.loading import PlantFile
from scheduler.plant.plant import COMPONENT_TABLES, Plant
from scheduler.series.inputs import Inputs
from scheduler.series.timegrid import Floats
from scheduler.studies.accounting import Yearly, certificate_revenue, end_to_end, yearly_totals
from scheduler.studies.handing_back import Built, built_units, chosen_file
from scheduler.studies.investment import Outlay, outlay
from scheduler.studies.model import Solution
from scheduler.studies.study import Study
from scheduler.studies.superstructure import as_designed
from scheduler.studies.year import Year


@dataclass(frozen=True, eq=False)
class Point:
    file: PlantFile
    plant: Plant
    """That file's, as the design ran it."""
    sizes: dict[str, float]
    """By `NAME.KEY`. A network that is built has `NAME.built`."""
    plans: list[Plan]
    """One for each period."""
    yearly: Yearly
    exergy_efficiency: float | None
    chained_kwh: dict[str, Floats]
    """Each chained store's level at the start of each period that it passes through."""


def audited_point(study: Study, values: Floats, steering: dict[str, float]) -> Point:
    design, year, solution = study.file.plant.design, study.year, study.model.solution(values)
    if design.white_certificates and "cost" in steering:  # a plan then earns them too
        per_kwh = steering["cost"] * design.white_certificates.price_per_toe / KWH_PER_TOE
        steering = steering | {"primary_energy_kwh": steering.get("primary_energy_kwh", 0.0) + per_kwh}
    built = built_units(study.units, solution)
    file = chosen_file(study.file, built, solution, steering)
    plant, faults, plans = _as_run(file.plant, study, built), list[str](), []
    for index in range(len(year.periods)):
        window, columns = _renamed(study, plant, built, solution, index)
        columns = tidy(window, columns)
        within = replace(window, plant=plant.model_copy(update={"limit": {}, "peak_charge": {}}))
        faults += audit(within, columns, {})
        spanning = tuple(f"{name}." for name in (*plant.limit, *plant.peak_charge))
        columns = {name: each for name, each in columns.items() if not name.startswith(spanning)}
        ends = {name: float(columns[f"{name}.level_kwh"][-1]) for name in plant.storage}
        start = replace(
            window.start, levels_kwh=ends | {name: window.start.levels_kwh[name] for name in window.open_stores}
        )
        plans.append(Plan(window.grid, columns, window.inputs, start, "feasible", None))

    columns, inputs = end_to_end([plan.columns for plan in plans]), end_to_end([plan.inputs for plan in plans])
    totals, names = yearly_totals(plant, year, columns, inputs), {unit.candidate.name: unit.name for unit in built}
    bought = [
        outlay(each.band, each.size, design.interest) for each in solution.sizes.values() for _ in range(each.count)
    ]
    bought += [outlay(design.network[name], 1.0, design.interest) for name in solution.networks]
    yearly = Yearly(totals, sum(bought, Outlay()), certificate_revenue(plant, study.baseline_kwh, totals))
    surpluses = {names.get(name, name): kwh for name, kwh in solution.surpluses_kwh.items()}
    chained = {
        name: _chain(plant, name, year, plans, kwh, faults) for name, kwh in surpluses.items() if name in plant.storage
    }
    faults += _yearly_faults(study, plant, (columns, inputs), yearly, values)
    if faults:
        raise NoFeasiblePlanError(
            "\n  ".join(["the solver's answer failed the audit, so it is no design:", *faults[:10]])
        )
    owners = {
        name: [unit.name for unit in built if unit.candidate.name == name] or [name] for name, _ in solution.sizes
    }
    sizes = {f"{unit}.{field}": each.size for (name, field), each in solution.sizes.items() for unit in owners[name]}
    sizes |= {f"{name}.built": 1.0 for name in solution.networks}
    efficiency = exergy_efficiency(plant, columns, inputs, year.weights * year.hours)
    return Point(file, plant, sizes, plans, yearly, efficiency, chained)


def _as_run(plant: Plant, study: Study, built: list[Built]) -> Plant:
    """Without what the file keeps at a size of 0."""
    absent = study.open_names - {unit.name for unit in built}
    kept = {
        table: {name: each for name, each in getattr(plant, table).items() if name not in absent}
        for table in COMPONENT_TABLES
    }
    return as_designed(plant).model_copy(update=kept | {"demand": study.superstructure.demand})


def _renamed(study: Study, plant: Plant, built: list[Built], solution: Solution, index: int) -> tuple[Window, Columns]:
    """One period, in the names of the design's own plant file."""
    period, columns = study.year.periods[index], dict(solution.operation[index])
    inputs, levels_kwh = dict(period.inputs), dict(solution.first_levels_kwh[index])
    for unit in built:
        old, new = (f"{unit.candidate.table}.{name}." for name in (unit.candidate.name, unit.name))
        inputs |= {new + key.removeprefix(old): each for key, each in period.inputs.items() if key.startswith(old)}
        if f"{new}available_kw" in inputs:
            inputs[f"{new}available_kw"] = inputs[f"{new}available_kw"] * unit.size / unit.candidate.largest
        old = f"{unit.candidate.name}."
        columns |= {
            f"{unit.name}.{key.removeprefix(old)}": each / unit.among
            for key, each in columns.items()
            if key.startswith(old)
        }
        if unit.candidate.name in levels_kwh:
            levels_kwh[unit.name] = levels_kwh[unit.candidate.name]
    for name, charge in plant.peak_charge.items():
        if charge.during is not None:
            like = next(
                other for other, each in study.superstructure.peak_charge.items() if each.during == charge.during
            )
            inputs[f"peak_charge.{name}.during"] = period.inputs[f"peak_charge.{like}.during"]
    start, open_stores = PlantState.declared(plant), frozenset(levels_kwh.keys() & plant.storage.keys())
    start = replace(start, levels_kwh=start.levels_kwh | {name: levels_kwh[name] for name in open_stores})
    return Window(plant, period.grid, inputs, start, open_stores=open_stores), columns


def _chain(plant: Plant, name: str, year: Year, plans: list[Plan], surpluses_kwh: Floats, faults: list[str]) -> Floats:
    """Run the store through the whole sequence, from its first level alone."""
    store, first_kwh = plant.storage[name], plans[year.sequence[0]].start.levels_kwh[name] + surpluses_kwh[0]
    starts_kwh, slack_kwh = [first_kwh], TOLERANCE * max(store.capacity_kwh, 1.0)
    for plan in (plans[index] for index in year.sequence):
        kept = (1 - store.loss_per_hour) ** plan.grid.hours.cumsum()
        levels_kwh = plan.columns[f"{name}.level_kwh"] + kept * (starts_kwh[-1] - plan.start.levels_kwh[name])
        if levels_kwh.min() < store.min_kwh - slack_kwh or levels_kwh.max() > store.capacity_kwh + slack_kwh:
            faults.append(f"{name} leaves its limits in turn {len(starts_kwh)} of its chain")
        starts_kwh.append(float(levels_kwh[-1]))
    if abs(starts_kwh[-1] - first_kwh) > slack_kwh:
        faults.append(f"{name} begins its year at {first_kwh:g} kWh, and ends it at {starts_kwh[-1]:g}")
    return np.array(starts_kwh[:-1])


def _yearly_faults(
    study: Study, plant: Plant, steps: tuple[Columns, Inputs], yearly: Yearly, values: Floats
) -> list[str]:
    faults = []
    for name, limit in plant.limit.items():
        amounts = limited_amounts(plant, *steps, study.year.hours, limit.of)
        used = max(float(amounts @ counts) for _, counts in study.year.stretches(limit.per))
        if used > limit.max + TOLERANCE * max(abs(limit.max), 1.0):
            faults.append(f"limit.{name} comes to {used:g}, above its {limit.max:g}")
    sizes = {name: getattr(each, each.size_key) for _, name, each in plant.components() if each.size_key}
    for name, space in study.file.plant.design.space.items():
        taken = sum(
            each * sizes.get(unit, 0.0) for origin, each in space.taken_by.items() for unit in study.names_of(origin)
        )
        if taken > space.max * (1 + TOLERANCE) + TOLERANCE:
            faults.append(f"design.space.{name} comes to {taken:g}, above its {space.max:g}")
    for account, given in study.model.problem.accounts(values).items():
        found, size = yearly.accounts[account], abs(given) + (yearly.outlay.yearly if account == "cost" else 0.0)
        chords = study.chord_error * yearly.outlay.yearly if account == "cost" else 0.0
        # Tidying nets opposed flows and stops idle units, which can only save.
        if found > given + chords + TOLERANCE * max(size, 1.0):
            faults.append(f"the yearly {account} is given as {given:.6f}, but adds up to {found:.6f}")
    return faults
