"""The `plan`, `backtest` and `forecast` commands, which need no rig."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from pathlib import Path

from scheduler.cli.progress import day_bar, solver_status
from scheduler.cli.terminal import say, show_figures, show_report, show_warnings
from scheduler.errors import BadInputError
from scheduler.planning.plan import Plan
from scheduler.planning.result import Dispatch
from scheduler.plant.loader import load_plant_file
from scheduler.plant.plant import Plant
from scheduler.report import plan_tables
from scheduler.report.forecast_report import accuracy_table, write_forecasts
from scheduler.report.plan_report import write_dispatch
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.backtest import backtest_span, run_backtest
from scheduler.service.folders import new_folder, refuse_run_folder, require_writable
from scheduler.service.forecast import forecast_days, forecast_grid
from scheduler.service.initial_state import InitialState
from scheduler.service.plan import first_window, plan_window

_MAX_ON_OFF_PERIODS_SHOWN = 12


@dataclass(frozen=True)
class PlanOverrides:
    """The flags that replace settings of the plant file."""

    solver: dict[str, str]
    """New values for keys of the [solver] table."""
    temperatures: bool


def plan_command(
    config: Path, initial: InitialState, overrides: PlanOverrides, *, out: Path | None, export: Path | None
) -> None:
    """Optimise one window, and write and print the result."""
    plant, series = _prepare(config, overrides, out)
    window = first_window(plant, series, initial)
    with solver_status("cost" if plant.objective.weights() == {"cost": 1} else "objective") as progress:
        dispatch = plan_window(window, export)
    _write_and_show(replace(dispatch, was_interrupted=progress.is_stopping), out, command="plan")
    if export:
        say(f"Model: {export}")
    if progress.is_stopping:
        raise KeyboardInterrupt  # the exit status still says that a signal has ended the command


def backtest_command(
    config: Path, initial: InitialState, overrides: PlanOverrides, *, days: int, out: Path | None, baseline: bool
) -> None:
    """Plan on a rolling horizon, and write and print the result. If a day fails, the earlier days are still written."""
    plant, series = _prepare(config, overrides, out)
    span = backtest_span(plant, series, initial, days=days)
    with day_bar(span.whole.grid.start, span.end, plant.site.zone) as progress:
        result = run_backtest(span, progress, baseline=baseline)
    if result.dispatch:
        _write_and_show(result.dispatch, out, command="backtest")
    if result.failure:
        raise result.failure


def forecast_command(config: Path, start: date | None, *, days: int, clock_time: str | None, out: Path | None) -> None:
    """Forecast the demands of some days, and write and print the result."""
    plant_file = load_plant_file(config)
    _require_output_folder(out)
    series = SeriesLibrary(plant_file)
    grid = forecast_grid(series, start, days)
    with day_bar(grid.start, grid.end, grid.zone) as progress:
        result = forecast_days(series, grid, clock_time=clock_time, progress=progress)
    folder = out or new_folder("forecast")
    write_forecasts(folder, result)
    say(f"{plant_file.plant.site.name}: {result.describe()}")
    if table := accuracy_table(result.demands):
        show_figures(table)
    if result.notes:
        say("\n" + "\n".join(result.notes))
    show_warnings(list(result.warnings), full_list_file="forecast.json")
    show_report(folder)


def _require_output_folder(out: Path | None) -> None:
    if out:
        refuse_run_folder(out)
    require_writable(out or Path("runs"))


def _prepare(config: Path, overrides: PlanOverrides, out: Path | None) -> tuple[Plant, SeriesLibrary]:
    """Load the plant with the overrides applied, check the output folder, and read the series."""
    plant_file = load_plant_file(config)
    plant_file.require_sizes()
    plant = plant_file.plant
    if overrides.temperatures:
        if not any(store.water for store in plant.storage.values()):
            raise BadInputError(f"--temperatures: no store in {config} has a [storage.NAME.water] table")
        plant = plant.with_temperatures()
    # The options in the plant file are specific to the solver that it names.
    is_same_solver = overrides.solver.get("name", plant.solver.name) == plant.solver.name
    options = plant.solver.options if is_same_solver else {}
    solver = plant.solver.model_copy(update={**overrides.solver, "options": options})
    plant = plant.model_copy(update={"solver": solver})
    _require_output_folder(out)
    return plant, SeriesLibrary(plant_file)


def _write_and_show(dispatch: Dispatch, out: Path | None, *, command: str) -> None:
    folder = out or new_folder(command)
    write_dispatch(folder, dispatch)
    say(
        f"{dispatch.plant.site.name}: {plan_tables.period_text(dispatch.plan)}. {plan_tables.optimality_text(dispatch)}"
    )
    if not dispatch.windows:  # a backtest has too many starts and stops to list
        for name in dispatch.plant.switched():
            say(f"{name}: {_describe_commitment(dispatch.plan, name)}")
    show_figures(plan_tables.cost_table(dispatch))
    show_figures(plan_tables.accounts_table(dispatch))
    tables = (
        plan_tables.scenario_table(dispatch),
        accuracy_table(dispatch.forecasts),
        plan_tables.foresight_table(dispatch),
    )
    for table in filter(None, tables):
        show_figures(table)
    notes = [note for note in (*dispatch.notes, plan_tables.saving_text(dispatch)) if note]
    if notes:
        say("\n" + "\n".join(notes))
    show_warnings(dispatch.warnings, full_list_file="summary.json")
    show_report(folder)


def _describe_commitment(plan: Plan, unit_name: str) -> str:
    """Return when a unit runs, as in "off for 7 h, then on for 17 h"."""
    steps = zip(plan.columns[f"{unit_name}.on"], plan.grid.hours, strict=True)
    periods = []
    for is_on, group in groupby(steps, key=lambda step: step[0]):
        duration_h = sum(hours for _, hours in group)
        periods.append(f"{'on' if is_on else 'off'} for {duration_h:.4g} h")
    text = ", then ".join(periods[:_MAX_ON_OFF_PERIODS_SHOWN])
    return f"{text}, ..." if len(periods) > _MAX_ON_OFF_PERIODS_SHOWN else text
