"""Portici's public Python API, which docs/reference/api.md describes."""

from scheduler.api import LoadedPlant, Result, backtest, load_plant, plan
from scheduler.errors import BadInputError, NoFeasiblePlanError, PlanTimeoutError, PorticiError

__all__ = [
    "BadInputError",
    "LoadedPlant",
    "NoFeasiblePlanError",
    "PlanTimeoutError",
    "PorticiError",
    "Result",
    "backtest",
    "load_plant",
    "plan",
]
