"""Portici's public Python API, which docs/reference/api.md describes."""

from scheduler.api import (
    ComparisonResult,
    ForecastResult,
    LoadedPlant,
    RecordedRun,
    Result,
    backtest,
    compare,
    forecast,
    load_plant,
    plan,
    run,
)
from scheduler.errors import BadInputError, NoFeasiblePlanError, PlanTimeoutError, PorticiError, RigFaultError

__all__ = [
    "BadInputError",
    "ComparisonResult",
    "ForecastResult",
    "LoadedPlant",
    "NoFeasiblePlanError",
    "PlanTimeoutError",
    "PorticiError",
    "RecordedRun",
    "Result",
    "RigFaultError",
    "backtest",
    "compare",
    "forecast",
    "load_plant",
    "plan",
    "run",
]
