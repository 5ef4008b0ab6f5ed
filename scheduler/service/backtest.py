"""The `backtest` command. The solver is imported late, so that bad input is refused quickly."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

from scheduler.control.planner.forecast_sources import read_forecasts
from scheduler.errors import BadInputError, PorticiError
from scheduler.forecasting.forecast_log import ForecastLog
from scheduler.forecasting.forecasts import Forecasts, planning_time
from scheduler.planning.horizon import Slot, slots_between
from scheduler.planning.indicators import stored_heat_value
from scheduler.planning.plan import Plan
from scheduler.planning.result import Baseline, Dispatch
from scheduler.planning.window import Window
from scheduler.plant.checks.warnings import plant_warnings
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import TimeGrid, local_date, midnight, shown_time
from scheduler.service.initial_state import InitialState

if TYPE_CHECKING:
    from scheduler.planning.backtest import RollingHorizon
    from scheduler.planning.solve import Optimiser

MAX_DAYS = 3660
MAX_BACKTEST_STEPS = 400_000
_HEAT_LED = "heat-led baseline"
_FORESIGHT = "comparison with perfect foresight"


@dataclass(frozen=True)
class BacktestSpan:
    """The days of a backtest, with their series read."""

    whole: Window
    """One window over all days and the last look-ahead. A demand with a history has its measured values here."""
    end: float
    """The end of the days that are carried out."""
    forecasts: Forecasts


@dataclass(frozen=True)
class Backtest:
    """The result of a backtest, and the error that ended it early, if any."""

    dispatch: Dispatch | None
    """The result of the windows that were solved, even if a later one failed."""
    failure: PorticiError | KeyboardInterrupt | None


def require_day_count(plant: Plant, days: int, *, what: str) -> None:
    """Raise BadInputError if a command is asked for too few or too many days."""
    if not 1 <= days <= MAX_DAYS or timedelta(days=days) / plant.horizon.step > MAX_BACKTEST_STEPS:
        raise BadInputError(f"{what} has 1 to {MAX_DAYS:,} days, and at most {MAX_BACKTEST_STEPS:,} steps")


def backtest_span(plant: Plant, series: SeriesLibrary, initial: InitialState, days: int) -> BacktestSpan:
    """Read the series for a backtest."""
    require_day_count(plant, days, what="a backtest")
    start, state = initial.resolve(plant)
    zone = plant.site.zone
    end = midnight(local_date(start, zone) + timedelta(days=days), zone)
    grid = TimeGrid.between(start, slots_between(plant, start, end)[-1].end, step=plant.horizon.step, zone=zone)
    if not plant.horizon.periodic:  # the look-ahead ends where the series end
        grid = replace(grid, edges=grid.edges[grid.edges <= max(series.known_until(end, with_actual=True), end)])
    forecasts = read_forecasts(series, start=start, end=grid.end)
    forecasts.require_history(grid, made_at=planning_time(plant, start))
    notes = forecasts.settlement_notes(grid.part(grid.steps_between(start, end)))
    whole = Window.read(plant, grid, forecasts.measured_series(), start=state, actual=True)
    return BacktestSpan(whole=replace(whole, notes=(*whole.notes, *notes)), end=end, forecasts=forecasts)


def run_backtest(span: BacktestSpan, progress: Callable[[float], None], *, baseline: bool) -> Backtest:
    """Plan window after window. With `baseline`, also run the heat-led rule and perfect foresight, for comparison."""
    from scheduler.planning.backtest import RollingHorizon, plan_and_redispatch
    from scheduler.planning.solve import Optimiser

    whole = span.whole
    plant = whole.plant
    optimiser = Optimiser()
    log = ForecastLog(span.forecasts)
    solve = (
        partial(_plan_and_settle, optimiser=optimiser, log=log)
        if span.forecasts
        else partial(plan_and_redispatch, optimiser)
    )
    rolling = RollingHorizon(whole, span.end, solve)
    references: dict[str, RollingHorizon] = {}
    slots = slots_between(plant, whole.grid.start, span.end)
    notes = [*plant_warnings(plant), *whole.notes, *_method_notes(span, slots)]
    failure: PorticiError | KeyboardInterrupt | None = None
    try:
        for index, slot in enumerate(slots):
            rolling.advance(slot)
            if index == 0 and baseline:
                references = _references(span, rolling, optimiser)
            for title, reference in list(references.items()):
                try:
                    reference.advance(slot)
                except PorticiError as error:
                    del references[title]
                    notes.append(f"There is no {title}: {error}.")
            progress(min(slot.until, span.end))
    except (PorticiError, KeyboardInterrupt) as error:
        failure = error
    if not rolling.windows:
        return Backtest(dispatch=None, failure=failure)
    plan = replace(rolling.joined(), forecast_warnings=log.warnings or whole.forecast_warnings)
    if failure:
        early = f"The backtest stopped early, at {shown_time(plan.grid.end, plan.grid.zone)}."
        plan = replace(plan, warnings=(early, *plan.warnings))
    dispatch = Dispatch(
        plant=plant,
        plan=plan,
        next_plan_start=(plan.grid.end, rolling.state),
        windows=rolling.windows,
        baseline=_compared(plant, plan, rolling, reference=references.get(_HEAT_LED)),
        notes=tuple(dict.fromkeys([*notes, *log.notes])),
        foresight=_compared(plant, plan, rolling, reference=references.get(_FORESIGHT)),
        forecasts=log.joined(plan.grid),
    )
    return Backtest(dispatch=dispatch, failure=failure)


def _plan_and_settle(happened: Window, count: int, *, optimiser: "Optimiser", log: ForecastLog) -> Plan:
    """Plan a window on the forecasts of its planning time, and carry out its first steps with what happened."""
    from scheduler.planning.stochastic import plan_with_scenarios, settle_on_measured

    expected = log.window(happened, steps=count)
    plan = plan_with_scenarios(optimiser, expected)
    return settle_on_measured(
        optimiser, replace(expected, actual=happened.actual or happened.inputs), plan=plan, steps=count
    )


def _references(span: BacktestSpan, rolling: "RollingHorizon", optimiser: "Optimiser") -> dict[str, "RollingHorizon"]:
    """Return the other ways to operate the same days, by title."""
    from scheduler.planning.backtest import RollingHorizon, follow_heat_led_rule, heat_led_window
    from scheduler.planning.solve import Optimiser

    whole = span.whole
    references = {}
    if whole.plant.chp:
        window = heat_led_window(whole, rolling.first_state)
        references[_HEAT_LED] = RollingHorizon(window, span.end, partial(follow_heat_led_rule, optimiser))
    if span.forecasts:
        own = Optimiser()  # so that no plan on forecasts starts from one that has seen the future
        known = replace(whole, inputs=whole.actual or whole.inputs, scenarios={})
        references[_FORESIGHT] = RollingHorizon(known, span.end, lambda window, _: own.solve(window))
    return references


def _compared(
    plant: Plant, plan: Plan, rolling: "RollingHorizon", *, reference: "RollingHorizon | None"
) -> Baseline | None:
    if reference is None or reference.windows != rolling.windows:
        return None
    gains_kwh = {name: kwh - reference.gains_kwh[name] for name, kwh in rolling.gains_kwh.items()}
    return Baseline(reference.joined(), stored_heat_value(plant, plan, gains_kwh))


def _method_notes(span: BacktestSpan, slots: list[Slot]) -> list[str]:
    whole = span.whole
    notes = []
    if slots[-1].end > whole.grid.end:
        ends = shown_time(whole.grid.end, whole.grid.zone)
        notes.append(f"The series end at {ends}, so the last window looks no further.")
    if span.forecasts:
        notes.append(
            "Each window was planned on forecasts and settled on the measurements. The engines kept their planned "
            "output where they could, and the stores, the boilers and the grid took up the error."
        )
    elif whole.actual:
        notes.append("Each window was planned on the forecasts, and settled on [actual] with its on/off schedule kept.")
    return notes
