"""A comparison's outputs: comparison.json, report.html, and a run's two CSV files."""

from pathlib import Path

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.report.charts import TimeAxis
from scheduler.report.comparison_charts import flow_charts, tank_charts
from scheduler.report.files import remove, write_json, write_rows, write_steps, write_text
from scheduler.report.junit import write_junit
from scheduler.report.page import render
from scheduler.report.plan_report import write_schedule
from scheduler.report.svg import write_plots
from scheduler.report.tables import day_table, day_title
from scheduler.report.validation_tables import validation_tables
from scheduler.series.timegrid import iso_time, shown_time
from scheduler.validation.comparison import Comparison
from scheduler.validation.day import Day
from scheduler.validation.departures import departures

_MOST_EVENTS_SHOWN = 500


def write_comparison(folder: Path, comparison: Comparison) -> None:
    write_json(folder / "comparison.json", comparison.to_record())
    write_text(folder / "report.html", comparison_page(comparison))
    if comparison.checks:
        write_junit(folder / "junit.xml", comparison.run.plant.site.name, comparison.checks)
    else:
        remove(folder / "junit.xml")  # an earlier verdict would pass for this one's


def comparison_page(comparison: Comparison) -> str:
    plant, days = comparison.run.plant, comparison.days
    zone, axis = plant.site.zone, _axis(comparison)
    return render(
        "comparison.html",
        plant=plant,
        run=comparison.run,
        period=" to ".join(shown_time(instant, zone) for instant in comparison.recorded),
        unfinished=not (comparison.run.is_service or comparison.run.log_name)
        and comparison.recorded[1] < comparison.run.span[1] - 1,
        verdict=verdict(comparison),
        days=[(day_title(day), departures(plant, day), day_table(plant, day)) for day in days],
        axis=axis,
        comparison=comparison,
        tables=validation_tables(comparison),
        flow_charts=flow_charts(comparison, axis),
        tank_charts=tank_charts(comparison, axis),
        trips=[trip for day in days for trip in day.trips],
        events=comparison.events,
        most_events=_MOST_EVENTS_SHOWN,
        when=lambda instant: iso_time(instant, zone).replace("T", " "),
    )


def write_exports(folder: Path, comparison: Comparison) -> None:
    """The report's plots as SVG, and its tables as CSV."""
    axis, plant = _axis(comparison), comparison.run.plant
    write_run_tables(folder, comparison)
    write_plots(folder / "plots", [*flow_charts(comparison, axis), *tank_charts(comparison, axis)])
    remove(folder / "tables" / "limits.csv")
    for name, table in validation_tables(comparison).items():
        write_rows(folder / "tables" / f"{name}.csv", [table.header, *table.rows, *table.sums])
    tables = [(day.date.isoformat(), day_table(plant, day)) for day in comparison.days]
    rows = [[date, *row] for date, table in tables for row in (*table.rows, *table.sums)]
    write_rows(folder / "tables" / "days.csv", [["Date", *tables[0][1].header], *rows])


def _axis(comparison: Comparison) -> TimeAxis:
    first, last, (began, ended) = comparison.days[0].plan.grid, comparison.days[-1].plan.grid, comparison.recorded
    return TimeAxis(first.edges[first.step_at(began)], last.edges[last.step_at(ended - 1e-3) + 1], first.zone)


def write_run_tables(folder: Path, comparison: Comparison) -> None:
    write_schedule(folder / "schedule.csv", comparison.run.plant, comparison.followed.grid, comparison.followed.columns)
    simulated = comparison.run.simulation is not None
    parts = [(day.plan.grid, _measurements(day, simulated)) for day in comparison.days]
    write_steps(folder / "measurements.csv", parts, whole_numbers=["simulated"])


def verdict(comparison: Comparison) -> tuple[str, str]:
    """A headline, and the figures behind it."""
    plant, days = comparison.run.plant, comparison.days
    departed = sum(bool(departures(plant, day)) for day in days)
    headline = "The rig departed from the plan" if departed else "The rig followed the plan"
    if departed and len(days) > 1:
        headline += f" on {departed} of {len(days)} days"
    planned, measured = (sum(getattr(day, side).adjusted_cost for day in days) for side in ("planned", "measured"))
    trips = sum(len(day.trips) for day in days)
    change = f" ({100 * (measured - planned) / abs(planned):+z.1f} %)" if abs(planned) >= 0.005 else ""
    return f"{headline}.", (
        f"Allowing for stored heat, it cost {measured:z,.2f} {plant.site.currency} against a planned {planned:z,.2f}"
        f"{change}, with {trips or 'no'} trip{'' if trips == 1 else 's'}."
    )


def _measurements(day: Day, simulated: bool) -> Columns:
    columns = {name: np.where(day.covered_hours > 0, values, np.nan) for name, values in day.columns.items()}
    coverage = day.covered_hours / day.plan.grid.hours
    return columns | {"coverage": coverage, "simulated": np.full(len(coverage), float(simulated))}
