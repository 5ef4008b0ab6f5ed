"""Builds a comparison's validation tables: limits, totals with uncertainty, cost causes, scores and heat balance."""

from functools import reduce
from operator import add

from scheduler.metering.basis import BASES, Basis, worst
from scheduler.plant.metered import emulated_demands, metered_levels
from scheduler.report.formatting import format_number
from scheduler.report.tables import TextTable, stored_noun
from scheduler.series.timegrid import Floats
from scheduler.validation.comparison import Comparison
from scheduler.validation.cost_variance import CAUSES
from scheduler.validation.day import heat_columns, heat_stores
from scheduler.validation.scores import flow_scores, heat_balance
from scheduler.validation.uncertainty import Interval, confidence_interval

_CAUSES_ALWAYS_SHOWN = 5
_MAX_DAY_COLUMNS = 7
_BASIS_KEYS = {"import_cost": "import_kwh", "export_revenue": "export_kwh", "adjusted_cost": "cost"}


def validation_tables(comparison: Comparison) -> dict[str, TextTable]:
    """Return the tables that have rows, by the name of each one's CSV file."""
    tables = {
        "limits": _limits_table(comparison),
        "totals": _totals_table(comparison),
        "causes": _causes_table(comparison),
        "scores": _scores_table(comparison),
        "balance": _balance_table(comparison),
        "buses": _bus_table(comparison),
        "basis": _basis_table(comparison),
    }
    return {name: table for name, table in tables.items() if table.rows}


def _limits_table(comparison: Comparison) -> TextTable:
    rows = [
        [
            f"{check.key}, {check.subject}",
            check.format_value(check.value),
            check.format_value(check.limit),
            "pass" if check.passed else "FAIL",
        ]
        for check in comparison.checks
    ]
    return TextTable(title="Limits", header=["", "Measured", "Limit", "Result"], rows=rows)


def _totals_table(comparison: Comparison) -> TextTable:
    plant = comparison.run.plant
    currency = plant.site.currency
    days = comparison.days
    daily_samples = [day.samples for day in days if day.samples]
    samples = reduce(add, daily_samples) if daily_samples else None

    def row(label: str, *, planned: float, measured: float, sampled: Floats | None, basis: Basis) -> list[str]:
        interval = None if sampled is None else confidence_interval(sampled)
        return [label, format_number(planned), format_number(measured), *_interval_cells(interval), basis]

    def heat_row(name: str, column: str) -> list[str]:
        return row(
            f"Heat {'delivered' if column.endswith(('power_kw', 'input_kw')) else 'made'}: {name}, kWh",
            planned=sum(float(day.plan.columns[column] @ day.run_hours) for day in days),
            measured=sum(float(day.columns[column] @ day.covered_hours) for day in days),
            sampled=samples.heat_kwh.get(name) if samples else None,
            basis=worst(day.basis(column) for day in days),
        )

    def total_row(label: str, key: str) -> list[str]:
        planned = sum(day.planned.flattened()[key] for day in days)
        measured = sum(day.measured.flattened()[key] for day in days)
        basis_key = _BASIS_KEYS.get(key, key.replace("fuel_cost.", "fuel."))
        basis = worst(day.total_bases.get(basis_key, "derived") for day in days)
        sampled = samples.totals[key] if samples else None
        return row(label, planned=planned, measured=measured, sampled=sampled, basis=basis)

    rows = [heat_row(name, column) for name, column in heat_columns(plant).items()]
    if heat_stores(plant, metered_levels(plant)):
        stored_row = row(
            "Heat stored, kWh",
            planned=sum(day.planned.stored_gain_kwh for day in days),
            measured=sum(day.measured.stored_gain_kwh for day in days),
            sampled=samples.stored_gain_kwh if samples else None,
            basis="measured",
        )
        rows.append(stored_row)
    for name, fuel in plant.fuel.items():
        rows.append(total_row(f"{name}, {fuel.unit}", f"fuel.{name}"))
        rows.append(total_row(f"{name}, {currency}", f"fuel_cost.{name}"))
    if plant.grid:
        rows += [
            total_row("Electricity bought, kWh", "import_kwh"),
            total_row(f"Electricity bought, {currency}", "import_cost"),
            total_row("Electricity sold, kWh", "export_kwh"),
            total_row(f"Electricity sold, {currency}", "export_revenue"),
        ]
    return TextTable(
        title="Totals of all days, with 95 % confidence intervals",
        header=["", "Plan", "Rig", "At least", "At most", "Basis"],
        rows=rows,
        sums=[
            total_row(f"Cost, {currency}", "cost"),
            total_row(f"Cost less {stored_noun(plant, days[-1])} stored, {currency}", "adjusted_cost"),
        ],
    )


