"""Lays the forecasts that the plans were made on beside today's measurements."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from scheduler.console.models import ForecastAccuracy, ForecastTrack
from scheduler.console.source import json_values
from scheduler.metering.basis import Basis
from scheduler.planning.plan import Plan
from scheduler.series.history.forecast import SERIES_FIELDS, ForecastScore
from scheduler.series.timegrid import Floats, TimeGrid


def forecast_track(
    name: str, plans: Sequence[Plan], grid: TimeGrid, *, measured_kw: Floats, basis: Basis
) -> ForecastTrack:
    """Return a demand's track. `plans` have a forecast of it, and the oldest comes first."""
    newest = plans[-1].forecasts[name]
    series_kw = _joined(name, plans, grid)
    at_midnight = [plan for plan in plans if plan.grid.start <= grid.start < plan.grid.end] or list(plans[:1])
    today = ForecastScore.of(measured_kw, _joined(name, at_midnight[-1:], grid), grid.hours)
    return ForecastTrack(
        name=name,
        model=newest.model,
        made_at=newest.made_at,
        forecast=json_values(series_kw["forecast_kw"]),
        low=json_values(series_kw["low_kw"]),
        high=json_values(series_kw["high_kw"]),
        naive=json_values(series_kw["naive_kw"]),
        measured=json_values(measured_kw),
        basis=basis,
        today=ForecastAccuracy(**asdict(today)) if today else None,
        recent=ForecastAccuracy(**asdict(newest.validation)) if newest.validation else None,
        notes=list(newest.notes),
    )


def _joined(name: str, plans: Sequence[Plan], grid: TimeGrid) -> dict[str, Floats]:
    series_kw = {field: np.full(len(grid), np.nan) for field in SERIES_FIELDS}
    starts = grid.edges[:-1]
    for plan in plans:
        is_covered = (starts >= plan.grid.start) & (starts < plan.grid.end)
        steps = plan.grid.edges.searchsorted(starts[is_covered], side="right") - 1
        for field, kw in plan.forecasts[name].series_kw().items():
            series_kw[field][is_covered] = kw[steps]
    return series_kw
