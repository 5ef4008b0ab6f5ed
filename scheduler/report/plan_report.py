"""Writes the outputs of a plan or a backtest: schedule.csv, summary.json and report.html."""

from pathlib import Path

import numpy as np

from scheduler.planning.plan import Columns
from scheduler.planning.result import Dispatch
from scheduler.plant.metered import net_columns
from scheduler.plant.plant import Plant
from scheduler.report import plan_tables
from scheduler.report.files import remove, write_json, write_steps, write_text
from scheduler.report.forecast_report import accuracy_table, forecast_views, write_forecast_csv
from scheduler.report.page import render
from scheduler.report.plan_charts import PlanCharts
from scheduler.series.timegrid import TimeGrid

_MAX_STEPS_DRAWN = 2100  # a week at 5 minutes
_MAX_HOURS_DRAWN = 15 * 24


def write_dispatch(folder: Path, dispatch: Dispatch) -> None:
    """Write the schedule, the summary and the report, and the CSV files of a baseline, scenarios and forecasts.

    An earlier file that does not apply is removed, because it would be mistaken for part of this result.
    """
    plant = dispatch.plant
    plan = dispatch.plan
    write_schedule(folder / "schedule.csv", plant, grid=plan.grid, columns=plan.columns)
    if dispatch.baseline:
        write_schedule(folder / "baseline.csv", plant, grid=plan.grid, columns=dispatch.baseline.plan.columns)
    else:
        remove(folder / "baseline.csv")
    if plan.scenario_plans:
        parts = [(scenario.grid, scenario.columns) for scenario in plan.scenario_plans.values()]
        write_steps(folder / "scenarios.csv", parts, label_column=("scenario", list(plan.scenario_plans)))
    else:
        remove(folder / "scenarios.csv")
    if dispatch.forecasts:
        write_forecast_csv(folder / "forecast.csv", dispatch.forecasts)
    else:
        remove(folder / "forecast.csv")
    write_json(folder / "summary.json", dispatch.summary())
    write_text(folder / "report.html", _plan_page(dispatch))


def write_schedule(path: Path, plant: Plant, grid: TimeGrid, columns: Columns) -> None:
    """Write a schedule as CSV, with the on/off and start columns as integers, and with each store's `net_kw`."""
    binary_columns = [f"{name}.{quantity}" for name in plant.switched() for quantity in ("on", "start")]
    write_steps(path, [(grid, columns | net_columns(plant, columns))], integer_columns=binary_columns)


def _plan_page(dispatch: Dispatch) -> str:
    summary = [plan_tables.saving_text(dispatch), plan_tables.optimality_text(dispatch), *dispatch.notes]
    tables = [
        plan_tables.foresight_table(dispatch),
        plan_tables.cost_table(dispatch),
        plan_tables.accounts_table(dispatch),
        plan_tables.scenario_table(dispatch),
        accuracy_table(dispatch.forecasts),
    ]
    return render(
        "plan.html",
        plant=dispatch.plant,
        dispatch=dispatch,
        kind="backtest" if dispatch.windows else "plan",
        period=plan_tables.period_text(dispatch.plan),
        summary=[sentence for sentence in summary if sentence],
        tables=[table for table in tables if table],
        missing_accounts=plan_tables.missing_account_notes(dispatch),
        forecast_views=forecast_views(dispatch.forecasts),
        months=plan_tables.month_table(dispatch),
        views={title: PlanCharts(dispatch.plant, dispatch.plan, grid) for title, grid in _view_grids(dispatch).items()},
    )


def _view_grids(dispatch: Dispatch) -> dict[str, TimeGrid]:
    """Return the time grid of each group of charts, by title.

    A long schedule is too dense to read step by step, so it is shown as daily means and as one week.
    """
    plan = dispatch.plan
    grid = plan.grid
    if len(grid) <= _MAX_STEPS_DRAWN and grid.hours.sum() <= _MAX_HOURS_DRAWN:
        return {"Operation": grid}
    midnights = [grid.edges[steps.start] for steps, _, _ in grid.periods("day")]
    demand_kw = sum((plan.columns[f"{name}.power_kw"] for name in dispatch.plant.demand), np.zeros(len(grid)))
    weeks = [steps for steps, _, _ in grid.periods("week")]
    peak_week = max(weeks, key=lambda steps: demand_kw[steps] @ grid.hours[steps])
    return {
        "Daily means": TimeGrid(np.array([*midnights, grid.end]), grid.zone),
        "The week with the highest demand": grid.part(peak_week),
    }
