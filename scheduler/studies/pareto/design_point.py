"""Turns a solution of the design MILP into an audited design: its plant file, its plans and its yearly accounts."""

from dataclasses import dataclass, replace

from scheduler.errors import NoFeasiblePlanError
from scheduler.planning.indicators import exergy_efficiency
from scheduler.planning.plan import Columns, Plan
from scheduler.planning.postprocess import postprocess_schedule
from scheduler.planning.registry import audit
from scheduler.planning.window import PlantState, Window
from scheduler.plant.loader import PlantFile
from scheduler.plant.plant import COMPONENT_TABLES, Plant
from scheduler.plant.settings.design import KWH_PER_TOE
from scheduler.series.timegrid import Floats
from scheduler.studies.pareto.design_audit import (
    account_violations,
    limit_violations,
    simulate_chained_store,
    space_violations,
)
from scheduler.studies.pareto.export_plant import BuiltUnit, built_units, designed_plant_file
from scheduler.studies.sizing.annual_accounts import (
    AnnualAccounts,
    certificate_revenue,
    concatenate_periods,
    yearly_totals,
)
from scheduler.studies.sizing.investment import EquipmentCosts, equipment_costs
from scheduler.studies.sizing.model import DesignSolution
from scheduler.studies.sizing.study import Study
from scheduler.studies.sizing.superstructure import with_design_settings

_MAX_VIOLATIONS_SHOWN = 10


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """A design that has passed the audit."""

    file: PlantFile
    """The user's plant file, with the chosen sizes in place of the ranges."""
    plant: Plant
    """That file's plant as the design operated it: periodic, and without the units that were not built."""
    sizes: dict[str, float]
    """The chosen sizes, by `NAME.KEY`. A network that is built has the entry `NAME.built`."""
    plans: list[Plan]
    """The plan of each typical period."""
    yearly: AnnualAccounts
    exergy_efficiency: float | None
    chained_kwh: dict[str, Floats]
    """Each chained store's level at the start of each period that it passes through."""


def audited_point(study: Study, values: Floats, dispatch_weights: dict[str, float]) -> DesignPoint:
    """Return the design that the solution `values` describes. Raise `NoFeasiblePlanError` if it fails the audit."""
    year = study.year
    solution = study.model.solution(values)
    built = built_units(study.units, solution)
    weights = _with_certificates(study, dispatch_weights)
    file = designed_plant_file(study.file, built=built, solution=solution, dispatch_weights=weights)
    plant = _operated_plant(file.plant, study, built)
    plans = []
    violations = []
    for index in range(len(year.periods)):
        window, columns = _renamed_period(study, plant, built=built, solution=solution, index=index)
        plan, period_violations = _audited_plan(window, columns)
        plans.append(plan)
        violations += period_violations

    columns = concatenate_periods([plan.columns for plan in plans])
    inputs = concatenate_periods([plan.inputs for plan in plans])
    totals = yearly_totals(plant, year, columns=columns, inputs=inputs)
    yearly = AnnualAccounts(
        operation=totals,
        equipment=_total_equipment_costs(study, solution),
        certificates=certificate_revenue(plant, study.baseline_kwh, totals),
    )
    unit_names = {unit.candidate.name: unit.name for unit in built}
    chained_kwh = {}
    for candidate_name, surpluses_kwh in solution.surpluses_kwh.items():
        name = unit_names.get(candidate_name, candidate_name)
        if name in plant.storage:
            chained_kwh[name], store_violations = simulate_chained_store(
                plant, name, year=year, plans=plans, first_surplus_kwh=surpluses_kwh[0]
            )
            violations += store_violations
    violations += limit_violations(plant, year, columns=columns, inputs=inputs)
    violations += space_violations(study, plant)
    violations += account_violations(study, yearly, values)
    if violations:
        heading = "the solver's answer failed the audit, so it is not a valid design:"
        raise NoFeasiblePlanError("\n  ".join([heading, *violations[:_MAX_VIOLATIONS_SHOWN]]))
    efficiency = exergy_efficiency(plant=plant, columns=columns, inputs=inputs, hours=year.weights * year.hours)
    return DesignPoint(
        file=file,
        plant=plant,
        sizes=_sizes_by_unit(solution, built),
        plans=plans,
        yearly=yearly,
        exergy_efficiency=efficiency,
        chained_kwh=chained_kwh,
    )


def _with_certificates(study: Study, weights: dict[str, float]) -> dict[str, float]:
    """Add the price of white certificates to the weight of primary energy, so that a plan tries to earn them too."""
    certificates = study.file.plant.design.white_certificates
    if not certificates or "cost" not in weights:
        return weights
    per_kwh = weights["cost"] * certificates.price_per_toe / KWH_PER_TOE
    return weights | {"primary_energy_kwh": weights.get("primary_energy_kwh", 0.0) + per_kwh}


