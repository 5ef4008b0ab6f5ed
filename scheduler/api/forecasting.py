"""The part of the public API that forecasts a plant's demands."""

from copy import deepcopy
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scheduler.api.frames import frame_by_time
from scheduler.api.planning import LoadedPlant, local_day, require_loaded, whole_days
from scheduler.report.forecast_report import DailyForecasts, forecast_columns, write_forecasts
from scheduler.service.folders import refuse_run_folder
from scheduler.service.forecast import forecast_days, forecast_grid

if TYPE_CHECKING:
    import pandas as pd


class ForecastResult:
    """The result of `forecast`."""

    def __init__(self, result: DailyForecasts) -> None:
        self._result = result

    @property
    def table(self) -> "pd.DataFrame":
        """The columns of forecast.csv as a DataFrame, indexed by the start of each step in the site's time zone."""
        grid = next(iter(self._result.demands.values())).grid
        return frame_by_time(grid.edges[:-1], forecast_columns(self._result.demands), grid.zone)

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of forecast.json as a dict."""
        return deepcopy(self._result.summary())

    def write(self, folder: str | PathLike[str]) -> None:
        """Write forecast.csv, forecast.json and report.html to the folder."""
        refuse_run_folder(Path(folder))
        write_forecasts(Path(folder), self._result)


def forecast(
    plant: LoadedPlant, start: date | str | None = None, days: int = 1, *, at: str | None = None
) -> ForecastResult:
    """Forecast each demand that has `forecast = true`, day by day.

    `at` is the time of the day before at which a day is forecast, such as "12:00". The default is `service.plan_at`.

    Raises:
        BadInputError: An argument is invalid, or a demand has too little history.
    """
    require_loaded(plant)
    grid = forecast_grid(plant._series, local_day(start), whole_days(days))
    clock_time = None if at is None else str(at)
    return ForecastResult(forecast_days(plant._series, grid, clock_time=clock_time, progress=lambda _: None))
