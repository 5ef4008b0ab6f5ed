"""What a solver is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Literal

from scheduler.planning.plan import Columns, Method
from scheduler.series.timegrid import Floats

ABSOLUTE_GAP = 1e-6  # HiGHS's own default, which decides when the objective is near zero


@dataclass(frozen=True)
class Task:
    goal: str | None
    """With none, any feasible answer will do."""
    caps: dict[str, float] = field(default_factory=dict)
    """On other goals."""
    fixed: Columns = field(default_factory=dict)
    hint: Floats | None = None
    """Values to start from. It is used only if no binary's is NaN."""


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Literal["optimal", "feasible", "infeasible", "unbounded", "timeout"]
    """A solver that cannot tell unbounded from infeasible says unbounded."""
    values: Floats | None = None
    bound: float | None = None
    method: Method = "milp"
    duals: Floats | None = None
    """Of the constraints, if it was a linear programme."""
