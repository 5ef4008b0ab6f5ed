"""The `plan` and `backtest` commands. The solver is imported late, so that bad input is refused quickly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from scheduler.errors import BadInputError, PorticiError
from scheduler.planning.horizon import Slot, slot_from, slots_between
from scheduler.planning.indicators import stored_heat_value
from scheduler.planning.result import Baseline, Dispatch
from scheduler.planning.window import Window
from scheduler.plant.checks.warnings import plant_warnings
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid, local_date, midnight, shown_time
from scheduler.service.initial_state import InitialState

MAX_DAYS = 3660
MAX_BACKTEST_STEPS = 400_000


@dataclass(frozen=True)
class Backtest:
    """The result of a backtest, and the error that ended it early, if any."""

    dispatch: Dispatch | None
    """The result of the windows that were solved, even if a later one failed."""
    failure: PorticiError | KeyboardInterrupt | None


def first_window(plant: Plant, series: SeriesLibrary, initial: InitialState) -> Window:
    """Return the window that a plan solves, with its series read."""
    if not plant.links():
        raise BadInputError("the plant has no components, so there is nothing to plan")
    instant, state = initial.resolve(plant)
    slot = slot_from(plant, instant)
    grid = slot.grid(plant)
    if slot.until < slot.end:  # as in a service, the look-ahead ends where the series end
        grid = replace(grid, edges=grid.edges[grid.edges <= max(series.known_until(slot.until), slot.until)])
    window = Window.read(plant, grid, series, start=state, actual=False)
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
    return Dispatch(plant, plan, (until, plan.state_at(plant, until)), notes=(*plant_warnings(plant), *window.notes))


def backtest_span(plant: Plant, series: SeriesLibrary, initial: InitialState, days: int) -> tuple[Window, float]:
    """Return one window over the whole backtest and its look-ahead, and the end of the days that are carried out."""
    if not 1 <= days <= MAX_DAYS or timedelta(days=days) / plant.horizon.step > MAX_BACKTEST_STEPS:
        raise BadInputError(f"a backtest has 1 to {MAX_DAYS:,} days, and at most {MAX_BACKTEST_STEPS:,} steps")
    start, state = initial.resolve(plant)
    zone = plant.site.zone
    end = midnight(local_date(start, zone) + timedelta(days=days), zone)
    grid = TimeGrid.between(start, slots_between(plant, start, end)[-1].end, step=plant.horizon.step, zone=zone)
    if not plant.horizon.periodic:  # the look-ahead ends where the series end
        grid = replace(grid, edges=grid.edges[grid.edges <= max(series.known_until(end, with_actual=True), end)])
    return Window.read(plant, grid, series, start=state, actual=True), end


def run_backtest(whole: Window, end: float, progress: Callable[[float], None], *, baseline: bool) -> Backtest:
    """Plan window after window. With `baseline`, run the heat-led rule on the same days for comparison."""
    from scheduler.planning.backtest import RollingHorizon, follow_heat_led_rule, heat_led_window, plan_and_redispatch
    from scheduler.planning.solve import Optimiser

    plant = whole.plant
    optimiser = Optimiser()
    rolling = RollingHorizon(whole, end, partial(plan_and_redispatch, optimiser))
    rule = None
    slots = slots_between(plant, whole.grid.start, end)
    notes = [*plant_warnings(plant), *whole.notes, *_look_ahead_notes(whole, slots)]
    if whole.actual:
        notes.append("Each window was planned on the forecasts, and settled on [actual] with its on/off schedule kept.")
    failure: PorticiError | KeyboardInterrupt | None = None
    try:
        for index, slot in enumerate(slots):
            rolling.advance(slot)
            if index == 0 and baseline and plant.chp:
                rule = RollingHorizon(
                    heat_led_window(whole, rolling.first_state), end, partial(follow_heat_led_rule, optimiser)
                )
            try:
                if rule:
                    rule.advance(slot)
            except PorticiError as error:
                rule = None
                notes.append(f"There is no heat-led baseline: {error}.")
            progress(min(slot.until, end))
    except (PorticiError, KeyboardInterrupt) as error:
        failure = error
    if not rolling.windows:
        return Backtest(dispatch=None, failure=failure)
    plan = rolling.joined()
    compared = None
    if rule and rule.windows == rolling.windows:
        gains_kwh = {name: kwh - rule.gains_kwh[name] for name, kwh in rolling.gains_kwh.items()}
        compared = Baseline(rule.joined(), stored_heat_value(plant, plan, gains_kwh))
    if failure:
        early = f"The backtest stopped early, at {shown_time(plan.grid.end, plan.grid.zone)}."
        plan = replace(plan, warnings=(early, *plan.warnings))
    dispatch = Dispatch(
        plant, plan, (plan.grid.end, rolling.state), windows=rolling.windows, baseline=compared, notes=tuple(notes)
    )
    return Backtest(dispatch=dispatch, failure=failure)


def _look_ahead_notes(whole: Window, slots: list[Slot]) -> list[str]:
    ends = shown_time(whole.grid.end, whole.grid.zone)
    return [f"The series end at {ends}, so the last window looks no further."] if slots[-1].end > whole.grid.end else []
