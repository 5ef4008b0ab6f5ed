"""What a solver is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Literal

from scheduler.planning.plan import Columns
from scheduler.series.timegrid import Floats


@dataclass(frozen=True)
class Task:
    goal: str | None
    """With none, any feasible answer will do."""
    caps: dict[str, float] = field(default_factory=dict)
    """On other goals."""
    fixed: Columns = field(default_factory=dict)
    hint: Floats | None = None
    """A value for every variable, to start from."""


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Literal["optimal", "feasible", "infeasible", "unbounded", "timeout"]
    """A solver that cannot tell unbounded from infeasible says unbounded."""
    values: Floats | None = None
    bound: float | None = None
