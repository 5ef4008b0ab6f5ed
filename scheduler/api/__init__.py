"""The public Python API. Everything that this module exports must keep working in every later release."""

from scheduler.api.forecasting import ForecastResult, forecast
from scheduler.api.operation import compare, run
from scheduler.api.planning import LoadedPlant, Result, backtest, load_plant, plan
from scheduler.api.recorded import ComparisonResult, RecordedRun

__all__ = [
    "ComparisonResult",
    "ForecastResult",
    "LoadedPlant",
    "RecordedRun",
    "Result",
    "backtest",
    "compare",
    "forecast",
    "load_plant",
    "plan",
    "run",
]