def _operated_plant(plant: Plant, study: Study, built: list[BuiltUnit]) -> Plant:
    """Return the plant with the design's settings, and without the components that its file keeps at a size of 0."""
    not_built = study.technologies - {unit.name for unit in built}
    tables = {
        table: {name: component for name, component in getattr(plant, table).items() if name not in not_built}
        for table in COMPONENT_TABLES
    }
    return with_design_settings(plant).model_copy(update=tables | {"demand": study.superstructure.demand})


def _renamed_period(
    study: Study, plant: Plant, *, built: list[BuiltUnit], solution: DesignSolution, index: int
) -> tuple[Window, Columns]:
    """Return one period's window and schedule, under the names that the design's own plant file uses."""
    period = study.year.periods[index]
    columns = dict(solution.operation[index])
    inputs = dict(period.inputs)
    levels_kwh = dict(solution.first_levels_kwh[index])
    for unit in built:
        candidate = unit.candidate
        old_prefix = f"{candidate.table}.{candidate.name}."
        new_prefix = f"{candidate.table}.{unit.name}."
        inputs |= _with_new_prefix(period.inputs, old_prefix, new_prefix)
        available = f"{new_prefix}available_kw"
        if available in inputs:
            inputs[available] = inputs[available] * unit.size / candidate.largest
        unit_columns = _with_new_prefix(columns, f"{candidate.name}.", f"{unit.name}.")
        columns |= {key: values / unit.equal_units for key, values in unit_columns.items()}
        if candidate.name in levels_kwh:
            levels_kwh[unit.name] = levels_kwh[candidate.name]
    modelled_charges = study.superstructure.peak_charge
    for name, charge in plant.peak_charge.items():
        if charge.during is not None:
            same_hours = next(other for other, modelled in modelled_charges.items() if modelled.during == charge.during)
            inputs[f"peak_charge.{name}.during"] = period.inputs[f"peak_charge.{same_hours}.during"]
    chained = frozenset(levels_kwh.keys() & plant.storage.keys())
    start = PlantState.declared(plant)
    start = replace(start, levels_kwh=start.levels_kwh | {name: levels_kwh[name] for name in chained})
    return Window(plant=plant, grid=period.grid, inputs=inputs, start=start, open_stores=chained), columns


def _with_new_prefix(series: dict[str, Floats], old: str, new: str) -> dict[str, Floats]:
    """Return the entries whose keys start with `old`, with `new` in place of that prefix."""
    return {new + key.removeprefix(old): values for key, values in series.items() if key.startswith(old)}


def _audited_plan(window: Window, columns: Columns) -> tuple[Plan, list[str]]:
    """Return one period's plan and its violations. Limits and peak charges span periods, so they are left out."""
    plant = window.plant
    columns = postprocess_schedule(window, columns)
    unlinked = replace(window, plant=plant.model_copy(update={"limit": {}, "peak_charge": {}}))
    violations = list(audit(unlinked, columns, {}))
    linking_prefixes = tuple(f"{name}." for name in (*plant.limit, *plant.peak_charge))
    columns = {name: values for name, values in columns.items() if not name.startswith(linking_prefixes)}
    # A periodic store starts at the level at which it ends.
    levels_kwh = {name: float(columns[f"{name}.level_kwh"][-1]) for name in plant.storage}
    levels_kwh |= {name: window.start.levels_kwh[name] for name in window.open_stores}
    start = replace(window.start, levels_kwh=levels_kwh)
    plan = Plan(grid=window.grid, columns=columns, inputs=window.inputs, start=start, status="feasible", gap=None)
    return plan, violations


def _total_equipment_costs(study: Study, solution: DesignSolution) -> EquipmentCosts:
    design = study.file.plant.design
    costs = [
        equipment_costs(chosen.band, chosen.size, design.interest)
        for chosen in solution.sizes.values()
        for _ in range(chosen.count)
    ]
    costs += [equipment_costs(design.network[name], size=1.0, interest=design.interest) for name in solution.networks]
    return sum(costs, EquipmentCosts())


def _sizes_by_unit(solution: DesignSolution, built: list[BuiltUnit]) -> dict[str, float]:
    sizes: dict[str, float] = {}
    for (name, field), chosen in solution.sizes.items():
        unit_names = [unit.name for unit in built if unit.candidate.name == name] or [name]
        sizes |= {f"{unit_name}.{field}": chosen.size for unit_name in unit_names}
    return sizes | {f"{name}.built": 1.0 for name in solution.networks}
