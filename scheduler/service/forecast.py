"""The `forecast` command, which forecasts the demands day by day and compares them with the measurements."""

from collections.abc import Callable
from datetime import date, timedelta

from scheduler.control.planner.forecast_sources import read_forecasts
from scheduler.errors import BadInputError
from scheduler.forecasting.forecast_log import ForecastLog
from scheduler.forecasting.forecasts import planning_time
from scheduler.report.forecast_report import DailyForecasts
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.open_meteo.feed import CREDIT
from scheduler.series.timegrid import TimeGrid, local_date, midnight
from scheduler.service.backtest import require_day_count
from scheduler.service.initial_state import InitialState


def forecast_grid(series: SeriesLibrary, start: date | None, days: int) -> TimeGrid:
    """Return the steps of the days to forecast. Raise BadInputError if the plant has nothing to forecast."""
    plant = series.plant_file.plant
    if not plant.forecast_demands():
        raise BadInputError(
            f"{series.plant_file.path}: no demand has a history to forecast from; "
            'write it like power_kw = { file = "meter.csv", column = "heat", forecast = true }'
        )
    require_day_count(plant, days, what="a forecast")
    begins, _ = InitialState(day=start).resolve(plant)
    ends = midnight(local_date(begins, plant.site.zone) + timedelta(days=days), plant.site.zone)
    return TimeGrid.between(begins, ends, step=plant.horizon.step, zone=plant.site.zone)


def forecast_days(
    series: SeriesLibrary, grid: TimeGrid, *, clock_time: str | None, progress: Callable[[float], None]
) -> DailyForecasts:
    """Forecast each day of a grid as at a clock time of the day before. The default is `service.plan_at`."""
    plant = series.plant_file.plant
    forecasts = read_forecasts(series, start=grid.start, end=grid.end)
    log = ForecastLog(forecasts)
    for steps, start, end in grid.periods("day"):
        day = grid.part(steps)
        made, warnings = forecasts.on(day, made_at=planning_time(plant, start, clock_time))
        log.add(made, steps=len(day), notes=forecasts.notes_on(made, day), warnings=warnings)
        progress(end)
    read_notes = [note for history in forecasts.histories.values() for note in history.notes_on(grid)]
    return DailyForecasts(
        plant=plant,
        clock_time=clock_time or plant.service.plan_at,
        demands=log.joined(grid),
        notes=(*dict.fromkeys(read_notes), *log.notes, *([CREDIT] if series.fetched else [])),
        warnings=log.warnings,
    )
