"""Writes a comparison's outputs: comparison.json, report.html, junit.xml, and its CSV and SVG files."""

from pathlib import Path

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.plant.metered import emulated_demands
from scheduler.plant.plant import Plant
from scheduler.report.charts import TimeAxis
from scheduler.report.comparison.charts import flow_charts, tank_charts
from scheduler.report.comparison.overruled import overruled_chart, overruled_summary, overruled_table
from scheduler.report.comparison.shadow import shadow_table, shadow_verdict
from scheduler.report.comparison.validation_tables import validation_tables
from scheduler.report.files import remove, write_json, write_rows, write_steps, write_text
from scheduler.report.formatting import format_change, format_number
from scheduler.report.junit import write_junit
from scheduler.report.page import render
from scheduler.report.plan_report import write_schedule
from scheduler.report.svg import write_plots
from scheduler.report.tables import TextTable, day_table, day_title, stored_noun
from scheduler.series.timegrid import iso_time, shown_time
from scheduler.validation.comparison import Comparison
from scheduler.validation.day import Day


def write_comparison(folder: Path, comparison: Comparison) -> None:
    """Write comparison.json and report.html, and also junit.xml if the plant file sets limits."""
    write_json(folder / "comparison.json", comparison.to_record())
    write_text(folder / "report.html", comparison_page(comparison))
    if comparison.checks:
        write_junit(folder / "junit.xml", comparison.run.plant.site.name, comparison.checks)
    else:
        remove(folder / "junit.xml")  # an earlier file would be mistaken for this comparison's


def comparison_page(comparison: Comparison) -> str:
    """Return the comparison's report as one HTML page."""
    run = comparison.run
    plant = run.plant
    zone = plant.site.zone
    axis = _time_axis(comparison)
    has_fixed_end = run.days and not (run.is_service or run.log_name)
    is_finished = any(
        event.source == "run" and event.message.startswith("finished") for event in comparison.events[-3:]
    )
    overruled = comparison.overruled
    headline, cost_summary = verdict(comparison)
    return render(
        "comparison.html",
        plant=plant,
        run=run,
        period=" to ".join(shown_time(instant, zone) for instant in comparison.recorded),
        is_unfinished=has_fixed_end and comparison.recorded[1] < run.span[1] - 1 and not is_finished,
        overruled_summary=overruled_summary(overruled, run.control_name) if overruled is not None else "",
        overruled_table=overruled_table(overruled) if overruled else None,
        overruled_chart=overruled_chart(overruled, axis) if overruled else None,
        headline=headline,
        cost_summary=cost_summary,
        days=[(day_title(day), comparison.deviations(day), table_of_day(comparison, day)) for day in comparison.days],
        shadow_table=shadow_table(comparison),
        is_emulation=bool(emulated_demands(plant)),
        axis=axis,
        comparison=comparison,
        tables=validation_tables(comparison),
        flow_charts=flow_charts(comparison, axis),
        tank_charts=tank_charts(comparison, axis),
        trips=[trip for day in comparison.days for trip in day.trips],
        events=comparison.events,
        format_time=lambda instant: iso_time(instant, zone).replace("T", " "),
    )


def write_exports(folder: Path, comparison: Comparison) -> None:
    """Write the report's charts as SVG files, and its tables and time series as CSV files."""
    axis = _time_axis(comparison)
    write_run_tables(folder, comparison)
    write_plots(folder / "plots", [*flow_charts(comparison, axis), *tank_charts(comparison, axis)])
    remove(folder / "tables" / "limits.csv")
    for name, table in validation_tables(comparison).items():
        write_rows(folder / "tables" / f"{name}.csv", [table.header, *table.rows, *table.sums])
    tables = [(day.date.isoformat(), table_of_day(comparison, day)) for day in comparison.days]
    rows = [[date, *row] for date, table in tables for row in (*table.rows, *table.sums)]
    _, first_table = tables[0]
    write_rows(folder / "tables" / "days.csv", [["Date", *first_table.header], *rows])


def write_run_tables(folder: Path, comparison: Comparison) -> None:
    """Write the plans that were followed to schedule.csv, and the measured schedule to measurements.csv."""
    followed = comparison.followed
    write_schedule(folder / "schedule.csv", comparison.run.plant, grid=followed.grid, columns=followed.columns)
    is_simulated = comparison.run.is_simulated
    parts = [
        (day.plan.grid, _measurement_columns(comparison.run.plant, day, is_simulated=is_simulated))
        for day in comparison.days
    ]
    write_steps(folder / "measurements.csv", parts, integer_columns=["simulated"])


def table_of_day(comparison: Comparison, day: Day) -> TextTable:
    """Return a day's energy and cost. In a shadow run, the plan is what it would have done on the measured loads."""
    shadow = comparison.shadow_days.get(day.date)
    return day_table(comparison.run.plant, day, shadow.would_have if shadow else None)


def verdict(comparison: Comparison) -> tuple[str, str]:
    """Return a headline that says whether the rig followed the plan, and a summary of the cost and the trips."""
    if comparison.run.is_shadow:
        return shadow_verdict(comparison)
    plant = comparison.run.plant
    days = comparison.days
    departed_days = sum(bool(comparison.deviations(day)) for day in days)
    headline = "The rig departed from the plan" if departed_days else "The rig followed the plan"
    if departed_days and len(days) > 1:
        headline += f" on {departed_days} of {len(days)} days"

    planned = sum(day.planned.adjusted_cost for day in days)
    measured = sum(day.measured.adjusted_cost for day in days)
    change = f" ({format_change(planned, measured)})" if abs(planned) >= 0.005 else ""
    trip_count = sum(len(day.trips) for day in days)
    trips = "There was 1 trip." if trip_count == 1 else f"There were {trip_count or 'no'} trips."
    caveat = ""
    if comparison.is_cost_partly_planned:
        caveat = " A part of this cost is not measured, but taken from the plan."
    return f"{headline}.", (
        f"Adjusted for stored {stored_noun(plant, days[-1])}, "
        f"the cost was {format_number(measured)} {plant.site.currency}, "
        f"against a planned {format_number(planned)} {plant.site.currency}{change}. {trips}{caveat}"
    )


def _time_axis(comparison: Comparison) -> TimeAxis:
    """Return an axis over the whole steps that have readings."""
    first_grid = comparison.days[0].plan.grid
    last_grid = comparison.days[-1].plan.grid
    start, end = comparison.recorded
    return TimeAxis(
        start=first_grid.edges[first_grid.step_at(start)],
        end=last_grid.edges[last_grid.step_at(end - 1e-3) + 1],
        zone=first_grid.zone,
    )


def _measurement_columns(plant: Plant, day: Day, *, is_simulated: bool) -> Columns:
    """Return the columns of measurements.csv. For a real plant, a column whose basis is the plan is left empty."""
    planned = [] if emulated_demands(plant) else [name for name in day.origins if day.basis(name) == "planned"]
    columns = {
        name: np.where((day.covered_hours > 0) & (name not in planned), values, np.nan)
        for name, values in day.columns.items()
    }
    coverage = day.covered_hours / day.plan.grid.hours
    return columns | {"coverage": coverage, "simulated": np.full(len(coverage), float(is_simulated))}
