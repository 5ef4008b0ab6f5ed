"""Plans the operation of a plant, controls its rig, and compares the plan with the measurements.

This package also exports the public names of the package `portici`.
"""

from typing import TYPE_CHECKING

from scheduler.errors import BadInputError, NoFeasiblePlanError, PlanTimeoutError, PorticiError, RigFaultError

if TYPE_CHECKING:
    from scheduler.api import (
        ComparisonResult,
        LoadedPlant,
        RecordedRun,
        Result,
        backtest,
        compare,
        load_plant,
        plan,
        run,
    )

__all__ = [
    "BadInputError",
    "ComparisonResult",
    "LoadedPlant",
    "NoFeasiblePlanError",
    "PlanTimeoutError",
    "PorticiError",
    "RecordedRun",
    "Result",
    "RigFaultError",
    "backtest",
    "compare",
    "load_plant",
    "plan",
    "run",
]


def __getattr__(name: str) -> object:
    """Import a name from `scheduler.api` on first use, so that `portici --help` starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'scheduler' has no attribute {name!r}")
    from scheduler import api

    return getattr(api, name)
