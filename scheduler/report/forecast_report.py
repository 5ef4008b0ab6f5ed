"""Writes forecast.csv, and builds the tables and charts that compare forecasts with the measurements."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from scheduler.plant.plant import Plant
from scheduler.report.charts import PALETTE, PLAN_GREY, RIG_BLUE, Chart, TimeAxis
from scheduler.report.files import write_json, write_steps, write_text
from scheduler.report.formatting import format_number, format_percent
from scheduler.report.page import render
from scheduler.report.tables import TextTable
from scheduler.series.history.forecast import ForecastScore, ForecastSeries
from scheduler.series.timegrid import Floats, shown_time

FORECAST_FORMAT = 1
_MAX_HOURS_DRAWN = 15 * 24
_BAND_FILL = "rgba(11,92,173,0.16)"
_SCORE_HEADER = ["Error", "Seasonal naive", "Within the band"]


@dataclass(frozen=True, eq=False)
class DailyForecasts:
    """The result of `portici forecast`."""

    plant: Plant
    clock_time: str
    """The time of the day before at which each day was forecast."""
    demands: dict[str, ForecastSeries]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def describe(self) -> str:
        """Return a sentence on the days and on the time of their forecasts."""
        grid = next(iter(self.demands.values())).grid
        period = f"{grid.label(0)} to {shown_time(grid.end, grid.zone)}"
        return f"{period}. Each day is forecast with what was known at {self.clock_time} on the day before."

    def summary(self) -> dict[str, Any]:
        """Return the figures of forecast.json."""
        return {
            "format": FORECAST_FORMAT,
            "made_at": self.clock_time,
            "forecasts": {name: series.summary() for name, series in self.demands.items()},
            "warnings": [*self.warnings, *self.notes],
        }


def write_forecasts(folder: Path, result: DailyForecasts) -> None:
    """Write forecast.csv, forecast.json and report.html."""
    write_forecast_csv(folder / "forecast.csv", result.demands)
    write_json(folder / "forecast.json", result.summary())
    page = render(
        "forecast.html",
        plant=result.plant,
        result=result,
        table=accuracy_table(result.demands),
        months=[table for name, series in result.demands.items() if (table := _month_table(name, series))],
        forecast_views=forecast_views(result.demands),
    )
    write_text(folder / "report.html", page)


def forecast_columns(demands: Mapping[str, ForecastSeries]) -> dict[str, Floats]:
    """Return the columns of forecast.csv."""
    columns: dict[str, Floats] = {}
    for name, series in demands.items():
        of_demand = {field: series.series_kw[field] for field in ("forecast_kw", "low_kw", "high_kw")}
        of_demand |= {"measured_kw": series.measured_kw, "naive_kw": series.series_kw["naive_kw"]}
        columns |= {f"{name}.{field}": kw for field, kw in (of_demand | {"rejected": series.is_rejected}).items()}
    return columns


def write_forecast_csv(path: Path, demands: Mapping[str, ForecastSeries]) -> None:
    """Write the forecasts with their bands, the measurements and the naive forecasts."""
    grid = next(iter(demands.values())).grid
    write_steps(path, [(grid, forecast_columns(demands))], integer_columns=[f"{name}.rejected" for name in demands])


def accuracy_table(demands: Mapping[str, ForecastSeries]) -> TextTable | None:
    """Return each demand's errors. If nothing has been measured yet, these are the errors of the days before."""
    rows = []
    for name, series in demands.items():
        score = series.score()
        compared = "these days" if score else "the days before"
        score = score or series.validation
        energy_kwh = float(series.series_kw["forecast_kw"] @ series.grid.hours)
        model = next(iter(series.models))
        label = f"{name}, by {model}" if len(series.models) == 1 else f"{name}, mostly by {model}"
        rows.append([label, format_number(energy_kwh), *_score_cells(score), compared if score else "nothing"])
    header = ["", "Forecast, kWh", *_SCORE_HEADER, "Compared with"]
    return TextTable(title="Forecasts", header=header, rows=rows) if rows else None


def forecast_views(demands: Mapping[str, ForecastSeries]) -> dict[str, list[Chart]]:
    """Return groups of charts by title. A long period is shown as daily means, and as its last week."""
    if not demands:
        return {}
    grid = next(iter(demands.values())).grid
    every_step = np.arange(len(grid) + 1)
    views = {"Forecasts": every_step}
    if grid.hours.sum() > _MAX_HOURS_DRAWN:
        midnights = np.array([*(steps.start for steps, _, _ in grid.periods("day")), len(grid)])
        views = {"Forecasts, as daily means": midnights, "Forecasts of the last week": every_step[midnights[-8] :]}
    return {title: [_chart(name, each, edges) for name, each in demands.items()] for title, edges in views.items()}


def _chart(name: str, series: ForecastSeries, edge_indices: np.ndarray) -> Chart:
    grid = series.grid
    edges = grid.edges[edge_indices]
    chart = Chart(title=name, unit="kW", axis=TimeAxis(edges[0], edges[-1], grid.zone), height=300)

    def add(label: str, kw: Floats, *, colour: str, **style: Any) -> None:
        means_kw = np.add.reduceat(kw * grid.hours, edge_indices[:-1]) / (np.diff(edges) / 3600)
        if not np.isnan(means_kw).all():
            chart.add_steps(label, starts=edges[:-1], ends=edges[1:], values=means_kw, colour=colour, **style)

    if np.diff(edge_indices).max() == 1:  # the mean of a band is not the band of a mean
        add("10 %", series.series_kw["low_kw"], colour=_BAND_FILL, width=0, showlegend=False)
        add("10 to 90 %", series.series_kw["high_kw"], colour=_BAND_FILL, width=0, fill="tonexty", fillcolor=_BAND_FILL)
    add("Seasonal naive", series.series_kw["naive_kw"], colour=PLAN_GREY, width=1, dash="dot")
    add("Measured", series.measured_kw, colour=PALETTE[1], width=1.5)
    add("Forecast", series.series_kw["forecast_kw"], colour=RIG_BLUE)
    return chart


def _month_table(name: str, series: ForecastSeries) -> TextTable | None:
    rows = [
        [f"{datetime.fromtimestamp(start, series.grid.zone):%Y-%m}", *_score_cells(score)]
        for steps, start, _ in series.grid.periods("month")
        if (score := series.score(steps))
    ]
    return TextTable(title=f"{name}, by month", header=["", *_SCORE_HEADER], rows=rows) if len(rows) > 1 else None


def _score_cells(score: ForecastScore | None) -> list[str]:
    shares = (score.error, score.naive_error, score.coverage) if score else (None, None, None)
    return ["" if share is None else format_percent(share) for share in shares]
