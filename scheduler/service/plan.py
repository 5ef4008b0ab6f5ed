"""A plan or a backtest, with no rig. The solver is imported late, so that bad input is refused quickly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from scheduler.errors import BadInputError, PorticiError
from scheduler.planning.assessment import stored_heat_value
from scheduler.planning.dispatch import Baseline, Dispatch
from scheduler.planning.rolling import Slot, slot_from, slots_between
from scheduler.planning.window import Window
from scheduler.plant.notes import plant_notes
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid, local_date, midnight, shown_time
from scheduler.service.starting import Beginning

MOST_DAYS, MOST_BACKTEST_STEPS = 3660, 400_000


@dataclass(frozen=True)
class Backtest:
    dispatch: Dispatch | None
    """Of the windows that were solved, even if a later one failed."""
    failure: PorticiError | KeyboardInterrupt | None


def first_window(plant: Plant, series: SeriesLibrary, beginning: Beginning) -> Window:
    if not plant.links():
        raise BadInputError("the plant has no components, so there is nothing to plan")
    instant, state = beginning.resolve(plant)
    grid = slot_from(plant, instant).grid(plant)
    return Window.read(plant, grid, series, state, actual=False)


def plan_window(window: Window, export_to: Path | None = None) -> Dispatch:
    from scheduler.planning.hedging import hedged
    from scheduler.planning.solve import Optimiser, export_model

    if export_to:
        export_model(window, export_to)
    plant, plan = window.plant, hedged(Optimiser(), window)
    until = slot_from(plant, window.grid.start).until
    return Dispatch(plant, plan, (until, plan.state_at(plant, until)), notes=(*plant_notes(plant), *window.notes))


def backtest_span(plant: Plant, series: SeriesLibrary, beginning: Beginning, days: int) -> tuple[Window, float]:
    """All that any window sees, and the end of what is carried out. Look-ahead stops where the series do."""
    if not 1 <= days <= MOST_DAYS or timedelta(days=days) / plant.horizon.step > MOST_BACKTEST_STEPS:
        raise BadInputError(f"a backtest has 1 to {MOST_DAYS:,} days, and at most {MOST_BACKTEST_STEPS:,} steps")
    (start, state), zone = beginning.resolve(plant), plant.site.zone
    end = midnight(local_date(start, zone) + timedelta(days=days), zone)
    grid = TimeGrid.between(start, slots_between(plant, start, end)[-1].end, plant.horizon.step, zone)
    if not plant.horizon.periodic:
        grid = replace(grid, edges=grid.edges[grid.edges <= max(series.known_until(end, with_actual=True), end)])
    return Window.read(plant, grid, series, state, actual=True), end


def run_backtest(whole: Window, end: float, progress: Callable[[float], None], *, baseline: bool) -> Backtest:
    from scheduler.planning.backtest import Rolling, follow_heat_led_rule, heat_led_variant, plan_and_settle
    from scheduler.planning.solve import Optimiser

    plant, optimiser = whole.plant, Optimiser()
    rolling, rule = Rolling(whole, end, partial(plan_and_settle, optimiser)), None
    slots = slots_between(plant, whole.grid.start, end)
    notes = [*plant_notes(plant), *whole.notes, *_look_ahead_notes(whole, slots)]
    if whole.actual:
        notes.append("Each window was planned on the forecasts, and settled on [actual] with its on/off schedule kept.")
    failure: PorticiError | KeyboardInterrupt | None = None
    try:
        for index, slot in enumerate(slots):
            rolling.advance(slot)
            if index == 0 and baseline and plant.chp:
                rule = Rolling(
                    heat_led_variant(whole, rolling.first_state), end, partial(follow_heat_led_rule, optimiser)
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
        return Backtest(None, failure)
    plan, compared = rolling.joined(), None
    if rule and rule.windows == rolling.windows:
        gains_kwh = {name: kwh - rule.gains_kwh[name] for name, kwh in rolling.gains_kwh.items()}
        compared = Baseline(rule.joined(), stored_heat_value(plant, plan, gains_kwh))
    if failure:
        early = f"The backtest stopped early, at {shown_time(plan.grid.end, plan.grid.zone)}."
        plan = replace(plan, warnings=(early, *plan.warnings))
    return Backtest(
        Dispatch(plant, plan, (plan.grid.end, rolling.state), rolling.windows, compared, tuple(notes)), failure
    )


def _look_ahead_notes(whole: Window, slots: list[Slot]) -> list[str]:
    ends = shown_time(whole.grid.end, whole.grid.zone)
    return [f"The series end at {ends}, so the last window looks no further."] if slots[-1].end > whole.grid.end else []
