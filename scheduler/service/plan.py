"""The `plan` command. The solver is imported late, so that bad input is refused quickly."""

from dataclasses import replace
from pathlib import Path

from scheduler.control.planner.forecast_sources import read_forecasts
from scheduler.errors import BadInputError
from scheduler.forecasting.forecasts import planning_time
from scheduler.planning.horizon import slot_from
from scheduler.planning.result import Dispatch
from scheduler.planning.window import Window
from scheduler.plant.checks.warnings import plant_warnings
from scheduler.plant.plant import Plant
from scheduler.series.history.forecast import ForecastSeries
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import shown_time
from scheduler.service.initial_state import InitialState


def first_window(plant: Plant, series: SeriesLibrary, initial: InitialState) -> Window:
    """Return the window that a plan solves, with its series read."""
    if not plant.links():
        raise BadInputError("the plant has no components, so there is nothing to plan")
    instant, state = initial.resolve(plant)
    slot = slot_from(plant, instant)
    grid = slot.grid(plant)
    if slot.until < slot.end:  # as in a service, the look-ahead ends where the series end
        grid = replace(grid, edges=grid.edges[grid.edges <= max(series.known_until(slot.until), slot.until)])
    made_at = planning_time(plant, instant)
    window = read_forecasts(series, start=made_at, end=made_at).window(
        plant, grid, state, made_at=made_at, actual=False
    )
    if grid.end == slot.end:
        return window
    note = f"The series end at {shown_time(grid.end, grid.zone)}, so the plan looks no further."
    return replace(window, notes=(*window.notes, note))


def plan_window(window: Window, export_to: Path | None = None) -> Dispatch:
    """Solve one window, after exporting its model if a file is given."""
    from scheduler.planning.solve import Optimiser, export_model
    from scheduler.planning.stochastic import plan_with_scenarios

    if export_to:
        export_model(window, export_to)
    plant = window.plant
    plan = plan_with_scenarios(Optimiser(), window)
    until = slot_from(plant, window.grid.start).until
    return Dispatch(
        plant=plant,
        plan=plan,
        next_plan_start=(until, plan.state_at(plant, until)),
        notes=(*plant_warnings(plant), *window.notes),
        forecasts={
            name: ForecastSeries.joined([(forecast, len(plan.grid))], plan.grid, history=None)
            for name, forecast in window.forecasts.items()
        },
    )