def _causes_table(comparison: Comparison) -> TextTable:
    daily_causes = list(comparison.causes.values())
    shown_causes = [
        cause
        for index, cause in enumerate(CAUSES)
        if (index < _CAUSES_ALWAYS_SHOWN and emulated_demands(comparison.run.plant))
        or any(abs(day[cause]) >= 0.005 for day in daily_causes)
    ]
    columns = {}
    if len(daily_causes) <= _MAX_DAY_COLUMNS:
        columns = {date.isoformat(): causes for date, causes in comparison.causes.items()}
    columns["All days"] = {cause: sum(day[cause] for day in daily_causes) for cause in CAUSES}
    return TextTable(
        title=f"Why the cost differs from the plan, in {comparison.run.plant.site.currency}",
        header=["", *columns],
        rows=[[CAUSES[key], *(format_number(column[key]) for column in columns.values())] for key in shown_causes],
        sums=[["Rig less plan", *(format_number(sum(column.values())) for column in columns.values())]],
    )


def _scores_table(comparison: Comparison) -> TextTable:
    rows = [
        [name, _percent_cell(score.nmbe), _percent_cell(score.cv_rmse), str(score.hours)]
        for name, score in flow_scores(comparison.run.plant, comparison.checked_days).items()
    ]
    header = ["", "NMBE, %", "CV(RMSE), %", "Hours"]
    return TextTable(title="Hourly agreement with the plan, by ASHRAE Guideline 14", header=header, rows=rows)


def _balance_table(comparison: Comparison) -> TextTable:
    rows = [
        [
            day.date.isoformat(),
            format_number(balance.made_kwh),
            format_number(balance.delivered_kwh),
            format_number(balance.stored_kwh),
            format_number(balance.losses_kwh),
            *_interval_cells(balance.losses_interval),
            format_number(balance.planned_losses_kwh),
            _percent_cell(balance.closure_error),
            _percent_cell(day.coverage),
        ]
        for day in comparison.days
        if (balance := heat_balance(comparison.run.plant, day))
    ]
    header = [
        "",
        "Made",
        "Delivered",
        "Stored",
        "Lost",
        "At least",
        "At most",
        "Planned loss",
        "Closure, %",
        "Coverage, %",
    ]
    return TextTable(title="Heat balance, in kWh", header=header, rows=rows)


def _bus_table(comparison: Comparison) -> TextTable:
    rows = [
        [
            f"{day.date.isoformat()}, {bus}",
            format_number(closure.supplied_kwh),
            format_number(closure.drawn_kwh),
            format_number(closure.supplied_kwh - closure.drawn_kwh),
            _percent_cell(closure.error),
        ]
        for day in comparison.days
        for bus, closure in day.closures.items()
    ]
    header = ["", "Supplied", "Drawn", "Missing", "Closure, %"]
    return TextTable(title="Balance of each fully metered bus, in kWh", header=header, rows=rows)


def _basis_table(comparison: Comparison) -> TextTable:
    """List each column with the worst basis that it had on any day."""
    rows = []
    for column in comparison.days[-1].origins:
        origins = [day.origins[column] for day in comparison.days if column in day.origins]
        origin = max(origins, key=lambda each: BASES.index(each.basis))
        rows.append([column, origin.basis, origin.method])
    return TextTable(title="Where each column comes from", header=["", "Basis", "Method"], rows=rows)


def _interval_cells(interval: Interval | None) -> list[str]:
    return [format_number(bound) for bound in interval] if interval else ["", ""]


def _percent_cell(share: float | None) -> str:
    """Format a share as a percentage without the sign %, which is in the column's heading."""
    return "" if share is None else f"{100 * share:z.1f}"
