"""The input and the result of one solve, which are the same for every solver."""

from dataclasses import dataclass, field
from typing import Literal

from scheduler.planning.plan import Columns, SolveMethod
from scheduler.series.timegrid import Floats

OBJECTIVE = "objective"
ABSOLUTE_GAP = 1e-6  # HiGHS's own default; it ends the search when the objective is near zero


@dataclass(frozen=True)
class Task:
    """What to minimise in a model, and under which additional constraints."""

    goal: str | None
    """The name of the goal to minimise. With None, any feasible solution is accepted."""
    caps: dict[str, float] = field(default_factory=dict)
    """Upper bounds on other goals, by name."""
    fixed: Columns = field(default_factory=dict)
    """Columns of the schedule whose values are given. A NaN leaves that step free."""
    warm_start: Floats | None = None
    """Values of the variables to start from. They are used only if no free binary's value is NaN."""


@dataclass(frozen=True, eq=False)
class SolveResult:
    """The status of a solve, with the solution if one was found."""

    status: Literal["optimal", "feasible", "infeasible", "unbounded", "timeout"]
    """A solver that cannot tell unbounded from infeasible reports unbounded."""
    values: Floats | None = None
    bound: float | None = None
    """A proven lower bound on the goal."""
    method: SolveMethod = "milp"
    duals: Floats | None = None
    """The dual values of the constraints, if the model was a linear programme."""
