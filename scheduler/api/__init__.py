"""The public Python API. Everything that this module exports must keep working in every later release."""

from scheduler.api.operation import compare, run
from scheduler.api.planning import LoadedPlant, Result, backtest, load_plant, plan
from scheduler.api.recorded import ComparisonResult, RecordedRun

__all__ = [
    "ComparisonResult",
    "LoadedPlant",
    "RecordedRun",
    "Result",
    "backtest",
    "compare",
    "load_plant",
    "plan",
    "run",
]
